/*
 * The expressions around a text whose effect is known exactly: slices, JSON
 * paths, and casts from types that print in few characters.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/formatting.h"
#include "utils/lsyscache.h"

#include "search/search.h"

#define MAX_SKIPPED 1000
#define DIGITS "0123456789"

/* The function that a call or an operator runs, and its arguments */
Oid
called_function(Node *node, List **args)
{
	*args = NIL;
	if (IsA(node, FuncExpr))
	{
		*args = ((FuncExpr *) node)->args;
		return ((FuncExpr *) node)->funcid;
	}
	if (!IsA(node, OpExpr))
		return InvalidOid;
	set_opfuncid((OpExpr *) node);
	*args = ((OpExpr *) node)->args;
	return ((OpExpr *) node)->opfuncid;
}

Const *
known_constant(Node *node)
{
	node = strip_relabels(node);
	return IsA(node, Const) && !((Const *) node)->constisnull ? (Const *) node : NULL;
}

/* Zero unless the argument is a positive constant */
static int
positive_argument(List *args, int position)
{
	Const	   *constant = known_constant(list_nth(args, position));

	return constant == NULL ? 0 : Max(DatumGetInt32(constant->constvalue), 0);
}

bool
recognize_slice(Node *node, Slice *slice)
{
	List	   *args;
	Oid			function = called_function(node, &args);

	switch (function)
	{
		case F_LEFT:
		case F_RIGHT:
			*slice = (Slice) {0, positive_argument(args, 1), function == F_RIGHT};
			break;
		case F_SUBSTR_TEXT_INT4_INT4:
		case F_SUBSTRING_TEXT_INT4_INT4:
			*slice = (Slice) {positive_argument(args, 1) - 1, positive_argument(args, 2)};
			break;
		case F_SUBSTR_TEXT_INT4:
		case F_SUBSTRING_TEXT_INT4:
			*slice = (Slice) {positive_argument(args, 1) - 1, PG_INT32_MAX};
			break;
		default:
			return false;
	}
	return slice->length > 0 && slice->skipped >= 0 && slice->skipped <= MAX_SKIPPED;
}

/* A step is a key, an index, or an array of keys */
static bool
add_json_steps(Node *node, List **steps)
{
	Const	   *step = known_constant(node);
	ArrayIterator iterator;
	Datum		key;
	bool		isnull = false;

	if (step == NULL)
		return false;
	if (step->consttype == INT4OID)
		*steps = lappend(*steps, makeString(psprintf("%d", DatumGetInt32(step->constvalue))));
	else if (exprType(node) == TEXTOID)
		*steps = lappend(*steps, makeString(TextDatumGetCString(step->constvalue)));
	else if (exprType(node) != TEXTARRAYOID)
		return false;
	else
	{
		iterator = array_create_iterator(DatumGetArrayTypeP(step->constvalue), 0, NULL);
		while (array_iterate(iterator, &key, &isnull) && !isnull)
			*steps = lappend(*steps, makeString(TextDatumGetCString(key)));
	}
	return !isnull;
}

static bool
is_json_step(Oid function)
{
	return function == F_JSONB_OBJECT_FIELD || function == F_JSONB_ARRAY_ELEMENT || function == F_JSONB_EXTRACT_PATH ||
		function == F_JSON_OBJECT_FIELD || function == F_JSON_ARRAY_ELEMENT || function == F_JSON_EXTRACT_PATH;
}

static bool
is_json_step_to_text(Oid function)
{
	return function == F_JSONB_OBJECT_FIELD_TEXT || function == F_JSONB_ARRAY_ELEMENT_TEXT || function == F_JSONB_EXTRACT_PATH_TEXT ||
		function == F_JSON_OBJECT_FIELD_TEXT || function == F_JSON_ARRAY_ELEMENT_TEXT || function == F_JSON_EXTRACT_PATH_TEXT;
}

/* A document, followed by the steps into it */
static List *
read_json_path(Node *node)
{
	List	   *args;
	Oid			function = called_function(node, &args);
	List	   *path;
	ListCell   *lc;

	check_stack_depth();
	if (IsA(node, SubscriptingRef) && ((SubscriptingRef *) node)->refcontainertype == JSONBOID)
		args = lcons(((SubscriptingRef *) node)->refexpr, list_copy(((SubscriptingRef *) node)->refupperindexpr));
	else if (!is_json_step(function) && !is_json_step_to_text(function))
		return list_make1(node);

	path = read_json_path(strip_relabels(linitial(args)));
	for_each_from(lc, args, 1)
		if (!add_json_steps(lfirst(lc), &path))
			return list_make1(node);
	return path;
}

bool
is_text_from_json(Node *node)
{
	List	   *args;

	return is_json_step_to_text(called_function(node, &args));
}

bool
is_same_text(Node *a, Node *b)
{
	return equal(a, b) || (is_text_from_json(a) && is_text_from_json(b) && equal(read_json_path(a), read_json_path(b)));
}

/* Looks through lower(), upper() and casts between kinds of text */
Node *
strip_folds(Node *node)
{
	for (;;)
	{
		List	   *args;
		Oid			function = called_function(node = strip_relabels(node), &args);

		if (function != F_LOWER_TEXT && function != F_UPPER_TEXT && function != F_TEXT_BPCHAR && function != F_TEXT_NAME)
			return node;
		node = linitial(args);
	}
}

/* What a type prints: these characters, or one of these words. The words are in lower case. */
typedef struct Print
{
	Oid			type;
	const char *characters;
	const char *words;
} Print;

static const Print prints[] = {
	{INT2OID, DIGITS "-", ""},
	{INT4OID, DIGITS "-", ""},
	{INT8OID, DIGITS "-", ""},
	{OIDOID, DIGITS, ""},
	{NUMERICOID, DIGITS "-.", "nan\n-infinity"},
	{FLOAT4OID, DIGITS "-.e+", "nan\n-infinity"},
	{FLOAT8OID, DIGITS "-.e+", "nan\n-infinity"},
	{DATEOID, DIGITS "-./ bc", "-infinity"},
	{UUIDOID, DIGITS "-abcdef", ""},
	{INETOID, DIGITS "./:abcdef", ""}
};

static const Print *
find_print(Node *operand)
{
	Node	   *cast = strip_folds(operand);
	List	   *args;
	Node	   *value;

	if (called_function(cast, &args) == F_TEXT_INET)
		value = linitial(args);
	else if (IsA(cast, CoerceViaIO))
		value = (Node *) ((CoerceViaIO *) cast)->arg;
	else
		return NULL;

	for (int i = 0; i < lengthof(prints); i++)
		if (prints[i].type == getBaseType(exprType(value)))
			return &prints[i];
	return NULL;
}

bool
is_printed_value(Node *operand)
{
	return find_print(operand) != NULL;
}

/* Whether a number or the like, cast to text, could fit the pattern in any case */
bool
may_print_as(Node *operand, const char *like)
{
	const Print *print = find_print(operand);
	List	   *pieces = split_like(like);
	ListCell   *lc;

	foreach(lc, pieces)
	{
		const char *text = ((Piece *) lfirst(lc))->text;

		text = asc_tolower(text, strlen(text));
		if (text[strspn(text, print->characters)] != '\0' && strstr(print->words, text) == NULL)
			return false;
	}
	return true;
}
