/*
 * Tells how far a table has moved on from the rows that its card holds.
 *
 * The planner's row count alone will not do: it is a sample, or an
 * extrapolation, and its error would pass for rows that the card has not seen.
 * So a change must also show in the table's size or in its activity counters.
 * A standby has only the size.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/fmgrprotos.h"
#include "utils/pgstat_internal.h"

#include "sscard.h"

/* The planner takes a table that was never vacuumed to have at least this many */
#define ASSUMED_PAGES 10

static int64
PendingCount(PGFunction counter, Oid relid)
{
	return DatumGetInt64(DirectFunctionCall1(counter, ObjectIdGetDatum(relid)));
}

static BlockNumber
CountPages(RelOptInfo *rel, Oid relid)
{
	Relation	table;
	BlockNumber pages;

	if (rel->pages != ASSUMED_PAGES)
		return rel->pages;

	table = table_open(relid, NoLock);
	pages = RelationGetNumberOfBlocks(table);
	table_close(table, NoLock);
	return pages;
}

/* Reads the shared counters in place: fetching would freeze the transaction's view of them */
static TableState
ReadTableState(RelOptInfo *rel, Oid relid)
{
	PgStat_EntryRef *entry = pgstat_get_entry_ref(PGSTAT_KIND_RELATION, MyDatabaseId, relid, false, NULL);
	TableState	state = {.pages = CountPages(rel, relid)};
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

static double
CountUnseenRows(const Card *card, const TableState *now, double cardRows, double plannerRows)
{
	const TableState *seen = &card->seen;
	double		written = now->changes - seen->changes;
	double		growth = now->pages > seen->pages ? plannerRows - cardRows : 0;

	/* Other sessions report their writes up to ten seconds late */
	if (written >= card->pendingChanges)
		written -= card->pendingChanges;
	if (seen->pages > 0 && cardRows > 0)
		growth = Min(growth, cardRows * (now->pages - seen->pages) / seen->pages);
	return Max(0, Max(written, growth));
}

Drift
MeasureDrift(RelOptInfo *rel, RangeTblEntry *rte, const Match *match)
{
	const TableState *seen = &match->card.seen;
	double		cardRows = match->image->rows;
	double		tableRows = cardRows;
	TableState	now;
	Drift		drift = {0};

	/* Here the planner's count is the sample's */
	if (rte->tablesample != NULL)
		return (Drift) {.keptShare = rel->tuples / Max(cardRows, 1)};

	now = ReadTableState(rel, rte->relid);
	drift.unseenRows = CountUnseenRows(&match->card, &now, cardRows, rel->tuples);
	if (drift.unseenRows > 0 || now.deletes != seen->deletes || now.pages < seen->pages || RecoveryInProgress())
		tableRows = Min(rel->tuples, cardRows + drift.unseenRows);

	drift.lostRows = drift.unseenRows + Max(Max(now.deletes - seen->deletes, cardRows - tableRows), 0);
	drift.unseenRows = Min(drift.unseenRows, tableRows);
	drift.keptShare = (tableRows - drift.unseenRows) / Max(cardRows, 1);
	return drift;
}
