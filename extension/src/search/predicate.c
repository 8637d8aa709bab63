/*
 * Recognises the clauses that search text.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "search/search.h"

/* The built-in function that an alias stands for, as citext's operators do */
static Oid
resolve_alias(Oid function)
{
	HeapTuple	tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	bool		isnull;

	if (!HeapTupleIsValid(tuple))
		return InvalidOid;
	if (((Form_pg_proc) GETSTRUCT(tuple))->prolang == INTERNALlanguageId)
		function = fmgr_internal_function(TextDatumGetCString(SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_prosrc, &isnull)));
	ReleaseSysCache(tuple);
	return function;
}

static bool
set_operator(Predicate *predicate, Syntax syntax, bool ignore_case, bool negated)
{
	predicate->syntax = syntax;
	predicate->ignore_case = ignore_case;
	predicate->negated_operator = negated;
	return true;
}

static bool
recognize_function(Oid function, Predicate *predicate)
{
	switch (function < FirstNormalObjectId ? function : resolve_alias(function))
	{
		case F_TEXTLIKE:
		case F_BPCHARLIKE:
		case F_NAMELIKE:
		case F_LIKE_TEXT_TEXT:
			return set_operator(predicate, SYNTAX_LIKE, false, false);
		case F_TEXTNLIKE:
		case F_BPCHARNLIKE:
		case F_NAMENLIKE:
		case F_NOTLIKE_TEXT_TEXT:
			return set_operator(predicate, SYNTAX_LIKE, false, true);
		case F_TEXTICLIKE:
		case F_BPCHARICLIKE:
		case F_NAMEICLIKE:
			return set_operator(predicate, SYNTAX_LIKE, true, false);
		case F_TEXTICNLIKE:
		case F_BPCHARICNLIKE:
		case F_NAMEICNLIKE:
			return set_operator(predicate, SYNTAX_LIKE, true, true);
		case F_TEXTREGEXEQ:
		case F_BPCHARREGEXEQ:
		case F_NAMEREGEXEQ:
		case F_REGEXP_LIKE_TEXT_TEXT:
		case F_REGEXP_LIKE_TEXT_TEXT_TEXT:
			return set_operator(predicate, SYNTAX_REGEX, false, false);
		case F_TEXTREGEXNE:
		case F_BPCHARREGEXNE:
		case F_NAMEREGEXNE:
			return set_operator(predicate, SYNTAX_REGEX, false, true);
		case F_TEXTICREGEXEQ:
		case F_BPCHARICREGEXEQ:
		case F_NAMEICREGEXEQ:
			return set_operator(predicate, SYNTAX_REGEX, true, false);
		case F_TEXTICREGEXNE:
		case F_BPCHARICREGEXNE:
		case F_NAMEICREGEXNE:
			return set_operator(predicate, SYNTAX_REGEX, true, true);
		case F_STARTS_WITH:
			return set_operator(predicate, SYNTAX_PREFIX, false, false);
		default:
			return false;
	}
}

static Node *
join_texts(Node *a, Node *b)
{
	return (Node *) makeFuncExpr(F_TEXTCAT, TEXTOID, list_make2(a, b), DEFAULT_COLLATION_OID, DEFAULT_COLLATION_OID, COERCE_EXPLICIT_CALL);
}

static Node *
make_text(const char *text)
{
	return (Node *) makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1, CStringGetTextDatum(text), false, false);
}

/* A function's flags are the same letters as the options that a regular expression can start with */
static Node *
embed_flags(Node *pattern, Node *flags)
{
	return join_texts(make_text("(?"), join_texts(flags, join_texts(make_text(")"), pattern)));
}

static bool
set_arguments(Predicate *predicate, List *args, Oid collation)
{
	bool		has_flags = list_length(args) == 3 && predicate->syntax == SYNTAX_REGEX;

	if ((list_length(args) != 2 && !has_flags) || !OidIsValid(collation))
		return false;
	predicate->operand = linitial(args);
	predicate->pattern = lsecond(args);
	predicate->collation = collation;
	if (has_flags)
		predicate->pattern = embed_flags(lsecond(args), lthird(args));
	return true;
}

/* PostgreSQL has statistics for a column's values, but none for those of an expression */
static bool
is_computed(Node *node)
{
	node = strip_relabels(node);
	return !IsA(node, Var) && !IsA(node, Const) && contain_var_clause(node);
}

static bool
recognize_equality(bool negated, List *args, Oid collation, Predicate *predicate)
{
	if (!predicate->is_array && !is_computed(linitial(args)) && is_computed(lsecond(args)))
		args = list_make2(lsecond(args), linitial(args));
	return is_computed(linitial(args)) && !contain_var_clause(lsecond(args)) &&
		set_operator(predicate, SYNTAX_EQUAL, false, negated) && set_arguments(predicate, args, collation);
}

static bool
recognize_call(Oid function, List *args, Oid collation, Predicate *predicate)
{
	if (function == F_TEXTEQ || function == F_TEXTNE)
		return recognize_equality(function == F_TEXTNE, args, collation, predicate);
	return OidIsValid(collation) && recognize_function(function, predicate) && set_arguments(predicate, args, collation);
}

/* A number that is 0 just where the pattern is not found */
static bool
is_position(Node *node)
{
	Oid			function = IsA(node, FuncExpr) ? ((FuncExpr *) node)->funcid : InvalidOid;

	return function == F_STRPOS || function == F_POSITION_TEXT_TEXT ||
		function == F_REGEXP_INSTR_TEXT_TEXT || function == F_REGEXP_COUNT_TEXT_TEXT;
}

