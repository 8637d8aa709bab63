/*
 * Lists a table's markers, and the state of its cards.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/relation.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"
#include "utils/timestamp.h"
#include "utils/tuplestore.h"

#include "build/build.h"
#include "upkeep/locks.h"

#define MAX_FIELDS 32

typedef struct Row
{
	int			count;
	Datum		values[MAX_FIELDS];
	bool		nulls[MAX_FIELDS];
} Row;

static void
add_field(Row *row, Datum value, bool present)
{
	row->values[row->count] = value;
	row->nulls[row->count++] = !present;
}

static void
add_string(Row *row, const char *text)
{
	add_field(row, text == NULL ? 0 : CStringGetTextDatum(text), text != NULL);
}

static void
emit_row(FunctionCallInfo fcinfo, Row *row)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;

	if (row->count != result->setDesc->natts)
		elog(ERROR, "the extension's SQL is of another release than its library");
	tuplestore_putvalues(result->setResult, result->setDesc, row->values, row->nulls);
}

/* The arguments are the table, and whether to wait for its lock. Returns NULL if it has no marker. */
static Relation
open_marked_table(FunctionCallInfo fcinfo)
{
	Oid			relid = PG_GETARG_OID(0);

	InitMaterializedSRF(fcinfo, 0);
	AcceptInvalidationMessages();
	if (read_markers(relid) == NIL)
		return NULL;
	if (PG_GETARG_BOOL(1))
		return try_relation_open(relid, AccessShareLock);
	lock_table_briefly(relid, AccessShareLock);
	return try_relation_open(relid, NoLock);
}

/* _markers(table, wait): what the catalogs show to everyone, as text */
PG_FUNCTION_INFO_V1(sscard_markers);
Datum
sscard_markers(PG_FUNCTION_ARGS)
{
	Relation	table = open_marked_table(fcinfo);
	List	   *markers = table == NULL ? NIL : read_markers(RelationGetRelid(table));
	ListCell   *lc;

	foreach(lc, markers)
	{
		Marker	   *marker = lfirst(lc);
		Row			row = {0};

		add_string(&row, marker->card);
		add_string(&row, print_expression(marker->relid, marker->expression));
		add_string(&row, is_old_marker(marker) ? NULL : marker->options);
		add_field(&row, BoolGetDatum(marker->dropped), true);
		add_field(&row, BoolGetDatum(is_untidy(marker)), true);
		add_field(&row, BoolGetDatum(has_any_trigger(marker)), true);
		emit_row(fcinfo, &row);
	}
	if (table != NULL)
		relation_close(table, AccessShareLock);
	return (Datum) 0;
}

/* _may_inherit(card, table): whether the table may get, unasked, the card's expression and its allow_rls */
PG_FUNCTION_INFO_V1(sscard_may_inherit);
Datum
sscard_may_inherit(PG_FUNCTION_ARGS)
{
	Marker	   *marker = find_marker(text_to_cstring(PG_GETARG_TEXT_PP(0)));
	bool		found = marker != NULL && get_rel_name(PG_GETARG_OID(1)) != NULL;
	Oid			owner = found ? table_owner(PG_GETARG_OID(1)) : InvalidOid;
	Datum		values[] = {
		BoolGetDatum(found && is_harmless_to(marker, owner)),
		BoolGetDatum(found && has_privs_of_role(table_owner(marker->relid), owner))
	};
	TupleDesc	descriptor;

	get_call_result_type(fcinfo, NULL, &descriptor);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(descriptor), values, (bool[]) {false, false}));
}

static bool
may_see(const Marker *marker)
{
	List	   *columns = logged_columns(marker->expression);
	ListCell   *lc;

	if (has_privs_of_role(GetUserId(), table_owner(marker->relid)))
		return true;
	if (check_enable_rls(marker->relid, InvalidOid, true) == RLS_ENABLED || !may_use_schema(get_rel_namespace(marker->relid), GetUserId(), ACL_USAGE))
		return false;
	if (pg_class_aclcheck(marker->relid, GetUserId(), ACL_SELECT) == ACLCHECK_OK)
		return true;
	foreach(lc, columns)
		if (pg_attribute_aclcheck(marker->relid, lfirst_int(lc), GetUserId(), ACL_SELECT) != ACLCHECK_OK)
			return false;
	return columns != NIL;
}

