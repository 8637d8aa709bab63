/*
 * Brings relations' sizes and paths into line with new selectivities.
 */
#include "postgres.h"

#include <math.h>

#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "planner/planner.h"

static int32
output_width(RelOptInfo *rel, int position)
{
	Node	   *output = list_nth(rel->reltarget->exprs, position);
	int32		width = 0;

	if (IsA(output, Var) && ((Var *) output)->varno == rel->relid)
		width = rel->attr_widths[((Var *) output)->varattno - rel->min_attr];
	return width > 0 ? width : get_typavgwidth(exprType(output), exprTypmod(output));
}

/* A parent's widths are its children's, weighted by their rows */
static void
average_column_widths(RelOptInfo *parent, List *children)
{
	ListCell   *output;
	ListCell   *lc;

	foreach(output, parent->reltarget->exprs)
	{
		Var		   *column = lfirst(output);
		double		bytes = 0;

		if (!IsA(column, Var) || column->varno != parent->relid)
			continue;
		foreach(lc, children)
			bytes += lfirst_node(RelOptInfo, lc)->rows * output_width(lfirst(lc), foreach_current_index(output));
		parent->attr_widths[column->varattno - parent->min_attr] = rint(bytes / parent->rows);
	}
}

static void
resize_parent(PlannerInfo *root, RelOptInfo *parent)
{
	List	   *children = live_children(root, parent);
	double		rows = 0;
	double		bytes = 0;
	ListCell   *lc;

	foreach(lc, children)
	{
		RelOptInfo *child = lfirst(lc);

		rows += child->rows;
		bytes += child->rows * child->reltarget->width;
	}
	if (rows == 0)
		return;

	parent->rows = rows;
	if (PARENT_TUPLES_ARE_ROWS)
		parent->tuples = rows;
	parent->reltarget->width = rint(bytes / rows);
	average_column_widths(parent, children);
}

/* Children come after their parents in the range table, so go backwards */
void
resize_relations(PlannerInfo *root, Relids changed)
{
	for (int rti = root->simple_rel_array_size - 1; rti > 0; rti--)
	{
		RelOptInfo *rel = root->simple_rel_array[rti];

		if (!bms_is_member(rti, changed))
			continue;

		if (planner_rt_fetch(rti, root)->inh)
			resize_parent(root, rel);
		else
			rel->rows = clamp_row_est(rel->tuples * clauselist_selectivity(root, rel->baserestrictinfo, 0, JOIN_INNER, NULL));

		if (rel->reloptkind == RELOPT_OTHER_MEMBER_REL)
			changed = bms_add_member(changed, root->append_rel_array[rti]->parent_relid);
	}
}

static void
add_parallel_scan(PlannerInfo *root, RelOptInfo *rel)
{
	int			workers;

	if (!rel->consider_parallel || rel->lateral_relids != NULL)
		return;

	workers = compute_parallel_worker(rel, rel->pages, -1, max_parallel_workers_per_gather);
	if (workers > 0)
		add_partial_path(rel, create_seqscan_path(root, rel, NULL, workers));
}

static void
add_scans(PlannerInfo *root, RelOptInfo *rel)
{
	if (add_early_tid_scans(root, rel))
		return;
	add_path(rel, create_seqscan_path(root, rel, rel->lateral_relids, 0));
	add_parallel_scan(root, rel);
	create_index_paths(root, rel);
	add_late_tid_scans(root, rel);
}

void
rebuild_paths(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *rte)
{
	bool		materialized = rel->pathlist != NIL && IsA(linitial(rel->pathlist), MaterialPath);
	Path	   *sample;

	rel->pathlist = NIL;
	rel->partial_pathlist = NIL;
	rel->ppilist = NIL;

	if (rte->tablesample == NULL)
	{
		add_scans(root, rel);
		return;
	}

	/* The planner materializes a sample that would differ on a rescan */
	sample = create_samplescan_path(root, rel, rel->lateral_relids);
	add_path(rel, materialized ? (Path *) create_material_path(rel, sample) : sample);
}
