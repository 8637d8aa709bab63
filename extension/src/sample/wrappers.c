/*
 * Opens a function in SQL or PL/pgSQL whose whole body is one expression.
 * The function itself is never called, since its label of IMMUTABLE or STABLE
 * proves nothing. Its expression is checked and run in its place.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_language.h"
#include "executor/functions.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
#include "parser/parse_expr.h"
#include "parser/parser.h"
#include "parser/scansup.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "sample/internal.h"

/* Returns what follows the word, or NULL */
static char *
after_word(char *text, const char *word)
{
	size_t		length = strlen(word);

	while (scanner_isspace(*text))
		text++;
	if (pg_strncasecmp(text, word, length) != 0 || !(scanner_isspace(text[length]) || text[length] == '('))
		return NULL;
	return text + length;
}

/* Turns BEGIN RETURN x; END into SELECT x; */
static char *
block_as_query(char *block)
{
	char	   *start = after_word(block, "begin");
	char	   *end = block + strlen(block);

	if (start == NULL || (start = after_word(start, "return")) == NULL)
		return NULL;
	while (end > start && (scanner_isspace(end[-1]) || end[-1] == ';'))
		end--;
	if (end - start < 3 || pg_strncasecmp(end - 3, "end", 3) != 0)
		return NULL;
	return psprintf("SELECT %s", pnstrdup(start, end - 3 - start));
}

static bool
contains_subquery(Node *node, void *context)
{
	return node != NULL && (IsA(node, SubLink) || raw_expression_tree_walker(node, contains_subquery, context));
}

/* The text is checked before it is analyzed, which would lock the tables that it names */
static Node *
parse_body(const char *text, HeapTuple function, FuncExpr *call)
{
	List	   *statements = text == NULL ? NIL : raw_parser(text, RAW_PARSE_DEFAULT);
	SelectStmt *select = list_length(statements) == 1 ? (SelectStmt *) linitial_node(RawStmt, statements)->stmt : NULL;
	SelectStmt *bare = makeNode(SelectStmt);
	ParseState *state;
	Node	   *body;

	if (select == NULL || !IsA(select, SelectStmt) || list_length(select->targetList) != 1)
		return NULL;
	bare->targetList = select->targetList;
	bare->limitOption = select->limitOption;
	body = linitial_node(ResTarget, select->targetList)->val;
	if (!equal(select, bare) || contains_subquery(body, NULL))
		return NULL;

	state = make_parsestate(NULL);
	state->p_sourcetext = text;
	sql_fn_parser_setup(state, prepare_sql_fn_parse_info(function, (Node *) call, call->inputcollid));
	body = transformExpr(state, body, EXPR_KIND_WHERE);
	assign_expr_collations(state, body);
	return body;
}

/* A body written as RETURN x, or BEGIN ATOMIC */
static Node *
read_stored_body(Datum stored)
{
	Node	   *node = stringToNode(TextDatumGetCString(stored));
	Query	   *query;

	while (node != NULL && IsA(node, List) && list_length((List *) node) == 1)
		node = linitial((List *) node);
	if (node == NULL || !IsA(node, Query))
		return NULL;

	query = (Query *) node;
	if (query->commandType != CMD_SELECT || query->rtable != NIL || query->cteList != NIL || query->jointree->quals != NULL ||
		query->havingQual != NULL || query->limitCount != NULL || query->limitOffset != NULL || list_length(query->targetList) != 1)
		return NULL;
	return (Node *) linitial_node(TargetEntry, query->targetList)->expr;
}

static Node *
read_body(HeapTuple function, FuncExpr *call)
{
	Oid			language = ((Form_pg_proc) GETSTRUCT(function))->prolang;
	bool		isnull;
	Datum		stored = SysCacheGetAttr(PROCOID, function, Anum_pg_proc_prosqlbody, &isnull);
	char	   *source;

	if (!isnull)
		return read_stored_body(stored);

	source = TextDatumGetCString(SysCacheGetAttr(PROCOID, function, Anum_pg_proc_prosrc, &isnull));
	if (language == SQLlanguageId)
		return parse_body(source, function, call);
	return strcmp(get_language_name(language, false), "plpgsql") == 0 ? parse_body(block_as_query(source), function, call) : NULL;
}

/* A function with settings of its own means what it does under them. Only search_path is allowed for. */
static Node *
read_body_in_place(HeapTuple function, FuncExpr *call)
{
	bool		isnull;
	Datum		config = SysCacheGetAttr(PROCOID, function, Anum_pg_proc_proconfig, &isnull);
	Datum	   *settings;
	int			count;
	int			level;
	Node	   *body;

	if (isnull)
		return read_body(function, call);

	deconstruct_array(DatumGetArrayTypeP(config), TEXTOID, -1, false, TYPALIGN_INT, &settings, NULL, &count);
	if (count != 1 || strncmp(TextDatumGetCString(settings[0]), "search_path=", strlen("search_path=")) != 0)
		return NULL;

	level = NewGUCNestLevel();
	ProcessGUCArray(DatumGetArrayTypeP(config), PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE);
	body = read_body(function, call);
	AtEOXact_GUC(true, level);
	return body;
}

static Node *
as_type(Node *node, Oid type, Oid collation)
{
	if (exprType(node) == type)
		return node;
	if (!IsBinaryCoercible(exprType(node), type))
		elog(ERROR, "a function's body does not fit its types");
	return (Node *) makeRelabelType((Expr *) node, type, -1, collation, COERCE_IMPLICIT_CAST);
}

static Node *
put_in_arguments(Node *node, List *args)
{
	Param	   *param = (Param *) node;

	if (node == NULL || !IsA(node, Param))
		return expression_tree_mutator(node, put_in_arguments, args);
	if (param->paramkind != PARAM_EXTERN || param->paramid < 1 || param->paramid > list_length(args))
		elog(ERROR, "a function's body does not fit its arguments");
	return as_type(list_nth(args, param->paramid - 1), param->paramtype, param->paramcollid);
}

/* An argument that stands for the value of a CASE around the call would mean another within the body */
static bool
cannot_move(Node *node, void *context)
{
	return node != NULL && (IsA(node, CaseTestExpr) || IsA(node, NamedArgExpr) || expression_tree_walker(node, cannot_move, context));
}

/* The body with the call's arguments in it, or NULL. Belongs within a step. */
Node *
wrapped_expression(FuncExpr *call)
{
	HeapTuple	function = SearchSysCacheCopy1(PROCOID, ObjectIdGetDatum(call->funcid));
	Node	   *body;

	if (!HeapTupleIsValid(function) || ((Form_pg_proc) GETSTRUCT(function))->prosecdef || call->funcretset ||
		type_is_rowtype(call->funcresulttype) || cannot_move((Node *) call->args, NULL) ||
		(body = read_body_in_place(function, call)) == NULL)
		return NULL;
	return as_type(put_in_arguments(body, call->args), call->funcresulttype, call->funccollid);
}