static const char *
name_state(const Changes *changes, double staleness)
{
	if (changes->logged && changes->rows > 0)
		return "pending";
	if (changes->reason != NULL)
		return "needs rebuild";
	if (!changes->counted && !changes->logged)
		return "unknown";
	return staleness >= STALE_SHARE ? "stale" : "fresh";
}

static void
add_images(Row *row, const ImageFacts *images)
{
	const ImageFacts *plain = &images[FOLD_NONE];
	bool		built = plain->size > 0;
	int64		total_size = 0;

	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT; fold++)
		total_size += first_equal_fold(images, fold) == fold ? images[fold].size : 0;

	add_field(row, Int64GetDatum(plain->rows), built);
	add_field(row, Int64GetDatum(plain->nulls), built);
	add_field(row, Int64GetDatum(plain->size), built);
	add_field(row, Int64GetDatum(total_size), built);
	add_field(row, Int64GetDatum(plain->max_size), plain->max_size > 0);
	add_field(row, BoolGetDatum(plain->exact), built);
	add_field(row, Float8GetDatum(plain->epsilon), built);
	add_field(row, Float8GetDatum(plain->sample_fraction), built);
	add_field(row, BoolGetDatum(images[FOLD_LOWER].size > 0), true);
}

static Row
describe_state(const Marker *marker, Relation table)
{
	Row			row = {0};
	Stored		stored;
	Card	   *card;
	Changes		changes;
	double		staleness;

	read_stored(marker->card, &stored);
	card = describe_card(marker, &stored);
	if (stored.head.relid != marker->relid)
		memset(stored.images, 0, sizeof(stored.images));
	changes = measure_changes(card, table);
	staleness = changes.rows / Max(stored.images[FOLD_NONE].rows, 1);

	add_string(&row, print_expression(marker->relid, marker->expression));
	add_string(&row, name_state(&changes, staleness));
	add_field(&row, Float8GetDatum(staleness), changes.counted || changes.logged);
	add_field(&row, Int64GetDatum(changes.rows), changes.counted || changes.logged);
	add_images(&row, stored.images);
	add_field(&row, BoolGetDatum(card->tracked), true);
	add_field(&row, Int64GetDatum(changes.log_size), true);
	add_string(&row, changes.reason);
	add_field(&row, TimestampTzGetDatum(card->head.built_at), card->head.built_at != 0);
	add_field(&row, TimestampTzGetDatum(card->head.refreshed_at), card->head.refreshed_at != 0);
	add_string(&row, marker->card);
	add_field(&row, BoolGetDatum(card->auto_refresh), true);
	add_field(&row, BoolGetDatum(card->allow_rls), true);
	add_string(&row, stored.failure.count > 0 ? stored.failure.message : NULL);
	add_field(&row, BoolGetDatum(changes.unchecked), true);
	add_field(&row, BoolGetDatum(card->retry_at > GetCurrentTimestamp()), true);
	return row;
}

/* _states(table, wait): the rows of sscard.stats */
PG_FUNCTION_INFO_V1(sscard_states);
Datum
sscard_states(PG_FUNCTION_ARGS)
{
	Relation	table = open_marked_table(fcinfo);
	List	   *markers = table == NULL || !RELKIND_HAS_TABLE_AM(table->rd_rel->relkind) ? NIL : read_markers(RelationGetRelid(table));
	ListCell   *lc;

	flush_changes();
	foreach(lc, markers)
	{
		Marker	   *marker = lfirst(lc);

		if (!marker->dropped && !RELATION_IS_OTHER_TEMP(table) && may_see(marker))
		{
			Row			row = describe_state(marker, table);

			emit_row(fcinfo, &row);
		}
	}
	if (table != NULL)
		relation_close(table, AccessShareLock);
	return (Datum) 0;
}
