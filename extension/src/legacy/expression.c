/*
 * A card's expression: from the user's text, into its marker, and back to text.
 *
 * Parsing can run code, such as a domain's CHECK within an array literal, so
 * an owner's text is never parsed with more rights than theirs.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/sysattr.h"
#include "catalog/namespace.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_statistic_ext.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parse_func.h"
#include "parser/parse_utilcmd.h"
#include "parser/parser.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
#include "utils/syscache.h"

#include "legacy/expression.h"
#include "legacy/owner.h"

static char *
marker_name(const char *card)
{
	return psprintf("card_%s", card);
}

static Oid
marker_function(void)
{
	Oid			types[] = {ANYELEMENTOID, TEXTOID};

	return LookupFuncName(list_make2(makeString("sscard"), makeString("marker")),
						  lengthof(types), types, false);
}

/* Point an error's cursor into the expression, not into the statement that holds it */
static void
locate_error(void *source)
{
	int			position = geterrposition();

	if (position > 0)
	{
		errposition(0);
		internalerrposition(position);
		internalerrquery(source);
	}
}

/* A target list allows this, which no expression can be, so the parser does not expect it */
static bool
is_bare_star(Node *node)
{
	return IsA(node, ColumnRef) && IsA(linitial(((ColumnRef *) node)->fields), A_Star);
}

static Node *
parse_one_expression(const char *source)
{
	RawStmt    *raw = linitial_node(RawStmt, raw_parser(source, RAW_PARSE_PLPGSQL_EXPR));
	SelectStmt *select = castNode(SelectStmt, raw->stmt);
	SelectStmt *bare = makeNode(SelectStmt);

	/* That mode takes all that may follow SELECT */
	bare->targetList = select->targetList;
	if (list_length(select->targetList) != 1 || !equal(select, bare) ||
		linitial_node(ResTarget, select->targetList)->name != NULL ||
		is_bare_star(linitial_node(ResTarget, select->targetList)->val))
		ereport(ERROR,
				(errcode(ERRCODE_SYNTAX_ERROR),
				 errmsg("\"%s\" is neither a column nor a single expression", source),
				 errhint("Name one column or expression at a time.")));
	return linitial_node(ResTarget, select->targetList)->val;
}

/* Resolve names as CREATE STATISTICS does, which refuses subqueries and aggregates */
static Node *
resolve(Oid relid, const char *source)
{
	CreateStatsStmt *statement = makeNode(CreateStatsStmt);
	StatsElem  *element = makeNode(StatsElem);
	ErrorContextCallback callback = {error_context_stack, locate_error, (void *) source};

	error_context_stack = &callback;
	element->expr = parse_one_expression(source);
	statement->exprs = list_make1(element);
	transformStatsStmt(relid, statement, source);
	error_context_stack = callback.previous;
	return element->expr;
}

static void
check_expression(Node *expression, const char *source)
{
	Bitmapset  *columns = NULL;

	if (TypeCategory(exprType(expression)) != TYPCATEGORY_STRING)
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("\"%s\" is of type %s, not text", source,
						format_type_be(exprType(expression))),
				 errhint("Name a text column, or cast to text as your queries do.")));
	if (contain_volatile_functions(expression))
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				 errmsg("\"%s\" calls a volatile function", source),
				 errhint("A card's expression may call only immutable and stable functions.")));

	/* System columns and the whole row come before the first column */
	pull_varattnos(expression, 1, &columns);
	if (bms_next_member(columns, -1) + FirstLowInvalidHeapAttributeNumber <= 0)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				 errmsg("\"%s\" must use ordinary columns of the table, by name", source)));
}

/* The caller has locked the table */
static Node *
parse(Oid relid, const char *source)
{
	Oid			owner = sscard_table_owner(relid);
	SavedUser	saved = sscard_become(has_privs_of_role(GetUserId(), owner) ? owner : GetUserId());
	Node	   *expression;

	expression = resolve(relid, source);
	sscard_restore_user(saved);

	check_expression(expression, source);

	/* name and name::text are one card */
	while (IsA(expression, RelabelType) &&
		   TypeCategory(exprType((Node *) ((RelabelType *) expression)->arg)) == TYPCATEGORY_STRING)
		expression = (Node *) ((RelabelType *) expression)->arg;
	return expression;
}

