/*
 * Finds the card, and the image of it, that can speak for a predicate.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "sscard.h"

/* Casts between varchar, domains, citext and text leave the value as it is */
Node *
StripRelabels(Node *node)
{
	while (IsA(node, RelabelType))
		node = (Node *) ((RelabelType *) node)->arg;
	return node;
}

/* Numbers the relation 1, as markers do, and any other 2 */
static Node *
Renumber(Node *node, Index *varno)
{
	Var		   *var;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, Renumber, varno);

	var = (Var *) copyObject(node);
	var->varno = var->varno == *varno ? 1 : 2;
#if PG_VERSION_NUM >= 160000
	var->varnullingrels = NULL;
#endif
	return (Node *) var;
}

static bool
IsCallOf(Node *node, Oid function)
{
	return IsA(node, FuncExpr) && ((FuncExpr *) node)->funcid == function;
}

/* Looks for a card on the text itself, then inside lower(), upper() and casts to text */
static bool
FindCardWithin(Oid relid, Node *text, Match *match, Oid *foldCollation)
{
	text = StripRelabels(text);
	if (FindCard(relid, text, &match->card))
		return true;

	if (IsCallOf(text, F_TEXT_BPCHAR))
		match->trimmed = true;
	else if (match->wrapper == FOLD_NONE && (IsCallOf(text, F_LOWER_TEXT) || IsCallOf(text, F_UPPER_TEXT)))
	{
		match->wrapper = IsCallOf(text, F_LOWER_TEXT) ? FOLD_LOWER : FOLD_UPPER;
		*foldCollation = ((FuncExpr *) text)->inputcollid;
	}
	else if (!IsCallOf(text, F_TEXT_NAME))
		return false;

	return FindCardWithin(relid, linitial(((FuncExpr *) text)->args), match, foldCollation);
}

/* Returns the reason if no image will do */
static const char *
ChooseImage(Match *match, const Predicate *predicate, Oid foldCollation)
{
	Image	   *images = match->card.images;
	Fold		fold = predicate->ignoreCase ? FOLD_LOWER : match->wrapper;
	bool		hasUpper = images[FOLD_UPPER].path[0] != '\0';

	if ((predicate->ignoreCase && predicate->collation != match->card.collation) ||
		(match->wrapper != FOLD_NONE && foldCollation != match->card.collation))
		return "case is folded under another collation than the card's";
	if (predicate->ignoreCase && match->wrapper == FOLD_UPPER && hasUpper)
		return "case is folded twice";

	/* Without an upper image, upper case mirrors lower case in this column */
	match->image = &images[fold == FOLD_UPPER && !hasUpper ? FOLD_LOWER : fold];
	if (match->image->path[0] == '\0')
		return "the card was built without case folding";
	return NULL;
}

Match *
MatchCard(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, const char **reason)
{
	Oid			relid = planner_rt_fetch(rel->relid, root)->relid;
	Match	   *match = palloc0(sizeof(Match));
	Oid			foldCollation = InvalidOid;

	if (!get_collation_isdeterministic(predicate->collation))
		*reason = "the collation is nondeterministic";
	else if (!FindCardWithin(relid, Renumber(predicate->operand, &rel->relid), match, &foldCollation))
		*reason = REASON_NO_CARD;
	else if (!MayReadAllRows(root, rel->relid, match->card.expression))
		*reason = REASON_PRIVATE;
	else
		*reason = ChooseImage(match, predicate, foldCollation);

	return *reason == NULL ? match : NULL;
}
