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

#include "joint/joint.h"
#include "planner/planner.h"

typedef struct Rebuild
{
	PlannerInfo *root;
	RelOptInfo *rel;
} Rebuild;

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
		{
			rel->rows = clamp_row_est(rel->tuples * clauselist_selectivity(root, rel->baserestrictinfo, 0, JOIN_INNER, NULL));
			count_jointly(root, rel);
		}
		reconsider_early_grouping(root, rel);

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

static void
replace_paths(void *arg)
{
	PlannerInfo *root = ((Rebuild *) arg)->root;
	RelOptInfo *rel = ((Rebuild *) arg)->rel;
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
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
	add_path(rel, materialized ? (Path *) materialize_path(rel, sample) : sample);
}

/* Another extension's scan may be the only right way to read the table */
static bool
has_foreign_path(RelOptInfo *rel)
{
	ListCell   *lc;

	foreach(lc, rel->pathlist)
	{
		Path	   *path = lfirst(lc);

		if (path->pathtype != T_SeqScan && path->pathtype != T_IndexScan && path->pathtype != T_IndexOnlyScan &&
			path->pathtype != T_BitmapHeapScan && path->pathtype != T_TidScan && path->pathtype != T_TidRangeScan &&
			path->pathtype != T_SampleScan && path->pathtype != T_Material)
			return true;
	}
	return false;
}

/* Costing an index runs stable functions again, which must not show. Returns false if one fails. */
static bool
try_to_replace_paths(PlannerInfo *root, RelOptInfo *rel)
{
	Rebuild		rebuild = {root, rel};
	RelOptInfo	before;

	if (rel->indexlist == NIL || !calls_users_code((Node *) rel->baserestrictinfo))
	{
		replace_paths(&rebuild);
		return true;
	}

	before = *rel;
	if (try_without_trace(replace_paths, &rebuild) == NULL)
		return true;
	*rel = before;
	return false;
}

void
rebuild_paths(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *rte)
{
	ListCell   *lc;

	if (!has_foreign_path(rel) && try_to_replace_paths(root, rel))
		return;
	foreach(lc, rel->pathlist)
		if (((Path *) lfirst(lc))->param_info == NULL)
			((Path *) lfirst(lc))->rows = rel->rows;
}
