/*
 * The Budget node: its path, its plan and its execution.
 *
 * It runs its first child, the walk, on a meter, and holds the rows back. If
 * the meter runs out it drops them and runs its second child, the fallback.
 * So every row of one scan comes from the same child.
 *
 * Where the pattern is unknown, the fallback may be the one that is far too long.
 * Then it is metered as well, and the two take turns with growing budgets.
 */
#include "postgres.h"

#include "access/genam.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "utils/memutils.h"

#include "walk/internal.h"

#define NODE_NAME "SSCard Budget"
#define GROWTH 4

typedef struct BudgetState
{
	CustomScanState scan;
	Budget		budget;
	int			rows_wanted;
	int			eflags;
	PlanState  *walk;
	PlanState  *fallback;		/* most pages never set it up */
	List	   *indexes;		/* the fallback's, held open in case it is set up late */
	Meter	   *meter;
	Meter	   *fallback_meter; /* NULL if it has none */
	bool		fallback_has_run;
	Bitmapset  *varying;		/* the parameters that have ever changed */

	/* One scan */
	bool		is_decided;
	MemoryContext held_context;
	List	   *held;
	int			returned;
	PlanState  *rest;			/* the child that follows the held rows, if any */

	/* All scans */
	int64		scans;
	int64		switches;
	int64		steps;
} BudgetState;

static PlanState *
start_child(BudgetState *state, int number, int eflags)
{
	EState	   *estate = state->scan.ss.ps.state;
	MemoryContext context = MemoryContextSwitchTo(estate->es_query_cxt);
	PlanState  *child = ExecInitNode(list_nth(((CustomScan *) state->scan.ss.ps.plan)->custom_plans, number), estate, eflags);

	state->scan.custom_ps = lappend(state->scan.custom_ps, child);
	MemoryContextSwitchTo(context);
	return child;
}

/* With no rewinding, a sort keeps nothing for the next scan, and so can be cut short */
static void
start_fallback(BudgetState *state)
{
	MemoryContext context = MemoryContextSwitchTo(state->scan.ss.ps.state->es_query_cxt);
	PlanState  *sort;

	state->fallback = start_child(state, 1, state->eflags & ~EXEC_FLAG_REWIND);
	sort = IsA(state->fallback, LimitState) ? outerPlanState(state->fallback) : state->fallback;
	if (state->budget.fallback_steps > 0 && IsA(sort, SortState) && !((SortState *) sort)->randomAccess)
		state->fallback_meter = install_meter(state->fallback, sort);
	MemoryContextSwitchTo(context);
}

/* A cached plan locks no index, so one could be dropped or rebuilt before its scan is set up */
static List *
open_indexes(Plan *plan, List *opened)
{
	List	   *children;
	ListCell   *lc;

	check_stack_depth();
	switch (plan == NULL ? T_Invalid : nodeTag(plan))
	{
		case T_Invalid:
			return opened;
		case T_IndexScan:
			return lappend(opened, index_open(((IndexScan *) plan)->indexid, AccessShareLock));
		case T_IndexOnlyScan:
			return lappend(opened, index_open(((IndexOnlyScan *) plan)->indexid, AccessShareLock));
		case T_BitmapIndexScan:
			return lappend(opened, index_open(((BitmapIndexScan *) plan)->indexid, AccessShareLock));
		case T_SubqueryScan:
			return open_indexes(((SubqueryScan *) plan)->subplan, opened);
		case T_Append:
			children = ((Append *) plan)->appendplans;
			break;
		case T_MergeAppend:
			children = ((MergeAppend *) plan)->mergeplans;
			break;
		case T_BitmapAnd:
			children = ((BitmapAnd *) plan)->bitmapplans;
			break;
		case T_BitmapOr:
			children = ((BitmapOr *) plan)->bitmapplans;
			break;
		case T_CustomScan:
			children = ((CustomScan *) plan)->custom_plans;
			break;
		default:
			return open_indexes(innerPlan(plan), open_indexes(outerPlan(plan), opened));
	}
	foreach(lc, children)
		opened = open_indexes(lfirst(lc), opened);
	return opened;
}

static void
begin_scan(CustomScanState *node, EState *estate, int eflags)
{
	BudgetState *state = (BudgetState *) node;

	state->eflags = eflags;
	state->walk = start_child(state, 0, eflags);
	state->meter = install_meter(state->walk, NULL);
	state->held_context = AllocSetContextCreate(estate->es_query_cxt, "sscard held rows", ALLOCSET_DEFAULT_SIZES);

	/* A fallback that came late would have missed changes of its parameters */
	if ((eflags & EXEC_FLAG_EXPLAIN_ONLY) || estate->es_instrument || !bms_is_empty(node->ss.ps.plan->allParam))
		start_fallback(state);
	else
		state->indexes = open_indexes(lsecond(((CustomScan *) node->ss.ps.plan)->custom_plans), NIL);
}

