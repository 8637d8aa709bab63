/*
 * Prices a match on carded text by its operator and the text's mean length.
 * PostgreSQL charges one operator for it, as for comparing two integers.
 */
#include "postgres.h"

#include <math.h>

#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/pg_locale.h"
#include "utils/selfuncs.h"

#include "planner/planner.h"

/* In multiples of cpu_operator_cost, as benchmarks/match_cost.py measures them */
typedef struct Price
{
	double		per_row;
	double		per_byte;
} Price;

static const Price match_prices[] = {
	[SYNTAX_LIKE] = {1.5, 0.35},
	[SYNTAX_REGEX] = {45, 1.25},
	[SYNTAX_SUBSTRING] = {5, 0.15},
	[SYNTAX_PREFIX] = {2, 0}
};
static const Price ascii_fold_price = {9, 0.3};
static const Price locale_fold_price = {20, 1.05};

/*
 * Those are in a scan's operators, which suits the choice between matching rows
 * and reading an index. Where no index answers the search, only another join
 * can spare a match, and a join takes four times as long for each operator.
 */
#define SHARE_AGAINST_JOINS 0.25

/* Enough, in operators, to put a match behind the filters that cost the same */
#define NUDGE 0.01

static double
count_operators(Price price, const Match *match)
{
	return price.per_row + price.per_byte * match->image->mean_length;
}

static int
count_patterns(PlannerInfo *root, const Predicate *predicate)
{
	return predicate->is_array ? guess_array_length(root, predicate->pattern) : 1;
}

/* A LIKE with no leading wildcard gives up on most rows at their first byte */
static Syntax
matching_work(const Predicate *predicate)
{
	Const	   *pattern = (Const *) predicate->pattern;

	if (predicate->syntax == SYNTAX_LIKE && !predicate->is_array && IsA(pattern, Const) && !pattern->constisnull &&
		*TextDatumGetCString(pattern->constvalue) != '%')
		return SYNTAX_PREFIX;
	return predicate->syntax;
}

bool
is_answered_by_index(RelOptInfo *rel, const Predicate *predicate)
{
	Node	   *clause = predicate->clause;
	Oid			operator = IsA(clause, OpExpr) ? ((OpExpr *) clause)->opno :
		IsA(clause, ScalarArrayOpExpr) ? ((ScalarArrayOpExpr *) clause)->opno : InvalidOid;
	ListCell   *lc;

	foreach(lc, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(lc);

		if (index->indpred != NIL && !index->predOK)
			continue;
		for (int column = 0; column < index->nkeycolumns; column++)
			if (match_index_to_operand(predicate->operand, column, index) && op_in_opfamily(operator, index->opfamily[column]))
				return true;
	}
	return false;
}

/* What one row costs beyond the stock charge */
static Cost
surcharge_of(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, const Match *match, bool whole)
{
	double		share = whole || is_answered_by_index(rel, predicate) ? 1 : SHARE_AGAINST_JOINS;
	double		fold = share * count_operators(folds_ascii_only(predicate->collation) ? ascii_fold_price : locale_fold_price, match);
	double		each = share * count_operators(match_prices[matching_work(predicate)], match) - 1;
	double		once = match->wrapper == FOLD_NONE ? 0 : fold - 1;
	double		not_null = 1 - match->image->nulls / Max(match->image->rows, 1);

	/* ILIKE folds the row for each pattern; a regex is compiled to ignore case */
	if (predicate->ignore_case && predicate->syntax == SYNTAX_LIKE)
		each += fold;
	return Max(once + each * count_patterns(root, predicate), 0) * not_null * cpu_operator_cost;
}

static Cost
clause_surcharge(PlannerInfo *root, RelOptInfo *rel, Node *clause, bool whole)
{
	Cost		surcharge = 0;
	Predicate	predicate;
	Match	   *match;
	const char *reason;
	ListCell   *lc;

	if (is_orclause(clause) || is_andclause(clause))
	{
		foreach(lc, ((BoolExpr *) clause)->args)
			surcharge += clause_surcharge(root, rel, lfirst(lc), whole);
	}
	else if (recognize_predicate(clause, &predicate) && predicate.syntax != SYNTAX_EQUAL &&
			 (match = match_card(root, rel, &predicate, &reason)) != NULL)
		surcharge = surcharge_of(root, rel, &predicate, match, whole);
	return surcharge;
}

