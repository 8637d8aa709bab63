/*
 * Finds the card, and the image of it, that can speak for a predicate.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "search/search.h"

/* Numbers the relation 1, as markers do, and any other 2 */
static Node *
renumber(Node *node, Index *varno)
{
	Var		   *var;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, renumber, varno);

	var = (Var *) copyObject(node);
	var->varno = var->varno == *varno ? 1 : 2;
	forget_outer_joins(var);
	return (Node *) var;
}

Node *
as_card_expression(Node *node, Index varno)
{
	return renumber(node, &varno);
}

/* The cards that read any of the columns which an expression reads */
List *
cards_on_columns_of(Oid relid, Node *expression)
{
	List	   *cards = table_cards(relid);
	Bitmapset  *columns = NULL;
	ListCell   *lc;

	if (cards != NIL)
		pull_varattnos(expression, 1, &columns);
	foreach(lc, cards)
	{
		Bitmapset  *carded = NULL;

		pull_varattnos(((Card *) lfirst(lc))->expression, 1, &carded);
		if (!bms_overlap(columns, carded))
			cards = foreach_delete_current(cards, lc);
	}
	return cards;
}

static bool
find_card_on_json(Oid relid, Node *text, Card *card)
{
	List	   *cards = is_text_from_json(text) ? table_cards(relid) : NIL;
	ListCell   *lc;

	foreach(lc, cards)
	{
		*card = *(Card *) lfirst(lc);
		if (is_same_text(card->expression, text))
			return true;
	}
	return false;
}

/* Looks for a card on the text itself, then inside lower(), upper(), casts to text and slices */
static bool
find_card_within(Oid relid, Node *text, Syntax syntax, Match *match)
{
	List	   *args;
	Oid			function;

	text = strip_relabels(text);
	if (find_card(relid, text, &match->card) || find_card_on_json(relid, text, &match->card))
		return true;

	function = called_function(text, &args);
	if (function == F_TEXT_BPCHAR && syntax != SYNTAX_EQUAL)
		match->trimmed = true;
	else if (match->wrapper == FOLD_NONE && (function == F_LOWER_TEXT || function == F_UPPER_TEXT))
	{
		match->wrapper = function == F_LOWER_TEXT ? FOLD_LOWER : FOLD_UPPER;
		match->wrapper_collation = exprInputCollation(text);
	}
	else if (function != F_TEXT_NAME &&
			 !(syntax == SYNTAX_EQUAL && match->slice.length == 0 && recognize_slice(text, &match->slice)))
		return false;

	return find_card_within(relid, linitial(args), syntax, match);
}

/* Returns the reason if no image will do */
const char *
choose_image(Match *match, const Predicate *predicate)
{
	Image	   *images = match->card.images;
	Fold		fold = predicate->ignore_case ? FOLD_LOWER : match->wrapper;
	bool		has_upper = images[FOLD_UPPER].path[0] != '\0';

	if ((predicate->ignore_case && predicate->collation != match->card.collation) ||
		(match->wrapper != FOLD_NONE && match->wrapper_collation != match->card.collation))
		return "case is folded under another collation than the card's";
	if (predicate->ignore_case && match->wrapper == FOLD_UPPER && has_upper)
		return "case is folded twice";

	/* Without an upper image, upper case mirrors lower case in this column */
	match->image = &images[fold == FOLD_UPPER && !has_upper ? FOLD_LOWER : fold];
	return match->image->path[0] == '\0' ? REASON_NOT_FOLDED : NULL;
}

Match *
match_card(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, const char **reason)
{
	Oid			relid = planner_rt_fetch(rel->relid, root)->relid;
	Match	   *match = palloc0(sizeof(Match));

	if (predicate->collation != DEFAULT_COLLATION_OID && !get_collation_isdeterministic(predicate->collation))
		*reason = "the collation is nondeterministic";
	else if (!find_card_within(relid, as_card_expression(predicate->operand, rel->relid), predicate->syntax, match))
		*reason = REASON_NO_CARD;
	else if ((*reason = refuse_card(root, rel->relid, &match->card, match->slice.length > 0)) == NULL)
		*reason = choose_image(match, predicate);

	return *reason == NULL ? match : NULL;
}

static bool
has_search(PlannerInfo *root, RelOptInfo *rel, Node *clause, bool however_wrapped)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
	Match		match = {0};
	Predicate	predicate;
	Node	   *text;
	ListCell   *lc;

	if (IsA(clause, RestrictInfo))
		clause = (Node *) ((RestrictInfo *) clause)->clause;
	if (is_orclause(clause) || is_andclause(clause))
	{
		check_stack_depth();
		foreach(lc, ((BoolExpr *) clause)->args)
			if (has_search(root, rel, lfirst(lc), however_wrapped))
				return true;
		return false;
	}
	if (!is_plain_table(rte) || !recognize_predicate(clause, &predicate) || !can_try_steps())
		return false;

	text = as_card_expression(predicate.operand, rel->relid);
	return find_card_within(rte->relid, text, predicate.syntax, &match) ||
		(however_wrapped && predicate.syntax != SYNTAX_EQUAL && cards_on_columns_of(rte->relid, text) != NIL);
}

/* Whether a search in the clause is on text that has a card, whatever its pattern and the user's rights */
bool
searches_carded_text(PlannerInfo *root, RelOptInfo *rel, Node *clause)
{
	return has_search(root, rel, clause, false);
}

/* The same, or on any other expression over that text's columns */
bool
searches_carded_column(PlannerInfo *root, RelOptInfo *rel, Node *clause)
{
	return has_search(root, rel, clause, true);
}
