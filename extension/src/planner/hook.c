/*
 * The hook on each relation's paths, from which estimates and prices go in.
 */
#include "postgres.h"

#include "optimizer/paths.h"

#include "planner/planner.h"

static set_rel_pathlist_hook_type previous_hook;

static bool
has_paths(RelOptInfo *rel)
{
	return rel != NULL && rel->cheapest_total_path != NULL && !IS_DUMMY_REL(rel);
}

/* Look at the nearest relations first, so that many partitions stay cheap */
static bool
is_first_to_get_paths(PlannerInfo *root, int rti)
{
	for (int i = rti - 1; i > 0; i--)
		if (has_paths(root->simple_rel_array[i]))
			return false;
	for (int i = rti + 1; i < root->simple_rel_array_size; i++)
		if (has_paths(root->simple_rel_array[i]))
			return false;
	return true;
}

/*
 * By the first call for a query level, every relation has a size and only this
 * one has paths. So all estimates go in then, and only these paths are redone.
 * A later call meets a spared clause only if another extension adds relations.
 */
static pg_noinline void
apply_cards(PlannerInfo *root, RelOptInfo *rel, Index rti, RangeTblEntry *rte)
{
	bool		resized = (is_first_to_get_paths(root, rti) || has_spared_clause(rel)) && inject_estimates(root);
	List	   *priced = NIL;

	if (!is_plain_table(rte))
		return;

	if (sscard_enabled && sscard_price_matches)
		priced = price_matches(root, rel);
	if (resized || priced != NIL)
		rebuild_paths(root, rel, rte);
	if (priced != NIL)
	{
		charge_first_batch(rel);
		keep_clause_order(root, rel, priced);
	}
}

/* What every query runs is marked hot, so that it shares one page of code */
static pg_attribute_hot void
on_rel_pathlist(PlannerInfo *root, RelOptInfo *rel, Index rti, RangeTblEntry *rte)
{
	bool		is_alone = root->simple_rel_array_size == 2;

	if (sscard_cards_changed && can_try_steps())
		release_unused_cards();
	if ((!is_alone || may_search_text(rel->baserestrictinfo) || is_explaining(root)) &&
		(sscard_enabled || is_explaining(root)) && !IS_DUMMY_REL(rel) && can_try_steps())
		apply_cards(root, rel, rti, rte);

	if (previous_hook)
		previous_hook(root, rel, rti, rte);
}

void
init_hook(void)
{
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = on_rel_pathlist;
}
