/*
 * What sscard.explain says of the searches that keep the stock estimate.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "estimate/estimate.h"

static const char *const similarity_operators[] = {"%", "<%", "%>", "<<%", "%>>"};
static const char *const similarity_functions[] = {"similarity", "word_similarity", "strict_word_similarity"};

static bool
is_among(const char *name, const char *const *names, int count)
{
	for (int i = 0; name != NULL && i < count; i++)
		if (strcmp(name, names[i]) == 0)
			return true;
	return false;
}

static bool
is_full_text_match(OpExpr *expr)
{
	ListCell   *lc;

	foreach(lc, expr->args)
		if (exprType(lfirst(lc)) == TSVECTOROID || exprType(lfirst(lc)) == TSQUERYOID)
			return expr->opresulttype == BOOLOID;
	return OidIsValid(expr->inputcollid) && is_among(get_opname(expr->opno), (const char *[]) {"@@"}, 1);
}

static bool
find_reason(Node *node, const char **reason)
{
	Predicate	predicate;

	if (node == NULL)
		return false;
	if (IsA(node, OpExpr) && is_full_text_match((OpExpr *) node))
		*reason = "cards do not estimate full-text search";
	else if (IsA(node, OpExpr) ?
			 OidIsValid(exprInputCollation(node)) && is_among(get_opname(((OpExpr *) node)->opno), similarity_operators, lengthof(similarity_operators)) :
			 IsA(node, FuncExpr) && is_among(get_func_name(((FuncExpr *) node)->funcid), similarity_functions, lengthof(similarity_functions)))
		*reason = "cards do not estimate similarity";
	else if (recognize_predicate(node, &predicate) && contain_var_clause(predicate.operand))
		*reason = "the search is inside another expression";
	else
		return expression_tree_walker(node, find_reason, reason);
	return true;
}

/* For a clause that is no search as a whole. Returns NULL unless it holds one. */
const char *
why_out_of_reach(Node *clause)
{
	const char *reason = NULL;

	find_reason(clause, &reason);
	return reason;
}

static char *
advise_analyze(RangeTblEntry *rte, Index varno, Node *text, const char *options)
{
	bool		complete;
	char	   *expression = describe_clause(rte, varno, text, &complete);

	if (!complete || contain_volatile_functions(text))
		return NULL;
	return psprintf("CALL sscard.analyze(%s, %s%s)",
					quote_literal_cstr(DatumGetCString(DirectFunctionCall1(regclassout, ObjectIdGetDatum(rte->relid)))),
					quote_literal_cstr(expression), options);
}

/* The statement that gets the search a card's estimate, or NULL */
static const char *
find_remedy(PlannerInfo *root, RelOptInfo *rel, Node *clause, const char *reason)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
	Predicate	predicate;
	List	   *cards;
	Node	   *text;

	if (strcmp(reason, REASON_DISABLED) == 0)
		return "SET sscard.enabled = on";
	if (!is_plain_table(rte) || !recognize_predicate(clause, &predicate))
		return NULL;

	text = strip_folds(predicate.operand);
	if (strcmp(reason, REASON_NO_CARD) == 0 || strcmp(reason, REASON_OPAQUE) == 0)
		return advise_analyze(rte, rel->relid, text, "");
	if (strcmp(reason, REASON_NOT_FOLDED) != 0 && strcmp(reason, REASON_ROW_SECURITY) != 0)
		return NULL;

	/* These are about a card that exists, perhaps inside a wrapper */
	cards = cards_on_columns_of(rte->relid, as_card_expression(text, rel->relid));
	return advise_analyze(rte, 1, list_length(cards) == 1 ? ((Card *) linitial(cards))->expression : as_card_expression(text, rel->relid),
						  strcmp(reason, REASON_NOT_FOLDED) == 0 ? ", fold_case => true" : ", allow_rls => true");
}

const char *
with_remedy(PlannerInfo *root, RelOptInfo *rel, Node *clause, const char *reason)
{
	const char *remedy = reason == NULL ? NULL : find_remedy(root, rel, clause, reason);

	return remedy == NULL ? reason : psprintf("%s; to mend it: %s", reason, remedy);
}
