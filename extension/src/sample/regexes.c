/*
 * How long the regular expressions within an expression may take on one row.
 * A test cannot be interrupted, and the query itself may never meet that row.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "sample/internal.h"

static Pace
pace_of_pattern(const char *regex)
{
	for (const char *c = regex; *c != '\0'; c++)
		if (*c == '\\' && c[1] != '\0' && *++c >= '1' && *c <= '9')
			return PACE_UNBOUNDED;
	return strstr(regex, "(?=") || strstr(regex, "(?!") || strstr(regex, "(?<") ? PACE_QUADRATIC : PACE_LINEAR;
}

/* Takes a text, or an array of them */
static Pace
pace_of_patterns(Const *patterns, bool is_array)
{
	Pace		pace = PACE_LINEAR;
	ArrayIterator iterator;
	Datum		pattern;
	bool		isnull;

	if (!is_array)
		return pace_of_pattern(TextDatumGetCString(patterns->constvalue));
	iterator = array_create_iterator(DatumGetArrayTypeP(patterns->constvalue), 0, NULL);
	while (array_iterate(iterator, &pattern, &isnull))
	{
		Pace		next = isnull ? PACE_LINEAR : pace_of_pattern(TextDatumGetCString(pattern));

		pace = Max(pace, next);
	}
	return pace;
}

static Pace
pace_of_call(Oid function, List *args, Node *call)
{
	const char *name = list_length(args) < 2 ? NULL : get_func_name(function);
	Const	   *pattern = name == NULL ? NULL : (Const *) strip_relabels(lsecond(args));
	bool		takes_path = name != NULL && exprType(lsecond(args)) == JSONPATHOID;
	Pace		pace;

	if (name == NULL || !(takes_path || strstr(name, "regex") != NULL || function == F_SUBSTRING_TEXT_TEXT))
		return PACE_LINEAR;
	if (!IsA(pattern, Const))
		return PACE_UNBOUNDED;
	if (pattern->constisnull)
		return PACE_LINEAR;
	if (takes_path)
		return strstr(OidOutputFunctionCall(F_JSONPATH_OUT, pattern->constvalue), "like_regex") ? PACE_UNBOUNDED : PACE_LINEAR;
	if (pattern->constlen != -1)
		return PACE_UNBOUNDED;

	/* To say where the matches are takes longer than to say that there is one */
	pace = pace_of_patterns(pattern, IsA(call, ScalarArrayOpExpr));
	return exprType(call) == BOOLOID ? pace : Max(pace, PACE_QUADRATIC);
}

static bool
find_slowest(Node *node, Pace *slowest)
{
	Pace		pace = PACE_LINEAR;

	if (node == NULL)
		return false;
	if (IsA(node, FuncExpr))
		pace = pace_of_call(((FuncExpr *) node)->funcid, ((FuncExpr *) node)->args, node);
	else if (IsA(node, OpExpr))
		pace = pace_of_call(((OpExpr *) node)->opfuncid, ((OpExpr *) node)->args, node);
	else if (IsA(node, ScalarArrayOpExpr))
		pace = pace_of_call(((ScalarArrayOpExpr *) node)->opfuncid, ((ScalarArrayOpExpr *) node)->args, node);
	*slowest = Max(*slowest, pace);
	return expression_tree_walker(node, find_slowest, slowest);
}

/* The expression's constants are folded, and its operators' functions looked up */
Pace
pace_of(Node *expression)
{
	Pace		slowest = PACE_LINEAR;

	find_slowest(expression, &slowest);
	return slowest;
}