static void
hold_row(BudgetState *state, TupleTableSlot *slot)
{
	MemoryContext context = MemoryContextSwitchTo(state->held_context);

	state->held = lappend(state->held, ExecCopySlotMinimalTuple(slot));
	MemoryContextSwitchTo(context);
}

static void
drop_held_rows(BudgetState *state)
{
	ExecClearTuple(state->scan.ss.ss_ScanTupleSlot);
	MemoryContextReset(state->held_context);
	state->held = NIL;
	state->returned = 0;
}

static bool
holds_enough(BudgetState *state)
{
	return list_length(state->held) >= state->rows_wanted ||
		MemoryContextMemAllocated(state->held_context, false) > work_mem * (Size) 1024;
}

/* The walk wins once it has ended, or has given all that is wanted or can be held */
static bool
try_walk(BudgetState *state, Budget budget)
{
	bool		ran_out = false;

	state->rest = state->walk;
	start_meter(state->meter, budget);
	while (state->rest != NULL && !holds_enough(state))
	{
		TupleTableSlot *slot = fetch_metered(state->meter, &ran_out);

		if (TupIsNull(slot))
			state->rest = NULL;
		else
			hold_row(state, slot);
	}
	state->steps += stop_meter(state->meter);
	if (ran_out)
		drop_held_rows(state);
	return !ran_out;
}

/* The fallback wins once it has sorted all its input */
static bool
try_fallback(BudgetState *state, int steps)
{
	TupleTableSlot *slot;
	bool		ran_out;

	if (state->fallback == NULL)
		start_fallback(state);
	state->fallback_has_run = true;
	state->rest = state->fallback;
	if (state->fallback_meter == NULL)
		return true;

	start_meter(state->fallback_meter, (Budget) {steps});
	if (steps == PG_INT32_MAX)
		stop_meter(state->fallback_meter);
	slot = fetch_metered(state->fallback_meter, &ran_out);
	stop_meter(state->fallback_meter);
	if (TupIsNull(slot))
		state->rest = NULL;
	else
		hold_row(state, slot);
	return !ran_out;
}

static void
decide(BudgetState *state)
{
	Budget		budget = state->budget;

	state->scans++;
	state->is_decided = true;
	while (!try_walk(state, budget))
	{
		if (try_fallback(state, budget.fallback_steps))
		{
			state->switches++;
			return;
		}
		ExecReScan(state->walk);
		ExecReScan(state->fallback);
		budget.steps = clamp_to_int((double) budget.steps * GROWTH);
		budget.reward = clamp_to_int((double) budget.reward * GROWTH);
		budget.fallback_steps = clamp_to_int((double) budget.fallback_steps * GROWTH);
	}
}

static TupleTableSlot *
next_row(ScanState *node)
{
	BudgetState *state = (BudgetState *) node;
	TupleTableSlot *result = node->ss_ScanTupleSlot;
	TupleTableSlot *slot;
	Meter	   *meter;
	bool		ran_out;

	if (!state->is_decided)
		decide(state);

	if (state->returned < list_length(state->held))
	{
		ExecForceStoreMinimalTuple(list_nth(state->held, state->returned++), result, false);
		return result;
	}
	if (state->rest == NULL)
		return ExecClearTuple(result);

	meter = state->rest == state->walk ? state->meter : state->fallback_meter;
	slot = meter != NULL ? fetch_metered(meter, &ran_out) : ExecProcNode(state->rest);
	if (!TupIsNull(slot))
		return ExecCopySlot(result, slot);
	state->rest = NULL;
	return ExecClearTuple(result);
}

/* Not ExecScan, which would skip the children when a changed row is checked again */
static TupleTableSlot *
execute_scan(CustomScanState *node)
{
	TupleTableSlot *slot = next_row(&node->ss);
	ProjectionInfo *projection = node->ss.ps.ps_ProjInfo;

	if (TupIsNull(slot))
		return NULL;
	if (projection == NULL)
		return slot;
	ResetExprContext(projection->pi_exprContext);
	projection->pi_exprContext->ecxt_scantuple = slot;
	return ExecProject(projection);
}

/*
 * The children share their subplans, and the one that runs a subplan clears the
 * sign that it is stale for both. So once both have run, both are told each
 * time of every parameter that has ever changed.
 */
