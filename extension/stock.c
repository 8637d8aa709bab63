/*
 * Spares the planner its own estimate of a search that a card is about to
 * replace. That estimate runs the pattern over the column's histogram, which
 * takes longer than the rest of planning a simple query. So the column's
 * statistics are withheld from it, and it is redone only where it is needed.
 */
#include "postgres.h"

#include "optimizer/optimizer.h"
#include "utils/selfuncs.h"

#include "sscard.h"

/* To the planner, any negative selectivity means one that is not cached */
#define SPARED (-2.0)

static get_relation_stats_hook_type previousHook;

/* Whether the clause's cached selectivity was made without statistics, and must be replaced */
bool
WasSpared(const RestrictInfo *rinfo)
{
	return rinfo->outer_selec == SPARED;
}

bool
HasSparedClause(RelOptInfo *rel)
{
	ListCell   *lc;

	foreach(lc, rel->baserestrictinfo)
		if (WasSpared(lfirst(lc)))
			return true;
	return false;
}

Selectivity
StockSelectivity(PlannerInfo *root, Node *clause)
{
	RestrictInfo *rinfo = (RestrictInfo *) clause;

	/* Asking for a join clause's selectivity with no join would cache a wrong one */
	if (IsA(rinfo, RestrictInfo) && (rinfo->norm_selec < 0 || WasSpared(rinfo)))
		clause = (Node *) rinfo->clause;
	return clause_selectivity(root, clause, 0, JOIN_INNER, NULL);
}

/*
 * The relation, if it has yet to be sized. Of the hook's callers only the one for clauses
 * fills in VariableStatData, and the others cost indexes, by when every relation has a size.
 */
static RelOptInfo *
FindUnsizedRelation(PlannerInfo *root, RangeTblEntry *rte)
{
	/* Relations are sized in order, so the search is short even among many partitions */
	static int	last;

	for (int i = 0; i < root->simple_rel_array_size; i++)
	{
		int			rti = (last + i) % root->simple_rel_array_size;
		RelOptInfo *rel = root->simple_rel_array[rti];

		if (rel != NULL && root->simple_rte_array[rti] == rte)
		{
			last = rti;
			return rel->rows == 0 ? rel : NULL;
		}
	}
	return NULL;
}

static bool
IsColumn(Node *node, Index varno, AttrNumber column)
{
	return IsA(node, Var) && ((Var *) node)->varno == varno && ((Var *) node)->varattno == column;
}

/* With no join clauses or extended statistics, a table is sized one restriction after another */
static RestrictInfo *
ClauseBeingEstimated(RelOptInfo *rel)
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

static pg_attribute_hot bool
GetRelationStats(PlannerInfo *root, RangeTblEntry *rte, AttrNumber column, VariableStatData *data)
{
	RelOptInfo *rel = sscard_enabled ? FindUnsizedRelation(root, rte) : NULL;
	RestrictInfo *rinfo = ClauseBeingEstimated(rel);
	Predicate	predicate;

	/* Equalities, the commonest clauses, are ruled out first */
	if (rinfo != NULL && rinfo->mergeopfamilies == NIL && RecognizePredicate((Node *) rinfo->clause, &predicate) &&
		IsColumn(StripRelabels(predicate.operand), rel->relid, column) && IsPlainTable(rte) &&
		CanTrySteps() && HasCardOnColumn(rte->relid, column))
	{
		rinfo->outer_selec = SPARED;
		return true;
	}
	return previousHook != NULL && previousHook(root, rte, column, data);
}

void
InitStock(void)
{
	previousHook = get_relation_stats_hook;
	get_relation_stats_hook = GetRelationStats;
}
