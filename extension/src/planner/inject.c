/*
 * Puts estimates into the planner.
 *
 * PostgreSQL has no hook for a clause's selectivity, but it caches one in each
 * RestrictInfo and trusts it from then on. So we overwrite those, clear the
 * ones that were derived from them, and size the relations again.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"

#include "joint/joint.h"
#include "planner/planner.h"

/* Sibling clauses that one image can estimate together */
typedef struct Siblings
{
	Estimate	estimate;
	List	   *clauses;
} Siblings;

/* What went into the clauses under one AND or OR */
typedef struct Injected
{
	List	   *groups;
	List	   *searches;		/* the clauses that have a card's estimate */
} Injected;

static bool inject_and(PlannerInfo *root, RelOptInfo *rel, List *clauses);

void
set_selectivity(RestrictInfo *rinfo, Selectivity selectivity)
{
	rinfo->norm_selec = rinfo->outer_selec = selectivity;
}

static Selectivity
either(Selectivity a, Selectivity b)
{
	return a + b - a * b;
}

static List *
add_to_groups(List *groups, RestrictInfo *rinfo, const Estimate *estimate, bool is_or)
{
	Siblings   *group;
	ListCell   *lc;

	foreach(lc, groups)
	{
		Estimate   *joint = &((Siblings *) lfirst(lc))->estimate;
		Search	   *combined = NULL;

		if (equal(joint->search->match->card.expression, estimate->search->match->card.expression))
			combined = combine_searches(joint->search, estimate->search, is_or);
		if (combined == NULL)
			continue;

		joint->search = combined;
		joint->clause = (Node *) makeBoolExpr(is_or ? OR_EXPR : AND_EXPR, list_make2(joint->clause, rinfo->clause), -1);
		joint->stock = -1;
		group = lfirst(lc);
		group->clauses = lappend(group->clauses, rinfo);
		return groups;
	}

	group = palloc(sizeof(Siblings));
	*group = (Siblings) {*estimate, list_make1(rinfo)};
	group->estimate.clause = (Node *) rinfo->clause;
	return lappend(groups, group);
}

/* Keeps the groups of several clauses that have a joint estimate */
static List *
estimate_groups(PlannerInfo *root, RelOptInfo *rel, List *groups)
{
	ListCell   *lc;

	foreach(lc, groups)
	{
		Siblings   *group = lfirst(lc);

		if (list_length(group->clauses) > 1)
			estimate_search(root, rel, &group->estimate);
		if (list_length(group->clauses) == 1 || !group->estimate.found)
			groups = foreach_delete_current(groups, lc);
	}
	return groups;
}

/*
 * The planner multiplies the selectivities of an AND. The rarest clause keeps
 * its own, and the others share what takes the product to the joint estimate.
 */
static void
share_selectivity(const Siblings *group)
{
	RestrictInfo *rarest = linitial(group->clauses);
	Selectivity rest;
	ListCell   *lc;

	foreach(lc, group->clauses)
		if (lfirst_node(RestrictInfo, lc)->norm_selec < rarest->norm_selec)
			rarest = lfirst(lc);
	if (rarest->norm_selec == 0)
		return;

	rest = Min(1, group->estimate.selectivity / rarest->norm_selec);
	foreach(lc, group->clauses)
		if (lfirst(lc) != rarest)
			set_selectivity(lfirst(lc), pow(rest, 1.0 / (list_length(group->clauses) - 1)));
}

/* The arms keep their own selectivities, which bitmap scans need */
static Selectivity
or_selectivity(PlannerInfo *root, List *arms, List *groups)
{
	Selectivity selectivity = 0;
	ListCell   *lc;

	foreach(lc, groups)
	{
		selectivity = either(selectivity, ((Siblings *) lfirst(lc))->estimate.selectivity);
		arms = list_difference_ptr(arms, ((Siblings *) lfirst(lc))->clauses);
	}
	foreach(lc, arms)
		selectivity = either(selectivity, clause_selectivity(root, lfirst(lc), 0, JOIN_INNER, NULL));
	return selectivity;
}

static bool inject_or(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo);

static bool
inject_leaf(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo, bool is_or, Injected *injected)
{
	Estimate   *estimate = estimate_clause(root, rel, rinfo);

	if (estimate != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		set_selectivity(rinfo, estimate->selectivity);
		if (estimate->search != NULL)
			injected->groups = add_to_groups(injected->groups, rinfo, estimate, is_or);
		if (estimate->found)
			injected->searches = lappend(injected->searches, rinfo);
	}
	return consult_samples(root, rel, rinfo, estimate) || estimate != NULL;
}

/* Injects into each of the siblings under an AND or an OR, and groups them */
static bool
inject_each(PlannerInfo *root, RelOptInfo *rel, List *siblings, bool is_or, Injected *injected)
{
	bool		changed = false;
	ListCell   *lc;

	foreach(lc, siblings)
	{
		RestrictInfo *rinfo = lfirst(lc);

		/* The planner marks a redundant clause with a selectivity above 1 */
		if (is_andclause(rinfo))
			changed |= inject_and(root, rel, ((BoolExpr *) rinfo)->args);
		else if (!IsA(rinfo, RestrictInfo) || rinfo->pseudoconstant || rinfo->norm_selec > 1)
			continue;
		else if (rinfo->orclause != NULL)
			changed |= inject_or(root, rel, rinfo);
		else
			changed |= inject_leaf(root, rel, rinfo, is_or, injected);
	}
	return changed;
}

