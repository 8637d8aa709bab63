/*
 * The selectivity of one text search on one relation, or the reason for none.
 */
#include "postgres.h"

#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "utils/selfuncs.h"
#include "utils/timestamp.h"

#include "estimate/leads.h"
#include "sample/sample.h"

#define JUDGED_SIBLINGS 4

/* What a step within try_step works on */
typedef struct Request
{
	PlannerInfo *root;
	RelOptInfo *rel;
	const Predicate *predicate;
	Node	   *pattern;		/* evaluated as far as it can be */
	Match	   *match;
	List	   *cards;			/* on the operand's columns */
	Estimate   *estimate;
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

/* From the rows in the card to those in the table */
static void
set_card_rows(Request *request, Match *match, double rows)
{
	Estimate   *estimate = request->estimate;

	estimate->match = match;
	estimate->reason = NULL;
	estimate->drift = measure_drift(request->rel, planner_rt_fetch(request->rel->relid, request->root), match);
	rows *= estimate->drift.kept_share;
	if (estimate->drift.unseen_rows > 0)
		rows += estimate->drift.unseen_rows * stock_of(request->root, estimate);
	set_rows(estimate, request->rel, rows);
}

static void
evaluate_pattern(void *arg)
{
	Request    *request = arg;

	request->pattern = strip_relabels(estimate_expression_value(request->root, request->pattern));
}

/* A user's function is run only if it can do nothing but compute, or if stock runs it too */
static bool
try_to_evaluate(Request *request)
{
	if (!calls_users_code(request->pattern) || can_test(request->root, request->rel, request->pattern))
		return try_without_trace(evaluate_pattern, request) == NULL;
	return request->predicate->is_operator && try_and_undo(evaluate_pattern, request) == NULL;
}

static bool
find_pattern(Request *request)
{
	request->pattern = strip_relabels(request->predicate->pattern);
	if (!IsA(request->pattern, Const) && !try_to_evaluate(request))
		request->estimate->reason = "the pattern cannot be evaluated at plan time";
	else
	{
		const char *reason = refuse_pattern(request->predicate, request->pattern);

		if (reason == NULL)
			return true;
		request->estimate->reason = reason;
	}
	return false;
}

static void
ask_card(void *arg)
{
	Request    *request = arg;
	Estimate   *estimate = request->estimate;
	double		rows;

	if (estimate->search == NULL)
		estimate->search = build_search(request->predicate, request->pattern, request->match, &estimate->reason);
	if (estimate->search == NULL)
		return;
	if (count_within_budget(request->root, request->rel, estimate->search, &rows))
		set_card_rows(request, estimate->search->match, rows);
	else
		estimate->reason = "the pattern is too long, or ends with its escape character";
}

static void
ask_sample(void *arg)
{
	Request    *request = arg;
	Estimate   *estimate = request->estimate;
	double		rows;
	Match	   *match = estimate_wrapped(request->root, request->rel, request->predicate, request->cards, (Const *) request->pattern,
										 estimate, &rows);

	if (match != NULL)
		set_card_rows(request, match, rows);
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

	if (request->match != NULL)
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

/* A plain literal needs neither Python nor a subtransaction */
static void
count_in_card(Request *request)
{
	Estimate   *estimate = request->estimate;
	double		rows;

	if (is_simple_to_read(request->predicate, (Const *) request->pattern))
	{
		estimate->search = build_search(request->predicate, request->pattern, request->match, &estimate->reason);
		if (estimate->search == NULL)
			return;
	}
	if (estimate->search != NULL && count_directly(estimate->search, &rows))
		set_card_rows(request, estimate->search->match, rows);
	else
		ask_safely(ask_card, request);
}

static bool
is_indexed(RelOptInfo *rel, Node *operand, bool uniquely)
{
	ListCell   *lc;

	foreach(lc, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(lc);

		for (int column = 0; column < index->nkeycolumns && index->indexprs != NIL; column++)
			if ((!uniquely || (index->unique && index->nkeycolumns == 1)) && match_index_to_operand(operand, column, index))
				return true;
	}
	return false;
}

static void
judge_on_sample(Request *request)
{
	const Predicate *predicate = request->predicate;
	Node	   *operand = as_card_expression(predicate->operand, request->rel->relid);
	ListCell   *lc;

	if (predicate->syntax == SYNTAX_EQUAL && is_indexed(request->rel, predicate->operand, false))
		return;
	request->cards = cards_on_columns_of(planner_rt_fetch(request->rel->relid, request->root)->relid, operand);
	if (request->cards == NIL)
		return;

	/* A parameter in the text, such as a JSON key, hides its card from a generic plan */
	note_unknown_pattern(operand);
	if (request->pattern == NULL && !find_pattern(request))
		return;
	foreach(lc, request->cards)
		if (is_resting(request->root, &((Card *) lfirst(lc))->images[FOLD_NONE]))
			return;

	if (!spend_on_judging(request->root))
		request->estimate->reason = "the statement has too many such searches";
	else
	{
		stock_of(request->root, request->estimate);
		ask_safely(ask_sample, request);
	}
}

/* Past the first few, a partition takes the share of its siblings */
static void
judge_or_follow_siblings(Request *request)
{
	RelOptInfo *rel = request->rel;
	Estimate   *estimate = request->estimate;
	Verdicts   *siblings = IS_OTHER_REL(rel) ? get_verdicts(request->root, rel, request->predicate->clause) : NULL;

	if (siblings != NULL && siblings->count >= JUDGED_SIBLINGS && rel->tuples <= siblings->table_rows &&
		table_cards(planner_rt_fetch(rel->relid, request->root)->relid) != NIL)
	{
		set_rows(estimate, rel, rel->tuples * siblings->rows / Max(siblings->table_rows, 1));
		estimate->reason = "the share is that of other partitions";
		return;
	}

	judge_on_sample(request);
	if (siblings != NULL && estimate->found)
		*siblings = (Verdicts) {siblings->parent, siblings->clause, siblings->count + 1, siblings->rows + estimate->rows, siblings->table_rows + rel->tuples};
}

static void
rule_out_letters(void *arg)
{
	Request    *request = arg;
	List	   *patterns = pattern_datums(request->predicate, (Const *) request->pattern);
	Reading		reading;
	ListCell   *pattern;
	ListCell   *like;

	foreach(pattern, patterns)
	{
		if (!read_pattern(request->predicate, PointerGetDatum(lfirst(pattern)), &reading))
			return;
		foreach(like, reading.likes)
			if (may_print_as(request->predicate->operand, lfirst(like)))
				return;
	}
	set_rows(request->estimate, request->rel, 0);
	request->estimate->reason = "no value of this type prints like the pattern";
}

/* A search box tries its word on every column, and a number holds none */
static void
estimate_on_printed_value(Request *request)
{
	const Predicate *predicate = request->predicate;

	if (!predicate->negated && !predicate->negated_operator && !predicate->accepts_null &&
		table_cards(planner_rt_fetch(request->rel->relid, request->root)->relid) != NIL && find_pattern(request))
		ask_safely(rule_out_letters, request);
}

static bool
has_reason(const Estimate *estimate, const char *reason)
{
	return !estimate->found && estimate->reason != NULL && strcmp(estimate->reason, reason) == 0;
}

static void
estimate_on_table(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Estimate *estimate)
{
	Request		request = {root, rel, predicate,.estimate = estimate};

	if (has_injected_rows() && !is_estimating(root))
		ask_safely(ask_injected, &request);
	if (estimate->found)
		return;
	if (predicate->syntax == SYNTAX_EQUAL && is_indexed(rel, predicate->operand, true))
	{
		estimate->reason = "a unique index gives the estimate";
		return;
	}

	request.match = match_card(root, rel, predicate, &estimate->reason);
	if (request.match != NULL && !is_resting(root, request.match->image) && find_pattern(&request))
		count_in_card(&request);

	if (is_estimating(root))
		return;
	if (has_reason(estimate, REASON_NO_CARD) && is_printed_value(predicate->operand))
		estimate_on_printed_value(&request);
	else if (has_reason(estimate, REASON_NO_CARD) || has_reason(estimate, REASON_INEXACT))
		judge_or_follow_siblings(&request);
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
		estimate.reason = REASON_DISABLED;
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

static void
report_out_of_reach(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo)
{
	Estimate	estimate = {.clause = (Node *) rinfo,.stock = -1,.reason = why_out_of_reach((Node *) rinfo->clause)};

	if (estimate.reason == NULL || planner_rt_fetch(rel->relid, root)->inh || !bms_is_member(rel->relid, rinfo->clause_relids))
		return;
	stock_of(root, &estimate);
	report_estimate(root, rel, (Node *) rinfo->clause, &estimate);
}

/* Returns NULL unless the clause is a text search on this relation that needs a new selectivity */
Estimate *
estimate_clause(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo)
{
	Predicate	predicate;
	Estimate   *estimate;

	if (!recognize_predicate((Node *) rinfo->clause, &predicate))
	{
		if (is_explaining(root) && !is_estimating(root))
			report_out_of_reach(root, rel, rinfo);
		return NULL;
	}
	if (!searches_relation(root, rel, rinfo, &predicate))
		return NULL;

	estimate = palloc(sizeof(Estimate));
	*estimate = estimate_predicate(root, rel, &predicate, (Node *) rinfo);

	/* A policy's own searches are no part of what sscard.estimate asks */
	if (is_explaining(root) && !planner_rt_fetch(rel->relid, root)->inh &&
		!(is_estimating(root) && rinfo->security_level < root->qual_security_level))
	{
		stock_of(root, estimate);
		report_estimate(root, rel, (Node *) rinfo->clause, estimate);
	}

	if (!estimate->found && was_spared(rinfo))
		estimate->selectivity = stock_of(root, estimate);
	return estimate->found || was_spared(rinfo) ? estimate : NULL;
}

/* For a bare clause that the query does not hold */
Estimate
estimate_unreported(PlannerInfo *root, RelOptInfo *rel, Node *clause)
{
	Predicate	predicate;

	if (!recognize_predicate(clause, &predicate))
		return (Estimate) {.clause = clause,.stock = -1,.reason = "the clause is no search"};
	return estimate_predicate(root, rel, &predicate, clause);
}

/* Fills in an estimate that has a combined search and its combined clause */
void
estimate_search(PlannerInfo *root, RelOptInfo *rel, Estimate *estimate)
{
	Request		request = {root, rel,.match = estimate->search->match,.estimate = estimate};

	estimate->found = false;
	ask_safely(ask_card, &request);
}
