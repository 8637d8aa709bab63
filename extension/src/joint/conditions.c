/*
 * The rows that pass all of a table's restrictions, from samples of the rows
 * that its rarest search or key leads to. Only the table's size changes: each
 * clause keeps its own selectivity, which is what a scan of its index costs.
 */
#include "postgres.h"

#include <math.h>

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"

#include "joint/internal.h"

/* A mean or a place in an order is not taken from a sample that knows fewer of the rows */
#define MAX_UNKNOWN 0.3

/* A page is quick, and gains little from its rows being known */
#define PART_FOR_PAGE 0.01

/* Words meet more often than by chance, if only because long rows hold more of them */
#define LIFT_OF_WORDS 2

/* For the smaller arms of an OR */
#define FEWEST_ROWS 32

/* A learned card's draws are uneven, and tell as much as this part of an index's */
#define WORTH_OF_LEARNED 0.33

/* An index's entries are all read, which should take no longer than the sample's rows */
#define ENTRIES_PER_ROW 48

/* What the samples of a cover's sources came to */
typedef struct Count
{
	double		rows;
	int			tested;
	int			passed;
	const char *reason;			/* why it is void */
} Count;

Node *
all_of(List *clauses)
{
	return clauses == NIL ? NULL : (Node *) make_ands_explicit(clauses);
}

/* A condition that is taken to pass every row anyway, such as one that a search implies, is not worth a test */
static bool
is_in_doubt(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo)
{
	return !rinfo->pseudoconstant && (rinfo->norm_selec < 1 || noted_estimate(root, rel, rinfo) != NULL);
}

Restrictions
split_restrictions(PlannerInfo *root, RelOptInfo *rel, const RestrictInfo *implied)
{
	List	   *tested = NIL;
	List	   *untested = NIL;
	ListCell   *lc;

	foreach(lc, rel->baserestrictinfo)
	{
		RestrictInfo *rinfo = lfirst(lc);

		if (rinfo == implied || !is_in_doubt(root, rel, rinfo))
			continue;
		if (!can_test(root, rel, (Node *) rinfo->clause))
			untested = lappend(untested, rinfo);
		else if (rinfo->eval_cost.per_tuple <= cpu_operator_cost && noted_estimate(root, rel, rinfo) == NULL)
			tested = lcons(rinfo->clause, tested);	/* single comparisons go first, as in the plan */
		else
			tested = lappend(tested, rinfo->clause);
	}
	return (Restrictions) {tested, clauselist_selectivity(root, untested, 0, JOIN_INNER, NULL)};
}

/* A LIMIT lets the plan stop early, and should the matches lie late, a walk has its budget */
int
worthwhile_rows(PlannerInfo *root, RelOptInfo *rel)
{
	bool		stops_early = root->limit_tuples > 0 && (root->limit_tuples < rel->rows || root->parse->sortClause != NIL);

	return affordable_for_part(root, rel, stops_early ? PART_FOR_PAGE * fmin(root->limit_tuples / rel->rows, 1) : 1);
}

/* Visits rows that pass the table's restrictions. The largest source speaks for the others. */
bool
visit_matches(PlannerInfo *root, RelOptInfo *rel, const Cover *cover, Visit visit, int limit, Tally *tally)
{
	const Source *source = linitial(cover->sources);
	const char *reason;
	Sample	   *sample;

	if (limit == 0 || source->unseen > MAX_UNKNOWN)
		return false;
	visit.condition = all_of(split_restrictions(root, rel, cover->implied).tested);
	visit.given = source->given;
	if (visit.condition == NULL && visit.given == NULL)
		limit = Min(limit, visit.enough);

	sample = draw_matches(root, rel, source->match, source->like, limit, &reason);
	if (sample == NULL || !visit_rows(sample, &visit, tally, &reason))
		return false;
	tally->unknown = Max(tally->unknown, source->unseen);
	tally->complete &= list_length(cover->sources) == 1;
	return tally->unknown <= MAX_UNKNOWN;
}

static bool
searches_only(PlannerInfo *root, RelOptInfo *rel, List *clauses, const Image *image)
{
	ListCell   *lc;

	foreach(lc, clauses)
	{
		RestrictInfo *rinfo = lfirst(lc);
		const Estimate *estimate;

		if (is_andclause(rinfo) || (IsA(rinfo, RestrictInfo) && rinfo->orclause != NULL))
		{
			if (!searches_only(root, rel, ((BoolExpr *) (is_andclause(rinfo) ? (Expr *) rinfo : rinfo->orclause))->args, image))
				return false;
		}
		else if (IsA(rinfo, RestrictInfo) && is_in_doubt(root, rel, rinfo) &&
				 ((estimate = noted_estimate(root, rel, rinfo)) == NULL || estimate->search == NULL ||
				  strcmp(estimate->match->image->path, image->path) != 0))
			return false;
	}
	return true;
}

/* A card needs no help with its own column, unless it is learned and must find several pieces in one row */
static bool
needs_sample(PlannerInfo *root, RelOptInfo *rel, const Cover *cover)
{
	const Source *first = linitial(cover->sources);
	int			restrictions = 0;
	ListCell   *lc;

	if (!searches_only(root, rel, rel->baserestrictinfo, first->match->image))
		return true;
	if (first->match->card.exact)
		return false;

	foreach(lc, cover->sources)
		if (!((Source *) lfirst(lc))->is_pattern)
			return true;
	foreach(lc, rel->baserestrictinfo)
		restrictions += is_in_doubt(root, rel, lfirst(lc));
	return restrictions > 1;
}