static bool
inject_and(PlannerInfo *root, RelOptInfo *rel, List *clauses)
{
	Injected	injected = {0};
	ListCell   *lc;

	if (!inject_each(root, rel, clauses, false, &injected))
		return false;
	if (list_length(clauses) == 1)
		return true;

	injected.groups = estimate_groups(root, rel, injected.groups);
	foreach(lc, injected.groups)
		share_selectivity(lfirst(lc));
	settle_null_tests(root, rel, clauses, injected.searches);
	return true;
}

static bool
inject_or(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo)
{
	List	   *arms = ((BoolExpr *) rinfo->orclause)->args;
	Injected	injected = {0};
	Selectivity nulls = 0;
	List	   *groups = NIL;

	check_stack_depth();
	if (!inject_each(root, rel, arms, true, &injected))
		return false;

	/* An OR across relations has to wait for its join */
	if (bms_equal(rinfo->clause_relids, rel->relids))
	{
		groups = estimate_groups(root, rel, injected.groups);
		nulls = take_null_arm(root, &arms, injected.searches);
	}
	set_selectivity(rinfo, groups == NIL && nulls == 0 ? -1 : Min(nulls + or_selectivity(root, arms, groups), 1));
	return true;
}

static Expr *
first_leaf(Expr *clause)
{
	while (is_orclause(clause) || is_andclause(clause))
		clause = linitial(((BoolExpr *) clause)->args);
	return clause;
}

static bool
contains_node(Node *tree, void *node)
{
	return tree == node || (IsA(tree, BoolExpr) && expression_tree_walker(tree, contains_node, node));
}

/*
 * From an OR across relations, the planner copies each relation's part into
 * its restrictions, and divides the OR's selectivity by theirs so as not to
 * count them twice. Redo that. A copy shares its leaves with the original.
 */
static void
discount_extracted_clauses(PlannerInfo *root, RestrictInfo *join_or)
{
	Selectivity selectivity = clause_selectivity(root, (Node *) join_or, 0, JOIN_INNER, NULL);
	int			rti = -1;
	ListCell   *lc;

	while ((rti = bms_next_member(join_or->clause_relids, rti)) >= 0)
	{
		RelOptInfo *rel = root->simple_rel_array[rti];

		foreach(lc, rel == NULL ? NIL : rel->baserestrictinfo)
		{
			RestrictInfo *rinfo = lfirst(lc);
			Selectivity extracted;

			if (rinfo->orclause == NULL || !contains_node((Node *) join_or->clause, first_leaf(rinfo->clause)))
				continue;
			extracted = clause_selectivity(root, (Node *) rinfo, 0, JOIN_INNER, NULL);
			if (extracted > 0)
				selectivity = Min(1, selectivity / extracted);
		}
	}
	join_or->norm_selec = selectivity;
}

/* Before the joins are planned, only extraction caches a join clause's selectivity */
static List *
add_discounted_ors(List *discounted, RelOptInfo *rel)
{
	ListCell   *lc;

	foreach(lc, rel->joininfo)
	{
		RestrictInfo *rinfo = lfirst(lc);

		if (rinfo->orclause != NULL && rinfo->norm_selec >= 0 && bms_membership(rinfo->clause_relids) == BMS_MULTIPLE)
			discounted = list_append_unique_ptr(discounted, rinfo);
	}
	return discounted;
}

/* Returns whether any estimate went in */
bool
inject_estimates(PlannerInfo *root)
{
	List	   *discounted = NIL;
	Relids		restricted = NULL;
	bool		joins_changed = false;
	ListCell   *lc;

	for (int rti = 1; rti < root->simple_rel_array_size; rti++)
	{
		RelOptInfo *rel = root->simple_rel_array[rti];

		if (rel == NULL || (rel->baserestrictinfo == NIL && rel->joininfo == NIL) || !IS_SIMPLE_REL(rel) || IS_DUMMY_REL(rel))
			continue;

		if (rel->joininfo != NIL)
		{
			discounted = add_discounted_ors(discounted, rel);
			joins_changed |= inject_and(root, rel, rel->joininfo);
		}

		/* A parent's size comes from its children; its own clauses matter only to the discount */
		if ((rel->joininfo != NIL || !planner_rt_fetch(rti, root)->inh) && inject_and(root, rel, rel->baserestrictinfo))
			restricted = bms_add_member(restricted, rti);
	}

	foreach(lc, discounted)
		if (lfirst_node(RestrictInfo, lc)->norm_selec < 0)
			discount_extracted_clauses(root, lfirst(lc));
	if (restricted == NULL)
		return joins_changed;

	resize_relations(root, restricted);
	estimate_joins(root);
	return true;
}
