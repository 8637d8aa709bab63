/*
 * Finds the card, and the image of it, that can speak for a predicate.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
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

static bool
is_call_of(Node *node, Oid function)
{
	return IsA(node, FuncExpr) && ((FuncExpr *) node)->funcid == function;
}

/* Looks for a card on the text itself, then inside lower(), upper() and casts to text */
static bool
find_card_within(Oid relid, Node *text, Match *match, Oid *fold_collation)
{
	text = strip_relabels(text);
	if (find_card(relid, text, &match->card))
		return true;

	if (is_call_of(text, F_TEXT_BPCHAR))
		match->trimmed = true;
	else if (match->wrapper == FOLD_NONE && (is_call_of(text, F_LOWER_TEXT) || is_call_of(text, F_UPPER_TEXT)))
	{
		match->wrapper = is_call_of(text, F_LOWER_TEXT) ? FOLD_LOWER : FOLD_UPPER;
		*fold_collation = ((FuncExpr *) text)->inputcollid;
	}
	else if (!is_call_of(text, F_TEXT_NAME))
		return false;

	return find_card_within(relid, linitial(((FuncExpr *) text)->args), match, fold_collation);
}

/* Returns the reason if no image will do */
static const char *
choose_image(Match *match, const Predicate *predicate, Oid fold_collation)
{
	Image	   *images = match->card.images;
	Fold		fold = predicate->ignore_case ? FOLD_LOWER : match->wrapper;
	bool		has_upper = images[FOLD_UPPER].path[0] != '\0';

	if ((predicate->ignore_case && predicate->collation != match->card.collation) ||
		(match->wrapper != FOLD_NONE && fold_collation != match->card.collation))
		return "case is folded under another collation than the card's";
	if (predicate->ignore_case && match->wrapper == FOLD_UPPER && has_upper)
		return "case is folded twice";

	/* Without an upper image, upper case mirrors lower case in this column */
	match->image = &images[fold == FOLD_UPPER && !has_upper ? FOLD_LOWER : fold];
	if (match->image->path[0] == '\0')
		return "the card was built without case folding";
	return NULL;
}

Match *
match_card(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, const char **reason)
{
	Oid			relid = planner_rt_fetch(rel->relid, root)->relid;
	Match	   *match = palloc0(sizeof(Match));
	Oid			fold_collation = InvalidOid;

	if (!get_collation_isdeterministic(predicate->collation))
		*reason = "the collation is nondeterministic";
	else if (!find_card_within(relid, renumber(predicate->operand, &rel->relid), match, &fold_collation))
		*reason = REASON_NO_CARD;
	else if (!may_read_all_rows(root, rel->relid, match->card.expression))
		*reason = REASON_PRIVATE;
	else
		*reason = choose_image(match, predicate, fold_collation);

	return *reason == NULL ? match : NULL;
}

/* Whether a search in the clause reads text that has a card, whatever its pattern and the user's rights */
bool
searches_carded_text(PlannerInfo *root, RelOptInfo *rel, Node *clause)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
	Match		match = {0};
	Predicate	predicate;
	Oid			fold_collation;
	ListCell   *lc;

	if (IsA(clause, RestrictInfo))
		clause = (Node *) ((RestrictInfo *) clause)->clause;
	if (is_orclause(clause) || is_andclause(clause))
	{
		check_stack_depth();
		foreach(lc, ((BoolExpr *) clause)->args)
			if (searches_carded_text(root, rel, lfirst(lc)))
				return true;
		return false;
	}
	return is_plain_table(rte) && recognize_predicate(clause, &predicate) && can_try_steps() &&
		find_card_within(rte->relid, renumber(predicate.operand, &rel->relid), &match, &fold_collation);
}
