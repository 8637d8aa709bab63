/*
 * Prepares a search that no card can count for being judged on sampled rows.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"

#include "estimate/leads.h"
#include "sample/sample.h"

#define MAX_SOURCES 8
#define MAX_LIKES 100
#define UNLIKELY_TEXT "\1\177\2"

/* All patterns as one. Rows that must fit all of an array's are led to by the first. */
static bool
read_patterns(const Predicate *predicate, const Const *pattern, Reading *all)
{
	List	   *patterns = pattern_datums(predicate, pattern);
	bool		needs_all = list_length(patterns) > 1 && predicate->is_any == predicate->negated_operator;
	ListCell   *lc;

	*all = (Reading) {.exact = !needs_all};
	foreach(lc, patterns)
	{
		Reading		reading;

		if (!read_pattern(predicate, PointerGetDatum(lfirst(lc)), &reading))
			return false;
		all->likes = list_concat(all->likes, reading.likes);
		all->ignore_case |= reading.ignore_case;
		if (needs_all)
			break;
		all->likely = list_concat(all->likely, reading.exact ? reading.likes : reading.likely);
		all->exact &= reading.exact;
	}
	all->likely = list_truncate(all->likely, MAX_LIKES);
	return list_length(all->likes) <= MAX_LIKES;
}

/* The cards on the largest parts of the operand, and whether any text is left out */
typedef struct Cover
{
	List	   *cards;
	List	   *used;
	bool		has_gap;
} Cover;

static bool
cover_operand(Node *node, Cover *cover)
{
	ListCell   *lc;

	if (node == NULL)
		return false;
	foreach(lc, cover->cards)
	{
		if (is_same_text(node, ((Card *) lfirst(lc))->expression))
		{
			cover->used = list_append_unique_ptr(cover->used, lfirst(lc));
			return false;
		}
	}
	cover->has_gap |= IsA(node, Var) && is_string_type(exprType(node));
	return expression_tree_walker(node, cover_operand, cover);
}

static const char *
add_source(PlannerInfo *root, Case *search, const Card *card)
{
	Source	   *source = palloc0(sizeof(Source));
	Image	   *images = source->match.card.images;

	source->match.card = *card;
	source->effect = learn_effect(root, search->operand, card, search->reading.ignore_case);
	source->wrapped = !is_same_text(strip_folds(search->operand), card->expression) || exprType(card->expression) == BPCHAROID;
	source->match.image = &images[search->reading.ignore_case || !source->effect.keeps_case ? FOLD_LOWER : FOLD_NONE];
	if (source->match.image->path[0] == '\0' && source->effect.keeps_text)
		return REASON_NOT_FOLDED;
	if (source->match.image->path[0] == '\0')
		source->match.image = &images[FOLD_NONE];

	source->least_rows = count_piece(&(Counter) {source->match.image}, (Piece) {UNLIKELY_TEXT});
	search->sources = lappend(search->sources, source);
	search->keeps_text &= source->effect.keeps_text;
	return NULL;
}

static const char *
prepare_case(PlannerInfo *root, RelOptInfo *rel, List *cards, const Const *pattern, Case *search)
{
	const Predicate *predicate = search->predicate;
	Cover		cover = {cards};
	const char *reason;
	ListCell   *lc;

	/* A card on another expression over the same column may still lead to the rows */
	cover_operand(search->operand, &cover);
	if (cover.used == NIL && (predicate->syntax == SYNTAX_EQUAL || IsA(strip_folds(search->operand), Var)))
		return REASON_NO_CARD;
	cards = list_truncate(cover.used != NIL ? cover.used : cards, MAX_SOURCES);
	search->keeps_text = !cover.has_gap;

	foreach(lc, cards)
	{
		Card	   *card = lfirst(lc);

		if ((reason = refuse_card(root, rel->relid, card, !is_same_text(strip_folds(search->operand), card->expression))) != NULL)
			return reason;
	}
	if (!can_test(root, rel, predicate->operand))
		return REASON_OPAQUE;
	if (!read_patterns(predicate, pattern, &search->reading))
		return "the patterns are too many, or have a character with no equivalent in UTF-8";
	foreach(lc, cards)
		if ((reason = add_source(root, search, lfirst(lc))) != NULL)
			return reason;
	return NULL;
}

static double
share_not_null(List *sources)
{
	double		share = 1;
	ListCell   *lc;

	foreach(lc, sources)
	{
		Source	   *source = lfirst(lc);

		if (source->effect.keeps_null || !source->effect.keeps_text)
			share *= 1 - source->match.image->nulls / Max(source->match.image->rows, 1);
	}
	return share;
}

/*
 * Within try_step. `cards` read the operand's columns. Returns the match in
 * whose terms the rows are, or else NULL, and a reason if it has a better one.
 */
Match *
estimate_wrapped(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, List *cards, const Const *pattern,
				 Estimate *estimate, double *rows)
{
	Case		search = {predicate, as_card_expression(predicate->operand, rel->relid)};
	const char *refusal = prepare_case(root, rel, cards, pattern, &search);
	bool		negated = predicate->negated != predicate->negated_operator;
	Match	   *match;
	double		not_null;
	double		nulls;
	double		stock;

	if (refusal != NULL)
	{
		estimate->reason = refusal;
		return NULL;
	}

	match = &((Source *) linitial(search.sources))->match;
	not_null = match->image->rows * share_not_null(search.sources);
	nulls = predicate->accepts_null ? match->image->rows - not_null : 0;
	stock = estimate->stock * match->image->rows - nulls;
	if (!judge_rows(root, rel, &search, Max(negated ? not_null - stock : stock, 0), rows))
		return NULL;

	if (search.best_lead != NULL && !negated && !predicate->accepts_null)
	{
		estimate->lead_match = &search.best_lead->source->match;
		estimate->lead = search.best_lead->like;
	}
	*rows = Max(negated ? not_null - *rows : *rows, 0) + nulls;
	return match;
}