static void
restart_scan(CustomScanState *node)
{
	BudgetState *state = (BudgetState *) node;
	MemoryContext context = MemoryContextSwitchTo(node->ss.ps.state->es_query_cxt);
	Bitmapset  *changed;
	ListCell   *lc;

	state->varying = bms_add_members(state->varying, node->ss.ps.chgParam);
	changed = state->fallback_has_run ? state->varying : node->ss.ps.chgParam;
	MemoryContextSwitchTo(context);

	drop_held_rows(state);
	state->is_decided = false;
	foreach(lc, node->custom_ps)
	{
		PlanState  *child = lfirst(lc);

		if (changed != NULL)
			UpdateChangedParamSet(child, changed);
		if (child->chgParam == NULL)
			ExecReScan(child);
	}
}

static void
end_scan(CustomScanState *node)
{
	ListCell   *lc;

	foreach(lc, node->custom_ps)
		ExecEndNode(lfirst(lc));
	foreach(lc, ((BudgetState *) node)->indexes)
		index_close(lfirst(lc), NoLock);
}

/* Scans in parallel workers show in the children's loops, but not in these counts */
static void
explain_scan(CustomScanState *node, List *ancestors, ExplainState *es)
{
	BudgetState *state = (BudgetState *) node;

	if (es->costs)
	{
		ExplainPropertyInteger("Budget", "rows", state->budget.steps, es);
		ExplainPropertyInteger("Extra per Match", "rows", state->budget.reward, es);
	}
	if (!es->analyze || state->scans == 0)
		return;
	ExplainPropertyInteger("Rows Walked", NULL, state->steps / state->scans, es);
	ExplainPropertyBool("Switched", state->switches > 0, es);
	if (state->scans > 1)
		ExplainPropertyInteger("Switches", NULL, state->switches, es);
}

static const CustomExecMethods exec_methods = {
	.CustomName = NODE_NAME,
	.BeginCustomScan = begin_scan,
	.ExecCustomScan = execute_scan,
	.EndCustomScan = end_scan,
	.ReScanCustomScan = restart_scan,
	.ExplainCustomScan = explain_scan
};

static Node *
create_state(CustomScan *plan)
{
	BudgetState *state = (BudgetState *) newNode(sizeof(BudgetState), T_CustomScanState);
	List	   *numbers = plan->custom_private;

	state->scan.methods = &exec_methods;
	state->budget = (Budget) {linitial_int(numbers), lsecond_int(numbers), lthird_int(numbers), lfourth_int(numbers)};
	state->rows_wanted = llast_int(numbers);
	return (Node *) state;
}

static const CustomScanMethods plan_methods = {.CustomName = NODE_NAME,.CreateCustomScanState = create_state};

static Plan *
create_budget_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses, List *children)
{
	CustomScan *plan = makeNode(CustomScan);

	plan->scan.plan.targetlist = tlist;
	plan->custom_scan_tlist = copyObject(tlist);
	plan->custom_plans = children;
	plan->custom_private = path->custom_private;
	plan->methods = &plan_methods;
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = NODE_NAME,.PlanCustomPath = create_budget_plan};

/* Both paths must have the same target. The costs are those of the cheaper. */
Path *
create_budget_path(RelOptInfo *rel, Path *walk, Path *fallback, Budget budget, double rows_wanted)
{
	CustomPath *path = makeNode(CustomPath);

	path->path = walk->total_cost < fallback->total_cost || !IsA(walk, LimitPath) ? *walk : *fallback;
	path->path.type = T_CustomPath;
	path->path.pathtype = T_CustomScan;
	path->path.parent = rel;
	path->path.parallel_aware = false;
	path->path.parallel_safe = walk->parallel_safe && fallback->parallel_safe;
	path->path.parallel_workers = 0;
	path->path.pathkeys = NIL;
	for (int i = 0; i < Min(list_length(walk->pathkeys), list_length(fallback->pathkeys)); i++)
	{
		if (list_nth(walk->pathkeys, i) != list_nth(fallback->pathkeys, i))
			break;
		path->path.pathkeys = lappend(path->path.pathkeys, list_nth(walk->pathkeys, i));
	}

	path->custom_paths = list_make2(walk, fallback);
	path->custom_private = list_make5_int(budget.steps, budget.reward, budget.rewarded_rows, budget.fallback_steps,
										  clamp_to_int(rows_wanted));
	path->methods = &path_methods;
	return &path->path;
}

bool
is_budget_path(const CustomPath *path)
{
	return path->methods == &path_methods;
}

/* A parallel worker finds the methods by their name */
void
init_node(void)
{
	RegisterCustomScanMethods(&plan_methods);
}
