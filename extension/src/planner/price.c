/*
 * Prices a match on carded text by its operator and the text's mean length.
 * PostgreSQL charges one operator for it, as for comparing two integers.
 */
#include "postgres.h"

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

static bool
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
surcharge_of(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, const Match *match)
{
	double		share = is_answered_by_index(rel, predicate) ? 1 : SHARE_AGAINST_JOINS;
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
clause_surcharge(PlannerInfo *root, RelOptInfo *rel, Node *clause)
{
	Cost		surcharge = 0;
	Predicate	predicate;
	Match	   *match;
	const char *reason;
	ListCell   *lc;

	if (is_orclause(clause) || is_andclause(clause))
	{
		foreach(lc, ((BoolExpr *) clause)->args)
			surcharge += clause_surcharge(root, rel, lfirst(lc));
	}
	else if (recognize_predicate(clause, &predicate) && (match = match_card(root, rel, &predicate, &reason)) != NULL)
		surcharge = surcharge_of(root, rel, &predicate, match);
	return surcharge;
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
		Cost		surcharge = clause_surcharge(root, rel, (Node *) rinfo->clause);

		if (surcharge <= 0)
			continue;
		rinfo->eval_cost.per_tuple += surcharge;
		rel->baserestrictcost.per_tuple += surcharge;
		statement_notes.surcharge += surcharge * rel->tuples;
		priced = lappend(priced, rinfo);
	}
	return priced;
}

/*
 * A scan runs its filters cheapest first, and queries do lean on that, as in
 * "doc LIKE '{%' AND doc::jsonb ? 'key'". So once the paths are costed, a match
 * gets its stock cost back, plus enough to let single comparisons go first.
 */
void
keep_clause_order(PlannerInfo *root, List *priced)
{
	ListCell   *lc;

	foreach(lc, priced)
	{
		RestrictInfo *rinfo = lfirst(lc);

		cost_qual_eval_node(&rinfo->eval_cost, (Node *) rinfo->clause, root);
		rinfo->eval_cost.per_tuple = Max(rinfo->eval_cost.per_tuple, 1.01 * cpu_operator_cost);
	}
}
