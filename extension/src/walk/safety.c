/*
 * Whether a query may have two plans, of which either or both may run.
 *
 * Each plan reaches rows that the other does not. An error on such a row would
 * fail a statement that works without a budget, so whatever is computed from
 * rows must be known not to fail. Any doubt leaves the query as it was planned.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/dependency.h"
#include "catalog/pg_class.h"
#include "commands/extension.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "walk/internal.h"

typedef struct Scope
{
	PlannerInfo *root;
	bool		params_vary;	/* they carry the rows of the budgeted level */
	bool		is_conditional; /* the row decides whether this is computed */
} Scope;

/* Functions that take every value of their types, but are not marked leakproof */
static const Oid total_functions[] = {
	F_LOWER_TEXT, F_UPPER_TEXT, F_TEXTCAT, F_TEXTANYCAT, F_ANYTEXTCAT, F_CONCAT, F_CONCAT_WS, F_TEXT_BPCHAR, F_TEXT_NAME,
	F_LENGTH_TEXT, F_CHAR_LENGTH_TEXT, F_OCTET_LENGTH_TEXT, F_LEFT, F_RIGHT, F_BTRIM_TEXT, F_REPLACE, F_STRPOS,
	F_POSITION_TEXT_TEXT, F_JSONB_OBJECT_FIELD, F_JSONB_OBJECT_FIELD_TEXT, F_JSONB_EXTRACT_PATH,
	F_JSONB_EXTRACT_PATH_TEXT, F_INT8_INT4, F_INT4_INT2, F_NUMERIC_INT4, F_NUMERIC_INT8, F_FLOAT8_INT4,
	F_DATE_TIMESTAMP, F_DATE_TIMESTAMPTZ, F_EXTRACT_TEXT_DATE, F_EXTRACT_TEXT_TIMESTAMP, F_EXTRACT_TEXT_TIMESTAMPTZ,
	F_COUNT_, F_COUNT_ANY
};

static bool may_fail(Node *node, Scope *scope);
static bool level_may_fail(PlannerInfo *root, bool params_vary);

static bool
is_unaccent(Oid function)
{
	Oid			extension = function < FirstNormalObjectId ? InvalidOid : getExtensionOfObject(ProcedureRelationId, function);

	return OidIsValid(extension) && extension == get_extension_oid("unaccent", true);
}

static bool
function_may_fail(Oid function, void *context)
{
	for (int i = 0; i < lengthof(total_functions); i++)
		if (function == total_functions[i])
			return false;
	return !get_func_leakproof(function) && !is_unaccent(function);
}

static bool
depends_on_rows(Node *node, Scope *scope)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var) || IsA(node, PlaceHolderVar) || IsA(node, Aggref) || IsA(node, CaseTestExpr))
		return true;
	if (IsA(node, Param))
		return scope->params_vary && ((Param *) node)->paramkind == PARAM_EXEC;
	return expression_tree_walker(node, depends_on_rows, scope);
}

/* An uncorrelated subquery runs when its result is first needed */
static bool
is_subquery_result(PlannerInfo *root, Param *param)
{
	ListCell   *lc;

	for (; root != NULL && param->paramkind == PARAM_EXEC; root = root->parent_root)
		foreach(lc, root->init_plans)
			if (list_member_int(lfirst_node(SubPlan, lc)->setParam, param->paramid))
				return true;
	return false;
}

/* An index on all rows keeps out any row for which its expression fails */
static bool
is_indexed(PlannerInfo *root, Node *text)
{
	int			rti;
	ListCell   *index;
	ListCell   *lc;

	if (!bms_get_singleton_member(pull_varnos(root, text), &rti) || root->simple_rel_array[rti] == NULL)
		return false;
	foreach(index, root->simple_rel_array[rti]->indexlist)
		foreach(lc, lfirst_node(IndexOptInfo, index)->indpred == NIL ? lfirst_node(IndexOptInfo, index)->indexprs : NIL)
			if (equal(strip_folds(lfirst(lc)), strip_folds(text)))
				return true;
	return false;
}

/* The only bad LIKE pattern is one that ends in its escape character */
static bool
ends_in_percent(Node *pattern)
{
	if (IsA(pattern, FuncExpr) && (((FuncExpr *) pattern)->funcid == F_LOWER_TEXT || ((FuncExpr *) pattern)->funcid == F_UPPER_TEXT))
		return ends_in_percent(linitial(((FuncExpr *) pattern)->args));
	if (IsA(pattern, OpExpr) && ((OpExpr *) pattern)->opfuncid == F_TEXTCAT)
		return ends_in_percent(lsecond(((OpExpr *) pattern)->args));
	return IsA(pattern, Const) && ((Const *) pattern)->consttype == TEXTOID && !((Const *) pattern)->constisnull &&
		strcmp(TextDatumGetCString(((Const *) pattern)->constvalue), "%") == 0;
}