static bool
accepts_position(OpExpr *comparison, bool position_first, Const *bound, int32 position)
{
	Datum		value = Int32GetDatum(position);

	return DatumGetBool(position_first ?
						OidFunctionCall2(comparison->opfuncid, value, bound->constvalue) :
						OidFunctionCall2(comparison->opfuncid, bound->constvalue, value));
}

/*
 * strpos() compared with a constant. Trying the comparison on a few positions
 * covers every way to write "found", "found at the start" and their opposites.
 */
static bool
recognize_position(OpExpr *comparison, Predicate *predicate)
{
	bool		position_first = is_position(linitial(comparison->args));
	Node	   *position = list_nth(comparison->args, position_first ? 0 : 1);
	Const	   *bound = list_nth(comparison->args, position_first ? 1 : 0);
	bool		absent;
	bool		later;

	if (!is_position(position) || !IsA(bound, Const) || bound->constisnull)
		return false;
	/* Built-in leakproof operators raise no errors */
	if (comparison->opfuncid >= FirstNormalObjectId || !get_func_leakproof(comparison->opfuncid))
		return false;

	absent = accepts_position(comparison, position_first, bound, 0);
	later = accepts_position(comparison, position_first, bound, 2);
	if (accepts_position(comparison, position_first, bound, 1) == absent ||
		accepts_position(comparison, position_first, bound, PG_INT32_MAX) != later)
		return false;

	if (((FuncExpr *) position)->funcid == F_STRPOS || ((FuncExpr *) position)->funcid == F_POSITION_TEXT_TEXT)
		set_operator(predicate, later == absent ? SYNTAX_PREFIX : SYNTAX_SUBSTRING, false, absent);
	else if (later != absent)
		set_operator(predicate, SYNTAX_REGEX, false, absent);
	else
		return false;
	return set_arguments(predicate, ((FuncExpr *) position)->args, ((FuncExpr *) position)->inputcollid);
}

static bool
recognize_operator(OpExpr *expr, Predicate *predicate)
{
	if (list_length(expr->args) != 2)
		return false;
	if (!OidIsValid(expr->opfuncid))
		set_opfuncid(expr);
	predicate->is_operator = OidIsValid(expr->inputcollid);
	if (predicate->is_operator)
		return recognize_call(expr->opfuncid, expr->args, expr->inputcollid, predicate);
	return recognize_position(expr, predicate);
}

static bool
recognize_array(ScalarArrayOpExpr *expr, Predicate *predicate)
{
	set_sa_opfuncid(expr);
	predicate->is_operator = predicate->is_array = true;
	predicate->is_any = expr->useOr;
	return recognize_call(expr->opfuncid, expr->args, expr->inputcollid, predicate);
}

static bool
recognize_node(Node *node, Predicate *predicate)
{
	switch (nodeTag(node))
	{
		case T_OpExpr:
			return recognize_operator((OpExpr *) node, predicate);
		case T_FuncExpr:
			return recognize_call(((FuncExpr *) node)->funcid, ((FuncExpr *) node)->args, ((FuncExpr *) node)->inputcollid, predicate);
		case T_ScalarArrayOpExpr:
			return recognize_array((ScalarArrayOpExpr *) node, predicate);
		case T_BoolExpr:
			predicate->negated = !predicate->negated;
			return is_notclause(node) && recognize_node((Node *) get_notclausearg(node), predicate);
		default:
			return false;
	}
}

/* regexp_match() gives NULL for no match */
static bool
recognize_null_test(NullTest *test, Predicate *predicate)
{
	FuncExpr   *call = (FuncExpr *) test->arg;

	if (!IsA(call, FuncExpr) || (call->funcid != F_REGEXP_MATCH_TEXT_TEXT && call->funcid != F_REGEXP_MATCH_TEXT_TEXT_TEXT))
		return false;
	predicate->negated = predicate->accepts_null = test->nulltesttype == IS_NULL;
	return set_operator(predicate, SYNTAX_REGEX, false, false) && set_arguments(predicate, call->args, call->inputcollid);
}

bool
recognize_predicate(Node *clause, Predicate *predicate)
{
	*predicate = (Predicate) {.clause = clause};

	if (IsA(clause, NullTest))
		return recognize_null_test((NullTest *) clause, predicate);
	if (IsA(clause, BooleanTest))
	{
		BoolTestType test = ((BooleanTest *) clause)->booltesttype;

		if (test == IS_UNKNOWN || test == IS_NOT_UNKNOWN)
			return false;
		predicate->negated = test == IS_FALSE || test == IS_NOT_TRUE;
		predicate->accepts_null = test == IS_NOT_TRUE || test == IS_NOT_FALSE;
		clause = (Node *) ((BooleanTest *) clause)->arg;
	}
	return recognize_node(clause, predicate);
}

/* The commonest clause: a column that equals something */
static bool
is_plain_equality(const RestrictInfo *rinfo)
{
	return rinfo->mergeopfamilies != NIL && IsA(get_leftop(rinfo->clause), Var);
}

/* A quick test that lets most queries pass the hook by */
pg_attribute_hot bool
may_search_text(List *restrictions)
{
	Predicate	predicate;
	ListCell   *lc;

	foreach(lc, restrictions)
	{
		RestrictInfo *rinfo = lfirst(lc);

		if (rinfo->orclause != NULL || (!is_plain_equality(rinfo) && recognize_predicate((Node *) rinfo->clause, &predicate)))
			return true;
	}
	return false;
}
