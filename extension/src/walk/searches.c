/*
 * Whether a query level searches carded text, and for patterns that an estimate
 * could know. Only the query's form counts, never what a card holds.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "walk/internal.h"

static bool
contains_param(Node *node, void *context)
{
	return node != NULL && (IsA(node, Param) || expression_tree_walker(node, contains_param, context));
}

static Patterns
patterns_among(PlannerInfo *root, RelOptInfo *rel, List *clauses)
{
	Patterns	found = PATTERNS_NONE;
	ListCell   *lc;

	foreach(lc, clauses)
	{
		RestrictInfo *rinfo = lfirst(lc);

		if (!searches_carded_column(root, rel, (Node *) rinfo))
			continue;
		if (rel->baserestrict_min_security < rinfo->security_level || contains_param((Node *) rinfo->clause, NULL) ||
			bms_membership(rinfo->clause_relids) == BMS_MULTIPLE)
			return PATTERNS_UNKNOWN;
		found = PATTERNS_KNOWN;
	}
	return found;
}

Patterns
find_patterns(PlannerInfo *root)
{
	Patterns	found = PATTERNS_NONE;

	for (int rti = 1; rti < root->simple_rel_array_size; rti++)
	{
		RelOptInfo *rel = root->simple_rel_array[rti];
		Patterns	own;
		Patterns	joined;

		if (rel == NULL || !IS_SIMPLE_REL(rel) || !is_plain_table(root->simple_rte_array[rti]) || IS_DUMMY_REL(rel))
			continue;
		own = patterns_among(root, rel, rel->baserestrictinfo);
		joined = patterns_among(root, rel, rel->joininfo);
		found = Max(found, Max(own, joined));
	}
	return found;
}
