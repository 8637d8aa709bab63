/*
 * Takes in the rows of version 0.1.0's five tables, from its dumps and from
 * ALTER EXTENSION UPDATE. A parallel restore brings them, the marker and the
 * triggers in any order, so each row becomes a record at once.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/extension.h"
#include "commands/trigger.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/jsonb.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "build/build.h"
#include "upkeep/locks.h"

/* More than a chunk of one megabyte makes */
#define POSITIONS_PER_CHUNK 2048

/* The record RECORD_OLD_OPTIONS */
typedef struct OldOptions
{
	Oid			root;			/* the ancestor that sscard.analyze was given */
	char		words[508];
} OldOptions;

typedef struct Adoption
{
	const Marker *marker;
	OldOptions	options;
} Adoption;

static Datum
require_field(TupleTableSlot *row, const char *name)
{
	bool		isnull;
	Datum		value = slot_getattr(row, SPI_fnumber(row->tts_tupleDescriptor, name), &isnull);

	if (isnull)
		ereport(ERROR, (errcode(ERRCODE_NOT_NULL_VIOLATION), errmsg("a stored card has no %s", name)));
	return value;
}

/* From {"a": 1, "b": "c"} to a=1 b=c */
static void
write_as_words(Jsonb *options, char *words, size_t size)
{
	size_t		length = 0;

	for (const char *next = JsonbToCString(NULL, &options->root, 0); *next != '\0' && length + 1 < size; next++)
		if (strchr("{}\" ", *next) == NULL)
			words[length++] = *next == ':' ? '=' : *next == ',' ? ' ' : *next;
}

static void
define_on_root(void *arg)
{
	Adoption   *adoption = arg;
	Oid			root = adoption->options.root;
	Oid			relid = adoption->marker->relid;
	bool		changed;

	lock_table_briefly(root, AccessShareLock);
	if (list_member_oid(list_ancestors(relid), root) && table_owner(root) == table_owner(relid))
		define_card(root, print_expression(relid, adoption->marker->expression), adoption->options.words, &changed);
}

static bool
read_old_options(const char *card, OldOptions *options)
{
	RecordScan *scan = begin_records(card, RECORD_OLD_OPTIONS, RECORD_OLD_OPTIONS, ANY_RECORD, NULL);
	RecordPiece piece;
	bool		found = next_piece(scan, &piece);

	if (found)
		copy_piece(&piece, options, sizeof(OldOptions));
	end_scan(scan);
	return found;
}

static void
take_over_triggers(const Marker *marker)
{
	LockRelationOid(marker->relid, AccessShareLock);
	if (!has_any_trigger(marker))
		return;
	LockRelationOid(marker->relid, ShareRowExclusiveLock);
	settle_triggers(marker, false);
}

/* Called for the marker and for the row of _card. Whichever comes second gives the marker its options. */
static void
adopt(const char *card, bool with_triggers)
{
	LOCKTAG		tag = own_lock(LOCK_CARD, card);
	Adoption	adoption;
	Marker	   *marker;
	Stored		stored;

	LockAcquire(&tag, ExclusiveLock, false, false);
	AcceptInvalidationMessages();
	if ((adoption.marker = marker = find_marker(card)) == NULL || !is_old_marker(marker))
		return;
	if (with_triggers)
		take_over_triggers(marker);

	read_stored(card, &stored);
	if (stored.head.relid != marker->relid || !read_old_options(card, &adoption.options))
		return;
	settle_marker(marker, adoption.options.words);
	delete_records(card, RECORD_OLD_OPTIONS, RECORD_OLD_OPTIONS, ANY_RECORD);

	/* Any other partition's card can do it if this one cannot */
	if (get_rel_relkind(adoption.options.root) == RELKIND_PARTITIONED_TABLE)
		try_step(define_on_root, &adoption);
}

void
adopt_old_card(const char *card)
{
	adopt(card, true);
}

