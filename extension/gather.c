/*
 * Charges an ordered parallel scan for the wait before its first row.
 *
 * A worker passes its rows on in batches, and Gather Merge needs a row from
 * every worker. The planner expects that row at once, so under a LIMIT it
 * favours such a plan. With a rare search term the first batch takes most of
 * the table to fill.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "optimizer/paths.h"

#include "sscard.h"

/* A quarter of a worker's tuple queue, whose size PostgreSQL does not export */
#define BATCH_BYTES 16384

static set_join_pathlist_hook_type previousHook;

static double
RowsInBatch(const Path *path)
{
	return (double) BATCH_BYTES / (sizeof(Size) + MAXALIGN(SizeofMinimalTupleHeader) + MAXALIGN(path->pathtarget->width));
}

void
ChargeFirstBatch(RelOptInfo *rel)
{
	ListCell   *lc;

	foreach(lc, rel->partial_pathlist)
	{
		Path	   *path = lfirst(lc);

		/* A partial path's rows are those of one worker */
		if (path->pathkeys != NIL)
			path->startup_cost = Max(path->startup_cost, path->total_cost * Min(1, RowsInBatch(path) / path->rows));
	}
}

static void
SetJoinPathlist(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer, RelOptInfo *inner,
				JoinType type, JoinPathExtraData *extra)
{
	if (HasPricedMatch())
		ChargeFirstBatch(join);

	if (previousHook)
		previousHook(root, join, outer, inner, type, extra);
}

void
InitGather(void)
{
	previousHook = set_join_pathlist_hook;
	set_join_pathlist_hook = SetJoinPathlist;
}
