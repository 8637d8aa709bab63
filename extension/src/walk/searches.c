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

static bool
has_varying_pattern(Node *clause, void *context)
{
	Predicate	predicate;

	if (recognize_predicate(clause, &predicate))
		return contains_param(predicate.pattern, NULL) || contain_var_clause(predicate.pattern);
	return IsA(clause, BoolExpr) && expression_tree_walker(clause, has_varying_pattern, context);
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
		if (rel->baserestrict_min_security < rinfo->security_level || has_varying_pattern((Node *) rinfo->clause, NULL))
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

		/* Not IS_DUMMY_REL, which reads a path that may be freed by now */
		if (rel == NULL || !IS_SIMPLE_REL(rel) || !is_plain_table(root->simple_rte_array[rti]) || rel->rows == 0)
			continue;
		own = patterns_among(root, rel, rel->baserestrictinfo);
		joined = patterns_among(root, rel, rel->joininfo);
		found = Max(found, Max(own, joined));
	}
	return found;
}
