/*
 * Chooses between a walk and its fallback, and sets the walk's budget.
 */
#include "postgres.h"

#include <math.h>

#include "optimizer/cost.h"
#include "optimizer/pathnode.h"

#include "walk/internal.h"

/*
 * Budgets, as shares of the fallback's work. A walk that is overdue by then has
 * seldom nearly arrived, so even a promising one gets less than the whole.
 */
#define PROMISING_SHARE 0.7
#define UNPROMISING_SHARE 0.1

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

Choice
choose_plan(PlannerInfo *root, PagePlans *page, List *paths, Path *planned)
{
	Work		walk = find_walk(root, page, paths);
	Work		fallback;
	Cost		sorting;
	Cost		allowance;

	if (page->walk == NULL)
		return CHOICE_AS_PLANNED;

	fallback = estimate_work(root, page->fallback);
	sorting = fallback.startup + fallback.run;
	if (sscard_debug_budget >= 0)
	{
		page->steps = sscard_debug_budget;
		return CHOICE_BUDGET;
	}

	/*
	 * A rarer word shortens the fallback as much as it lengthens the walk. So
	 * for an unknown pattern the two meet at their geometric mean, whatever
	 * the planner has guessed.
	 */
	if (page->patterns == PATTERNS_UNKNOWN)
		allowance = PROMISING_SHARE * (fallback.fixed + sqrt(Max(sorting - fallback.fixed, 0) * page->fraction * walk.run));
	else if (walk.startup + page->fraction * walk.run < PROMISING_SHARE * sorting)
		allowance = PROMISING_SHARE * sorting;
	else if (planned == page->fallback)
		return CHOICE_AS_PLANNED;
	else
		allowance = UNPROMISING_SHARE * sorting;
	allowance -= walk.startup;
	page->steps = ceil(allowance * walk.steps / walk.run);

	/* A switch cannot pay if the rest of the walk is shorter than the fallback */
	if (walk.run - allowance <= sorting)
		return planned == page->fallback ? CHOICE_WALK : CHOICE_AS_PLANNED;
	return allowance > 0 ? CHOICE_BUDGET : CHOICE_FALLBACK;
}
