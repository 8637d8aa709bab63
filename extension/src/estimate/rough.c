/*
 * Counts a search from its patterns' literal pieces alone.
 *
 * The rows that hold all pieces lie between what chance would give, and those
 * of the rarest piece. Cohesion says where, on a logarithmic scale: 0 is chance,
 * and 1 is pieces that always come together.
 */
#include "postgres.h"

#include <math.h>

#include "estimate/estimate.h"

#define MAX_PIECES 12
#define LEAST_COHESION (-0.5)
#define COHESION_STEPS 60

/* Shares of the rows that are not NULL */
typedef struct Shares
{
	double		by_chance;
	double		rarest;
} Shares;

struct Outline
{
	Search		search;
	Shares		required;
	Shares		forbidden[FLEXIBLE_ARRAY_MEMBER];
};

/* Each further piece must come later, or after _, in one certain place */
static void
add_pieces(Counter *counter, const char *like, Shares *shares)
{
	const Image *image = counter->image;
	List	   *pieces = list_truncate(split_like(like), MAX_PIECES);
	double		in_place = strchr(like, '_') == NULL ? 0.5 : 1 / Max(image->mean_length, 2);
	ListCell   *lc;

	foreach(lc, pieces)
	{
		double		share = shares->rarest == 0 ? 0 : count_piece(counter, *(Piece *) lfirst(lc)) / Max(image->rows - image->nulls, 1);

		shares->by_chance *= foreach_current_index(lc) == 0 ? share : share * in_place;
		shares->rarest = Min(shares->rarest, share);
	}
}

/* Belongs within try_step */
Outline *
outline_search(const Search *search)
{
	Outline    *outline = palloc(sizeof(Outline) + list_length(search->forbidden) * sizeof(Shares));
	Counter		counter = {search->match->image};
	ListCell   *lc;

	outline->search = *search;
	outline->required = (Shares) {1, 1};
	foreach(lc, search->required)
		add_pieces(&counter, lfirst(lc), &outline->required);
	foreach(lc, search->forbidden)
	{
		outline->forbidden[foreach_current_index(lc)] = (Shares) {1, 1};
		add_pieces(&counter, lfirst(lc), &outline->forbidden[foreach_current_index(lc)]);
	}
	return outline;
}

static double
blend(Shares shares, double cohesion)
{
	return shares.by_chance <= 0 ? 0 : fmin(shares.rarest * pow(shares.by_chance / shares.rarest, 1 - cohesion), 1);
}

double
count_roughly(const Outline *outline, double cohesion)
{
	const Image *image = outline->search.match->image;
	double		rows = (image->rows - image->nulls) * blend(outline->required, cohesion);

	for (int i = 0; i < list_length(outline->search.forbidden); i++)
		rows *= 1 - blend(outline->forbidden[i], cohesion);
	return apply_negation(&outline->search, rows);
}

/* The cohesion at which these searches have so many rows in all. Of equals, the nearest to chance. */
double
fit_cohesion(List *outlines, double rows)
{
	double		best = 0;
	double		least_error = INFINITY;
	ListCell   *lc;

	for (int step = 0; step <= COHESION_STEPS; step++)
	{
		double		cohesion = LEAST_COHESION + (1 - LEAST_COHESION) * step / COHESION_STEPS;
		double		total = 0;
		double		error;

		foreach(lc, outlines)
			total += count_roughly(lfirst(lc), cohesion);
		error = fabs(total - rows) + 0.5 * fabs(cohesion);
		if (error < least_error)
		{
			least_error = error;
			best = cohesion;
		}
	}
	return best;
}
