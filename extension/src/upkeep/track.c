/*
 * The trigger that logs a tracked table's changes.
 *
 * It fires for each row, since a statement trigger misses rows that arrive
 * through a partitioned parent or by logical replication. To stay cheap it
 * gathers values in memory, and writes a batch of them before the
 * (sub)transaction commits. It logs the columns of the card's expression and
 * leaves evaluating it to the refresh, so that no expression can fail a writer.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/trigger.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "upkeep/log.h"

/* Just under eight pages: small enough for the CPU's cache, with little of the last page left over */
#define BYTES_PER_BATCH (62 * 1024)

typedef struct Pending
{
	Batch		batch;
	BatchWriter writer;
	MemoryContext context;
	SubTransactionId made_in;
	SubTransactionId written_in;	/* a child of made_in, which may yet abort */
} Pending;

/* What a trigger's marker says, kept for a statement */
typedef struct Tracker
{
	const char *card;
	int64		limit;
	List	   *columns;		/* NIL if there is no such card */
} Tracker;

static List *batches;			/* in TopTransactionContext */

static void
write_pending(Pending *pending)
{
	MemoryContext outer = MemoryContextSwitchTo(pending->context);

	pending->writer(&pending->batch);
	pending->written_in = GetCurrentSubTransactionId();
	MemoryContextSwitchTo(outer);
}

/* Writes the batches made in the subtransaction `since` and within it */
static void
write_batches(SubTransactionId since)
{
	ListCell   *lc;

	foreach(lc, batches)
	{
		Pending    *pending = lfirst(lc);

		if (pending->made_in < since)
			continue;
		if (pending->written_in == InvalidSubTransactionId)
			write_pending(pending);
		if (pending->made_in >= GetCurrentSubTransactionId())
		{
			MemoryContextDelete(pending->context);
			batches = foreach_delete_current(batches, lc);
		}
	}
}

static void
roll_back_batches(SubTransactionId aborted)
{
	ListCell   *lc;

	foreach(lc, batches)
	{
		Pending    *pending = lfirst(lc);

		if (pending->made_in >= aborted)
		{
			MemoryContextDelete(pending->context);
			batches = foreach_delete_current(batches, lc);
		}
		else if (pending->written_in >= aborted)
			pending->written_in = InvalidSubTransactionId;
	}
}

static void
on_transaction(XactEvent event, void *unused)
{
	if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE)
		write_batches(TopSubTransactionId);
	else if (event == XACT_EVENT_ABORT || event == XACT_EVENT_COMMIT || event == XACT_EVENT_PREPARE)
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

/* Makes this transaction's own changes visible in the log */
void
flush_changes(void)
{
	if (batches == NIL)
		return;
	write_batches(TopSubTransactionId);
	CommandCounterIncrement();
}

static Pending *
start_pending(const Tracker *tracker, Relation table, BatchWriter writer)
{
	static bool registered;
	MemoryContext context = AllocSetContextCreate(TopTransactionContext, "sscard changes", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);
	Pending    *pending = palloc(sizeof(Pending));

	if (!registered)
	{
		RegisterXactCallback(on_transaction, NULL);
		RegisterSubXactCallback(on_subtransaction, NULL);
		registered = true;
	}

	*pending = (Pending) {{.limit = tracker->limit}, writer, context, GetCurrentSubTransactionId()};
	strcpy(pending->batch.card, tracker->card);
	start_batch(&pending->batch, table, tracker->columns);

	MemoryContextSwitchTo(TopTransactionContext);
	batches = lappend(batches, pending);
	MemoryContextSwitchTo(outer);
	return pending;
}

static Pending *
open_pending(const Tracker *tracker, Relation table, BatchWriter writer)
{
	SubTransactionId current = GetCurrentSubTransactionId();
	ListCell   *lc;

	foreach(lc, batches)
	{
		Pending    *pending = lfirst(lc);

		if (pending->made_in == current && pending->written_in == InvalidSubTransactionId &&
			memcmp(pending->batch.card, tracker->card, CARD_ID_LENGTH) == 0)
			return pending;
	}
	return start_pending(tracker, table, writer);
}

