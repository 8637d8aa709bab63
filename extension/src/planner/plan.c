/*
 * Corrects two decisions that PostgreSQL takes from a finished plan's cost:
 * whether to compile it, and whether to reuse it for other parameters.
 *
 * Unless it is preloaded, the library is loaded in the middle of a connection's
 * first plan, too late for the planner hook. That plan is called unhooked here.
 */
#include "postgres.h"

#include <math.h>

#include "jit/jit.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/planner.h"
#include "tcop/pquery.h"
#include "utils/plancache.h"

#include "planner/plan.h"
#include "planner/planner.h"

/* The plan cache takes planning to cost 1000 operators a relation; ask for 100 times that */
#define WORTH_PLANNING_OPERATORS 100000

#define UNHOOKED (-1)

static planner_hook_type previous_planner;
static create_upper_paths_hook_type previous_upper_paths;
static ExecutorStart_hook_type previous_start;

static int	current_cursor_options = UNHOOKED;

static double *const jit_thresholds[] = {&jit_above_cost, &jit_inline_above_cost, &jit_optimize_above_cost};
static double true_thresholds[lengthof(jit_thresholds)];
static bool thresholds_are_raised;

/* Compiling does not speed a match up, so its price must not trigger that */
static void
discount_jit(PlannedStmt *statement, Cost surcharge)
{
	Cost		cost = statement->planTree->total_cost - surcharge;

	if (cost <= jit_optimize_above_cost)
		statement->jitFlags &= ~PGJIT_OPT3;
	if (cost <= jit_inline_above_cost)
		statement->jitFlags &= ~PGJIT_INLINE;
	if (cost <= jit_above_cost)
		statement->jitFlags = PGJIT_NONE;
}

static void
restore_jit_thresholds(void *unused)
{
	for (int i = 0; thresholds_are_raised && i < lengthof(jit_thresholds); i++)
		*jit_thresholds[i] = true_thresholds[i];
	thresholds_are_raised = false;
}

/*
 * An unhooked plan cannot be discounted, so the thresholds rise instead. They
 * fall again before anything is planned or run, or else with the plan's memory.
 */
static void
raise_jit_thresholds(Cost surcharge)
{
	MemoryContextCallback *restore = palloc0(sizeof(MemoryContextCallback));

	restore->func = restore_jit_thresholds;
	MemoryContextRegisterResetCallback(CurrentMemoryContext, restore);
	for (int i = 0; i < lengthof(jit_thresholds); i++)
	{
		true_thresholds[i] = *jit_thresholds[i];
		if (*jit_thresholds[i] >= 0)
			*jit_thresholds[i] += surcharge;
	}
	thresholds_are_raised = true;
}

static pg_attribute_hot void
on_upper_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output, void *extra)
{
	if (previous_upper_paths)
		previous_upper_paths(root, stage, input, output, extra);

	if (current_cursor_options == UNHOOKED && stage == UPPERREL_FINAL && root->parent_root == NULL)
	{
		restore_jit_thresholds(NULL);
		if (statement_notes.surcharge > 0)
			raise_jit_thresholds(statement_notes.surcharge);
		statement_notes = (Notes) {0};
	}
}

static pg_attribute_hot void
start_executor(QueryDesc *query, int flags)
{
	restore_jit_thresholds(NULL);
	(previous_start ? previous_start : standard_ExecutorStart) (query, flags);
}

/* The utility statement that is planning a query, if any */
static Node *
running_utility(void)
{
	PlannedStmt *running = ActivePortal == NULL ? NULL : PortalGetPrimaryStmt(ActivePortal);

	return running == NULL ? NULL : running->utilityStmt;
}

/*
 * A cursor can be read backwards, or name its row in WHERE CURRENT OF. Of an
 * unhooked plan we know that a cursor's is never parallel, and that only
 * DECLARE and functions, which have an error context, open one.
 */
bool
may_be_cursor(PlannerInfo *root)
{
	Node	   *utility;

	if (current_cursor_options != UNHOOKED)
		return (current_cursor_options & (CURSOR_OPT_FAST_PLAN | CURSOR_OPT_SCROLL)) != 0;
	if (root->glob->parallelModeOK)
		return false;
	if (error_context_stack != NULL && error_context_stack->callback != ParamsErrorCallback)
		return true;

	utility = running_utility();
	if (utility != NULL && IsA(utility, ExplainStmt))
		utility = castNode(Query, ((ExplainStmt *) utility)->query)->utilityStmt;
	return utility != NULL && IsA(utility, DeclareCursorStmt);
}

/* The cost if no LIMIT cuts the plan short, as when a pattern matches nothing */
static Cost
full_cost(Plan *plan)
{
	Plan	   *input;

	if (plan == NULL)
		return 0;
	check_stack_depth();
	input = plan->lefttree;
	if (IsA(plan, SubqueryScan))
		input = ((SubqueryScan *) plan)->subplan;
	else if (IsA(plan, CustomScan) && ((CustomScan *) plan)->custom_plans != NIL)
		input = linitial(((CustomScan *) plan)->custom_plans);
	return fmax(plan->total_cost, fmax(full_cost(input), full_cost(plan->righttree)));
}

/* EXPLAIN (GENERIC_PLAN) plans with no parameters too, but only to show the plan */
static bool
is_showing_generic_plan(void)
{
	Node	   *utility = running_utility();
	ListCell   *lc;

	if (utility == NULL || !IsA(utility, ExplainStmt))
		return false;
	foreach(lc, ((ExplainStmt *) utility)->options)
		if (strcmp(lfirst_node(DefElem, lc)->defname, "generic_plan") == 0)
			return true;
	return false;
}

/*
 * The plan cache switches to a generic plan that looks cheaper than the custom
 * ones, and a guess often looks cheaper than a true count. Where planning is
 * cheap beside running the search, price the generic plan out.
 */
static void
prefer_custom_plans(PlannedStmt *statement)
{
	Cost		threshold = WORTH_PLANNING_OPERATORS * cpu_operator_cost * list_length(statement->rtable);

	if (plan_cache_mode == PLAN_CACHE_MODE_AUTO && full_cost(statement->planTree) > threshold && !is_showing_generic_plan())
		statement->planTree->total_cost += disable_cost;
}

static pg_attribute_hot PlannedStmt *
plan_statement(Query *query, const char *text, int cursor_options, ParamListInfo parameters AND_EXPLAIN_STATE(ExplainState *es))
{
	Notes		outer_notes = statement_notes;
	int			outer_options = current_cursor_options;
	PlannedStmt *volatile statement = NULL;

	restore_jit_thresholds(NULL);
	statement_notes = (Notes) {0};
	current_cursor_options = cursor_options;
	PG_TRY();
	{
		statement = (previous_planner ? previous_planner : standard_planner) (query, text, cursor_options, parameters AND_EXPLAIN_STATE(es));
		if (statement_notes.surcharge > 0)
			discount_jit(statement, statement_notes.surcharge);
		if (statement_notes.pattern_is_parameter && parameters == NULL)
			prefer_custom_plans(statement);
	}
	PG_FINALLY();
	{
		statement_notes = outer_notes;
		current_cursor_options = outer_options;
	}
	PG_END_TRY();
	return statement;
}

void
init_plan(void)
{
	init_recheck();
	previous_planner = planner_hook;
	planner_hook = plan_statement;
	previous_upper_paths = create_upper_paths_hook;
	create_upper_paths_hook = on_upper_paths;
	previous_start = ExecutorStart_hook;
	ExecutorStart_hook = start_executor;
}
