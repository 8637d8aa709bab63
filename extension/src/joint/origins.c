/*
 * Samples the patterns of a search that takes them from another relation, by a
 * join or from a subquery.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "parser/parsetree.h"
#include "utils/array.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "joint/internal.h"

/* For each row that a sample may have. A few common words rule the sum, so many are needed. */
#define PATTERNS_PER_ROW 4
#define CANDIDATES_PER_ROW 32

typedef struct Replacement
{
	Node	   *old;
	Node	   *new;
} Replacement;

static Node *
replace_node(Node *node, Replacement *replacement)
{
	return node == replacement->old ? replacement->new : expression_tree_mutator(node, replace_node, replacement);
}

Node *
with_node(Node *tree, Node *old, Node *new)
{
	return replace_node(tree, &(Replacement) {old, new});
}

static bool
find_initplan_param(Node *node, Param **param)
{
	if (node == NULL || !IsA(node, Param))
		return expression_tree_walker(node, find_initplan_param, param);
	*param = (Param *) node;
	return (*param)->paramkind == PARAM_EXEC;
}

static SubPlan *
find_initplan(PlannerInfo *root, const Param *param)
{
	ListCell   *lc;

	for (; root != NULL; root = root->parent_root)
		foreach(lc, root->init_plans)
			if (list_member_int(lfirst_node(SubPlan, lc)->setParam, param->paramid))
				return lfirst(lc);
	return NULL;
}

/* The output of a subquery that gives one value for each row of one table that passes its restrictions */
static bool
read_subquery(PlannerInfo *root, const SubPlan *subplan, Origin *origin)
{
	PlannerInfo *inner = list_nth(root->glob->subroots, subplan->plan_id - 1);
	Query	   *query = inner == NULL ? NULL : inner->parse;
	int			rti;

	if (query == NULL || query->hasAggs || query->hasWindowFuncs || query->hasTargetSRFs || query->groupClause != NIL ||
		query->groupingSets != NIL || query->havingQual != NULL || query->setOperations != NULL || query->distinctClause != NIL ||
		query->limitCount != NULL || query->limitOffset != NULL || query->targetList == NIL ||
		inner->minmax_aggs != NIL || !bms_get_singleton_member(inner->all_baserels, &rti))
		return false;

	*origin = (Origin) {inner, inner->simple_rel_array[rti], (Node *) linitial_node(TargetEntry, query->targetList)->expr};
	return true;
}

bool
find_origin(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Origin *origin)
{
	Relids		others = pull_varnos(root, predicate->pattern);
	SubPlan    *subplan;
	Param	   *param;
	int			rti;

	/* A partition's copy of a join clause is not what sizes the join */
	if (!bms_is_empty(others))
	{
		if (predicate->is_array || IS_OTHER_REL(rel) || !bms_get_singleton_member(others, &rti) || rti == rel->relid)
			return false;
		*origin = (Origin) {root, root->simple_rel_array[rti], predicate->pattern};
		return true;
	}

	if (!find_initplan_param(predicate->pattern, &param) || (subplan = find_initplan(root, param)) == NULL ||
		!read_subquery(root, subplan, origin))
		return false;
	if (predicate->is_array)
		return subplan->subLinkType == ARRAY_SUBLINK && predicate->pattern == (Node *) param &&
			!type_is_array(exprType(origin->pattern)) && IsA(predicate->clause, ScalarArrayOpExpr);
	if (subplan->subLinkType != EXPR_SUBLINK || exprType(origin->pattern) != param->paramtype)
		return false;
	origin->pattern = with_node(predicate->pattern, (Node *) param, origin->pattern);
	return true;
}

static bool
keep_pattern(void *arg, Datum value, bool isnull, double weight)
{
	Origin	   *origin = arg;
	Pattern    *pattern = palloc(sizeof(Pattern));

	*pattern = (Pattern) {makeNullConst(exprType(origin->pattern), -1, exprCollation(origin->pattern)), weight};
	pattern->value->constisnull = isnull;
	if (!isnull)
		pattern->value->constvalue = datumCopy(value, pattern->value->constbyval, pattern->value->constlen);
	origin->sampled = lappend(origin->sampled, pattern);
	return true;
}

