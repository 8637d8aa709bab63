/*
 * Finds the literals that lead to all the rows that pass a table's restrictions.
 * An AND needs only its rarest part's, and an OR needs those of every arm.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"

#include "joint/internal.h"

/* With more, each would get too small a sample */
#define MAX_SOURCES 12

/* A long pattern's first pieces will do */
#define MAX_PIECES 8

/* `held` is how many of the rows the card holds */
static Source *
make_source(RelOptInfo *rel, const Estimate *estimate, Source source, double held)
{
	held *= estimate->drift.kept_share;
	if (estimate->drift.unseen_rows > 0)
		source.unseen = fmin(1, fmax(estimate->drift.unseen_rows / Max(rel->tuples, 1), source.rows > 0 ? 1 - held / source.rows : 1));
	return memcpy(palloc(sizeof(Source)), &source, sizeof(Source));
}

static Cover
rarer(Cover a, Cover b)
{
	return a.sources == NIL || (b.sources != NIL && b.rows < a.rows) ? b : a;
}

/* Returns false if there is no cover for the two together */
static bool
add_arm(Cover *either, Cover arm, bool is_implied)
{
	if (!is_implied)
		either->implied = NULL;
	either->sources = list_concat(either->sources, arm.sources);
	either->rows += arm.rows;
	return arm.sources != NIL && list_length(either->sources) <= MAX_SOURCES;
}

static bool
is_plain(const Search *search)
{
	return !search->negated && list_length(search->required) == 1 && search->forbidden == NIL &&
		shape_of_like(linitial(search->required)) != LIKE_WILD;
}

static Cover
cover_pattern(RelOptInfo *rel, const Estimate *estimate, const char *pattern)
{
	const Search *search = estimate->search;
	List	   *pieces = list_truncate(split_like(pattern), MAX_PIECES);
	Cover		cover = {0};
	ListCell   *lc;

	foreach(lc, pieces)
	{
		Source		source = {search->match, piece_as_like(*(Piece *) lfirst(lc))};
		double		held;

		if (!count_drawable(search->match, source.like, &held))
			continue;

		/* What the card has not seen is guessed at for the whole search, so each required piece has as much at least */
		source.is_pattern = shape_of_like(pattern) != LIKE_WILD && list_length(search->required) <= 1;
		source.rows = is_plain(search) ? 0 : held * rel->tuples / Max(search->match->image->rows, 1);
		if (!search->negated)
			source.rows = fmax(source.rows, estimate->selectivity * rel->tuples);
		cover = rarer(cover, (Cover) {list_make1(make_source(rel, estimate, source, held)), source.rows});
	}
	return cover;
}

static Cover
cover_search(RelOptInfo *rel, RestrictInfo *rinfo, const Estimate *estimate)
{
	const Search *search = estimate->search;
	Cover		cover = {0};
	ListCell   *lc;

	if (search->with_nulls)
		return cover;

	if (!search->negated)
	{
		foreach(lc, search->required)
			cover = rarer(cover, cover_pattern(rel, estimate, lfirst(lc)));
		cover.implied = is_plain(search) ? rinfo : NULL;
	}
	else if (search->required == NIL)
	{
		/* Not none of the patterns is any of them */
		cover.implied = rinfo;
		foreach(lc, search->forbidden)
			if (!add_arm(&cover, cover_pattern(rel, estimate, lfirst(lc)), shape_of_like(lfirst(lc)) != LIKE_WILD))
				return (Cover) {0};
	}
	return cover;
}

/* The lead may miss some of the search's rows, but those that it holds speak for them all */
static Cover
cover_judged(RelOptInfo *rel, RestrictInfo *rinfo, const Estimate *estimate)
{
	Source		source = {estimate->lead_match, estimate->lead, true, (Node *) rinfo->clause, estimate->selectivity * rel->tuples};

	if (estimate->lead == NULL)
		return (Cover) {0};
	return (Cover) {list_make1(make_source(rel, estimate, source, source.rows)), source.rows, rinfo, rinfo};
}

static Cover cover_all(PlannerInfo *root, RelOptInfo *rel, List *clauses);

static Cover
cover_clause(PlannerInfo *root, RelOptInfo *rel, Node *clause)
{
	RestrictInfo *rinfo = (RestrictInfo *) clause;
	const Estimate *estimate;
	Cover		cover = {0};
	ListCell   *lc;

	if (is_andclause(clause))
		return cover_all(root, rel, ((BoolExpr *) clause)->args);
	if (!IsA(clause, RestrictInfo))
		return cover;
	if (rinfo->orclause == NULL)
	{
		if ((estimate = noted_estimate(root, rel, rinfo)) == NULL)
			return cover;
		return estimate->search != NULL ? cover_search(rel, rinfo, estimate) : cover_judged(rel, rinfo, estimate);
	}

	cover.implied = rinfo;
	foreach(lc, ((BoolExpr *) rinfo->orclause)->args)
	{
		Cover		arm = cover_clause(root, rel, lfirst(lc));

		if (!add_arm(&cover, arm, arm.implied == lfirst(lc)))
			return (Cover) {0};
	}
	return cover;
}

static Cover
cover_all(PlannerInfo *root, RelOptInfo *rel, List *clauses)
{
	Cover		cover = {0};
	ListCell   *lc;

	check_stack_depth();
	foreach(lc, clauses)
	{
		Cover		part = cover_clause(root, rel, lfirst(lc));

		part.restriction = lfirst(lc);
		cover = rarer(cover, part);
	}
	return cover;
}

static int
compare_by_rows(const ListCell *a, const ListCell *b)
{
	double		difference = ((Source *) lfirst(b))->rows - ((Source *) lfirst(a))->rows;

	return (difference > 0) - (difference < 0);
}

bool
find_cover(PlannerInfo *root, RelOptInfo *rel, Cover *cover)
{
	*cover = cover_all(root, rel, rel->baserestrictinfo);
	list_sort(cover->sources, compare_by_rows);
	return cover->sources != NIL;
}

/* A condition that the rows which count for a source fail, and all others pass */
Node *
lacks_source(RelOptInfo *rel, const Source *source)
{
	return source->given != NULL ? is_not_true(source->given) : lacks_literal(source->match, source->like, rel->relid);
}
