/*
 * Gives a budget to a plan that hopes to stop early.
 *
 * For a page of results the planner has two kinds of plan. A walk reads rows in
 * order until the page is full, which is quick unless the matches are rare or
 * far along. Its fallback finds all matches and sorts them. No estimate settles
 * which is better, so the walk runs first, for at most as long as the fallback
 * would take, and then gives way.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "optimizer/tlist.h"
#include "utils/guc.h"

#include "planner/plan.h"
#include "walk/internal.h"
#include "walk/walk.h"

static bool sscard_budgets = true;
static create_upper_paths_hook_type previous_hook;

static Path *
cheapest_path(List *paths, double fraction)
{
	Path	   *best = NULL;
	ListCell   *lc;

	foreach(lc, paths)
		if (best == NULL || compare_fractional_path_costs(lfirst(lc), best, fraction) < 0)
			best = lfirst(lc);
	return best;
}

static Path *
project(PlannerInfo *root, Path *path, PathTarget *target)
{
	return (Path *) create_projection_path(root, path->parent, path, target);
}

static bool
lacks_column(Node *node, List *given)
{
	if (node == NULL || list_member(given, node))
		return false;
	return IsA(node, Var) || IsA(node, PlaceHolderVar) || expression_tree_walker(node, lacks_column, given);
}

/* The same plan, but giving only `inputs`. NULL if it cannot be kept from computing its outputs. */
static Path *
without_outputs(PlannerInfo *root, Path *path, PathTarget *inputs)
{
	Path	   *input;

	if (IsA(path, ProjectionPath))
		return without_outputs(root, ((ProjectionPath *) path)->subpath, inputs);
	if (IsA(path, SortPath) || IsA(path, IncrementalSortPath))
	{
		if ((input = without_outputs(root, ((SortPath *) path)->subpath, inputs)) == NULL)
			return NULL;
		return IsA(path, SortPath) ? (Path *) create_sort_path(root, path->parent, input, path->pathkeys, root->limit_tuples) :
			(Path *) create_incremental_sort_path(root, path->parent, input, path->pathkeys,
												  ((IncrementalSortPath *) path)->nPresortedCols, root->limit_tuples);
	}

	/* These take the new target in place of their own, unless a one-time filter above them takes it */
	if (!root->hasPseudoConstantQuals &&
		(path->pathtype == T_SeqScan || IsA(path, IndexPath) || IsA(path, BitmapHeapPath) || IsA(path, NestPath) ||
		 IsA(path, MergePath) || IsA(path, HashPath)))
		return project(root, path, inputs);
	if (!cannot_fail(root, (Node *) path->pathtarget->exprs) || lacks_column((Node *) inputs->exprs, path->pathtarget->exprs))
		return NULL;
	return project(root, path, inputs);
}

/* The planner too leaves such outputs below a sort, which may then lack their columns */
static bool
is_cheap_and_safe(PlannerInfo *root, Node *output)
{
	QualCost	cost;

	cost_qual_eval_node(&cost, output, root);
	return cost.per_tuple <= 10 * cpu_operator_cost && !contain_subplans(output) && cannot_fail(root, output);
}

/*
 * A sort computes the outputs of every match, and a walk that is held back those
 * of rows that its reader may never ask for. So outputs that may fail are left
 * to a node above both plans, which then give their columns and sort keys.
 */
static bool
postpone_outputs(PlannerInfo *root, PagePlans *page)
{
	Query	   *query = root->parse;
	PathTarget *outputs = page->fallback->pathtarget;
	PathTarget *inputs = create_empty_pathtarget();
	List	   *postponed = NIL;
	ListCell   *lc;

	if (query->sortClause == NIL || query->limitOption == LIMIT_OPTION_WITH_TIES || query->hasAggs ||
		query->groupClause != NIL || query->distinctClause != NIL || root->hasHavingQual)
		return false;

	foreach(lc, outputs->exprs)
	{
		Index		key = get_pathtarget_sortgroupref(outputs, foreach_current_index(lc));

		if (key != 0 || (contain_var_clause(lfirst(lc)) && is_cheap_and_safe(root, lfirst(lc))))
			add_column_to_pathtarget(inputs, lfirst(lc), key);
		else
			postponed = lappend(postponed, lfirst(lc));
	}
	add_new_columns_to_pathtarget(inputs, pull_var_clause((Node *) postponed, PVC_INCLUDE_PLACEHOLDERS));
	if (!cannot_fail(root, (Node *) inputs->exprs))
		return false;

	set_pathtarget_cost_width(root, inputs);
	page->walk = without_outputs(root, page->walk, inputs);
	page->fallback = without_outputs(root, page->fallback, inputs);
	return page->walk != NULL && page->fallback != NULL;
}

static Path *
limit_path(PlannerInfo *root, RelOptInfo *rel, Path *path, const FinalPathExtraData *limit)
{
	Query	   *query = root->parse;

	if (!limit->limit_needed)
		return path;
	return (Path *) create_limit_path(root, rel, path, query->limitOffset, query->limitCount, query->limitOption,
									  limit->offset_est, limit->count_est);
}

/*
 * A level with no LIMIT is a page too if only some rows are wanted of it, as
 * under EXISTS, or when the LIMIT stands outside a view that has the ORDER BY.
 */
