/*
 * Images into the store and out again, and notes on a card.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/xact.h"
#include "funcapi.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/latch.h"
#include "storage/lmgr.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/timestamp.h"
#include "utils/tuplestore.h"

#include "build/build.h"
#include "upkeep/locks.h"

/* In the order of ImageFacts, from rows on */
#define FACTS_PER_IMAGE 8

#define MS_BETWEEN_TRIES 20
#define MOST_TRIES 3000

#define FIRST_BACKOFF_MS 60000
#define MOST_DOUBLINGS 10

static void
refuse(const char *what)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("cannot store a card with malformed %s", what)));
}

/* A finished build is worth waiting for, but not at anyone's expense, and in no queue */
static Marker *
lock_for_storing(Oid relid, const char *card)
{
	Marker	   *marker = require_marker(relid, card);
	LOCKTAG		tag = own_lock(LOCK_CARD, card);

	require_writable();
	lock_briefly(&tag, ExclusiveLock);
	for (int tries = 1; !ConditionalLockRelationOid(relid, AccessShareLock); tries++)
	{
		give_way_if_worker();
		if (tries == MOST_TRIES || is_in_the_way())
			give_way();
		(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, MS_BETWEEN_TRIES, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
	AcceptInvalidationMessages();
	if ((marker = hold_marker(require_marker(relid, marker->card))) == NULL)
		give_way();
	if (!lock_store_for_writing())
		close_store_to_queries();
	return marker;
}

static ImageFacts
describe_image(bytea *image, const double *numbers)
{
	ImageFacts	facts;

	for (int i = 0; i < FACTS_PER_IMAGE; i++)
		if (!(numbers[i] >= 0 && numbers[i] < 1e18))
			refuse("figures");

	memset(&facts, 0, sizeof(facts));
	facts.size = VARSIZE_ANY_EXHDR(image);
	hash_image(VARDATA_ANY(image), facts.size, facts.hash);
	facts.rows = numbers[0];
	facts.nulls = numbers[1];
	facts.max_size = numbers[2];
	facts.mean_length = numbers[3];
	facts.epsilon = numbers[4];
	facts.sample_fraction = numbers[5];
	facts.exact = numbers[6] != 0;
	facts.has_places = numbers[7] != 0;
	return facts;
}

/* Arguments from `first` on: the images' figures, and the three images */
static void
replace_images(FunctionCallInfo fcinfo, int first, const char *card, ImageFacts *facts)
{
	ArrayType  *numbers = PG_ARGISNULL(first) ? NULL : PG_GETARG_ARRAYTYPE_P(first);

	if (numbers == NULL || ARR_HASNULL(numbers) || ArrayGetNItems(ARR_NDIM(numbers), ARR_DIMS(numbers)) != FOLD_COUNT * FACTS_PER_IMAGE)
		refuse("figures");

	delete_records(card, RECORD_IMAGE, RECORD_IMAGE, ANY_RECORD);
	delete_records(card, RECORD_BYTES, RECORD_BYTES, ANY_RECORD);
	memset(facts, 0, FOLD_COUNT * sizeof(ImageFacts));
	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT; fold++)
	{
		bytea	   *image = PG_ARGISNULL(first + 1 + fold) ? NULL : PG_GETARG_BYTEA_PP(first + 1 + fold);

		if (image == NULL)
			continue;
		facts[fold] = describe_image(image, (double *) ARR_DATA_PTR(numbers) + fold * FACTS_PER_IMAGE);
		put_record(card, RECORD_IMAGE, fold, 0, &facts[fold], sizeof(ImageFacts));
		if (first_equal_fold(facts, fold) == fold)
			put_record(card, RECORD_BYTES, fold, 0, VARDATA_ANY(image), facts[fold].size);
	}
	delete_cache_files(card, NULL);
}

static Head
make_head(const Ticket *ticket, const Stored *stored, bool has_new_images)
{
	Head		head = ticket->head;
	const TableState *seen = &head.seen;

	/* Rows that the card has seen may still be missing from the counters. After a reset they always will be. */
	head.late_writes = Max(0, stored->images[FOLD_NONE].rows - (double) seen->writes + seen->updates + seen->deletes);
	head.built_at = GetCurrentTimestamp();
	head.refreshed_at = 0;
	if (ticket->task == TASK_IMPORT)
		head.seen_before = InvalidTransactionId;
	if (ticket->task != TASK_UPDATE && has_new_images)
		return head;

	/* Its rows' places are still those of the last build */
	head.refreshed_at = head.built_at;
	head.built_at = stored->head.built_at;
	head.file_number = stored->head.file_number;
	head.placed_before = stored->head.placed_before;
	head.checked_writes = stored->head.checked_writes;
	if (!TransactionIdIsValid(head.placed_before))
		head.placed_before = ticket->head.placed_before;
	return head;
}

static void
replace_head(const Marker *marker, Head *head)
{
	head->relid = marker->relid;
	delete_records(marker->card, RECORD_FAILURE, RECORD_OLD_OPTIONS, ANY_RECORD);
	replace_record(marker->card, RECORD_HEAD, head, sizeof(Head));
	CacheInvalidateRelcacheByRelid(marker->relid);

	/* Until this session reports its own counts, others would take the counters for reset */
	pgstat_force_next_flush();
}

/* _save(table, card, options, ticket, figures, plain, lower, upper). With no images, the old ones are found to be right. */
PG_FUNCTION_INFO_V1(sscard_save);
Datum
sscard_save(PG_FUNCTION_ARGS)
{
	bool		has_images = !PG_ARGISNULL(5);
	Marker	   *marker;
	char	   *options;
	bytea	   *bytes;
	Ticket	   *ticket;
	Stored		stored;
	Head		head;

	if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(2) || PG_ARGISNULL(3))
		refuse("arguments");
	marker = lock_for_storing(PG_GETARG_OID(0), text_to_cstring(PG_GETARG_TEXT_PP(1)));
	options = text_to_cstring(PG_GETARG_TEXT_PP(2));
	bytes = PG_GETARG_BYTEA_PP(3);
	if (VARSIZE_ANY_EXHDR(bytes) < offsetof(Ticket, log_numbers))
		refuse("ticket");
	ticket = memcpy(palloc(VARSIZE_ANY_EXHDR(bytes)), VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes));

	/* ALTER TYPE has made the marker anew since the scan */
	read_stored(marker->card, &stored);
	if (ticket->statistics != marker->statistics || (stored.head.relid != marker->relid && (!has_images || ticket->task == TASK_UPDATE)))
		give_way();

	/* Whatever is there belonged to another table's card */
	if (OidIsValid(stored.head.relid) && stored.head.relid != marker->relid)
		forget_card(marker->card);

	report_phase(marker, PHASE_STORING, -1);
	if (has_images)
		replace_images(fcinfo, 4, marker->card, stored.images);
	for (size_t i = 0; i < (VARSIZE_ANY_EXHDR(bytes) - offsetof(Ticket, log_numbers)) / sizeof(int64); i++)
	{
		delete_records(marker->card, RECORD_GAP, RECORD_GAP, Max(ticket->log_numbers[i], 0));
		delete_records(marker->card, RECORD_CHANGES, RECORD_CHANGES, Max(ticket->log_numbers[i], 0));
	}
	head = make_head(ticket, &stored, has_images);
	replace_head(marker, &head);
	if (strcmp(options, marker->options) != 0)
		settle_marker(marker, options);
	report_phase(marker, PHASE_NONE, -1);
	PG_RETURN_VOID();
}

