/*
 * The selectivity of one text search on one relation, or the reason for none.
 */
#include "postgres.h"

#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/selfuncs.h"
#include "utils/timestamp.h"

#include "sscard.h"

/* What a step within TryStep works on */
typedef struct Request
{
	PlannerInfo *root;
	RelOptInfo *rel;
	const Predicate *predicate; /* NULL if the estimate has its search already */
	Match	   *match;
	Estimate   *estimate;
	bool		inUserCode;		/* so a failure is not the card's fault */
} Request;

static Selectivity
Stock(PlannerInfo *root, Estimate *estimate)
{
	if (estimate->stock < 0)
		estimate->stock = StockSelectivity(root, estimate->clause);
	return estimate->stock;
}

static void
SetRows(Estimate *estimate, RelOptInfo *rel, double rows)
{
	estimate->found = true;
	estimate->rows = rows;
	estimate->selectivity = rows / Max(rel->tuples, 1);
	CLAMP_PROBABILITY(estimate->selectivity);
}

static Node *
EvaluatePattern(Request *request)
{
	Node	   *pattern;

	request->inUserCode = true;
	pattern = estimate_expression_value(request->root, request->predicate->pattern);
	request->inUserCode = false;
	return StripRelabels(pattern);
}

static void
AskCard(void *arg)
{
	Request    *request = arg;
	Estimate   *estimate = request->estimate;
	const Predicate *predicate = request->predicate;
	double		rows;

	if (predicate != NULL)
		estimate->search = BuildSearch(predicate, EvaluatePattern(request), request->match, &estimate->reason);
	if (estimate->search == NULL)
		return;
	if (!AskRows(estimate->search, &rows))
	{
		estimate->reason = "the pattern is too long, or ends with its escape character";
		return;
	}

	estimate->drift = MeasureDrift(request->rel, planner_rt_fetch(request->rel->relid, request->root), request->match);
	rows *= estimate->drift.keptShare;
	if (estimate->drift.unseenRows > 0)
		rows += estimate->drift.unseenRows * Stock(request->root, estimate);
	SetRows(estimate, request->rel, rows);
}

static void
AskInjected(void *arg)
{
	Request    *request = arg;
	RangeTblEntry *rte = planner_rt_fetch(request->rel->relid, request->root);
	char	   *predicate = DescribeClause(rte, request->rel->relid, request->predicate->clause, NULL);
	double		rows;

	if (FindInjectedRows(rte->relid, predicate, &rows))
	{
		SetRows(request->estimate, request->rel, rows);
		request->estimate->reason = "the rows come from sscard.injected";
	}
}

static void
Ask(void (*step) (void *), Request *request)
{
	Estimate   *estimate = request->estimate;
	ErrorData  *error = TryStep(step, request);

	if (error == NULL)
		return;
	if (IsEstimating(request->root))
		ReThrowError(error);

	if (request->match != NULL && !request->inUserCode)
		RestImage(planner_rt_fetch(request->rel->relid, request->root)->relid, request->match->image);
	estimate->found = false;
	estimate->reason = psprintf("the estimate failed: %s", error->message);
	WarnOfFailure(error);
}

static bool
IsResting(PlannerInfo *root, const Image *image)
{
	return image->retryAt != 0 && image->retryAt > GetCurrentTimestamp() && !IsExplaining(root);
}

static void
EstimateOnTable(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Estimate *estimate)
{
	Request		request = {root, rel, predicate, NULL, estimate};

	if (HasInjectedRows() && !IsEstimating(root))
		Ask(AskInjected, &request);
	if (estimate->found)
		return;

	request.match = MatchCard(root, rel, predicate, &estimate->reason);
	if (request.match != NULL && !IsResting(root, request.match->image))
		Ask(AskCard, &request);
}

static Estimate EstimatePredicate(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Node *stockClause);

/* A parent has no card, so weigh its children's estimates by their sizes */
static void
EstimateOnParent(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Estimate *estimate)
{
	List	   *children = LiveChildren(root, rel);
	double		rows = 0;
	double		total = 0;
	ListCell   *lc;

	foreach(lc, children)
	{
		RelOptInfo *child = lfirst(lc);
		Node	   *clause = adjust_appendrel_attrs(root, predicate->clause, 1, &root->append_rel_array[child->relid]);
		Estimate	part = {.clause = clause,.stock = -1};
		Predicate	translated;

		if (RecognizePredicate(clause, &translated))
			part = EstimatePredicate(root, child, &translated, clause);
		estimate->found |= part.found;
		rows += child->tuples * (part.found ? part.selectivity : Stock(root, &part));
		total += child->tuples;
	}
	estimate->selectivity = rows / Max(total, 1);
}

static Estimate
EstimatePredicate(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Node *stockClause)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
	Estimate	estimate = {.clause = stockClause,.stock = -1};

	if (!sscard_enabled && !IsEstimating(root))
		estimate.reason = "sscard.enabled is off";
	else if (rte->inh)
		EstimateOnParent(root, rel, predicate, &estimate);
	else if (IsPlainTable(rte))
		EstimateOnTable(root, rel, predicate, &estimate);
	else if (rte->rtekind == RTE_RELATION)
		estimate.reason = REASON_FOREIGN;
	else
		estimate.reason = "the search applies to the result of a subquery, view or function";

	if (!estimate.found)
		estimate.search = NULL;
	return estimate;
}

/* Whether the searched text comes from this relation; a join clause is offered to each of its relations */
static bool
SearchesRelation(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo, const Predicate *predicate)
{
	if (bms_membership(rinfo->clause_relids) == BMS_SINGLETON && IsA(predicate->pattern, Const))
		return bms_is_member(rel->relid, rinfo->clause_relids);
	return bms_is_member(rel->relid, pull_varnos(root, predicate->operand));
}

/* Returns NULL unless the clause is a text search on this relation that needs a new selectivity */
Estimate *
EstimateClause(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo)
{
	Predicate	predicate;
	Estimate   *estimate;

	if (!RecognizePredicate((Node *) rinfo->clause, &predicate) || !SearchesRelation(root, rel, rinfo, &predicate))
		return NULL;

	estimate = palloc(sizeof(Estimate));
	*estimate = EstimatePredicate(root, rel, &predicate, (Node *) rinfo);
	if (IsExplaining(root) && !planner_rt_fetch(rel->relid, root)->inh)
	{
		Stock(root, estimate);
		ReportEstimate(root, rel, (Node *) rinfo->clause, estimate);
	}

	if (!estimate->found && WasSpared(rinfo))
		estimate->selectivity = Stock(root, estimate);
	return estimate->found || WasSpared(rinfo) ? estimate : NULL;
}

/* Fills in an estimate that has a combined search and its combined clause */
void
EstimateSearch(PlannerInfo *root, RelOptInfo *rel, Estimate *estimate)
{
	Request		request = {root, rel, NULL, estimate->search->match, estimate};

	estimate->found = false;
	Ask(AskCard, &request);
}
