/*
 * A search whose patterns come from another relation: the card is asked for each of a sample of them.
 */
#include "postgres.h"

#include <math.h>

#include "nodes/makefuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/datum.h"

#include "joint/internal.h"

#define FEWEST_PATTERNS 8

/* What the card said of an origin's patterns */
typedef struct Patterns
{
	PlannerInfo *root;
	RelOptInfo *rel;
	const Predicate *predicate;
	Origin		origin;
	int			answered;
	Match	   *match;
	double		mean;			/* selectivity */
	double		matching;		/* the share of patterns that match some row */
	double		any;			/* the share of rows that match some pattern */
} Patterns;

static bool
has_card_for(PlannerInfo *root, RelOptInfo *rel, Node *clause)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
	List	   *children = rte->inh ? live_children(root, rel) : NIL;
	ListCell   *lc;

	foreach(lc, children)
	{
		RelOptInfo *child = lfirst(lc);

		if (has_card_for(root, child, adjust_appendrel_attrs(root, clause, 1, &root->append_rel_array[child->relid])))
			return true;
	}
	return is_plain_table(rte) && searches_carded_text(root, rel, clause);
}

/* The search with one constant pattern. ALL of an array is asked as ANY of the opposite. */
static Node *
search_with(const Predicate *predicate, Const *pattern)
{
	ScalarArrayOpExpr *array = (ScalarArrayOpExpr *) predicate->clause;
	Expr	   *single;

	if (!predicate->is_array)
		return with_node(predicate->clause, predicate->pattern, (Node *) pattern);
	single = make_opclause(array->opno, BOOLOID, false, linitial(array->args), (Expr *) pattern, InvalidOid, array->inputcollid);
	return (Node *) (array->useOr ? single : make_notclause(single));
}

static bool
is_repeat(List *sampled, int position)
{
	const Const *value = ((Pattern *) list_nth(sampled, position))->value;

	for (int i = 0; i < position; i++)
	{
		const Const *earlier = ((Pattern *) list_nth(sampled, i))->value;

		if (!earlier->constisnull && datumIsEqual(earlier->constvalue, value->constvalue, value->constbyval, value->constlen))
			return true;
	}
	return false;
}

/* Belongs within a step: a malformed pattern fails the stock estimate, though the query may never use it */
static void
ask_card(void *arg)
{
	Patterns   *patterns = arg;
	RelOptInfo *rel = patterns->rel;
	Stopwatch	stopwatch = start_stopwatch(patterns->root);
	double		weight = 0;
	double		log_of_none = 0;
	ListCell   *lc;

	foreach(lc, patterns->origin.sampled)
	{
		Pattern    *pattern = lfirst(lc);
		Estimate	estimate = {.found = true};

		if (!pattern->value->constisnull)
			estimate = estimate_unreported(patterns->root, rel, search_with(patterns->predicate, pattern->value));
		if (!estimate.found)
			break;

		patterns->answered++;
		patterns->match = estimate.match != NULL ? estimate.match : patterns->match;
		weight += pattern->weight;
		patterns->mean += pattern->weight * estimate.selectivity;
		patterns->matching += pattern->weight * fmin(estimate.selectivity * rel->tuples, 1);
		if (estimate.selectivity > 0 && !is_repeat(patterns->origin.sampled, foreach_current_index(lc)))
			log_of_none += pattern->weight * log1p(-fmin(estimate.selectivity, 1 - 1e-9));

		/* The first may have had to start Python */
		if (patterns->answered == 1)
			stopwatch = start_stopwatch(patterns->root);
		else if (!has_time_left(&stopwatch))
			break;
	}

	patterns->origin.complete &= patterns->answered == list_length(patterns->origin.sampled);
	if (weight == 0)
		return;
	patterns->mean /= weight;
	patterns->matching /= weight;
	patterns->any = -expm1(log_of_none * patterns->origin.rows / weight);
}

/* Returns the selectivity to report */
static Selectivity
set_selectivities(RestrictInfo *rinfo, const Patterns *patterns)
{
	PlannerInfo *root = patterns->root;
	const Predicate *predicate = patterns->predicate;
	const RelOptInfo *rel = patterns->rel;
	const RelOptInfo *origin = patterns->origin.rel;

	if (patterns->origin.root != root)
		return rinfo->norm_selec = rinfo->outer_selec = !predicate->is_array ? patterns->mean :
			predicate->is_any ? patterns->any : 1 - patterns->any;

	/* The sample may know better than the statistics how many patterns there are */
	rinfo->norm_selec = rinfo->outer_selec = fmin(patterns->mean * patterns->origin.rows / origin->rows, 1);
	if (is_semi_join(find_special_join(root, rel->relid, origin->relid)))
		return rinfo->outer_selec = patterns->any;
	if (is_semi_join(find_special_join(root, origin->relid, rel->relid)))
		rinfo->outer_selec = patterns->matching;
	return patterns->mean * patterns->origin.rows;
}

bool
estimate_by_patterns(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo)
{
	Predicate	predicate;
	Patterns	patterns = {root, rel, &predicate};
	Estimate	estimate = {.found = true};
	const char *reason;
	int			rows;

	if ((rel->joininfo == NIL && root->glob->subplans == NIL) || rinfo->mergeopfamilies != NIL ||
		!recognize_predicate((Node *) rinfo->clause, &predicate) || IsA(predicate.pattern, Const) ||
		!bms_equal(pull_varnos(root, predicate.operand), rel->relids) || !find_origin(root, rel, &predicate, &patterns.origin))
		return false;
	if (!has_card_for(root, rel, predicate.clause) ||
		(rows = affordable_rows(root, rel, &reason)) == 0 || !sample_patterns(&patterns.origin, rows) ||
		try_without_trace(ask_card, &patterns) != NULL || !(patterns.origin.complete || patterns.answered >= FEWEST_PATTERNS))
		return false;

	estimate.selectivity = set_selectivities(rinfo, &patterns);
	if (is_explaining(root))
	{
		estimate.match = patterns.match;
		estimate.reason = psprintf("joint estimate: from %d sampled patterns of %.0f in %s", patterns.answered, patterns.origin.rows,
								   planner_rt_fetch(patterns.origin.rel->relid, patterns.origin.root)->eref->aliasname);
		report_estimate(root, rel, (Node *) rinfo->clause, &estimate);
	}
	return true;
}
