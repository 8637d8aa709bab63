/*
 * Estimates a path's time with its pages in memory.
 *
 * A budget sets a walk against its fallback, and the planner's costs are a poor
 * rate of exchange: they charge a disk read for each page of a small scan, but
 * spread the reads of a full scan over all its rows. So both are priced afresh
 * here, from the planner's row counts, with one price for every visit to a page.
 */
#include "postgres.h"

#include <math.h>

#include "access/amapi.h"
#include "catalog/pg_am.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"

#include "planner/plan.h"
#include "walk/internal.h"

/* An operator takes about 5 ns */
#define ROW_PRICE (10 * cpu_operator_cost)
#define INDEX_ENTRY_PRICE (15 * cpu_operator_cost)
#define DESCENT_PRICE (150 * cpu_operator_cost)
#define PAGE_PRICE (100 * cpu_operator_cost)
#define POSTINGS_PRICE (40 * cpu_operator_cost) /* for each page of an inverted index; a search decodes about 1% */
#define JOIN_ROW_PRICE (15 * cpu_operator_cost)
#define HASH_ROW_PRICE (30 * cpu_operator_cost)

static Cost
whole(Work work)
{
	return work.startup + work.run;
}

/* What the matches in conditions on several tables cost for one pair of rows */
static Cost
join_surcharge(PlannerInfo *root, RestrictInfo *rinfo)
{
	Cost		surcharge = 0;
	int			rti = -1;

	while (rinfo->mergeopfamilies == NIL && (rti = bms_next_member(rinfo->clause_relids, rti)) >= 0)
		if (root->simple_rel_array[rti] != NULL && is_plain_table(root->simple_rte_array[rti]))
			surcharge += whole_surcharge(root, root->simple_rel_array[rti], (Node *) rinfo->clause);
	return surcharge;
}

/* Such matches see the pairs that the join's keys let through */
static Cost
join_filter_work(PlannerInfo *root, JoinPath *path, double most_pairs)
{
	Cost		work = 0;
	ListCell   *lc;

	foreach(lc, path->joinrestrictinfo)
	{
		RestrictInfo *rinfo = lfirst(lc);

		work += join_surcharge(root, rinfo) * (rinfo->norm_selec > 0 ? Min(path->path.rows / rinfo->norm_selec, most_pairs) : most_pairs);
	}
	return work;
}

/*
 * The price of the restrictions on one of `rows` rows read. Matches come last,
 * so of the rows read they see only as many as pass the other restrictions.
 */
static Cost
filter_price(PlannerInfo *root, Path *path, double rows)
{
	RelOptInfo *rel = path->parent;
	List	   *others = NIL;
	Cost		price = 0;
	Cost		matching = 0;
	double		matched = rel->tuples;
	ListCell   *lc;

	foreach(lc, rel->baserestrictinfo)
	{
		RestrictInfo *rinfo = lfirst(lc);
		Cost		surcharge = whole_surcharge(root, rel, (Node *) rinfo->clause);

		price += rinfo->eval_cost.per_tuple;
		matching += surcharge;
		if (surcharge <= 0)
			others = lappend(others, rinfo);
	}
	foreach(lc, path->param_info == NULL ? NIL : path->param_info->ppi_clauses)
		matching += join_surcharge(root, lfirst(lc));
	if (matching > 0 && others != NIL)
		matched *= clauselist_selectivity(root, others, 0, JOIN_INNER, NULL);
	return price + matching * Min(matched / Max(path->param_info == NULL ? rows : rel->tuples, 1), 1);
}

/* One process's part of a scan, which reads so many rows from so many pages */
static Work
scan_work(PlannerInfo *root, Path *path, double rows, double pages, Cost extra, bool is_fixed)
{
	double		processes = path->parallel_aware ? path->parallel_workers + 0.5 : 1;
	Cost		run = (extra + pages * PAGE_PRICE + rows * (ROW_PRICE + filter_price(root, path, rows))) / processes;

	return (Work) {.run = run,.fixed = is_fixed ? run : 0,.steps = rows + 1};
}

static Work
index_scan_work(PlannerInfo *root, IndexPath *path)
{
	RelOptInfo *rel = path->path.parent;
	double		rows = path->indexselectivity * rel->tuples;
	Cost		startup;
	Cost		total;
	Selectivity selectivity;
	double		correlation;
	double		index_pages;
	double		pages;
	Work		work;

	((amcostestimate_function) path->indexinfo->amcostestimate) (root, path, 1, &startup, &total, &selectivity, &correlation, &index_pages);
	pages = rows + correlation * correlation * (ceil(path->indexselectivity * rel->pages) - rows);
	if (path->path.pathtype == T_IndexOnlyScan)
		pages *= 1 - rel->allvisfrac;
	work = scan_work(root, &path->path, rows, pages, rows * INDEX_ENTRY_PRICE, path->indexclauses == NIL);
	work.startup = DESCENT_PRICE;
	return work;
}

static Cost
bitmap_work(Path *path)
{
	List	   *parts;
	Cost		work = 0;
	ListCell   *lc;

	if (IsA(path, IndexPath))
	{
		IndexOptInfo *index = ((IndexPath *) path)->indexinfo;

		return (index->relam == GIN_AM_OID ? index->pages * POSTINGS_PRICE : 0) +
			DESCENT_PRICE + ((IndexPath *) path)->indexselectivity * path->parent->tuples * INDEX_ENTRY_PRICE;
	}

	parts = IsA(path, BitmapAndPath) ? ((BitmapAndPath *) path)->bitmapquals : ((BitmapOrPath *) path)->bitmapquals;
	foreach(lc, parts)
		work += bitmap_work(lfirst(lc));
	return work;
}

