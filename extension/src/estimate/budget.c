/*
 * Bounds the work that one statement's searches take from cards.
 *
 * A plain literal costs microseconds, and is always counted. Anything else has
 * the card read rows back, for up to a millisecond. Past the budget for that, a
 * search is counted roughly, and a partition goes by how its siblings' full
 * counts compared with their rough ones. In the end it takes their share.
 */
#include "postgres.h"

#include <math.h>

#include "utils/memutils.h"

#include "estimate/estimate.h"

#define FULL_PATTERNS 24
#define ROUGH_PATTERNS 500
#define FULL_SIBLINGS 3

/* One search on the children of one table */
typedef struct Family
{
	Relids		parent;
	Search		search;
	List	   *measured;		/* Searches that were counted in full */
	double		measured_rows;
	double		measured_roughly;	/* negative until it is needed */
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
	List	   *families;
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

/* Whichever are fewer, the rows that match or the others, differ by a factor */
static double
correct_rough_count(Family *family, const Search *search, double rows)
{
	double		all = search->match->image->rows;
	double		measured_all = 0;
	bool		stale = family->measured_roughly < 0;
	ListCell   *lc;

	family->measured_roughly = Max(family->measured_roughly, 0);
	foreach(lc, family->measured)
	{
		measured_all += ((Search *) lfirst(lc))->match->image->rows;
		if (stale)
			family->measured_roughly += count_roughly(lfirst(lc));
	}

	if (family->measured_rows < measured_all / 2)
		return Min(rows * (family->measured_rows + 0.01) / (family->measured_roughly + 0.01), all);
	return Max(all - (all - rows) * (measured_all - family->measured_rows + 0.01) / (measured_all - family->measured_roughly + 0.01), 0);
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
		budget->full_patterns -= cost;
		if (!ask_rows(search, rows))
			return false;
		family->measured = lappend(family->measured, memcpy(palloc(sizeof(Search)), search, sizeof(Search)));
		family->measured_rows += *rows;
		family->measured_roughly = -1;
		family->largest = Max(family->largest, table_rows);
	}
	else if (budget->rough_patterns > 0 || family->table_rows < table_rows)
	{
		budget->rough_patterns -= list_length(search->required) + list_length(search->forbidden);
		*rows = correct_rough_count(family, search, count_roughly(search));
	}
	else
		*rows = table_rows * family->rows / Max(family->table_rows, 1);

	family->rows += *rows;
	family->table_rows += table_rows;
	return true;
}