static bool
sample_table(Origin *origin)
{
	Restrictions restrictions = split_restrictions(origin->root, origin->rel, NULL);
	Visit		visit = {all_of(restrictions.tested), origin->limit, origin->pattern, keep_pattern, origin};
	int			candidates = origin->limit / PATTERNS_PER_ROW * CANDIDATES_PER_ROW;
	const char *reason;
	Tally		tally;

	/* Each of an index's rows costs a page, so they must be fewer than a plain sample would read */
	Sample	   *sample = draw_by_index(origin->root, origin->rel, candidates, origin->rel->pages);

	if (sample == NULL)
		sample = draw_table(origin->root, origin->rel, candidates, &reason);
	if (sample == NULL || !visit_rows(sample, &visit, &tally, &reason))
		return false;
	origin->rows = tally.rows * restrictions.rest;
	origin->complete = tally.complete;
	return true;
}

/* The rows of VALUES, or of unnest() of a constant, each as a list of expressions */
static List *
listed_rows(RangeTblEntry *rte)
{
	FuncExpr   *call = list_length(rte->functions) == 1 ? (FuncExpr *) linitial_node(RangeTblFunction, rte->functions)->funcexpr : NULL;
	List	   *rows = NIL;
	Const	   *array;
	ArrayIterator iterator;
	Datum		value;
	bool		isnull;

	if (call == NULL || !IsA(call, FuncExpr) || call->funcid != F_UNNEST_ANYARRAY)
		return rte->values_lists;
	array = linitial(call->args);
	if (!IsA(array, Const) || array->constisnull)
		return NIL;

	iterator = array_create_iterator(DatumGetArrayTypeP(array->constvalue), 0, NULL);
	while (array_iterate(iterator, &value, &isnull))
		rows = lappend(rows, list_make1(makeConst(call->funcresulttype, -1, call->funccollid, get_typlen(call->funcresulttype),
												  value, isnull, get_typbyval(call->funcresulttype))));
	return rows;
}

static Node *
put_in_row(Node *node, List *row)
{
	Var		   *column = (Var *) node;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, put_in_row, row);
	if (column->varattno < 1 || column->varattno > list_length(row) || exprType(list_nth(row, column->varattno - 1)) != column->vartype)
		elog(ERROR, "the pattern uses a column that is not listed");
	return list_nth(row, column->varattno - 1);
}

static void
sample_list(void *arg)
{
	Origin	   *origin = arg;
	List	   *rows = listed_rows(planner_rt_fetch(origin->rel->relid, origin->root));
	int			count = Min(list_length(rows), origin->limit);

	for (int i = 0; i < count; i++)
	{
		Node	   *listed = put_in_row(origin->pattern, list_nth(rows, (int64) i * list_length(rows) / count));
		Const	   *pattern = (Const *) harmless_form(origin->root, 0, listed);

		if (pattern == NULL || !IsA(pattern, Const))
			elog(ERROR, "a listed pattern is not a constant");
		keep_pattern(origin, pattern->constvalue, pattern->constisnull, 1);
	}
	origin->rows = list_length(rows);
	origin->complete = count == list_length(rows);
}

/* `rows` is how many a sample for the searched table may have */
bool
sample_patterns(Origin *origin, int rows)
{
	origin->limit = rows * PATTERNS_PER_ROW;

	/* Not IS_DUMMY_REL: a subquery's paths may be freed by now */
	if (origin->rel == NULL || origin->rel->rows == 0)
		return false;
	if (origin->rel->rtekind == RTE_RELATION)
		return sample_table(origin);
	return origin->rel->baserestrictinfo == NIL && try_without_trace(sample_list, origin) == NULL && origin->sampled != NIL;
}
