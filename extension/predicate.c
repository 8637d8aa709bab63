/*
 * Recognises the clauses that search text.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "sscard.h"

/* The built-in function that an alias stands for, as citext's operators do */
static Oid
ResolveAlias(Oid function)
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
SetOperator(Predicate *predicate, Syntax syntax, bool ignoreCase, bool negated)
{
	predicate->syntax = syntax;
	predicate->ignoreCase = ignoreCase;
	predicate->negatedOperator = negated;
	return true;
}

static bool
RecognizeFunction(Oid function, Predicate *predicate)
{
	switch (function < FirstNormalObjectId ? function : ResolveAlias(function))
	{
		case F_TEXTLIKE:
		case F_BPCHARLIKE:
		case F_NAMELIKE:
		case F_LIKE_TEXT_TEXT:
			return SetOperator(predicate, SYNTAX_LIKE, false, false);
		case F_TEXTNLIKE:
		case F_BPCHARNLIKE:
		case F_NAMENLIKE:
		case F_NOTLIKE_TEXT_TEXT:
			return SetOperator(predicate, SYNTAX_LIKE, false, true);
		case F_TEXTICLIKE:
		case F_BPCHARICLIKE:
		case F_NAMEICLIKE:
			return SetOperator(predicate, SYNTAX_LIKE, true, false);
		case F_TEXTICNLIKE:
		case F_BPCHARICNLIKE:
		case F_NAMEICNLIKE:
			return SetOperator(predicate, SYNTAX_LIKE, true, true);
		case F_TEXTREGEXEQ:
		case F_BPCHARREGEXEQ:
		case F_NAMEREGEXEQ:
		case F_REGEXP_LIKE_TEXT_TEXT:
			return SetOperator(predicate, SYNTAX_REGEX, false, false);
		case F_TEXTREGEXNE:
		case F_BPCHARREGEXNE:
		case F_NAMEREGEXNE:
			return SetOperator(predicate, SYNTAX_REGEX, false, true);
		case F_TEXTICREGEXEQ:
		case F_BPCHARICREGEXEQ:
		case F_NAMEICREGEXEQ:
			return SetOperator(predicate, SYNTAX_REGEX, true, false);
		case F_TEXTICREGEXNE:
		case F_BPCHARICREGEXNE:
		case F_NAMEICREGEXNE:
			return SetOperator(predicate, SYNTAX_REGEX, true, true);
		case F_STARTS_WITH:
			return SetOperator(predicate, SYNTAX_PREFIX, false, false);
		default:
			return false;
	}
}

static bool
SetArguments(Predicate *predicate, List *args, Oid collation)
{
	if (list_length(args) != 2 || !OidIsValid(collation))
		return false;
	predicate->operand = linitial(args);
	predicate->pattern = lsecond(args);
	predicate->collation = collation;
	return true;
}

static bool
RecognizeCall(Oid function, List *args, Oid collation, Predicate *predicate)
{
	return OidIsValid(collation) && RecognizeFunction(function, predicate) && SetArguments(predicate, args, collation);
}

static bool
IsPosition(Node *node)
{
	return IsA(node, FuncExpr) &&
		(((FuncExpr *) node)->funcid == F_STRPOS || ((FuncExpr *) node)->funcid == F_POSITION_TEXT_TEXT);
}

static bool
AcceptsPosition(OpExpr *comparison, bool positionFirst, Const *bound, int32 position)
{
	Datum		value = Int32GetDatum(position);

	return DatumGetBool(positionFirst ?
						OidFunctionCall2(comparison->opfuncid, value, bound->constvalue) :
						OidFunctionCall2(comparison->opfuncid, bound->constvalue, value));
}

/*
 * strpos() compared with a constant. Trying the comparison on a few positions
 * covers every way to write "found", "found at the start" and their opposites.
 */