static pg_noinline void
budget_page(PlannerInfo *root, RelOptInfo *input, RelOptInfo *final, const FinalPathExtraData *limit)
{
	/* With no LIMIT on top, the input's own paths have competed again, and the losers are freed */
	List	   *paths = limit->limit_needed ? input->pathlist : final->pathlist;
	PagePlans	page = {.fallback = cheapest_path(paths, 1)};
	PathTarget *outputs = page.fallback->pathtarget;
	double		wanted = root->tuple_fraction;
	double		held = limit->count_est != 0 ? limit->count_est : wanted;
	bool		may_fail;
	Choice		choice;
	Path	   *path;

	if ((limit->count_est == 0 && wanted < 1) || held * outputs->width > work_mem * 1024.0 ||
		(page.patterns = find_patterns(root)) == PATTERNS_NONE || may_be_cursor(root))
		return;

	page.fraction = wanted < 1 ? wanted : Min(wanted / page.fallback->rows, 1);
	choice = choose_plan(root, &page, paths, cheapest_path(paths, page.fraction));
	if (choice == CHOICE_AS_PLANNED || !may_plan_twice(root, &page))
		return;
	may_fail = !cannot_fail(root, (Node *) outputs->exprs);
	if (may_fail && !postpone_outputs(root, &page))
		return;

	path = limit_path(root, final, choice == CHOICE_WALK ? page.walk : page.fallback, limit);
	if (choice == CHOICE_BUDGET)
		path = create_budget_path(final, limit_path(root, final, page.walk, limit), path, page.budget,
								  limit->count_est != 0 ? INFINITY : wanted);
	final->pathlist = list_make1(may_fail ? project(root, path, outputs) : path);
}

/* The planner makes min() and max() the first row of a walk, and never tries to sort for it */
static void
budget_min_or_max(MinMaxAggInfo *aggregate)
{
	PlannerInfo *root = aggregate->subroot;
	RelOptInfo *scanned = aggregate->path->parent;
	FinalPathExtraData first_row = {.limit_needed = true,.count_est = 1};
	PagePlans	page = {.patterns = find_patterns(root),.fraction = 1 / Max(scanned->rows, 1)};
	RelOptInfo *final;
	Path	   *matches;
	Choice		choice;

	if (page.patterns == PATTERNS_NONE || pathkeys_contained_in(root->sort_pathkeys, scanned->cheapest_total_path->pathkeys))
		return;

	final = fetch_upper_rel(root, UPPERREL_FINAL, NULL);
	final->consider_parallel = scanned->consider_parallel;
	matches = project(root, scanned->cheapest_total_path, create_pathtarget(root, root->processed_tlist));
	page.fallback = (Path *) create_sort_path(root, final, matches, root->sort_pathkeys, 1);
	choice = choose_plan(root, &page, list_make1(aggregate->path), aggregate->path);
	if (choice == CHOICE_AS_PLANNED || !may_plan_twice(root, &page) || !cannot_fail(root, (Node *) aggregate->target))
		return;

	/* The subplan's place in a parallel plan was settled by the walk */
	page.fallback = limit_path(root, final, page.fallback, &first_row);
	if (page.fallback->parallel_safe || !page.walk->parallel_safe)
		aggregate->path = choice == CHOICE_BUDGET ? create_budget_path(final, page.walk, page.fallback, page.budget, 1) : page.fallback;
}

static pg_noinline void
budget_aggregates(RelOptInfo *grouped)
{
	ListCell   *path;
	ListCell   *lc;

	foreach(path, grouped->pathlist)
		foreach(lc, IsA(lfirst(path), MinMaxAggPath) ? lfirst_node(MinMaxAggPath, path)->mmaggregates : NIL)
			budget_min_or_max(lfirst(lc));
}

static pg_attribute_hot void
on_upper_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output, void *extra)
{
	if (previous_hook)
		previous_hook(root, stage, input, output, extra);

	if (!sscard_enabled || !sscard_budgets)
		return;
	if (stage == UPPERREL_FINAL && root->tuple_fraction > 0 && list_length(input->pathlist) > 1 && can_try_steps())
		budget_page(root, input, output, extra);
	else if (stage == UPPERREL_GROUP_AGG && root->parse->groupClause == NIL && can_try_steps())
		budget_aggregates(output);
}

void
init_walk(void)
{
	DefineCustomBoolVariable("sscard.budgets", "Lets a page of search results give up its walk for a plan that sorts.",
							 NULL, &sscard_budgets, true,
							 PGC_USERSET, SETTING_FLAGS(GUC_EXPLAIN), NULL, NULL, NULL);
	DefineCustomIntVariable("sscard.debug_budget", "Gives every walk that may have a budget this many rows, for tests.",
							NULL, &sscard_debug_budget, -1, -1, PG_INT32_MAX,
							PGC_SUSET, SETTING_FLAGS(GUC_EXPLAIN | GUC_NO_SHOW_ALL | GUC_NOT_IN_SAMPLE), NULL, NULL, NULL);
	init_node();
	previous_hook = create_upper_paths_hook;
	create_upper_paths_hook = on_upper_paths;
}
