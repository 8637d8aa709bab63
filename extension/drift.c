/*
 * Tells how far a table has moved on from the rows that its card holds.
 *
 * The planner's row count alone will not do: it is a sample, or an
 * extrapolation, and its error would pass for rows that the card has not seen.
 * So a change must also show in the table's pages or its activity counters,
 * or, where there are no counters, be too large for such an error.
 */
#include "postgres.h"

#include <math.h>

#include "access/table.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/fmgrprotos.h"
#include "utils/pgstat_internal.h"
#include "utils/rel.h"

#include "sscard.h"

/* How far ANALYZE may miss a large table's row count */
#define ROW_COUNT_ERROR 0.02

static int64
PendingCount(PGFunction counter, Oid relid)
{
	return DatumGetInt64(DirectFunctionCall1(counter, ObjectIdGetDatum(relid)));
}

/* What the planner knows of a table's size */
typedef struct TableSize
{
	double		rows;
	BlockNumber pages;
	bool		analyzed;
} TableSize;

static TableSize
ReadSize(RelOptInfo *rel, Oid relid)
{
	Relation	table = table_open(relid, NoLock);
	TableSize	size = {rel->tuples, rel->pages, table->rd_rel->reltuples >= 0};

	/* The planner takes a table that was never analyzed to have ten pages at least */
	if (!size.analyzed && size.pages > 0)
	{
		size.pages = RelationGetNumberOfBlocks(table);
		size.rows = rel->tuples * size.pages / rel->pages;
	}
	table_close(table, NoLock);
	return size;
}

/* Reads the shared counters in place: fetching would freeze the transaction's view of them */
static TableState
ReadTableState(Oid relid, BlockNumber pages)
{
	PgStat_EntryRef *entry = pgstat_get_entry_ref(PGSTAT_KIND_RELATION, MyDatabaseId, relid, false, NULL);
	TableState	state = {.pages = pages};
	const PgStat_StatTabEntry *shared;

	if (entry == NULL)
		return state;

	shared = &((PgStatShared_Relation *) entry->shared_stats)->stats;
	state.changes = shared->tuples_inserted + shared->tuples_updated;
	state.deletes = shared->tuples_deleted;
	if (entry->pending != NULL)
	{
		state.changes += PendingCount(pg_stat_get_xact_tuples_inserted, relid) + PendingCount(pg_stat_get_xact_tuples_updated, relid);
		state.deletes += PendingCount(pg_stat_get_xact_tuples_deleted, relid);
	}
	return state;
}

/* Inserts and updates; negative if the counters were reset, or are a standby's */
static double
CountWrites(const Card *card, const TableState *now)
{
	double		writes = now->changes - card->seen.changes;

	if (RecoveryInProgress())
		return -1;

	/* Other sessions report their writes up to ten seconds late */
	return writes >= card->pendingChanges ? writes - card->pendingChanges : writes;
}

static double
MeasureGrowth(const TableSize *size, BlockNumber pagesSeen, double cardRows, bool hasCounters)
{
	double		growth = size->rows - cardRows;

	if (cardRows == 0 || pagesSeen == 0)
		return growth;
	if (!size->analyzed)
		return 0;
	if (!hasCounters)
		return growth > ROW_COUNT_ERROR * cardRows ? growth : 0;
	return Min(growth, cardRows * size->pages / pagesSeen - cardRows);
}

Drift
MeasureDrift(RelOptInfo *rel, RangeTblEntry *rte, const Match *match)
{
	const TableState *seen = &match->card.seen;
	double		cardRows = match->image->rows;
	double		tableRows = cardRows;
	TableSize	size;
	TableState	now;
	double		writes;
	Drift		drift;

	/* Here the planner's count is the sample's */
	if (rte->tablesample != NULL)
		return (Drift) {.keptShare = rel->tuples / Max(cardRows, 1)};

	size = ReadSize(rel, rte->relid);
	now = ReadTableState(rte->relid, size.pages);
	writes = CountWrites(&match->card, &now);
	drift.unseenRows = fmax(0, fmax(writes, MeasureGrowth(&size, seen->pages, cardRows, writes >= 0)));
	if (drift.unseenRows > 0 || now.deletes > seen->deletes || now.pages < seen->pages || (writes < 0 && size.analyzed))
		tableRows = Min(size.rows, cardRows + drift.unseenRows);

	drift.lostRows = drift.unseenRows + fmax(0, fmax(now.deletes - seen->deletes, cardRows - tableRows));
	drift.unseenRows = Min(drift.unseenRows, tableRows);
	drift.keptShare = (tableRows - drift.unseenRows) / Max(cardRows, 1);
	return drift;
}
