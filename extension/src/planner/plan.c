/*
 * Corrects two decisions that PostgreSQL takes from a finished plan's cost:
 * whether to compile it, and whether to reuse it for other parameters.
 */
#include "postgres.h"

#include <math.h>

#include "jit/jit.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/planner.h"
#include "tcop/pquery.h"
#include "utils/plancache.h"

#include "planner/planner.h"

/* The plan cache takes planning to cost 1000 operators a relation; ask for 100 times that */
#define WORTH_PLANNING_OPERATORS 100000

static planner_hook_type previous_hook;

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

/* The cost if no LIMIT cuts the plan short, as when a pattern matches nothing */
static Cost
full_cost(Plan *plan)
{
	Plan	   *input;

	if (plan == NULL)
		return 0;
	input = IsA(plan, SubqueryScan) ? ((SubqueryScan *) plan)->subplan : plan->lefttree;
	return fmax(plan->total_cost, fmax(full_cost(input), full_cost(plan->righttree)));
}

/* EXPLAIN (GENERIC_PLAN) plans with no parameters too, but only to show the plan */
static bool
is_showing_generic_plan(void)
{
	PlannedStmt *running = ActivePortal == NULL ? NULL : PortalGetPrimaryStmt(ActivePortal);
	ListCell   *lc;

	if (running == NULL || running->utilityStmt == NULL || !IsA(running->utilityStmt, ExplainStmt))
		return false;
	foreach(lc, ((ExplainStmt *) running->utilityStmt)->options)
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
plan_statement(Query *query, const char *text, int cursor_options, ParamListInfo parameters)
{
	Notes		outer = statement_notes;
	PlannedStmt *statement;

	statement_notes = (Notes) {0};
	statement = (previous_hook ? previous_hook : standard_planner) (query, text, cursor_options, parameters);

	if (statement_notes.surcharge > 0)
		discount_jit(statement, statement_notes.surcharge);
	if (statement_notes.pattern_is_parameter && parameters == NULL)
		prefer_custom_plans(statement);
	statement_notes = outer;
	return statement;
}

void
init_plan(void)
{
	previous_hook = planner_hook;
	planner_hook = plan_statement;
}
