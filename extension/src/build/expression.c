/*
 * A card's expression: from the user's text, and back to text.
 *
 * Parsing can run code, such as a domain's CHECK within an array literal, so
 * an owner's text is never parsed with more rights than theirs.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/sysattr.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parse_utilcmd.h"
#include "parser/parser.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"

#include "build/build.h"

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

void
check_expression(Node *expression, const char *source)
{
	Bitmapset  *columns = NULL;

	if (TypeCategory(exprType(expression)) != TYPCATEGORY_STRING)
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("\"%s\" is of type %s, not text", source,
						format_type_be(exprType(expression))),
				 errhint("Name a text column, or cast to text as your queries do.")));
	if (!OidIsValid(exprCollation(expression)))
		ereport(ERROR,
				(errcode(ERRCODE_INDETERMINATE_COLLATION),
				 errmsg("\"%s\" has no one collation", source),
				 errhint("Add a COLLATE clause, as your queries do.")));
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
Node *
parse_expression(Oid relid, const char *source)
{
	Oid			owner = table_owner(relid);
	SavedUser	saved = become_user(has_privs_of_role(GetUserId(), owner) ? owner : GetUserId());
	Node	   *expression;

	expression = resolve(relid, source);
	restore_user(saved);

	check_expression(expression, source);

	/* name and name::text are one card */
	while (IsA(expression, RelabelType) &&
		   TypeCategory(exprType((Node *) ((RelabelType *) expression)->arg)) == TYPCATEGORY_STRING)
		expression = (Node *) ((RelabelType *) expression)->arg;
	return expression;
}

/* For a text that print_expression gave */
Node *
parse_normalized(Oid relid, const char *source)
{
	int			guc_level = NewGUCNestLevel();
	Node	   *expression;

	restrict_search_path();
	expression = parse_expression(relid, source);
	AtEOXact_GUC(false, guc_level);
	return expression;
}

/* The same text under any search_path */
char *
print_expression(Oid relid, Node *expression)
{
	int			guc_level = NewGUCNestLevel();
	char	   *source;

	restrict_search_path();
	source = deparse_expression(expression, deparse_context_for(get_rel_name(relid), relid),
								false, false);
	AtEOXact_GUC(false, guc_level);
	return source;
}

/* A column's name or an expression, checked, as the text that identifies its card */
PG_FUNCTION_INFO_V1(sscard_normalize);
Datum
sscard_normalize(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);
	const char *source = TextDatumGetCString(PG_GETARG_DATUM(1));
	Relation	table = relation_open(relid, AccessShareLock);
	char	   *normalized;

	/* A column's exact name needs no quotes */
	if (get_attnum(relid, source) > 0)
		source = quote_identifier(source);
	normalized = print_expression(relid, parse_expression(relid, source));
	relation_close(table, AccessShareLock);
	PG_RETURN_TEXT_P(cstring_to_text(normalized));
}
