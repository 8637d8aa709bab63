/*
 * How many of a table's rows a plan may have to examine: all of them, unless
 * an index narrows them down by a key or a range, or by another table's rows.
 * An index for text searches does not count, since its cost is what is in doubt.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_am.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "sample/internal.h"

/* How many joins away a look-up by key is still noticed */
#define MAX_JOINS 2

static bool
is_column(Node *node, const RelOptInfo *rel, AttrNumber column)
{
	node = strip_relabels(node);
	return IsA(node, Var) && ((Var *) node)->varno == rel->relid && ((Var *) node)->varattno == column;
}

static bool
is_member_for_column(PlannerInfo *root, RelOptInfo *rel, EquivalenceClass *class, EquivalenceMember *member, void *column)
{
	return is_column((Node *) member->em_expr, rel, *(AttrNumber *) column);
}

/* The RestrictInfos that equate a column with something of other relations */
List *
join_equalities(PlannerInfo *root, RelOptInfo *rel, AttrNumber column)
{
	List	   *equalities = NIL;
	ListCell   *lc;

	if (rel->has_eclass_joins)
		equalities = generate_implied_equalities_for_column(root, rel, is_member_for_column, &column, NULL);
	foreach(lc, rel->joininfo)
	{
		RestrictInfo *rinfo = lfirst(lc);

		if (rinfo->can_join && rinfo->mergeopfamilies != NIL &&
			(is_column(get_leftop(rinfo->clause), rel, column) || is_column(get_rightop(rinfo->clause), rel, column)))
			equalities = lappend(equalities, rinfo);
	}
	return equalities;
}

static bool
compares_key(IndexOptInfo *index, int key, Oid operator, List *args)
{
	return list_length(args) == 2 &&
		(match_index_to_operand(linitial(args), key, index) || match_index_to_operand(lsecond(args), key, index)) &&
		op_in_opfamily(operator, index->opfamily[key]);
}

static bool
restricts_key(IndexOptInfo *index, int key, Node *clause)
{
	Predicate	predicate;
	ListCell   *lc;

	if (is_orclause(clause) || is_andclause(clause))
	{
		foreach(lc, ((BoolExpr *) clause)->args)
			if (restricts_key(index, key, lfirst(lc)) == is_andclause(clause))
				return is_andclause(clause);
		return is_orclause(clause);
	}

	if (index->relam != BTREE_AM_OID && index->relam != HASH_AM_OID && recognize_predicate(clause, &predicate))
		return false;
	if (IsA(clause, ScalarArrayOpExpr))
		return compares_key(index, key, ((ScalarArrayOpExpr *) clause)->opno, ((ScalarArrayOpExpr *) clause)->args);
	return IsA(clause, OpExpr) && compares_key(index, key, ((OpExpr *) clause)->opno, ((OpExpr *) clause)->args);
}

static double
reach_by_restrictions(PlannerInfo *root, IndexOptInfo *index)
{
	List	   *clauses = NIL;
	ListCell   *lc;

	for (int key = 0; key < index->nkeycolumns && (key == 0 || clauses != NIL); key++)
		foreach(lc, index->rel->baserestrictinfo)
			if (restricts_key(index, key, (Node *) lfirst_node(RestrictInfo, lc)->clause))
				clauses = list_append_unique_ptr(clauses, lfirst(lc));
	return index->tuples * clauselist_selectivity(root, clauses, 0, JOIN_INNER, NULL);
}

static double
reach_by_places(PlannerInfo *root, RelOptInfo *rel)
{
	ListCell   *lc;

	foreach(lc, rel->baserestrictinfo)
	{
		Node	   *clause = (Node *) lfirst_node(RestrictInfo, lc)->clause;
		List	   *args = IsA(clause, OpExpr) ? ((OpExpr *) clause)->args :
			IsA(clause, ScalarArrayOpExpr) ? ((ScalarArrayOpExpr *) clause)->args : NIL;

		if (IsA(clause, CurrentOfExpr) || (args != NIL && is_column(linitial(args), rel, SelfItemPointerAttributeNumber)))
			return rel->tuples * clause_selectivity(root, lfirst(lc), 0, JOIN_INNER, NULL);
	}
	return rel->tuples;
}

static bool
leads_to_some_index(RelOptInfo *rel, Node *clause)
{
	ListCell   *lc;

	foreach(lc, rel->indexlist)
		if (((IndexOptInfo *) lfirst(lc))->indpred == NIL && restricts_key(lfirst(lc), 0, clause))
			return true;
	return false;
}

/* Each arm of an OR may have an index of its own */
static double
reach_by_alternatives(PlannerInfo *root, RelOptInfo *rel)
{
	double		reach = rel->tuples;
	ListCell   *lc;
	ListCell   *arm;

	foreach(lc, rel->baserestrictinfo)
	{
		Expr	   *clause = lfirst_node(RestrictInfo, lc)->clause;
		bool		is_indexed = is_orclause(clause);

		foreach(arm, is_indexed ? ((BoolExpr *) clause)->args : NIL)
			is_indexed = is_indexed && leads_to_some_index(rel, lfirst(arm));
		if (is_indexed)
			reach = fmin(reach, rel->tuples * clause_selectivity(root, lfirst(lc), 0, JOIN_INNER, NULL));
	}
	return reach;
}

static double reach_within(PlannerInfo *root, RelOptInfo *rel, int joins, const RelOptInfo *asker);

static double
reach_by_joins(PlannerInfo *root, IndexOptInfo *index, int joins, const RelOptInfo *asker)
{
	RelOptInfo *rel = index->rel;
	List	   *equalities = index->indexkeys[0] > 0 ? join_equalities(root, rel, index->indexkeys[0]) : NIL;
	double		reach = rel->tuples;
	ListCell   *lc;

	foreach(lc, equalities)
	{
		RestrictInfo *rinfo = lfirst(lc);
		Relids		others = bms_is_member(rel->relid, rinfo->left_relids) ? rinfo->right_relids : rinfo->left_relids;
		RelOptInfo *other;
		double		keys;
		int			rti;

		if (!bms_get_singleton_member(others, &rti) || (other = root->simple_rel_array[rti]) == NULL || other == asker)
			continue;
		keys = reach_within(root, other, joins - 1, rel);
		if (keys < reach)
			reach = fmin(reach, keys * rel->tuples * clause_selectivity(root, (Node *) rinfo->clause, rel->relid, JOIN_INNER, NULL));
	}
	return reach;
}

static double
reach_within(PlannerInfo *root, RelOptInfo *rel, int joins, const RelOptInfo *asker)
{
	double		reach;
	ListCell   *lc;

	if (!is_plain_table(root->simple_rte_array[rel->relid]))
		return rel->rows;

	reach = fmin(reach_by_places(root, rel), reach_by_alternatives(root, rel));
	foreach(lc, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(lc);

		if (index->indpred != NIL && !index->predOK)
			continue;
		reach = fmin(reach, reach_by_restrictions(root, index));
		if (joins > 0)
			reach = fmin(reach, reach_by_joins(root, index, joins, asker));
	}
	return reach;
}

double
measure_reach(PlannerInfo *root, RelOptInfo *rel)
{
	return reach_within(root, rel, MAX_JOINS, NULL);
}
