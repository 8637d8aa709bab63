/*
 * The trigger that logs a tracked table's changes.
 *
 * It fires for each row, since a statement trigger misses rows that arrive
 * through a partitioned parent or by logical replication.  To stay cheap it
 * gathers values in memory, and writes a batch of them as one row of
 * sscard._change before the (sub)transaction commits.  It logs the columns of
 * the card's expression and leaves evaluating it to the refresh, so that no
 * expression can fail a writer.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/genam.h"
#include "access/heapam.h"
#include "access/sysattr.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "legacy/expression.h"

/* Small enough to stay in the CPU's cache, and for malloc to reuse */
#define BYTES_PER_BATCH (24 * 1024)
#define LOG_ROW_OVERHEAD 128
#define SIZE_CHECKS_PER_LIMIT 16

#define GAP_FULL "the change log is full"
#define GAP_TRUNCATED "the table was truncated"

typedef struct LoggedColumn
{
	AttrNumber	number;
	Oid			output;			/* InvalidOid where the value is text already */
} LoggedColumn;

/* What a trigger's arguments and its card's marker say, kept for a statement */
typedef struct Tracker
{
	const char *card;
	int64		key;			/* as sscard._log_key() */
	int64		limit;
	List	   *columns;
} Tracker;

/* One card's changes in one subtransaction */
typedef struct Batch
{
	MemoryContext context;
	const char *card;
	int64		key;
	int64		limit;
	SubTransactionId made_in;
	SubTransactionId written_in;	/* a child of made_in, which may yet abort */
	int64		size;
	int64		rows;
	ArrayBuildState *added;
	ArrayBuildState *removed;
	const char *gap;			/* why the log lacks changes, or NULL */
} Batch;

static List *batches = NIL;		/* in TopTransactionContext */
static int64 bytes_in_memory = 0;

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

/*
 * Whether a rebuild is sure to see this transaction's rows in the table.  A
 * rebuild takes this lock exclusively before it scans, so it waits for us; if
 * one has begun, we do not wait for it, and log as usual.
 */
static bool
next_rebuild_sees_us(Batch *batch, Relation gaps)
{
	return DatumGetBool(DirectFunctionCall1(pg_try_advisory_xact_lock_shared_int8,
											Int64GetDatum(batch->key))) &&
		measure(gaps, batch->card, false) > 0;
}

/* Summing the log is slow, so writers take turns, in proportion to what they write */
static bool
fills_log(Batch *batch, Relation changes)
{
	return pg_prng_double(&pg_global_prng_state) * batch->limit < batch->size * SIZE_CHECKS_PER_LIMIT &&
		measure(changes, batch->card, true) + batch->size > batch->limit;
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
	bool		has_gap = measure(gaps, batch->card, false) > 0;
	Datum		card = CStringGetTextDatum(batch->card);
	const char *gap = batch->gap;

	if (has_gap && next_rebuild_sees_us(batch, gaps))
		return;

	/* While a rebuild runs, the log that it has discarded still counts */
	if (gap == NULL && !has_gap && fills_log(batch, changes))
		gap = GAP_FULL;

	if (gap != NULL)
		insert_row(gaps, (Datum[]) {card, CStringGetTextDatum(gap)});
	else
		insert_row(changes, (Datum[]) {card, Int64GetDatum(batch->size), Int64GetDatum(batch->rows),
				   makeArrayResult(batch->added, batch->context),
				   makeArrayResult(batch->removed, batch->context)});
}

static void
write_batch(Batch *batch)
{
	MemoryContext outer = MemoryContextSwitchTo(batch->context);
	Oid			schema = get_namespace_oid("sscard", false);
	Relation	changes = table_open(get_relname_relid("_change", schema), RowExclusiveLock);
	Relation	gaps = table_open(get_relname_relid("_gap", schema), RowExclusiveLock);

	PushActiveSnapshot(GetTransactionSnapshot());
	log_batch(batch, changes, gaps);
	PopActiveSnapshot();

	table_close(gaps, NoLock);
	table_close(changes, NoLock);
	MemoryContextSwitchTo(outer);
}

