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

#include "estimate/estimate.h"

/* How far ANALYZE may miss a large table's row count */
#define ROW_COUNT_ERROR 0.02

static int64
pending_count(PGFunction counter, Oid relid)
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
read_size(RelOptInfo *rel, Oid relid)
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
read_table_state(Oid relid, BlockNumber pages)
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
		state.changes += pending_count(pg_stat_get_xact_tuples_inserted, relid) + pending_count(pg_stat_get_xact_tuples_updated, relid);
		state.deletes += pending_count(pg_stat_get_xact_tuples_deleted, relid);
	}
	return state;
}

/* Inserts and updates; negative if the counters were reset, or are a standby's */
static double
count_writes(const Card *card, const TableState *now)
{
	double		writes = now->changes - card->seen.changes;

	if (RecoveryInProgress())
		return -1;

	/* Other sessions report their writes up to ten seconds late */
	return writes >= card->pending_changes ? writes - card->pending_changes : writes;
}

static double
measure_growth(const TableSize *size, BlockNumber pages_seen, double card_rows, bool has_counters)
{
	double		growth = size->rows - card_rows;

	if (card_rows == 0 || pages_seen == 0)
		return growth;
	if (!size->analyzed)
		return 0;
	if (!has_counters)
		return growth > ROW_COUNT_ERROR * card_rows ? growth : 0;
	return Min(growth, card_rows * size->pages / pages_seen - card_rows);
}

Drift
measure_drift(RelOptInfo *rel, RangeTblEntry *rte, const Match *match)
{
	const TableState *seen = &match->card.seen;
	double		card_rows = match->image->rows;
	double		table_rows = card_rows;
	TableSize	size;
	TableState	now;
	double		writes;
	Drift		drift;

	/* Here the planner's count is the sample's */
	if (rte->tablesample != NULL)
		return (Drift) {.kept_share = rel->tuples / Max(card_rows, 1)};

	size = read_size(rel, rte->relid);
	now = read_table_state(rte->relid, size.pages);
	writes = count_writes(&match->card, &now);
	drift.unseen_rows = fmax(0, fmax(writes, measure_growth(&size, seen->pages, card_rows, writes >= 0)));
	if (drift.unseen_rows > 0 || now.deletes > seen->deletes || now.pages < seen->pages || (writes < 0 && size.analyzed))
		table_rows = Min(size.rows, card_rows + drift.unseen_rows);

	drift.lost_rows = drift.unseen_rows + fmax(0, fmax(now.deletes - seen->deletes, card_rows - table_rows));
	drift.unseen_rows = Min(drift.unseen_rows, table_rows);
	drift.kept_share = (table_rows - drift.unseen_rows) / Max(card_rows, 1);
	return drift;
}
