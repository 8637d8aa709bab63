/*
 * The selectivity of one text search on one relation, or the reason for none.
 */
#include "postgres.h"

#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/selfuncs.h"
#include "utils/timestamp.h"

#include "estimate/estimate.h"

/* What a step within try_step works on */
typedef struct Request
{
	PlannerInfo *root;
	RelOptInfo *rel;
	const Predicate *predicate; /* NULL if the estimate has its search already */
	Match	   *match;
	Estimate   *estimate;
	bool		in_user_code;		/* so a failure is not the card's fault */
} Request;

static Selectivity
stock_of(PlannerInfo *root, Estimate *estimate)
{
	if (estimate->stock < 0)
		estimate->stock = stock_selectivity(root, estimate->clause);
	return estimate->stock;
}

static void
set_rows(Estimate *estimate, RelOptInfo *rel, double rows)
{
	estimate->found = true;
	estimate->rows = rows;
	estimate->selectivity = rows / Max(rel->tuples, 1);
	CLAMP_PROBABILITY(estimate->selectivity);
}

static Node *
evaluate_pattern(Request *request)
{
	Node	   *pattern;

	request->in_user_code = true;
	pattern = estimate_expression_value(request->root, request->predicate->pattern);
	request->in_user_code = false;
	return strip_relabels(pattern);
}

static void
ask_card(void *arg)
{
	Request    *request = arg;
	Estimate   *estimate = request->estimate;
	const Predicate *predicate = request->predicate;
	double		rows;

	if (predicate != NULL)
		estimate->search = build_search(predicate, evaluate_pattern(request), request->match, &estimate->reason);
	if (estimate->search == NULL)
		return;
	if (!ask_rows(estimate->search, &rows))
	{
		estimate->reason = "the pattern is too long, or ends with its escape character";
		return;
	}

	estimate->drift = measure_drift(request->rel, planner_rt_fetch(request->rel->relid, request->root), request->match);
	rows *= estimate->drift.kept_share;
	if (estimate->drift.unseen_rows > 0)
		rows += estimate->drift.unseen_rows * stock_of(request->root, estimate);
	set_rows(estimate, request->rel, rows);
}

static void
ask_injected(void *arg)
{
	Request    *request = arg;
	RangeTblEntry *rte = planner_rt_fetch(request->rel->relid, request->root);
	char	   *predicate = describe_clause(rte, request->rel->relid, request->predicate->clause, NULL);
	double		rows;

	if (find_injected_rows(rte->relid, predicate, &rows))
	{
		set_rows(request->estimate, request->rel, rows);
		request->estimate->reason = "the rows come from sscard.injected";
	}
}

static void
ask_safely(void (*step) (void *), Request *request)
{
	Estimate   *estimate = request->estimate;
	ErrorData  *error = try_step(step, request);

	if (error == NULL)
		return;
	if (is_estimating(request->root))
		ReThrowError(error);

	if (request->match != NULL && !request->in_user_code)
		rest_image(planner_rt_fetch(request->rel->relid, request->root)->relid, request->match->image);
	estimate->found = false;
	estimate->reason = psprintf("the estimate failed: %s", error->message);
	warn_of_failure(error);
}

static bool
is_resting(PlannerInfo *root, const Image *image)
{
	return image->retry_at != 0 && image->retry_at > GetCurrentTimestamp() && !is_explaining(root);
}

static void
estimate_on_table(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Estimate *estimate)
{
	Request		request = {root, rel, predicate, NULL, estimate};

	if (has_injected_rows() && !is_estimating(root))
		ask_safely(ask_injected, &request);
	if (estimate->found)
		return;

	request.match = match_card(root, rel, predicate, &estimate->reason);
	if (request.match != NULL && !is_resting(root, request.match->image))
		ask_safely(ask_card, &request);
}

static Estimate estimate_predicate(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Node *stock_clause);

/* A parent has no card, so weigh its children's estimates by their sizes */
static void
estimate_on_parent(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Estimate *estimate)
{
	List	   *children = live_children(root, rel);
	double		rows = 0;
	double		total = 0;
	ListCell   *lc;

	foreach(lc, children)
	{
		RelOptInfo *child = lfirst(lc);
		Node	   *clause = adjust_appendrel_attrs(root, predicate->clause, 1, &root->append_rel_array[child->relid]);
		Estimate	part = {.clause = clause,.stock = -1};
		Predicate	translated;

		if (recognize_predicate(clause, &translated))
			part = estimate_predicate(root, child, &translated, clause);
		estimate->found |= part.found;
		rows += child->tuples * (part.found ? part.selectivity : stock_of(root, &part));
		total += child->tuples;
	}
	estimate->selectivity = rows / Max(total, 1);
}

static Estimate
estimate_predicate(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Node *stock_clause)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
	Estimate	estimate = {.clause = stock_clause,.stock = -1};

	if (!sscard_enabled && !is_estimating(root))
		estimate.reason = "sscard.enabled is off";
	else if (rte->inh)
		estimate_on_parent(root, rel, predicate, &estimate);
	else if (is_plain_table(rte))
		estimate_on_table(root, rel, predicate, &estimate);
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
searches_relation(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo, const Predicate *predicate)
{
	if (bms_membership(rinfo->clause_relids) == BMS_SINGLETON && IsA(predicate->pattern, Const))
		return bms_is_member(rel->relid, rinfo->clause_relids);
	return bms_is_member(rel->relid, pull_varnos(root, predicate->operand));
}

/* Returns NULL unless the clause is a text search on this relation that needs a new selectivity */
Estimate *
estimate_clause(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo)
{
	Predicate	predicate;
	Estimate   *estimate;

	if (!recognize_predicate((Node *) rinfo->clause, &predicate) || !searches_relation(root, rel, rinfo, &predicate))
		return NULL;

	estimate = palloc(sizeof(Estimate));
	*estimate = estimate_predicate(root, rel, &predicate, (Node *) rinfo);
	if (is_explaining(root) && !planner_rt_fetch(rel->relid, root)->inh)
	{
		stock_of(root, estimate);
		report_estimate(root, rel, (Node *) rinfo->clause, estimate);
	}

	if (!estimate->found && was_spared(rinfo))
		estimate->selectivity = stock_of(root, estimate);
	return estimate->found || was_spared(rinfo) ? estimate : NULL;
}

/* Fills in an estimate that has a combined search and its combined clause */
void
estimate_search(PlannerInfo *root, RelOptInfo *rel, Estimate *estimate)
{
	Request		request = {root, rel, NULL, estimate->search->match, estimate};

	estimate->found = false;
	ask_safely(ask_card, &request);
}