/* _note_check(table, card): records that a sample of the rows was checked, so that planners need not */
PG_FUNCTION_INFO_V1(sscard_note_check);
Datum
sscard_note_check(PG_FUNCTION_ARGS)
{
	Marker	   *marker = lock_for_storing(PG_GETARG_OID(0), text_to_cstring(PG_GETARG_TEXT_PP(1)));
	Relation	table = table_open(marker->relid, NoLock);
	Stored		stored;
	Changes		changes;

	read_stored(marker->card, &stored);
	changes = measure_changes(describe_card(marker, &stored), table);
	table_close(table, NoLock);
	if (changes.reason != NULL)
		PG_RETURN_VOID();

	stored.head.checked_writes = changes.now.writes;
	stored.head.seen.writes += changes.idle_updates;
	stored.head.seen.updates += changes.idle_updates;
	replace_head(marker, &stored.head);
	PG_RETURN_VOID();
}

/* _note_failure(table, card, message): the worker then leaves the card alone, for twice as long as last time */
PG_FUNCTION_INFO_V1(sscard_note_failure);
Datum
sscard_note_failure(PG_FUNCTION_ARGS)
{
	Marker	   *marker = lock_for_storing(PG_GETARG_OID(0), text_to_cstring(PG_GETARG_TEXT_PP(1)));
	char	   *message = text_to_cstring(PG_GETARG_TEXT_PP(2));
	Stored		stored;
	Failure    *failure = &stored.failure;

	read_stored(marker->card, &stored);
	failure->retry_at = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), (int64) FIRST_BACKOFF_MS << Min(failure->count, MOST_DOUBLINGS));
	failure->count++;
	strlcpy(failure->message, message, pg_mbcliplen(message, strlen(message), sizeof(failure->message) - 1) + 1);
	replace_record(marker->card, RECORD_FAILURE, failure, sizeof(Failure));
	CacheInvalidateRelcacheByRelid(marker->relid);
	PG_RETURN_VOID();
}

/* _images(table, card): the stored images, checked against their hashes */
PG_FUNCTION_INFO_V1(sscard_images);
Datum
sscard_images(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Marker	   *marker = require_marker(PG_GETARG_OID(0), text_to_cstring(PG_GETARG_TEXT_PP(1)));
	StringInfoData bytes;
	Stored		stored;

	InitMaterializedSRF(fcinfo, 0);
	initStringInfo(&bytes);
	read_stored(marker->card, &stored);
	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT && stored.head.relid == marker->relid; fold++)
	{
		if (stored.images[fold].size == 0)
			continue;
		if (!read_image(marker->card, &stored, fold, &bytes))
			give_way();
		tuplestore_putvalues(result->setResult, result->setDesc,
							 (Datum[]) {CStringGetTextDatum(fold_names[fold]), PointerGetDatum(cstring_to_text_with_len(bytes.data, bytes.len))},
							 (bool[]) {false, false});
	}
	return (Datum) 0;
}
