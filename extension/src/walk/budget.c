/*
 * Chooses between a walk and its fallback, and sets the walk's budget.
 */
#include "postgres.h"

#include <math.h>

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"

#include "joint/joint.h"
#include "walk/internal.h"

/*
 * Budgets, as shares of the fallback's work. A walk starts on little, since one
 * that has found nothing has seldom nearly arrived, and earns the rest row by row.
 */
#define PROMISING_SHARE 0.5
#define UNPROMISING_SHARE 0.1

/* A walk is promising if it is expected to take less than this share */
#define EXPECTED_SHARE 0.7

/* A metered fallback starts with this many times the rows that it is expected to sort */
#define GUESS_MARGIN 4

/* A sample takes about 40,000 operators, so it is drawn only where much is at stake and the walk has no clear lead */
#define WORTH_SAMPLING (400000 * cpu_operator_cost)
#define CLEAR_LEAD 30

/* A few dozen matches that lie evenly seldom all miss this much of the order */
#define TELLING_SHARE 0.12

int			sscard_debug_budget = -1;

/* Of the paths that do most of their work where a meter can stop them, the planner's favourite */
static Work
find_walk(PlannerInfo *root, PagePlans *page, List *paths)
{
	Work		found = {0};
	ListCell   *lc;

	foreach(lc, paths)
	{
		Path	   *path = lfirst(lc);
		Work		work;

		if (path == page->fallback || path->param_info != NULL || count_disabled(path) > count_disabled(page->fallback) ||
			!equal(path->pathtarget->exprs, page->fallback->pathtarget->exprs) ||
			(page->walk != NULL && compare_fractional_path_costs(path, page->walk, page->fraction) >= 0))
			continue;

		work = estimate_work(root, path);
		if (work.run > work.startup)
		{
			page->walk = path;
			found = work;
		}
	}
	return found;
}

static bool
is_promising(PlannerInfo *root, const PagePlans *page, Work walk, Cost sorting)
{
	double		reach = (EXPECTED_SHARE * sorting - walk.startup) / walk.run;
	double		share;

	if (page->fraction >= reach)
		return false;
	if (sorting < WORTH_SAMPLING || page->fraction * CLEAR_LEAD < reach || reach >= 1)
		return true;

	/* So far the matches were taken to lie evenly */
	for (int rti = 1; rti < root->simple_rel_array_size; rti++)
	{
		RelOptInfo *rel = root->simple_rel_array[rti];

		if (rel != NULL && rel->reloptkind == RELOPT_BASEREL && is_plain_table(root->simple_rte_array[rti]) &&
			estimate_walk_share(root, rel, page->fraction * rel->rows, &share))
			return share < Max(reach, TELLING_SHARE);
	}
	return true;
}

Choice
choose_plan(PlannerInfo *root, PagePlans *page, List *paths, Path *planned)
{
	Work		walk = find_walk(root, page, paths);
	Work		fallback;
	Cost		sorting;
	Cost		stake;
	Cost		allowance;
	double		share = PROMISING_SHARE;

	if (page->walk == NULL)
		return CHOICE_AS_PLANNED;

	fallback = estimate_work(root, page->fallback);
	stake = sorting = fallback.startup + fallback.run;
	if (sscard_debug_budget >= 0)
	{
		page->budget = (Budget) {sscard_debug_budget,.fallback_steps = page->patterns == PATTERNS_UNKNOWN ? sscard_debug_budget : 0};
		return CHOICE_BUDGET;
	}

	/*
	 * A rarer word shortens the fallback as much as it lengthens the walk. So
	 * for an unknown pattern the two meet at their geometric mean, whatever
	 * the planner has guessed.
	 */
	if (page->patterns == PATTERNS_UNKNOWN)
		stake = fallback.fixed + sqrt(Max(sorting - fallback.fixed, 0) * page->fraction * walk.run);
	else if (!is_promising(root, page, walk, sorting))
	{
		if (planned == page->fallback)
			return CHOICE_AS_PLANNED;
		share = UNPROMISING_SHARE;
	}
	allowance = share * stake - walk.startup;

	/* A switch cannot pay if the rest of the walk is shorter than the fallback */
	if (walk.run - allowance <= sorting)
		return planned == page->fallback ? CHOICE_WALK : CHOICE_AS_PLANNED;
	if (allowance <= 0)
		return CHOICE_FALLBACK;

	page->budget.steps = clamp_to_int(allowance * walk.steps / walk.run);
	page->budget.rewarded_rows = clamp_to_int(root->tuple_fraction < 1 ? page->fraction * page->walk->rows : root->tuple_fraction);
	page->budget.reward = clamp_to_int((1 - share) * stake * walk.steps / walk.run / page->budget.rewarded_rows);

	/* An overdue walk need not mean a rare word, so a fallback whose work was mostly guessed is metered too */
	if (page->patterns == PATTERNS_UNKNOWN && fallback.fixed < sorting / 2)
		page->budget.fallback_steps = clamp_to_int(Max(GUESS_MARGIN * fallback.steps, page->budget.steps));
	return CHOICE_BUDGET;
}