/* The same text under any search_path */
static text *
deparse(Oid relid, Node *expression)
{
	int			guc_level = NewGUCNestLevel();
	char	   *source;

	sscard_restrict_search_path();
	source = deparse_expression(expression, deparse_context_for(get_rel_name(relid), relid),
								false, false);
	AtEOXact_GUC(false, guc_level);
	return cstring_to_text(source);
}

/* The expression in the card's marker, or NULL if the table has no such marker */
Node *
sscard_card_expression(Oid relid, const char *card)
{
	HeapTuple	tuple = SearchSysCache2(STATEXTNAMENSP, CStringGetDatum(marker_name(card)),
										ObjectIdGetDatum(get_namespace_oid("sscard", true)));
	Node	   *marker = NULL;
	Datum		datum;
	bool		isnull;

	if (!HeapTupleIsValid(tuple))
		return NULL;
	datum = SysCacheGetAttr(STATEXTNAMENSP, tuple, Anum_pg_statistic_ext_stxexprs, &isnull);
	if (!isnull && ((Form_pg_statistic_ext) GETSTRUCT(tuple))->stxrelid == relid)
		marker = linitial(stringToNode(TextDatumGetCString(datum)));
	ReleaseSysCache(tuple);

	if (marker == NULL || !IsA(marker, FuncExpr) || ((FuncExpr *) marker)->args == NIL)
		return NULL;
	return linitial(((FuncExpr *) marker)->args);
}

PG_FUNCTION_INFO_V1(sscard_normalize);
Datum
sscard_normalize(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);
	const char *source = TextDatumGetCString(PG_GETARG_DATUM(1));
	Relation	table = relation_open(relid, AccessShareLock);
	text	   *normalized;

	/* A column's exact name needs no quotes */
	if (get_attnum(relid, source) > 0)
		source = quote_identifier(source);
	normalized = deparse(relid, parse(relid, source));
	relation_close(table, AccessShareLock);
	PG_RETURN_TEXT_P(normalized);
}

PG_FUNCTION_INFO_V1(sscard_expression);
Datum
sscard_expression(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);
	Relation	table;
	Node	   *expression;
	text	   *source;

	sscard_refuse_direct_twin(relid);
	if ((table = try_relation_open(relid, AccessShareLock)) == NULL)
		PG_RETURN_NULL();

	/* A lock that we held already brings no news of a marker made since */
	AcceptInvalidationMessages();
	expression = sscard_card_expression(relid, TextDatumGetCString(PG_GETARG_DATUM(1)));
	source = expression ? deparse(relid, expression) : NULL;
	relation_close(table, AccessShareLock);

	if (source == NULL)
		PG_RETURN_NULL();
	PG_RETURN_TEXT_P(source);
}

static Relation
open_for_marker(Oid relid)
{
	sscard_require_admission(relid);
	return relation_open(relid, ShareUpdateExclusiveLock);
}

/*
 * CREATE STATISTICS sscard.card_<id> ON (sscard.marker(expression, id)) FROM
 * table, parsed as the table's owner and carried out as the extension's.
 */
PG_FUNCTION_INFO_V1(sscard_create_marker);
Datum
sscard_create_marker(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);
	char	   *source = TextDatumGetCString(PG_GETARG_DATUM(1));
	char	   *card = TextDatumGetCString(PG_GETARG_DATUM(2));
	Relation	table = open_for_marker(relid);
	Node	   *expression = parse(relid, source);
	Const	   *id = makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1,
							   CStringGetTextDatum(card), false, false);
	StatsElem  *element = makeNode(StatsElem);
	CreateStatsStmt *statement = makeNode(CreateStatsStmt);
	PlannedStmt *utility = makeNode(PlannedStmt);

	element->expr = (Node *) makeFuncExpr(marker_function(), BOOLOID, list_make2(expression, id),
										  InvalidOid, exprCollation(expression),
										  COERCE_EXPLICIT_CALL);
	statement->defnames = list_make2(makeString("sscard"), makeString(marker_name(card)));
	statement->exprs = list_make1(element);
	statement->relations = list_make1(makeRangeVar(get_namespace_name(get_rel_namespace(relid)),
												   get_rel_name(relid), -1));
	statement->transformed = true;

	utility->commandType = CMD_UTILITY;
	utility->utilityStmt = (Node *) statement;
	utility->stmt_location = -1;
	relation_close(table, NoLock);
	ProcessUtility(utility, source, false, PROCESS_UTILITY_QUERY, NULL, NULL, None_Receiver, NULL);
	PG_RETURN_VOID();
}
