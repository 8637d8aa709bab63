/*
 * Charges a bitmap scan for matching the rows that a text index has found.
 *
 * The price of a match is that of an average row, but these rows are dearer.
 * None is NULL, and a long text is likelier to hold a word than a short one. If
 * lengths fall off exponentially, and a share s of the texts match, those that
 * do are 2 - s times as long as the mean.
 */
#include "postgres.h"

#include "optimizer/cost.h"

#include "planner/plan.h"
#include "planner/planner.h"

static set_rel_pathlist_hook_type previous_hook;

static Cost
clause_premium(PlannerInfo *root, IndexPath *scan, Node *clause)
{
	Predicate	predicate;
	Match	   *match;
	const char *reason;
	double		not_null;

	if (!recognize_predicate(clause, &predicate) || (match = match_card(root, scan->path.parent, &predicate, &reason)) == NULL ||
		match->image->nulls >= match->image->rows)
		return 0;

	not_null = 1 - match->image->nulls / match->image->rows;
	return whole_surcharge(root, scan->path.parent, clause) * ((2 - Min(scan->indexselectivity / not_null, 1)) / not_null - 1);
}

/* For each row fetched, beyond the price of the restrictions */
Cost
recheck_premium(PlannerInfo *root, Path *bitmap)
{
	Cost		premium = 0;
	ListCell   *lc;

	if (IsA(bitmap, IndexPath))
	{
		IndexPath  *scan = (IndexPath *) bitmap;

		foreach(lc, scan->indexinfo->sortopfamily == NULL ? scan->indexclauses : NIL)
			premium += clause_premium(root, scan, (Node *) lfirst_node(IndexClause, lc)->rinfo->clause);
	}
	else
		foreach(lc, IsA(bitmap, BitmapAndPath) ? ((BitmapAndPath *) bitmap)->bitmapquals : ((BitmapOrPath *) bitmap)->bitmapquals)
			premium += recheck_premium(root, lfirst(lc));
	return premium;
}

static void
charge_paths(PlannerInfo *root, List *paths)
{
	ListCell   *lc;

	foreach(lc, paths)
	{
		BitmapHeapPath *scan = lfirst(lc);
		Selectivity fetched;
		Cost		index_cost;
		Cost		premium;

		if (!IsA(scan, BitmapHeapPath))
			continue;
		cost_bitmap_tree_node(scan->bitmapqual, &index_cost, &fetched);
		premium = recheck_premium(root, scan->bitmapqual) * fetched * scan->path.parent->tuples;
		scan->path.total_cost += premium / (scan->path.parallel_workers + 1);
		statement_notes.surcharge += premium;
	}
}

/* hook.c has priced the matches by now, since its hook is installed after this one */
static pg_attribute_hot void
on_rel_pathlist(PlannerInfo *root, RelOptInfo *rel, Index rti, RangeTblEntry *rte)
{
	if (statement_notes.surcharge > 0 && is_plain_table(rte))
	{
		charge_paths(root, rel->pathlist);
		charge_paths(root, rel->partial_pathlist);
	}

	if (previous_hook)
		previous_hook(root, rel, rti, rte);
}

void
init_recheck(void)
{
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = on_rel_pathlist;
}
