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

#include "sscard.h"

/* The plan cache takes planning to cost 1000 operators a relation; ask for 100 times that */
#define WORTH_PLANNING_OPERATORS 100000

/* What the hook met while one statement was planned */
typedef struct Notes
{
	bool		patternIsParameter;
	Cost		surcharge;
} Notes;

static planner_hook_type previousHook;
static Notes notes;

static bool
ContainsParameter(Node *node, void *context)
{
	if (node != NULL && IsA(node, Param))
		return ((Param *) node)->paramkind == PARAM_EXTERN;
	return expression_tree_walker(node, ContainsParameter, context);
}

void
NoteUnknownPattern(Node *pattern)
{
	notes.patternIsParameter |= ContainsParameter(pattern, NULL);
}

void
NoteSurcharge(Cost cost)
{
	notes.surcharge += cost;
}

bool
HasPricedMatch(void)
{
	return notes.surcharge > 0;
}

/* Compiling does not speed a match up, so its price must not trigger that */
static void
DiscountJit(PlannedStmt *statement, Cost surcharge)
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
FullCost(Plan *plan)
{
	Plan	   *input;

	if (plan == NULL)
		return 0;
	input = IsA(plan, SubqueryScan) ? ((SubqueryScan *) plan)->subplan : plan->lefttree;
	return fmax(plan->total_cost, fmax(FullCost(input), FullCost(plan->righttree)));
}

/* EXPLAIN (GENERIC_PLAN) plans with no parameters too, but only to show the plan */
static bool
IsShowingGenericPlan(void)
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
PreferCustomPlans(PlannedStmt *statement)
{
	Cost		threshold = WORTH_PLANNING_OPERATORS * cpu_operator_cost * list_length(statement->rtable);

	if (plan_cache_mode == PLAN_CACHE_MODE_AUTO && FullCost(statement->planTree) > threshold && !IsShowingGenericPlan())
		statement->planTree->total_cost += disable_cost;
}

static pg_attribute_hot PlannedStmt *
Planner(Query *query, const char *text, int cursorOptions, ParamListInfo parameters)
{
	Notes		outer = notes;
	PlannedStmt *statement;

	notes = (Notes) {0};
	statement = (previousHook ? previousHook : standard_planner) (query, text, cursorOptions, parameters);

	if (notes.surcharge > 0)
		DiscountJit(statement, notes.surcharge);
	if (notes.patternIsParameter && parameters == NULL)
		PreferCustomPlans(statement);
	notes = outer;
	return statement;
}

void
InitPlan(void)
{
	previousHook = planner_hook;
	planner_hook = Planner;
}
