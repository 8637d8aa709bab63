/*
 * A search already decides whether its text is NULL, so a test of that beside
 * it must not be taken for an independent condition.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"

#include "planner/planner.h"

/* Whether the expression is NULL wherever this part of it is */
static bool
is_null_with(Node *expression, Node *part)
{
	List	   *args;
	Oid			function = called_function(expression = strip_relabels(expression), &args);
	ListCell   *lc;

	if (is_same_text(expression, strip_relabels(part)))
		return true;
	if (IsA(expression, CoerceViaIO))
		return is_null_with((Node *) ((CoerceViaIO *) expression)->arg, part);
	if (OidIsValid(function) && func_strict(function))
		foreach(lc, args)
			if (is_null_with(lfirst(lc), part))
				return true;
	return false;
}

/* The first of the estimated searches that returns no row for which the clause's argument is NULL */
static RestrictInfo *
find_strict_search(List *searches, Node *clause, NullTestType test)
{
	Predicate	predicate;
	ListCell   *lc;

	if (!IsA(clause, RestrictInfo))
		return NULL;
	clause = (Node *) ((RestrictInfo *) clause)->clause;
	if (!IsA(clause, NullTest) || ((NullTest *) clause)->nulltesttype != test || ((NullTest *) clause)->argisrow)
		return NULL;

	foreach(lc, searches)
	{
		RestrictInfo *search = lfirst(lc);
		bool		is_search = recognize_predicate((Node *) search->clause, &predicate);
		Node	   *tested = (Node *) ((NullTest *) clause)->arg;

		if (is_search && !predicate.accepts_null && is_null_with(predicate.operand, tested))
			return search;
	}
	return NULL;
}

static bool
has_index_for_nulls(RelOptInfo *rel, RestrictInfo *test)
{
	ListCell   *lc;

	foreach(lc, rel->indexlist)
		if (((IndexOptInfo *) lfirst(lc))->amsearchnulls && match_index_to_operand((Node *) ((NullTest *) test->clause)->arg, 0, lfirst(lc)))
			return true;
	return false;
}

/* Only the product matters to the rows, so the clause that an index can answer keeps its own selectivity */
static void
discount_not_null(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *test, RestrictInfo *search)
{
	Selectivity not_null = stock_selectivity(root, (Node *) test);
	Predicate	predicate;

	recognize_predicate((Node *) search->clause, &predicate);
	if (has_index_for_nulls(rel, test) && !is_answered_by_index(rel, &predicate) && not_null > search->norm_selec)
		set_selectivity(search, search->norm_selec / not_null);
	else
		set_selectivity(test, 1);
}

/* Beside a search, IS NOT NULL takes no row away, and IS NULL leaves none */
void
settle_null_tests(PlannerInfo *root, RelOptInfo *rel, List *clauses, List *searches)
{
	RestrictInfo *search;
	ListCell   *lc;

	/* The conditions of different joins need not hold together */
	if (clauses == rel->joininfo)
		return;

	foreach(lc, clauses)
	{
		if ((search = find_strict_search(searches, lfirst(lc), IS_NOT_NULL)) != NULL)
			discount_not_null(root, rel, lfirst(lc), search);
		else if ((search = find_strict_search(searches, lfirst(lc), IS_NULL)) != NULL)
			set_selectivity(search, 0);
	}
}

/* An arm "IS NULL" shares no row with the search beside it. Returns its selectivity, and takes it off the list. */
Selectivity
take_null_arm(PlannerInfo *root, List **arms, List *searches)
{
	ListCell   *lc;

	foreach(lc, *arms)
	{
		Node	   *arm = lfirst(lc);

		if (list_length(*arms) == list_length(searches) + 1 && find_strict_search(searches, arm, IS_NULL) != NULL)
		{
			*arms = list_delete_ptr(list_copy(*arms), arm);
			return clause_selectivity(root, arm, 0, JOIN_INNER, NULL);
		}
	}
	return 0;
}
