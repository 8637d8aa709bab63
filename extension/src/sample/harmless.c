/*
 * Decides which expressions may be run on sampled rows: those made of one
 * table's columns, constants, and compiled functions that only compute.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_language.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "sample/internal.h"

/* These bound the work of opening wrappers, and of testing one row */
#define MAX_NODES 2000
#define MAX_WRAPPERS 32

typedef struct Rewrite
{
	PlannerInfo *root;
	Index		varno;
	int			nodes;
	int			wrappers;
	bool		refused;
} Rewrite;

typedef struct Question
{
	PlannerInfo *root;
	Index		varno;
	Node	   *expression;
	bool		harmless;
} Question;

static FormData_pg_proc
read_function(Oid function)
{
	HeapTuple	tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	FormData_pg_proc proc = {0};

	if (HeapTupleIsValid(tuple))
	{
		memcpy(&proc, GETSTRUCT(tuple), offsetof(FormData_pg_proc, proargtypes));
		ReleaseSysCache(tuple);
	}
	return proc;
}

static bool
is_compiled(const FormData_pg_proc *proc)
{
	return proc->prolang == INTERNALlanguageId || proc->prolang == ClanguageId;
}

/* Other types lead a stable function to users' code, such as a domain's check or a cast to JSON, or to a table */
static bool
is_plain_type(Oid type)
{
	return type < FirstNormalObjectId && type != OIDOID && type != REGCLASSOID && type != RECORDARRAYOID && !type_is_rowtype(type);
}

static bool
has_plain_types(Node *call)
{
	ListCell   *lc;

	if (IsA(call, FuncExpr))
		foreach(lc, ((FuncExpr *) call)->args)
			if (!is_plain_type(exprType(lfirst(lc))))
				return false;
	return is_plain_type(exprType(call));
}

/* A stable function that touches the transaction or runs a query is not parallel safe, and pg_ ones look into the server */
static bool
may_do_harm(Oid function, void *call)
{
	FormData_pg_proc proc = read_function(function);

	if (!is_compiled(&proc) || proc.proretset || proc.prosecdef || !may_execute(function, GetUserId()))
		return true;
	if (proc.provolatile == PROVOLATILE_STABLE)
		return proc.proparallel != PROPARALLEL_SAFE || strncmp(NameStr(proc.proname), "pg_", 3) == 0 || !has_plain_types(call);
	return proc.provolatile != PROVOLATILE_IMMUTABLE;
}

static bool
is_not_compiled(Oid function, void *context)
{
	FormData_pg_proc proc = read_function(function);

	return !is_compiled(&proc);
}

static bool
find_wrapper_or_parameter(Node *node, void *context)
{
	return node != NULL && (IsA(node, Param) || check_functions_in_node(node, is_not_compiled, context) ||
							expression_tree_walker(node, find_wrapper_or_parameter, context));
}

/* Whether anything would be run in the place of a part of the expression */
bool
needs_opening(Node *expression)
{
	return find_wrapper_or_parameter(expression, NULL);
}

static bool
is_known_node(Node *node)
{
	switch (nodeTag(node))
	{
		case T_ArrayCoerceExpr:
		case T_ArrayExpr:
		case T_BoolExpr:
		case T_BooleanTest:
		case T_CaseExpr:
		case T_CaseTestExpr:
		case T_CaseWhen:
		case T_CoalesceExpr:
		case T_CoerceViaIO:
		case T_CollateExpr:
		case T_Const:
		case T_DistinctExpr:
		case T_FieldSelect:
		case T_FuncExpr:
		case T_List:
		case T_MinMaxExpr:
		case T_NullIfExpr:
		case T_NullTest:
		case T_OpExpr:
		case T_RelabelType:
		case T_RowCompareExpr:
		case T_SQLValueFunction:
		case T_ScalarArrayOpExpr:
		case T_SubscriptingRef:
			return true;
		default:
			return false;
	}
}

static Node *
refuse(Rewrite *rewrite, Node *node)
{
	rewrite->refused = true;
	return node;
}

static Node *
rewrite_node(Node *node, Rewrite *rewrite)
{
	if (node == NULL || rewrite->refused)
		return node;
	if (++rewrite->nodes > MAX_NODES)
		return refuse(rewrite, node);

	if (IsA(node, Var))
	{
		Var		   *var = (Var *) node;

		if (var->varno != rewrite->varno || var->varlevelsup != 0 || var->varattno <= 0)
			return refuse(rewrite, node);
		return (Node *) makeVar(1, var->varattno, var->vartype, var->vartypmod, var->varcollid, 0);
	}
	if (IsA(node, Param))
	{
		node = estimate_expression_value(rewrite->root, node);
		return IsA(node, Const) ? node : refuse(rewrite, node);
	}
	if (IsA(node, FuncExpr))
	{
		FormData_pg_proc proc = read_function(((FuncExpr *) node)->funcid);
		Node	   *body;

		if (!is_compiled(&proc))
		{
			if (++rewrite->wrappers > MAX_WRAPPERS || !may_execute(proc.oid, GetUserId()) ||
				(body = wrapped_expression((FuncExpr *) node)) == NULL)
				return refuse(rewrite, node);
			return rewrite_node(body, rewrite);
		}
	}

	if (!is_known_node(node) || check_functions_in_node(node, may_do_harm, node))
		return refuse(rewrite, node);
	return expression_tree_mutator(node, rewrite_node, rewrite);
}

/* The expression over varno 1, ready to run, or NULL. Belongs within a step. */
Node *
harmless_form(PlannerInfo *root, Index varno, Node *expression)
{
	Rewrite		before = {root, varno};
	Rewrite		after = {root, 1};

	/* Folding can bring in functions of its own, such as an argument's default */
	expression = rewrite_node(expression, &before);
	if (!before.refused)
		expression = rewrite_node(estimate_expression_value(root, expression), &after);
	if (before.refused || after.refused || after.wrappers > 0)
		return NULL;
	fix_opfuncids(expression);
	return pace_of(expression) == PACE_UNBOUNDED ? NULL : expression;
}

static void
answer_question(void *arg)
{
	Question   *question = arg;

	question->harmless = harmless_form(question->root, question->varno, question->expression) != NULL;
}

/* Whether an expression over this relation is of a kind that a sample's rows may be given to */
bool
can_test(PlannerInfo *root, RelOptInfo *rel, Node *expression)
{
	Question	question = {root, rel->relid, expression};
	Rewrite		rewrite = {root, rel->relid};

	/* Most conditions have nothing to open or fold, and so need no step */
	if (!needs_opening(expression) && !contain_mutable_functions(expression))
	{
		expression = rewrite_node(expression, &rewrite);
		return !rewrite.refused && pace_of(expression) != PACE_UNBOUNDED;
	}
	return try_without_trace(answer_question, &question) == NULL && question.harmless;
}