/* Most searches are one literal and nothing else, and must cost nothing here. Others were judged on a sample already. */
static bool
is_settled(PlannerInfo *root, RelOptInfo *rel)
{
	const Estimate *estimate = list_length(rel->baserestrictinfo) == 1 ? noted_estimate(root, rel, linitial(rel->baserestrictinfo)) : NULL;

	return estimate != NULL &&
		(estimate->search == NULL || (list_length(estimate->search->required) == 1 && shape_of_like(linitial(estimate->search->required)) != LIKE_WILD));
}

/* Besides the rows that pass by chance, there is mostly the one that the search is for */
static double
lift_of_sought_row(double rows_by_chance)
{
	return 1 + 1 / fmax(rows_by_chance, 1e-9);
}

/* A row counts for the first source that it holds. `guess` is the share of their rows that pass by chance. */
static Count
count_sources(PlannerInfo *root, RelOptInfo *rel, const Cover *cover, List *clauses, Selectivity guess, int most)
{
	bool		has_words = clauses != NIL && searches_carded_text(root, rel, all_of(clauses));
	Count		count = {0};
	const char *shortage = NULL;
	ListCell   *lc;

	foreach(lc, cover->sources)
	{
		const Source *source = lfirst(lc);
		const char *reason;
		Tally		tally;

		if (clauses == NIL)
			count.rows += source->rows;
		else if (measure_share(root, rel, source->match, source->like, (Visit) {all_of(clauses),.given = source->given},
							   Min(most, Max(FEWEST_ROWS, 2 * most * source->rows / cover->rows)), &tally, &reason))
		{
			/* The policies are among the restrictions, so hidden rows fail */
			tally.share *= tally.readable;
			tally.tested += tally.hidden;
			tally.worth += tally.hidden;
			tally.unknown = Max(tally.unknown, source->unseen);
			tally.lift = (has_words ? LIFT_OF_WORDS : 1) * lift_of_sought_row(guess * cover->rows);
			count.rows += source->rows * settle_share(&tally, guess);
			count.tested += tally.tested;
			count.passed += tally.passed;
		}
		else if (is_shortage(reason))
		{
			count.rows += source->rows * guess;
			shortage = reason;
		}
		else
			return (Count) {.reason = reason};
		clauses = lappend(list_copy(clauses), lacks_source(rel, source));
	}
	count.reason = count.tested == 0 ? shortage : NULL;
	return count;
}

/* A search that is commoner than a key or a range is better tested on that one's rows. `guess` is in rows. */
static bool
count_by_index(PlannerInfo *root, RelOptInfo *rel, const Cover *cover, double guess, int most, Count *count)
{
	double		worth = ((Source *) linitial(cover->sources))->match->card.exact ? 1 : WORTH_OF_LEARNED;
	Sample	   *sample = draw_by_index(root, rel, most, fmin(cover->rows / worth, (double) ENTRIES_PER_ROW * most));
	List	   *tested = sample == NULL ? NIL : split_restrictions(root, rel, NULL).tested;
	const char *reason;
	Tally		tally;

	if (!list_member_ptr(tested, cover->restriction->clause) || !visit_rows(sample, &(Visit) {all_of(tested), PASSES_FOR_SHARE}, &tally, &reason))
		return false;
	tally.lift = lift_of_sought_row(guess);
	*count = (Count) {tally.population * settle_share(&tally, fmin(guess / fmax(tally.population, 1), 1)), tally.tested, tally.passed};
	return true;
}

static void
report_count(PlannerInfo *root, RelOptInfo *rel, const Cover *cover, const Count *count, double rows_by_chance)
{
	Node	   *clause = all_of(extract_actual_clauses(rel->baserestrictinfo, false));
	Estimate	estimate = {.clause = clause,.found = count->reason == NULL,.match = ((Source *) linitial(cover->sources))->match};

	/* A search that stands alone has its row already */
	if (!estimate.found && list_length(rel->baserestrictinfo) == 1 && !is_orclause(clause))
		return;

	estimate.rows = rel->rows;
	estimate.selectivity = rel->rows / Max(rel->tuples, 1);
	estimate.stock = clause_selectivity(root, clause, 0, JOIN_INNER, NULL);
	estimate.reason = !estimate.found ? psprintf("no joint estimate: %s", count->reason) :
		psprintf("joint estimate: %d of %d sampled rows pass; without them it would be %.0f rows", count->passed, count->tested, rows_by_chance);
	report_estimate(root, rel, clause, &estimate);
}

/* Corrects the size of a table, once each of its restrictions has its own selectivity */
void
count_jointly(PlannerInfo *root, RelOptInfo *rel)
{
	double		rows_by_chance = rel->rows;
	int			most;
	Cover		cover;
	Restrictions restrictions;
	double		guess;
	Count		count;

	if (!has_noted_searches(root, rel) || is_settled(root, rel) || (most = worthwhile_rows(root, rel)) == 0 ||
		!find_cover(root, rel, &cover) || cover.rows == 0 || !needs_sample(root, rel, &cover))
		return;

	restrictions = split_restrictions(root, rel, cover.implied);
	if (restrictions.rest == 0)
		return;
	guess = rel->tuples * clauselist_selectivity(root, rel->baserestrictinfo, 0, JOIN_INNER, NULL) / restrictions.rest;

	if (cover.implied != NULL ? restrictions.tested == NIL && list_length(cover.sources) == 1 :
		!list_member_ptr(restrictions.tested, cover.restriction->clause))
		count = (Count) {.reason = REASON_UNSAFE};
	else if (!count_by_index(root, rel, &cover, guess, most, &count))
		count = count_sources(root, rel, &cover, restrictions.tested, fmin(guess / cover.rows, 1), most);
	if (count.reason == NULL)
		rel->rows = clamp_row_est(Min(count.rows * restrictions.rest, rel->tuples));
	if (is_explaining(root))
		report_count(root, rel, &cover, &count, rows_by_chance);
}