static Work
bitmap_scan_work(PlannerInfo *root, BitmapHeapPath *path)
{
	double		rows;
	double		pages = compute_bitmap_pages(root, path->path.parent, path->bitmapqual, 1, NULL, &rows);
	Work		work = scan_work(root, &path->path, rows, pages, rows * recheck_premium(root, path->bitmapqual), false);

	work.startup = bitmap_work(path->bitmapqual);
	return work;
}

/* A node that takes in all its input before it gives a row */
static Work
blocking_work(Work input, Cost own, double rows)
{
	return (Work) {.startup = whole(input) + own,.run = rows * cpu_operator_cost,.fixed = input.fixed,.steps = rows + 1};
}

static Work
unary_work(PlannerInfo *root, Path *path, bool streams)
{
	Path	   *input = linitial(path_inputs(path));
	Work		work = estimate_work(root, input);
	Cost		own = Max(path->total_cost - input->total_cost, 0);

	if (!streams)
		return blocking_work(work, own, path->rows);
	work.run += own;
	return work;
}

static Work
append_work(PlannerInfo *root, Path *path)
{
	Work		sum = {0};
	ListCell   *lc;

	foreach(lc, path_inputs(path))
	{
		Work		work = estimate_work(root, lfirst(lc));

		if (IsA(path, MergeAppendPath) && !pathkeys_contained_in(path->pathkeys, ((Path *) lfirst(lc))->pathkeys))
			work = blocking_work(work, 0, ((Path *) lfirst(lc))->rows);
		sum = (Work) {sum.startup + work.startup, sum.run + work.run, sum.fixed + work.fixed, sum.steps + work.steps};
	}
	return sum;
}

static Work
sorted_input(Work work, Path *input, List *sort_keys)
{
	return sort_keys == NIL ? work : blocking_work(work, 2 * cpu_operator_cost * input->rows * log2(input->rows + 1), input->rows);
}

static Work
join_work(PlannerInfo *root, JoinPath *path)
{
	Path	   *outer_path = path->outerjoinpath;
	Path	   *inner_path = path->innerjoinpath;
	Work		outer = estimate_work(root, outer_path);
	Work		inner = estimate_work(root, inner_path);
	double		pairs = outer_path->rows + inner_path->rows;
	Work		work;

	if (IsA(path, NestPath))
	{
		pairs = outer_path->rows * inner_path->rows;
		if (IsA(inner_path, MaterialPath))
			inner.steps *= outer_path->rows;
		else
		{
			/* The join's estimate may know the fan-out of these rows, where the inner's is an average */
			double		share = path->jointype == JOIN_INNER && path->joinrestrictinfo == NIL ? path->path.rows / pairs : 1;

			pairs *= share;
			inner.run = outer_path->rows * (inner.startup + inner.run * share);
			inner.steps = outer_path->rows * (1 + (inner.steps - 1) * share);
			inner.startup = 0;
		}
	}
	else if (IsA(path, MergePath))
	{
		outer = sorted_input(outer, outer_path, ((MergePath *) path)->outersortkeys);
		inner = sorted_input(inner, inner_path, ((MergePath *) path)->innersortkeys);
	}
	else
	{
		pairs = outer_path->rows;
		inner = (Work) {.startup = whole(inner) + inner_path->rows * HASH_ROW_PRICE,.fixed = inner.fixed};
	}

	work.startup = outer.startup + inner.startup;
	work.run = outer.run + inner.run + pairs * JOIN_ROW_PRICE + join_filter_work(root, path, Max(pairs, inner_path->rows));
	work.fixed = outer.fixed + inner.fixed;
	work.steps = outer.steps + (may_cut_inner(path->jointype) ? inner.steps : 0);
	return may_cut_outer(path->jointype) ? work : blocking_work(work, 0, path->path.rows);
}

/* What a meter cannot stop counts as startup, like the work of parallel workers */
Work
estimate_work(PlannerInfo *root, Path *path)
{
	check_stack_depth();
	switch (path->pathtype)
	{
		case T_SeqScan:
			return scan_work(root, path, path->parent->tuples, path->parent->pages, 0, true);
		case T_IndexScan:
		case T_IndexOnlyScan:
			return index_scan_work(root, (IndexPath *) path);
		case T_BitmapHeapScan:
			return bitmap_scan_work(root, (BitmapHeapPath *) path);
		case T_NestLoop:
		case T_MergeJoin:
		case T_HashJoin:
			return join_work(root, (JoinPath *) path);
		default:
			break;
	}

	if (is_semi_join_unique_path(path))
		return unary_work(root, path, false);

	switch (nodeTag(path))
	{
		case T_AppendPath:
		case T_MergeAppendPath:
			return append_work(root, path);
		case T_ProjectionPath:
		case T_IncrementalSortPath:
		case T_SortedUniquePath:
		case T_GroupPath:
			return unary_work(root, path, true);
		case T_AggPath:
			return unary_work(root, path, ((AggPath *) path)->aggstrategy == AGG_SORTED);
		case T_SortPath:
		case T_MaterialPath:
		case T_MemoizePath:
		case T_GatherPath:
		case T_GatherMergePath:
			return unary_work(root, path, false);
		default:
			return (Work) {.startup = path->total_cost,.fixed = path->total_cost,.steps = path->rows + 1};
	}
}
