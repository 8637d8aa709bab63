/*
 * Bounds the work that one statement's searches take from cards.
 *
 * A plain literal costs microseconds, and is always counted. Anything else has
 * the card read rows back, for up to a millisecond. Past the budget for that, a
 * search is counted roughly, as suits the full counts of a few of its patterns
 * or of its first partitions. In the end a partition takes its siblings' share.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "estimate/leads.h"

#define FULL_PATTERNS 24
#define ROUGH_PATTERNS 500
#define JUDGED_SEARCHES 40
#define FULL_SIBLINGS 3
#define TRIAL_PATTERNS 12

/* One search on the children of one table */
typedef struct Family
{
	Relids		parent;
	Search		search;
	List	   *measured;		/* Searches that were counted in full */
	double		measured_rows;
	bool		is_fitted;
	double		cohesion;
	double		largest;		/* of their tables */
	double		rows;			/* of all that were counted, in any way */
	double		table_rows;
} Family;

typedef struct Budget
{
	PlannerGlobal *statement;
	MemoryContextCallback on_end;
	dlist_node	link;
	int			full_patterns;
	int			rough_patterns;
	int			judged;
	List	   *families;
	List	   *verdicts;
} Budget;

/* Planning can nest */
static dlist_head budgets = DLIST_STATIC_INIT(budgets);

static void
forget_budget(void *budget)
{
	dlist_delete(&((Budget *) budget)->link);
}

static Budget *
get_budget(PlannerInfo *root)
{
	MemoryContext context = GetMemoryChunkContext(root->glob);
	Budget	   *budget;
	dlist_iter	each;

	dlist_foreach(each, &budgets)
		if ((budget = dlist_container(Budget, link, each.cur))->statement == root->glob)
			return budget;

	budget = MemoryContextAlloc(context, sizeof(Budget));
	*budget = (Budget) {root->glob, {forget_budget, budget},.full_patterns = FULL_PATTERNS,.rough_patterns = ROUGH_PATTERNS};
	MemoryContextRegisterResetCallback(context, &budget->on_end);
	dlist_push_head(&budgets, &budget->link);
	return budget;
}

/* For a search that is judged on a sample, whose pages and time have a bound of their own */
bool
spend_on_judging(PlannerInfo *root)
{
	return ++get_budget(root)->judged <= JUDGED_SEARCHES;
}

Verdicts *
get_verdicts(PlannerInfo *root, RelOptInfo *rel, Node *clause)
{
	Budget	   *budget = get_budget(root);
	Verdicts	wanted = {root->simple_rte_array[bms_singleton_member(rel->top_parent_relids)], as_card_expression(clause, rel->relid)};
	ListCell   *lc;

	/* The arms of a UNION ALL have nothing in common, not even the rights to them */
	if (wanted.parent->rtekind != RTE_RELATION)
		return NULL;
	foreach(lc, budget->verdicts)
		if (((Verdicts *) lfirst(lc))->parent == wanted.parent && equal(((Verdicts *) lfirst(lc))->clause, wanted.clause))
			return lfirst(lc);
	if (list_length(budget->verdicts) == JUDGED_SEARCHES)
		return NULL;
	budget->verdicts = lappend(budget->verdicts, memcpy(palloc(sizeof(Verdicts)), &wanted, sizeof(Verdicts)));
	return llast(budget->verdicts);
}

static bool
are_same_likes(List *a, List *b)
{
	ListCell   *left;
	ListCell   *right;

	forboth(left, a, right, b)
		if (strcmp(lfirst(left), lfirst(right)) != 0)
			return false;
	return list_length(a) == list_length(b);
}

static Family *
get_family(Budget *budget, RelOptInfo *rel, const Search *search)
{
	Family	   *family;
	ListCell   *lc;

	foreach(lc, IS_OTHER_REL(rel) ? budget->families : NIL)
	{
		family = lfirst(lc);
		if (bms_equal(family->parent, rel->top_parent_relids) && family->search.negated == search->negated &&
			family->search.with_nulls == search->with_nulls &&
			equal(family->search.match->card.expression, search->match->card.expression) &&
			are_same_likes(family->search.required, search->required) && are_same_likes(family->search.forbidden, search->forbidden))
			return family;
	}

	family = palloc(sizeof(Family));
	*family = (Family) {rel->top_parent_relids, *search};
	if (IS_OTHER_REL(rel))
		budget->families = lappend(budget->families, family);
	return family;
}

static int
count_wild(List *likes)
{
	int			count = 0;
	ListCell   *lc;

	foreach(lc, likes)
		count += shape_of_like(lfirst(lc)) == LIKE_WILD;
	return count;
}

/* How many times the card reads rows back. Whether patterns meet in a row takes that too. */
static int
full_cost(const Search *search)
{
	int			required = list_length(search->required);
	int			forbidden = list_length(search->forbidden);

	if (required == 0)
		return count_wild(search->forbidden) + (forbidden == 2);
	return (required == 1 ? count_wild(search->required) : Min(required, 3)) + forbidden;
}

static bool
count_in_full(Budget *budget, Family *family, const Search *search, double *rows)
{
	budget->full_patterns -= full_cost(search);
	if (!ask_rows(search, rows))
		return false;
	family->measured = lappend(family->measured, memcpy(palloc(sizeof(Search)), search, sizeof(Search)));
	family->measured_rows += *rows;
	family->is_fitted = false;
	return true;
}

/* A search that is too large to be counted in full has some of its patterns stand for all */
static void
try_patterns(Budget *budget, Family *family, const Search *search)
{
	int			count = list_length(search->forbidden);
	int			trials = Min(Min(count, TRIAL_PATTERNS), budget->full_patterns);
	double		rows;

	for (int i = 0; i < trials; i++)
		count_in_full(budget, family, &(Search) {search->match, list_make1(list_nth(search->forbidden, i * count / trials))}, &rows);
}

static double
get_cohesion(Family *family)
{
	List	   *outlines = NIL;
	ListCell   *lc;

	if (!family->is_fitted)
	{
		foreach(lc, family->measured)
			outlines = lappend(outlines, outline_search(lfirst(lc)));
		family->cohesion = fit_cohesion(outlines, family->measured_rows);
		family->is_fitted = true;
	}
	return family->cohesion;
}

/* Within try_step. Returns false as ask_rows does. */
bool
count_within_budget(PlannerInfo *root, RelOptInfo *rel, const Search *search, double *rows)
{
	int			cost = full_cost(search);
	double		table_rows = search->match->image->rows;
	Budget	   *budget;
	Family	   *family;

	if (cost == 0 || is_estimating(root))
		return ask_rows(search, rows);

	budget = get_budget(root);
	family = get_family(budget, rel, search);
	if (cost <= budget->full_patterns && (list_length(family->measured) < FULL_SIBLINGS || table_rows > 2 * family->largest))
	{
		if (!count_in_full(budget, family, search, rows))
			return false;
		family->largest = Max(family->largest, table_rows);
	}
	else if (budget->rough_patterns > 0 || family->table_rows < table_rows)
	{
		budget->rough_patterns -= list_length(search->required) + list_length(search->forbidden);
		if (family->largest == 0 && family->measured_rows == 0)
			try_patterns(budget, family, search);
		*rows = count_roughly(outline_search(search), get_cohesion(family));
	}
	else
		*rows = table_rows * family->rows / Max(family->table_rows, 1);

	family->rows += *rows;
	family->table_rows += table_rows;
	return true;
}