/* In a scan's operators, whatever the match competes with */
Cost
whole_surcharge(PlannerInfo *root, RelOptInfo *rel, Node *clause)
{
	return clause_surcharge(root, rel, clause, true);
}

/* Raises the costs that the table's paths are built from, and returns the clauses raised */
List *
price_matches(PlannerInfo *root, RelOptInfo *rel)
{
	List	   *priced = NIL;
	ListCell   *lc;

	foreach(lc, rel->baserestrictinfo)
	{
		RestrictInfo *rinfo = lfirst(lc);
		Cost		surcharge = clause_surcharge(root, rel, (Node *) rinfo->clause, false);

		if (surcharge <= 0)
			continue;
		rinfo->eval_cost.per_tuple += surcharge;
		rel->baserestrictcost.per_tuple += surcharge;
		statement_notes.surcharge += surcharge * rel->tuples;
		priced = lappend(priced, rinfo);
	}
	return priced;
}

static bool
is_not_leakproof(Oid function, void *context)
{
	return !get_func_leakproof(function);
}

/* A leakproof function raises no error on any value. A subquery's result is computed on first use. */
static bool
may_raise_error(Node *node, void *context)
{
	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_Param:
			return ((Param *) node)->paramkind != PARAM_EXTERN;
		case T_BoolExpr:
		case T_BooleanTest:
		case T_Const:
		case T_FuncExpr:
		case T_List:
		case T_NullTest:
		case T_OpExpr:
		case T_RelabelType:
		case T_ScalarArrayOpExpr:
		case T_Var:
			return check_functions_in_node(node, is_not_leakproof, context) || expression_tree_walker(node, may_raise_error, context);
		default:
			return true;
	}
}

/* Whether nothing that could raise an error would overtake the match, if that cost a little more */
static bool
can_yield(PlannerInfo *root, RestrictInfo *match, List *others)
{
	ListCell   *lc;

	foreach(lc, others)
	{
		RestrictInfo *other = lfirst(lc);
		QualCost	cost;

		cost_qual_eval_node(&cost, (Node *) other->clause, root);
		if (fabs(cost.per_tuple - match->eval_cost.per_tuple) <= 2 * NUDGE * cpu_operator_cost && may_raise_error((Node *) other->clause, NULL))
			return false;
	}
	return true;
}

static bool
has_risky_equality(PlannerInfo *root, RelOptInfo *rel)
{
	int			member = -1;
	ListCell   *lc;

	while ((member = bms_next_member(rel->eclass_indexes, member)) >= 0)
		foreach(lc, list_nth_node(EquivalenceClass, root->eq_classes, member)->ec_sources)
			if (may_raise_error((Node *) lfirst_node(RestrictInfo, lc)->clause, NULL))
				return true;
	return false;
}

/*
 * A scan runs its filters cheapest first, and queries do lean on that, as in
 * "doc LIKE '{%' AND doc::jsonb ? 'key'". So once the paths are costed, matches
 * get their stock costs back. Comparisons of the same cost then go first, but
 * only if none can fail. The cost also decides whether a leakproof clause goes
 * before a policy, so under one nothing moves.
 */
void
keep_clause_order(PlannerInfo *root, RelOptInfo *rel, List *priced)
{
	List	   *others = list_length(priced) == list_length(rel->baserestrictinfo) ? NIL : list_difference_ptr(rel->baserestrictinfo, priced);
	bool		yields = root->qual_security_level == 0 && others != NIL;
	ListCell   *lc;

	/* A scan inside a nested loop takes join clauses as filters too, and some are yet to be derived */
	yields = yields && !(rel->has_eclass_joins && has_risky_equality(root, rel));
	if (yields)
		others = list_concat(others, rel->joininfo);
	foreach(lc, priced)
	{
		RestrictInfo *rinfo = lfirst(lc);

		cost_qual_eval_node(&rinfo->eval_cost, (Node *) rinfo->clause, root);
		yields = yields && can_yield(root, rinfo, others);
	}
	foreach(lc, yields ? priced : NIL)
		lfirst_node(RestrictInfo, lc)->eval_cost.per_tuple += NUDGE * cpu_operator_cost;
}
