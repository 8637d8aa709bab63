/*
 * Keeps the searches of a statement as the planner meets them, for the
 * estimates that can only be made once it has met them all.
 */
#include "postgres.h"

#include "parser/parsetree.h"
#include "utils/memutils.h"

#include "joint/internal.h"

typedef struct NotedSearch
{
	const RestrictInfo *rinfo;
	Estimate	estimate;
} NotedSearch;

/* A query level's searches, by relation */
typedef struct Level
{
	PlannerInfo *root;
	int			size;
	List	   *searches[FLEXIBLE_ARRAY_MEMBER];
} Level;

void
init_joint(void)
{
	init_allowance();
}

static Level *
find_level(PlannerInfo *root, const RelOptInfo *rel)
{
	List	   *levels = *statement_searches(root);
	ListCell   *lc;

	foreach(lc, levels)
		if (((Level *) lfirst(lc))->root == root && rel->relid < ((Level *) lfirst(lc))->size)
			return lfirst(lc);
	return NULL;
}

static void
note_search(PlannerInfo *root, RelOptInfo *rel, const RestrictInfo *rinfo, const Estimate *estimate)
{
	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(root->glob));
	Level	   *level = find_level(root, rel);
	NotedSearch *noted = palloc(sizeof(NotedSearch));

	if (level == NULL)
	{
		List	  **levels = statement_searches(root);

		level = palloc0(offsetof(Level, searches) + root->simple_rel_array_size * sizeof(List *));
		level->root = root;
		level->size = root->simple_rel_array_size;
		*levels = lcons(level, *levels);
	}
	*noted = (NotedSearch) {rinfo, *estimate};
	level->searches[rel->relid] = lappend(level->searches[rel->relid], noted);
	MemoryContextSwitchTo(caller);
}

/* Takes each of a relation's clauses, with its estimate if any. Returns whether it set the clause's selectivity. */
bool
consult_samples(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo, const Estimate *estimate)
{
	if (sscard_sample_rows == 0 || !sscard_enabled || is_estimating(root))
		return false;
	if (estimate == NULL || !estimate->found)
		return estimate_by_patterns(root, rel, rinfo);
	if (estimate->match != NULL && is_plain_table(planner_rt_fetch(rel->relid, root)))
		note_search(root, rel, rinfo, estimate);
	return false;
}

bool
has_noted_searches(PlannerInfo *root, RelOptInfo *rel)
{
	Level	   *level = find_level(root, rel);

	return level != NULL && level->searches[rel->relid] != NIL;
}

const Estimate *
noted_estimate(PlannerInfo *root, RelOptInfo *rel, const RestrictInfo *rinfo)
{
	Level	   *level = find_level(root, rel);
	ListCell   *lc;

	foreach(lc, level == NULL ? NIL : level->searches[rel->relid])
		if (((NotedSearch *) lfirst(lc))->rinfo == rinfo)
			return &((NotedSearch *) lfirst(lc))->estimate;
	return NULL;
}

/* The lowest outer, semi or anti join that has `inner` on its right, and `outer` not */
SpecialJoinInfo *
find_special_join(PlannerInfo *root, Index outer, Index inner)
{
	ListCell   *lc;

	foreach(lc, root->join_info_list)
	{
		SpecialJoinInfo *join = lfirst(lc);

		if (bms_is_member(inner, join->syn_righthand) && !bms_is_member(outer, join->syn_righthand))
			return join;
	}
	return NULL;
}

/* The selectivity of these is the share of the left side's rows that have a partner */
bool
is_semi_join(const SpecialJoinInfo *join)
{
	return join != NULL && (join->jointype == JOIN_SEMI || join->jointype == JOIN_ANTI);
}
