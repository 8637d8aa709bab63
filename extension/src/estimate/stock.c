/*
 * Spares the planner its own estimate of a search that a card is about to
 * replace. That estimate runs the pattern over the column's histogram, which
 * takes longer than the rest of planning a simple query. So the column's
 * statistics are withheld from it, and it is redone only where it is needed.
 */
#include "postgres.h"

#include "access/transam.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "estimate/estimate.h"

/* To the planner, any negative selectivity means one that is not cached */
#define SPARED (-2.0)

typedef struct Question
{
	PlannerInfo *root;
	Node	   *clause;
	Selectivity selectivity;
} Question;

static get_relation_stats_hook_type previous_hook;

/* Whether the clause's cached selectivity was made without statistics, and must be replaced */
bool
was_spared(const RestrictInfo *rinfo)
{
	return rinfo->outer_selec == SPARED;
}

bool
has_spared_clause(RelOptInfo *rel)
{
	ListCell   *lc;

	foreach(lc, rel->baserestrictinfo)
		if (was_spared(lfirst(lc)))
			return true;
	return false;
}

static bool
is_users_function(Oid function, void *context)
{
	return function >= FirstNormalObjectId && func_volatile(function) != PROVOLATILE_IMMUTABLE;
}

static bool
find_users_function(Node *node, void *context)
{
	if (node != NULL && IsA(node, RestrictInfo))
		node = (Node *) ((RestrictInfo *) node)->clause;
	return node != NULL &&
		(check_functions_in_node(node, is_users_function, context) || expression_tree_walker(node, find_users_function, context));
}

/* The planner runs stable functions each time that it estimates, and theirs can speak or act */
bool
calls_users_code(Node *node)
{
	return find_users_function(node, NULL);
}

static void
ask_stock(void *arg)
{
	Question   *question = arg;

	question->selectivity = clause_selectivity(question->root, question->clause, 0, JOIN_INNER, NULL);
}

Selectivity
stock_selectivity(PlannerInfo *root, Node *clause)
{
	RestrictInfo *rinfo = (RestrictInfo *) clause;
	Question	question = {root, clause, DEFAULT_MATCH_SEL};

	/* Asking for a join clause's selectivity with no join would cache a wrong one */
	if (IsA(rinfo, RestrictInfo) && (rinfo->norm_selec < 0 || was_spared(rinfo)))
		question.clause = (Node *) rinfo->clause;

	/* A bare clause may be one that the query does not hold, with a pattern that is not valid */
	if (!IsA(clause, RestrictInfo) || (question.clause != clause && calls_users_code(clause)))
		try_without_trace(ask_stock, &question);
	else
		ask_stock(&question);
	return question.selectivity;
}

/*
 * The relation, if it has yet to be sized. Of the hook's callers only the one for clauses
 * fills in VariableStatData, and the others cost indexes, by when every relation has a size.
 */
static RelOptInfo *
find_unsized_relation(PlannerInfo *root, RangeTblEntry *rte)
{
	/* Relations are sized in order, so the search is short even among many partitions */
	static int	last;

	if (root == NULL || root->initial_rels != NIL)
		return NULL;

	for (int i = 0; i < root->simple_rel_array_size; i++)
	{
		int			rti = (last + i) % root->simple_rel_array_size;
		RelOptInfo *rel = root->simple_rel_array[rti];

		if (rel != NULL && root->simple_rte_array[rti] == rte)
		{
			last = rti;
			return rel->rows == 0 && !IS_DUMMY_REL(rel) ? rel : NULL;
		}
	}
	return NULL;
}

static bool
is_column(Node *node, Index varno, AttrNumber column)
{
	return IsA(node, Var) && ((Var *) node)->varno == varno && ((Var *) node)->varattno == column;
}

/* With no join clauses or extended statistics, a table is sized one restriction after another */
static RestrictInfo *
clause_being_estimated(RelOptInfo *rel)
{
	ListCell   *lc;

	if (rel == NULL || rel->joininfo != NIL || rel->statlist != NIL)
		return NULL;

	foreach(lc, rel->baserestrictinfo)
	{
		RestrictInfo *rinfo = lfirst(lc);

		if (!rinfo->pseudoconstant && rinfo->norm_selec < 0)
			return rinfo;
	}
	return NULL;
}

static bool
can_spare(RelOptInfo *rel, RangeTblEntry *rte, RestrictInfo *rinfo, AttrNumber column)
{
	Predicate	predicate;

	/* Equalities, the commonest clauses, are ruled out first. An array asks once for each element. */
	return rinfo->mergeopfamilies == NIL && recognize_predicate((Node *) rinfo->clause, &predicate) &&
		is_column(strip_relabels(predicate.operand), rel->relid, column) &&
		(was_spared(rinfo) ||
		 (is_plain_table(rte) && !calls_users_code(predicate.pattern) && can_try_steps() && has_card_on_column(rte->relid, column)));
}

static pg_attribute_hot bool
on_relation_stats(PlannerInfo *root, RangeTblEntry *rte, AttrNumber column, VariableStatData *data)
{
	RelOptInfo *rel = sscard_enabled ? find_unsized_relation(root, rte) : NULL;
	RestrictInfo *rinfo = clause_being_estimated(rel);

	if (rinfo != NULL && can_spare(rel, rte, rinfo, column))
	{
		rinfo->outer_selec = SPARED;
		return true;
	}
	return previous_hook != NULL && previous_hook(root, rte, column, data);
}

void
init_stock(void)
{
	previous_hook = get_relation_stats_hook;
	get_relation_stats_hook = on_relation_stats;
}