static bool
search_may_fail(const Predicate *predicate, Scope *scope)
{
	if (depends_on_rows(predicate->pattern, scope) &&
		(predicate->syntax == SYNTAX_REGEX || (predicate->syntax == SYNTAX_LIKE && !ends_in_percent(predicate->pattern))))
		return true;
	return may_fail(predicate->pattern, scope) || (may_fail(predicate->operand, scope) && !is_indexed(scope->root, predicate->operand));
}

/* PostgreSQL's own comparisons take every value. So do its other tests, against a fixed operand that is no program. */
static bool
is_builtin_test(Oid operator, List *args, Scope *scope)
{
	RegProcedure estimator;

	if (operator >= FirstNormalObjectId || list_length(args) != 2 || !OidIsValid(estimator = get_oprrest(operator)))
		return false;
	return estimator == F_EQSEL || estimator == F_NEQSEL || estimator == F_SCALARLTSEL || estimator == F_SCALARLESEL ||
		estimator == F_SCALARGTSEL || estimator == F_SCALARGESEL ||
		(!depends_on_rows(lsecond(args), scope) && exprType(lsecond(args)) != JSONPATHOID);
}

static bool
is_min_or_max(Oid function)
{
	return function < FirstNormalObjectId && (strcmp(get_func_name(function), "min") == 0 || strcmp(get_func_name(function), "max") == 0);
}

static bool
calls_may_fail(Node *node)
{
	return check_functions_in_node(node, function_may_fail, NULL);
}

/* Leaving its arguments aside */
static bool
node_may_fail(Node *node, Scope *scope)
{
	switch (nodeTag(node))
	{
		case T_Aggref:
			return !is_min_or_max(((Aggref *) node)->aggfnoid) && calls_may_fail(node);
		case T_DistinctExpr:
		case T_NullIfExpr:
		case T_OpExpr:
			return !is_builtin_test(((OpExpr *) node)->opno, ((OpExpr *) node)->args, scope) && calls_may_fail(node);
		case T_ScalarArrayOpExpr:
			return !is_builtin_test(((ScalarArrayOpExpr *) node)->opno, ((ScalarArrayOpExpr *) node)->args, scope) && calls_may_fail(node);
		case T_FuncExpr:
		case T_RowCompareExpr:
			return calls_may_fail(node);
		case T_Param:
			return scope->is_conditional && is_subquery_result(scope->root, (Param *) node);
		case T_CoerceViaIO:
			return exprType(node) != TEXTOID && exprType(node) != VARCHAROID;
		case T_SubPlan:
			{
				SubPlan    *subplan = (SubPlan *) node;

				return (subplan->subLinkType != EXISTS_SUBLINK && subplan->subLinkType != ANY_SUBLINK) ||
					((subplan->args != NIL || scope->is_conditional) &&
					 level_may_fail(list_nth(scope->root->glob->subroots, subplan->plan_id - 1), true));
			}
		case T_AlternativeSubPlan:
		case T_BooleanTest:
		case T_BoolExpr:
		case T_CaseExpr:
		case T_CaseTestExpr:
		case T_CoalesceExpr:
		case T_Const:
		case T_FieldSelect:
		case T_FromExpr:
		case T_JoinExpr:
		case T_List:
		case T_MinMaxExpr:
		case T_NullTest:
		case T_PlaceHolderVar:
		case T_RangeTblFunction:
		case T_RelabelType:
		case T_RowExpr:
		case T_SQLValueFunction:
		case T_TargetEntry:
		case T_Var:
			return false;
		default:
			return true;
	}
}

/* Its operand and its pattern are all that it computes, unlike a search that is spelt with slices or positions */
static bool
is_direct_search(Node *node, const Predicate *predicate)
{
	List	   *args = IsA(node, OpExpr) ? ((OpExpr *) node)->args :
		IsA(node, FuncExpr) ? ((FuncExpr *) node)->args : ((ScalarArrayOpExpr *) node)->args;

	return list_length(args) == 2 && linitial(args) == predicate->operand && lsecond(args) == predicate->pattern;
}

/* What is computed for every row, and depends on none, fails in both plans or in neither */
static bool
may_fail(Node *node, Scope *scope)
{
	Scope		within = *scope;
	Predicate	predicate;

	if (node == NULL || (!scope->is_conditional && !depends_on_rows(node, scope)))
		return false;

	/* The conditions that must all hold come as a list, so any AND here lies within something else */
	within.is_conditional |= IsA(node, BoolExpr) || IsA(node, CaseExpr) || IsA(node, CoalesceExpr) || IsA(node, RowCompareExpr) || IsA(node, Aggref);
	if ((IsA(node, OpExpr) || IsA(node, ScalarArrayOpExpr) || IsA(node, FuncExpr)) && recognize_predicate(node, &predicate) &&
		predicate.syntax != SYNTAX_EQUAL && is_direct_search(node, &predicate))
		return search_may_fail(&predicate, scope);
	return node_may_fail(node, scope) || expression_tree_walker(node, may_fail, &within);
}

