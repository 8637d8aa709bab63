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
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "estimate/estimate.h"
#include "upkeep/upkeep.h"

/* How far ANALYZE may miss a large table's row count */
#define ROW_COUNT_ERROR 0.02

/* What the planner knows of a table's size */
typedef struct TableSize
{
	double		rows;
	BlockNumber pages;
	bool		analyzed;
} TableSize;

static TableSize
read_size(RelOptInfo *rel, Relation table)
{
	TableSize	size = {rel->tuples, rel->pages, table->rd_rel->reltuples >= 0};

	/* The planner takes a table that was never analyzed to have ten pages at least */
	if (!size.analyzed && size.pages > 0)
	{
		size.pages = RelationGetNumberOfBlocks(table);
		size.rows = rel->tuples * size.pages / rel->pages;
	}
	return size;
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

static Drift
follow_log(const Changes *changes, double card_rows)
{
	double		table_rows = fmax(card_rows + changes->added - changes->removed, 0);
	double		unseen_rows = fmin(changes->added, table_rows);

	return (Drift) {(table_rows - unseen_rows) / Max(card_rows, 1), unseen_rows};
}

static Drift
follow_counters(const Changes *changes, const TableSize *size, const TableState *seen, double card_rows)
{
	double		unseen_rows = fmax(changes->added, measure_growth(size, seen->pages, card_rows, changes->counted));
	double		table_rows = card_rows;

	if (unseen_rows > 0 || changes->removed > 0 || size->pages < seen->pages || (!changes->counted && size->analyzed))
		table_rows = Min(size->rows, card_rows + unseen_rows);
	unseen_rows = Min(unseen_rows, table_rows);
	return (Drift) {(table_rows - unseen_rows) / Max(card_rows, 1), unseen_rows};
}

/* It raises no error */
Drift
measure_drift(RelOptInfo *rel, RangeTblEntry *rte, const Match *match)
{
	Card		card = match->card;
	double		card_rows = match->image->rows;
	Relation	table;
	TableSize	size;
	Changes		changes;
	Drift		drift;

	/* Here the planner's count is the sample's */
	if (rte->tablesample != NULL)
		return (Drift) {.kept_share = rel->tuples / Max(card_rows, 1)};

	table = table_open(rte->relid, NoLock);
	size = read_size(rel, table);
	changes = estimate_changes(&card, table);
	table_close(table, NoLock);
	drift = changes.logged ? follow_log(&changes, card_rows) : follow_counters(&changes, &size, &card.head.seen, card_rows);

	/* Bounds cannot rest on a sample */
	drift.most_unseen_rows = fmax(drift.unseen_rows, changes.most_added);
	drift.lost_rows = fmax(drift.most_unseen_rows + changes.removed, card_rows * (1 - drift.kept_share));
	return drift;
}