/* The trigger's first argument is the card's id. Version 0.1.0 gave it the log's limit as a second. */
static Tracker *
make_tracker(TriggerData *event, MemoryContext context)
{
	Trigger    *trigger = event->tg_trigger;
	Marker	   *marker = find_marker(trigger->tgargs[0]);
	MemoryContext outer = MemoryContextSwitchTo(context);
	Tracker    *tracker = palloc0(sizeof(Tracker));

	if (marker != NULL && !marker->dropped && marker->relid == RelationGetRelid(event->tg_relation))
	{
		tracker->card = pstrdup(marker->card);
		tracker->limit = marker_number(marker, "max_log_size", trigger->tgnargs > 1 ? strtoll(trigger->tgargs[1], NULL, 10) : DEFAULT_MAX_LOG_SIZE);
		tracker->limit = Min(tracker->limit, (int64) MaxAllocSize / 4);
		tracker->columns = logged_columns(marker->expression);
	}
	MemoryContextSwitchTo(outer);
	return tracker;
}

static bool
columns_differ(List *columns, TupleTableSlot *old, TupleTableSlot *new)
{
	ListCell   *lc;

	foreach(lc, columns)
	{
		Form_pg_attribute attribute = TupleDescAttr(old->tts_tupleDescriptor, lfirst_int(lc) - 1);
		bool		was_null;
		bool		is_null;
		Datum		was = slot_getattr(old, lfirst_int(lc), &was_null);
		Datum		is = slot_getattr(new, lfirst_int(lc), &is_null);

		if (was_null != is_null || (!is_null && !datumIsEqual(was, is, attribute->attbyval, attribute->attlen)))
			return true;
	}
	return false;
}

static void
add_change(Pending *pending, List *columns, TriggerData *event)
{
	Batch	   *batch = &pending->batch;

	((BatchHeader *) batch->bytes.data)->rows++;
	if (!TRIGGER_FIRED_BY_INSERT(event->tg_event))
		add_row(batch, '-', event->tg_trigslot, columns);
	if (!TRIGGER_FIRED_BY_DELETE(event->tg_event))
		add_row(batch, '+', TRIGGER_FIRED_BY_INSERT(event->tg_event) ? event->tg_trigslot : event->tg_newslot, columns);

	if (batch->bytes.len >= BYTES_PER_BATCH && batch->gap == NULL)
	{
		write_pending(pending);
		batches = list_delete_ptr(batches, pending);
		MemoryContextDelete(pending->context);
	}
}

void
track_event(FunctionCallInfo fcinfo, BatchWriter writer)
{
	TriggerData *event = (TriggerData *) fcinfo->context;
	Tracker    *tracker;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_AFTER(event->tg_event) || event->tg_trigger->tgnargs < 1 ||
		!(TRIGGER_FIRED_FOR_ROW(event->tg_event) || TRIGGER_FIRED_BY_TRUNCATE(event->tg_event)))
		elog(ERROR, "sscard._track() is only for the triggers that sscard.analyze makes");

	if (fcinfo->flinfo->fn_extra == NULL)
		fcinfo->flinfo->fn_extra = make_tracker(event, fcinfo->flinfo->fn_mcxt);
	tracker = fcinfo->flinfo->fn_extra;
	if (tracker->columns == NIL)
		return;

	if (TRIGGER_FIRED_BY_TRUNCATE(event->tg_event))
		open_pending(tracker, event->tg_relation, writer)->batch.gap = GAP_TRUNCATED;
	else if (!TRIGGER_FIRED_BY_UPDATE(event->tg_event) || columns_differ(tracker->columns, event->tg_trigslot, event->tg_newslot))
		add_change(open_pending(tracker, event->tg_relation, writer), tracker->columns, event);
}

PG_FUNCTION_INFO_V1(sscard_log_change);
Datum
sscard_log_change(PG_FUNCTION_ARGS)
{
	/* Anyone with the right to add triggers could otherwise have rows counted twice */
	if (!CALLED_AS_TRIGGER(fcinfo) || ((TriggerData *) fcinfo->context)->tg_trigger->tgisinternal)
		track_event(fcinfo, write_batch);
	return PointerGetDatum(NULL);
}