bool
cannot_fail(PlannerInfo *root, Node *expression)
{
	Scope		scope = {root, false};

	return !may_fail(expression, &scope);
}

/* A CTE may fail, or never end. Row-level policies are left out, since they are written to be tested on any row. */
static bool
conditions_may_fail(PlannerInfo *root, bool params_vary)
{
	Scope		scope = {root, params_vary};
	ListCell   *lc;

	check_stack_depth();
	for (int rti = 1; rti < root->simple_rel_array_size; rti++)
	{
		RelOptInfo *rel = root->simple_rel_array[rti];
		RangeTblEntry *rte = root->simple_rte_array[rti];

		if (rel == NULL)
			continue;
		if (may_fail((Node *) rte->functions, &scope) || may_fail((Node *) rte->values_lists, &scope) ||
			rte->tablefunc != NULL || rte->rtekind == RTE_CTE ||
			(rel->subroot != NULL && level_may_fail(rel->subroot, params_vary || rel->subplan_params != NIL)))
			return true;
	}

	/* The arms of a UNION ALL have their outputs here */
	foreach(lc, root->append_rel_list)
		if (!OidIsValid(lfirst_node(AppendRelInfo, lc)->parent_reloid) && may_fail((Node *) lfirst_node(AppendRelInfo, lc)->translated_vars, &scope))
			return true;
	return may_fail((Node *) root->parse->jointree, &scope) || may_fail(root->parse->havingQual, &scope);
}

static bool
level_may_fail(PlannerInfo *root, bool params_vary)
{
	Scope		scope = {root, params_vary};

	/* A LIMIT fails if it is negative */
	return conditions_may_fail(root, params_vary) || may_fail((Node *) root->processed_tlist, &scope) ||
		depends_on_rows(root->parse->limitCount, &scope) || depends_on_rows(root->parse->limitOffset, &scope);
}

static bool
has_side_effects(PlannerInfo *root)
{
	if (root->parse->commandType != CMD_SELECT || root->rowMarks != NIL || contain_volatile_functions((Node *) root->parse))
		return true;
	for (int rti = 1; rti < root->simple_rel_array_size; rti++)
		if (root->simple_rel_array[rti] != NULL && root->simple_rel_array[rti]->subroot != NULL &&
			has_side_effects(root->simple_rel_array[rti]->subroot))
			return true;
	return false;
}

/* Making a subquery's plan uses up these parts of what the planner knows of it */
static bool
is_planned_once(PlannerInfo *subroot)
{
	Query	   *query = subroot->parse;

	return query->hasSubLinks || query->cteList != NIL || query->setOperations != NULL || query->groupingSets != NIL ||
		(query->hasAggs && query->groupClause == NIL) || subroot->append_rel_list != NIL;
}

static bool
scans_repeat(PlannerInfo *root)
{
	for (int rti = 1; rti < root->simple_rel_array_size; rti++)
	{
		RelOptInfo *rel = root->simple_rel_array[rti];
		RangeTblEntry *rte = root->simple_rte_array[rti];

		if (rel == NULL)
			continue;
		if (rte->relkind == RELKIND_FOREIGN_TABLE || rte->tablesample != NULL ||
			(rel->subroot != NULL && (is_planned_once(rel->subroot) || !scans_repeat(rel->subroot))))
			return false;
	}
	return true;
}

/* Another extension may not expect its path to become two plans, or to be cut short */
static bool
has_other_extension(Path *path)
{
	ListCell   *lc;

	check_stack_depth();
	foreach(lc, path_inputs(path))
		if (has_other_extension(lfirst(lc)))
			return true;
	return IsA(path, CustomPath) && !is_budget_path((CustomPath *) path);
}

/* EXPLAIN looks for the fields of a subquery's record in the scan of it, and cannot look through a custom scan */
static bool
contains_record(Node *node, void *context)
{
	if (node != NULL && IsA(node, Var))
		return ((Var *) node)->vartype == RECORDOID;
	return expression_tree_walker(node, contains_record, context);
}

/* Whether the outputs may fail is for the caller to see */
bool
may_plan_twice(PlannerInfo *root, const PagePlans *page)
{
	Query	   *query = root->parse;
	ListCell   *lc;

	if (query->hasTargetSRFs || query->hasWindowFuncs || query->groupingSets != NIL || query->setOperations != NULL ||
		contains_record((Node *) root->processed_tlist, NULL) || has_side_effects(root) || !scans_repeat(root) ||
		has_other_extension(page->walk) || has_other_extension(page->fallback))
		return false;
	foreach(lc, root->glob->subroots)
		if (lfirst(lc) != NULL && has_side_effects(lfirst(lc)))
			return false;
	return !conditions_may_fail(root, false);
}
