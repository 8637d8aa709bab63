/*
 * Version 0.1.0 logs changes in the tables _change and _gap, with values as text.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/heapam.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "legacy/legacy.h"

typedef struct Lists
{
	ArrayBuildState *added;
	ArrayBuildState *removed;
} Lists;

/* So that the refresh, with any settings, reads back what was written */
static const char *const unambiguous[][2] = {
	{"datestyle", "ISO"}, {"intervalstyle", "iso_8601"}, {"extra_float_digits", "3"}, {"search_path", "pg_catalog"}
};

/* The card's rows in _gap, or its bytes in _change, whatever our snapshot shows */
static int64
measure(Relation table, const char *card, bool bytes)
{
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple	tuple;
	int64		total = 0;
	bool		isnull;

	ScanKeyInit(&key, 1, BTEqualStrategyNumber, F_TEXTEQ, CStringGetTextDatum(card));
	scan = systable_beginscan(table, InvalidOid, false, SnapshotSelf, 1, &key);
	while ((tuple = systable_getnext(scan)) != NULL)
		total += bytes ? DatumGetInt64(heap_getattr(tuple, 2, RelationGetDescr(table), &isnull)) : 1;
	systable_endscan(scan);
	return total;
}

/* The lock is sscard._log_key()'s */
static bool
next_rebuild_sees_us(const char *card, Relation gaps)
{
	return DatumGetBool(DirectFunctionCall1(pg_try_advisory_xact_lock_shared_int8, Int64GetDatum(strtoll(pnstrdup(card, 15), NULL, 16)))) &&
		measure(gaps, card, false) > 0;
}

static Datum
print_value(Datum value, Oid type)
{
	int			level = NewGUCNestLevel();
	Oid			output;
	bool		is_varlena;

	for (size_t i = 0; i < lengthof(unambiguous); i++)
		set_config_option(unambiguous[i][0], unambiguous[i][1], PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
	getTypeOutputInfo(type, &output, &is_varlena);
	value = CStringGetTextDatum(OidOutputFunctionCall(output, value));
	AtEOXact_GUC(false, level);
	return value;
}

static void
list_row(void *arg, char sign, const Oid *types, Datum *values, bool *nulls, int columns)
{
	Lists	   *lists = arg;

	for (int i = 0; i < columns; i++)
		accumArrayResult(sign == '+' ? lists->added : lists->removed, nulls[i] || types[i] == TEXTOID ? values[i] : print_value(values[i], types[i]),
						 nulls[i], TEXTOID, CurrentMemoryContext);
}

static void
insert_row(Relation table, Datum *values)
{
	bool		nulls[5] = {false};

	simple_heap_insert(table, heap_form_tuple(RelationGetDescr(table), values, nulls));
}

static void
log_batch(Batch *batch, Relation changes, Relation gaps)
{
	const BatchHeader *header = (BatchHeader *) batch->bytes.data;
	Lists		lists = {initArrayResult(TEXTOID, CurrentMemoryContext, false), initArrayResult(TEXTOID, CurrentMemoryContext, false)};
	Datum		card = CStringGetTextDatum(batch->card);
	bool		has_gap = measure(gaps, batch->card, false) > 0;

	if (has_gap && next_rebuild_sees_us(batch->card, gaps))
		return;
	if (batch->gap != NULL || (!has_gap && is_due_for_size_check(batch) && measure(changes, batch->card, true) + header->size > batch->limit))
	{
		insert_row(gaps, (Datum[]) {card, CStringGetTextDatum(batch->gap != NULL ? batch->gap : GAP_FULL)});
		return;
	}

	read_batch(&batch->bytes, header->columns, list_row, &lists);
	insert_row(changes, (Datum[]) {card, Int64GetDatum(header->size), Int64GetDatum(header->rows),
			   makeArrayResult(lists.added, CurrentMemoryContext), makeArrayResult(lists.removed, CurrentMemoryContext)});
}

static void
write_old_batch(Batch *batch)
{
	Relation	changes;
	Relation	gaps;

	/* The transaction may have dropped the card since, or updated the extension */
	if (has_store())
		write_batch(batch);
	if (has_store() || find_marker(batch->card) == NULL)
		return;

	changes = table_open(find_own_relation("_change"), RowExclusiveLock);
	gaps = table_open(find_own_relation("_gap"), RowExclusiveLock);
	PushActiveSnapshot(GetTransactionSnapshot());
	log_batch(batch, changes, gaps);
	PopActiveSnapshot();
	table_close(gaps, NoLock);
	table_close(changes, NoLock);
}

PG_FUNCTION_INFO_V1(sscard_track);
Datum
sscard_track(PG_FUNCTION_ARGS)
{
	track_event(fcinfo, write_old_batch);
	return PointerGetDatum(NULL);
}

PG_FUNCTION_INFO_V1(sscard_flush_changes);
Datum
sscard_flush_changes(PG_FUNCTION_ARGS)
{
	flush_changes();
	PG_RETURN_VOID();
}