static void
take_card(const char *card, TupleTableSlot *row)
{
	bool		isnull;
	OldOptions	options = {DatumGetObjectId(slot_getattr(row, SPI_fnumber(row->tts_tupleDescriptor, "root"), &isnull))};
	Head		head;

	read_old_head(row, &head);
	head.unlogged_mark = read_unlogged_mark();

	/* In a dump, the number is that of another database's file */
	if (!creating_extension)
		head.file_number = InvalidOid;
	if (isnull)
		options.root = InvalidOid;
	write_as_words(DatumGetJsonbP(require_field(row, "options")), options.words, sizeof(options.words));
	replace_record(card, RECORD_HEAD, &head, sizeof(head));
	replace_record(card, RECORD_OLD_OPTIONS, &options, sizeof(options));
	adopt(card, creating_extension);
}

static void
take_image(const char *card, TupleTableSlot *row)
{
	ImageFacts	facts;
	Fold		fold = read_old_image(row, &facts);

	put_record(card, RECORD_IMAGE, fold, 0, &facts, sizeof(facts));
}

static void
take_chunk(const char *card, TupleTableSlot *row)
{
	bytea	   *data = DatumGetByteaPP(require_field(row, "data"));

	put_record(card, RECORD_BYTES, parse_fold(TextDatumGetCString(require_field(row, "fold"))),
			   DatumGetInt32(require_field(row, "seq")) * POSITIONS_PER_CHUNK, VARDATA_ANY(data), VARSIZE_ANY_EXHDR(data));
}

static void
add_values(StringInfo batch, char sign, Datum array)
{
	ArrayIterator iterator = array_create_iterator(DatumGetArrayTypeP(array), 0, NULL);
	Datum		value;
	bool		isnull;

	while (array_iterate(iterator, &value, &isnull))
		add_text_value(batch, sign, value, isnull);
}

static void
take_changes(const char *card, TupleTableSlot *row)
{
	StringInfoData batch;

	start_text_batch(&batch, DatumGetInt64(require_field(row, "rows")), DatumGetInt64(require_field(row, "size")));
	add_values(&batch, '-', require_field(row, "removed"));
	add_values(&batch, '+', require_field(row, "added"));
	put_record(card, RECORD_CHANGES, new_log_number(), 0, batch.data, batch.len);
}

static void
take_row(const char *view, TupleTableSlot *row)
{
	const char *card = TextDatumGetCString(require_field(row, strcmp(view, "_card") == 0 ? "id" : "card_id"));
	Marker	   *marker = find_marker(card);

	if (!is_card_id(card))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("\"%s\" is no card's id", card)));

	if (!lock_store_for_writing())
		close_store_to_queries();
	if (strcmp(view, "_card") == 0)
		take_card(card, row);
	else if (strcmp(view, "_image") == 0)
		take_image(card, row);
	else if (strcmp(view, "_chunk") == 0)
		take_chunk(card, row);
	else if (strcmp(view, "_change") == 0)
		take_changes(card, row);
	else
		note_gap(card, TextDatumGetCString(require_field(row, "reason")));

	if (marker != NULL && SearchSysCacheExists1(RELOID, ObjectIdGetDatum(marker->relid)))
		CacheInvalidateRelcacheByRelid(marker->relid);
}

/* The trigger on the five views that stand where the tables stood */
PG_FUNCTION_INFO_V1(sscard_take_old_row);
Datum
sscard_take_old_row(PG_FUNCTION_ARGS)
{
	TriggerData *event = (TriggerData *) fcinfo->context;

	require_superuser();
	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_INSTEAD(event->tg_event) || !TRIGGER_FIRED_BY_INSERT(event->tg_event) ||
		RelationGetNamespace(event->tg_relation) != own_schema())
		elog(ERROR, "sscard._take_old_row() is only for its own views");

	take_row(RelationGetRelationName(event->tg_relation), event->tg_trigslot);
	return PointerGetDatum(event->tg_trigtuple);
}
