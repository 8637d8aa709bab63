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

#include "planner/planner.h"

/* A quarter of a worker's tuple queue, whose size PostgreSQL does not export */
#define BATCH_BYTES 16384

static set_join_pathlist_hook_type previous_hook;

static double
rows_in_batch(const Path *path)
{
	return (double) BATCH_BYTES / (sizeof(Size) + MAXALIGN(SizeofMinimalTupleHeader) + MAXALIGN(path->pathtarget->width));
}

void
charge_first_batch(RelOptInfo *rel)
{
	ListCell   *lc;

	foreach(lc, rel->partial_pathlist)
	{
		Path	   *path = lfirst(lc);

		/* A partial path's rows are those of one worker */
		if (path->pathkeys != NIL)
			path->startup_cost = Max(path->startup_cost, path->total_cost * Min(1, rows_in_batch(path) / path->rows));
	}
}

static void
on_join_pathlist(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer, RelOptInfo *inner,
				JoinType type, JoinPathExtraData *extra)
{
	if (statement_notes.surcharge > 0)
		charge_first_batch(join);

	if (previous_hook)
		previous_hook(root, join, outer, inner, type, extra);
}

void
init_gather(void)
{
	previous_hook = set_join_pathlist_hook;
	set_join_pathlist_hook = on_join_pathlist;
}
