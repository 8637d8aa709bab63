/*
 * Finds a literal in a row as a card's image would.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "common/string.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "rewrite/rewriteManip.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/formatting.h"
#include "utils/lsyscache.h"

#include "sample/internal.h"

static Node *
make_call(Oid function, Oid type, List *args, Oid collation)
{
	return (Node *) makeFuncExpr(function, type, args, type == TEXTOID ? collation : InvalidOid, collation, COERCE_EXPLICIT_CALL);
}

/* The expression of the match's card, as text */
Node *
card_text(const Match *match, Index varno)
{
	Node	   *text = copyObject(match->card.expression);

	ChangeVarNodes(text, 1, varno, 0);
	if (get_typlen(exprType(text)) == NAMEDATALEN)
		text = make_call(F_TEXT_NAME, TEXTOID, list_make1(text), C_COLLATION_OID);
	return text;
}

static Node *
image_text(const Match *match, Index varno)
{
	Node	   *text = card_text(match, varno);

	if (match->image == &match->card.images[FOLD_NONE])
		return text;
	return make_call(match->image == &match->card.images[FOLD_LOWER] ? F_LOWER_TEXT : F_UPPER_TEXT, TEXTOID,
					 list_make1(text), match->card.collation);
}

Node *
is_not_true(Node *condition)
{
	BooleanTest *test = makeNode(BooleanTest);

	test->arg = (Expr *) condition;
	test->booltesttype = IS_NOT_TRUE;
	test->location = -1;
	return (Node *) test;
}

/* A condition that the rows which a literal leads to fail, and all others pass */
Node *
lacks_literal(const Match *match, const char *like, Index varno)
{
	Const	   *pattern = makeConst(TEXTOID, -1, C_COLLATION_OID, -1, CStringGetTextDatum(like), false, false);

	return is_not_true(make_call(F_TEXTLIKE, BOOLOID, list_make2(image_text(match, varno), pattern), C_COLLATION_OID));
}

Piece
take_literal(const char *like)
{
	List	   *pieces = split_like(like);

	return pieces != NIL ? *(Piece *) linitial(pieces) : (Piece) {"", *like == '\0', true};
}

static int
count_in(const Piece *literal, const char *text)
{
	size_t		length = strlen(literal->text);
	size_t		text_length = strlen(text);
	int			count = 0;

	if (literal->at_start)
		return strncmp(text, literal->text, length + literal->at_end) == 0;
	if (literal->at_end || length == 0)
		return text_length >= length && strcmp(text + text_length - length, literal->text) == 0;
	for (; (text = strstr(text, literal->text)) != NULL; text++)
		count++;
	return count;
}

/* A locale folds case slowly, and where ASCII's rules find the literal, their count is near enough for a weight */
int
count_literal(const Match *match, const Piece *literal, const char *text)
{
	size_t		length = strlen(text);
	int			count;

	if (match->image == &match->card.images[FOLD_NONE])
		return count_in(literal, text);
	if (match->image == &match->card.images[FOLD_UPPER])
		return count_in(literal, str_toupper(text, length, match->card.collation));
	if (pg_is_ascii(literal->text) && (count = count_in(literal, asc_tolower(text, length))) > 0)
		return count;
	return count_in(literal, str_tolower(text, length, match->card.collation));
}