static bool
RecognizePosition(OpExpr *comparison, Predicate *predicate)
{
	bool		positionFirst = IsPosition(linitial(comparison->args));
	Node	   *position = list_nth(comparison->args, positionFirst ? 0 : 1);
	Const	   *bound = list_nth(comparison->args, positionFirst ? 1 : 0);
	bool		absent;
	bool		later;

	if (!IsPosition(position) || !IsA(bound, Const) || bound->constisnull)
		return false;
	/* Built-in leakproof operators raise no errors */
	if (comparison->opfuncid >= FirstNormalObjectId || !get_func_leakproof(comparison->opfuncid))
		return false;

	absent = AcceptsPosition(comparison, positionFirst, bound, 0);
	later = AcceptsPosition(comparison, positionFirst, bound, 2);
	if (AcceptsPosition(comparison, positionFirst, bound, 1) == absent ||
		AcceptsPosition(comparison, positionFirst, bound, PG_INT32_MAX) != later)
		return false;

	SetOperator(predicate, later == absent ? SYNTAX_PREFIX : SYNTAX_SUBSTRING, false, absent);
	return SetArguments(predicate, ((FuncExpr *) position)->args, ((FuncExpr *) position)->inputcollid);
}

static bool
RecognizeOperator(OpExpr *expr, Predicate *predicate)
{
	if (list_length(expr->args) != 2)
		return false;
	if (!OidIsValid(expr->opfuncid))
		set_opfuncid(expr);
	if (OidIsValid(expr->inputcollid))
		return RecognizeCall(expr->opfuncid, expr->args, expr->inputcollid, predicate);
	return RecognizePosition(expr, predicate);
}

static bool
RecognizeArray(ScalarArrayOpExpr *expr, Predicate *predicate)
{
	set_sa_opfuncid(expr);
	predicate->isArray = true;
	predicate->isAny = expr->useOr;
	return RecognizeCall(expr->opfuncid, expr->args, expr->inputcollid, predicate);
}

static bool
RecognizeNode(Node *node, Predicate *predicate)
{
	switch (nodeTag(node))
	{
		case T_OpExpr:
			return RecognizeOperator((OpExpr *) node, predicate);
		case T_FuncExpr:
			return RecognizeCall(((FuncExpr *) node)->funcid, ((FuncExpr *) node)->args, ((FuncExpr *) node)->inputcollid, predicate);
		case T_ScalarArrayOpExpr:
			return RecognizeArray((ScalarArrayOpExpr *) node, predicate);
		case T_BoolExpr:
			predicate->negated = !predicate->negated;
			return is_notclause(node) && RecognizeNode((Node *) get_notclausearg(node), predicate);
		default:
			return false;
	}
}

bool
RecognizePredicate(Node *clause, Predicate *predicate)
{
	*predicate = (Predicate) {.clause = clause};

	if (IsA(clause, BooleanTest))
	{
		BoolTestType test = ((BooleanTest *) clause)->booltesttype;

		if (test == IS_UNKNOWN || test == IS_NOT_UNKNOWN)
			return false;
		predicate->negated = test == IS_FALSE || test == IS_NOT_TRUE;
		predicate->acceptsNull = test == IS_NOT_TRUE || test == IS_NOT_FALSE;
		clause = (Node *) ((BooleanTest *) clause)->arg;
	}
	return RecognizeNode(clause, predicate);
}

/* The commonest clause. Of equalities, only one on strpos() can be a search. */
static bool
IsPlainEquality(const RestrictInfo *rinfo)
{
	return rinfo->mergeopfamilies != NIL &&
		!IsPosition(get_leftop(rinfo->clause)) && !IsPosition(get_rightop(rinfo->clause));
}

/* A quick test that lets most queries pass the hook by */
pg_attribute_hot bool
MaySearchText(List *restrictions)
{
	Predicate	predicate;
	ListCell   *lc;

	foreach(lc, restrictions)
	{
		RestrictInfo *rinfo = lfirst(lc);

		if (rinfo->orclause != NULL || (!IsPlainEquality(rinfo) && RecognizePredicate((Node *) rinfo->clause, &predicate)))
			return true;
	}
	return false;
}