/* Write the batches made in the subtransaction `since` and within it */
static void
write_batches(SubTransactionId since)
{
	SubTransactionId current = GetCurrentSubTransactionId();
	ListCell   *cell;

	foreach(cell, batches)
	{
		Batch	   *batch = lfirst(cell);

		if (batch->made_in < since)
			continue;
		if (batch->written_in == InvalidSubTransactionId)
		{
			write_batch(batch);
			batch->written_in = current;
		}
		if (batch->made_in >= current)
		{
			MemoryContextDelete(batch->context);
			batches = foreach_delete_current(batches, cell);
		}
	}
	bytes_in_memory = 0;
}

static void
roll_back_batches(SubTransactionId aborted)
{
	ListCell   *cell;

	foreach(cell, batches)
	{
		Batch	   *batch = lfirst(cell);

		if (batch->made_in >= aborted)
		{
			MemoryContextDelete(batch->context);
			batches = foreach_delete_current(batches, cell);
		}
		else if (batch->written_in >= aborted)
			batch->written_in = InvalidSubTransactionId;
	}
}

static void
on_transaction(XactEvent event, void *unused)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
		write_batches(TopSubTransactionId);
	else if (event == XACT_EVENT_ABORT)
		batches = NIL;
}

static void
on_subtransaction(SubXactEvent event, SubTransactionId id, SubTransactionId parent, void *unused)
{
	if (event == SUBXACT_EVENT_PRE_COMMIT_SUB)
		write_batches(id);
	else if (event == SUBXACT_EVENT_ABORT_SUB)
		roll_back_batches(id);
}

static Batch *
start_batch(Tracker *tracker)
{
	static bool registered = false;
	MemoryContext context = AllocSetContextCreate(TopTransactionContext, "sscard changes",
												  ALLOCSET_DEFAULT_SIZES);
	Batch	   *batch = MemoryContextAllocZero(context, sizeof(Batch));
	MemoryContext outer;

	if (!registered)
	{
		RegisterXactCallback(on_transaction, NULL);
		RegisterSubXactCallback(on_subtransaction, NULL);
		registered = true;
	}

	batch->context = context;
	batch->card = MemoryContextStrdup(context, tracker->card);
	batch->key = tracker->key;
	batch->limit = tracker->limit;
	batch->made_in = GetCurrentSubTransactionId();
	batch->size = LOG_ROW_OVERHEAD;
	batch->added = initArrayResult(TEXTOID, context, false);
	batch->removed = initArrayResult(TEXTOID, context, false);

	outer = MemoryContextSwitchTo(TopTransactionContext);
	batches = lappend(batches, batch);
	MemoryContextSwitchTo(outer);
	return batch;
}

static Batch *
open_batch(Tracker *tracker)
{
	SubTransactionId current = GetCurrentSubTransactionId();
	ListCell   *cell;

	foreach(cell, batches)
	{
		Batch	   *batch = lfirst(cell);

		if (batch->key == tracker->key && batch->made_in == current &&
			batch->written_in == InvalidSubTransactionId)
			return batch;
	}
	return start_batch(tracker);
}

static LoggedColumn *
make_column(Relation table, AttrNumber number)
{
	LoggedColumn *column = palloc0(sizeof(LoggedColumn));
	Oid			type = getBaseType(TupleDescAttr(RelationGetDescr(table), number - 1)->atttypid);
	bool		is_varlena;

	column->number = number;
	if (type != TEXTOID && type != VARCHAROID && type != BPCHAROID)
		getTypeOutputInfo(type, &column->output, &is_varlena);
	return column;
}

static Tracker *
make_tracker(TriggerData *event, MemoryContext context)
{
	MemoryContext outer = MemoryContextSwitchTo(context);
	Tracker    *tracker = palloc0(sizeof(Tracker));
	Bitmapset  *columns = NULL;
	int			member = -1;

	tracker->card = pstrdup(event->tg_trigger->tgargs[0]);
	tracker->key = strtoll(pnstrdup(tracker->card, 15), NULL, 16);
	tracker->limit = strtoll(event->tg_trigger->tgargs[1], NULL, 10);

	pull_varattnos(sscard_card_expression(RelationGetRelid(event->tg_relation), tracker->card),
				   1, &columns);
	while ((member = bms_next_member(columns, member)) >= 0)
		tracker->columns = lappend(tracker->columns,
								   make_column(event->tg_relation,
											   member + FirstLowInvalidHeapAttributeNumber));
	MemoryContextSwitchTo(outer);
	return tracker;
}

