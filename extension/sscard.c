/*
 * The library's entry point: its settings and the planner hook.
 */
#include "postgres.h"

#include "optimizer/paths.h"
#include "utils/guc.h"

#include "sscard.h"

PG_MODULE_MAGIC;

#if PG_VERSION_NUM < 160000
void		_PG_init(void);
#endif

bool		sscard_enabled = true;
bool		sscard_price_matches = true;

static set_rel_pathlist_hook_type previousHook;

static bool
HasPaths(RelOptInfo *rel)
{
	return rel != NULL && rel->cheapest_total_path != NULL && !IS_DUMMY_REL(rel);
}

/* Look at the nearest relations first, so that many partitions stay cheap */
static bool
IsFirstToGetPaths(PlannerInfo *root, int rti)
{
	for (int i = rti - 1; i > 0; i--)
		if (HasPaths(root->simple_rel_array[i]))
			return false;
	for (int i = rti + 1; i < root->simple_rel_array_size; i++)
		if (HasPaths(root->simple_rel_array[i]))
			return false;
	return true;
}

/*
 * By the first call for a query level, every relation has a size and only this
 * one has paths. So all estimates go in then, and only these paths are redone.
 * A later call meets a spared clause only if another extension adds relations.
 */
static pg_noinline void
ApplyCards(PlannerInfo *root, RelOptInfo *rel, Index rti, RangeTblEntry *rte)
{
	bool		resized = (IsFirstToGetPaths(root, rti) || HasSparedClause(rel)) && InjectEstimates(root);
	List	   *priced = NIL;

	if (!IsPlainTable(rte))
		return;

	if (sscard_enabled && sscard_price_matches)
		priced = PriceMatches(root, rel);
	if (resized || priced != NIL)
		RebuildPaths(root, rel, rte);
	if (priced != NIL)
	{
		ChargeFirstBatch(rel);
		KeepClauseOrder(root, priced);
	}
}

/* What every query runs is marked hot, so that it shares one page of code */
static pg_attribute_hot void
SetRelPathlist(PlannerInfo *root, RelOptInfo *rel, Index rti, RangeTblEntry *rte)
{
	bool		isAlone = root->simple_rel_array_size == 2;

	if (sscard_cards_changed && CanTrySteps())
		ReleaseUnusedCards();
	if ((!isAlone || MaySearchText(rel->baserestrictinfo)) &&
		(sscard_enabled || IsExplaining(root)) && !IS_DUMMY_REL(rel) && CanTrySteps())
		ApplyCards(root, rel, rti, rte);

	if (previousHook)
		previousHook(root, rel, rti, rte);
}

void
_PG_init(void)
{
	DefineCustomBoolVariable("sscard.enabled", "Estimates text searches from cards.",
							 NULL, &sscard_enabled, true,
							 PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomBoolVariable("sscard.price_matches", "Costs a text search by its operator and the length of its carded text.",
							 NULL, &sscard_price_matches, true,
							 PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	InitInjected();
	MarkGUCPrefixReserved("sscard");

	InitCards();
	InitGather();
	InitGuard();
	InitMarkers();
	InitPlan();
	InitStock();

	previousHook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = SetRelPathlist;
}