static bool
columns_differ(Tracker *tracker, TupleTableSlot *old, TupleTableSlot *new)
{
	ListCell   *cell;

	foreach(cell, tracker->columns)
	{
		AttrNumber	number = ((LoggedColumn *) lfirst(cell))->number;
		Form_pg_attribute attribute = TupleDescAttr(old->tts_tupleDescriptor, number - 1);
		bool		was_null,
					is_null;
		Datum		was = slot_getattr(old, number, &was_null);
		Datum		is = slot_getattr(new, number, &is_null);

		if (was_null != is_null ||
			(!is_null && !datumIsEqual(was, is, attribute->attbyval, attribute->attlen)))
			return true;
	}
	return false;
}

static void
add_row(Batch *batch, ArrayBuildState *values, Tracker *tracker, TupleTableSlot *row)
{
	ListCell   *cell;

	foreach(cell, tracker->columns)
	{
		LoggedColumn *column = lfirst(cell);
		bool		isnull;
		Datum		value = slot_getattr(row, column->number, &isnull);
		int64		size;

		if (!isnull && OidIsValid(column->output))
			value = CStringGetTextDatum(OidOutputFunctionCall(column->output, value));
		size = isnull ? sizeof(int32) : INTALIGN(toast_raw_datum_size(value));
		batch->size += size;
		bytes_in_memory += size;

		if (batch->size > batch->limit)
			batch->gap = GAP_FULL;
		else
			accumArrayResult(values, value, isnull, TEXTOID, batch->context);
	}
}

static void
add_change(Tracker *tracker, TupleTableSlot *old, TupleTableSlot *new)
{
	Batch	   *batch = open_batch(tracker);

	batch->rows++;
	if (old != NULL)
		add_row(batch, batch->removed, tracker, old);
	if (new != NULL)
		add_row(batch, batch->added, tracker, new);
	if (bytes_in_memory >= (int64) BYTES_PER_BATCH * list_length(batches))
		write_batches(batch->made_in);
}

/* The trigger's arguments are the card's id and the limit of its log, in bytes */
PG_FUNCTION_INFO_V1(sscard_track);
Datum
sscard_track(PG_FUNCTION_ARGS)
{
	TriggerData *event = (TriggerData *) fcinfo->context;
	Tracker    *tracker;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_AFTER(event->tg_event) ||
		event->tg_trigger->tgnargs != 2)
		elog(ERROR, "sscard._track() is only for the triggers that sscard.analyze makes");

	if (fcinfo->flinfo->fn_extra == NULL)
		fcinfo->flinfo->fn_extra = make_tracker(event, fcinfo->flinfo->fn_mcxt);
	tracker = fcinfo->flinfo->fn_extra;

	/* A partial restore can bring the trigger without its marker */
	if (tracker->columns == NIL)
		return PointerGetDatum(NULL);

	if (TRIGGER_FIRED_BY_TRUNCATE(event->tg_event))
		open_batch(tracker)->gap = GAP_TRUNCATED;
	else if (TRIGGER_FIRED_BY_INSERT(event->tg_event))
		add_change(tracker, NULL, event->tg_trigslot);
	else if (TRIGGER_FIRED_BY_DELETE(event->tg_event))
		add_change(tracker, event->tg_trigslot, NULL);
	else if (columns_differ(tracker, event->tg_trigslot, event->tg_newslot))
		add_change(tracker, event->tg_trigslot, event->tg_newslot);
	return PointerGetDatum(NULL);
}

/* Make this transaction's own changes visible in the log */
PG_FUNCTION_INFO_V1(sscard_flush_changes);
Datum
sscard_flush_changes(PG_FUNCTION_ARGS)
{
	write_batches(TopSubTransactionId);
	PG_RETURN_VOID();
}
