/*
 * Greedy spline interpolation (Neumann and Michel) of each symbol's rank.
 *
 * A rank is a staircase.  The corridor is held to both corners of every step,
 * so the error is within epsilon at every position, not just at the L-triples.
 */
#include "kernel.h"

typedef struct
{
	int64_t		x;
	int64_t		y;
} Point;

typedef struct
{
	Point		knot;			/* the last one */
	Point		last;			/* the last point taken */
	Point		upper;			/* the corridor, as slopes from the knot */
	Point		lower;
	int64_t		epsilon;
	uint64_t	base;
	Vector	   *knots;
	bool		failed;
} Fit;

HOT bool
steeper(Point a, Point b)
{
	return a.y * b.x > b.y * a.x;
}

HOT void
restart_at(Fit *fit, Point knot)
{
	fit->knot = fit->last = knot;
	fit->upper = (Point) {0, 1};
	fit->lower = (Point) {0, -1};
}

/* Makes the last point a knot. */
HOT void
tie(Fit *fit)
{
	uint64_t   *knot;

	if (fit->last.x == fit->knot.x)
		return;
	if ((knot = vector_extend(fit->knots, 1, 2 * sizeof *knot)) == NULL)
		fit->failed = true;
	else
	{
		knot[0] = fit->base + (uint64_t) fit->last.x;
		knot[1] = (uint64_t) fit->last.y;
	}
	restart_at(fit, fit->last);
}

HOT void
take(Fit *fit, Point point)
{
	Point		slope = {point.x - fit->knot.x, point.y - fit->knot.y};
	Point		upper;
	Point		lower;

	if (point.x == fit->last.x)
		return;
	if (steeper(slope, fit->upper) || steeper(fit->lower, slope))
	{
		tie(fit);
		slope = (Point) {point.x - fit->knot.x, point.y - fit->knot.y};
	}
	upper = (Point) {slope.x, slope.y + fit->epsilon};
	lower = (Point) {slope.x, slope.y - fit->epsilon};
	fit->upper = steeper(fit->upper, upper) ? upper : fit->upper;
	fit->lower = steeper(lower, fit->lower) ? lower : fit->lower;
	fit->last = point;
}

/* A function's two ends follow from the symbols' starts, so only inner knots are returned. */
Status
spline_fit(const uint64_t *keys, const uint8_t *forced, uint64_t count,
		   uint64_t positions, int64_t epsilon, Vector *knots)
{
	uint64_t	position_mask = low_mask(bit_length(positions));
	Fit			fit = {.epsilon = epsilon, .knots = knots};

	for (uint64_t rank = 0; rank < count;)
	{
		fit.base = keys[rank] & ~position_mask;
		restart_at(&fit, (Point) {0, (int64_t) rank});
		while (rank < count && keys[rank] - fit.base <= position_mask)
		{
			int64_t		end;

			take(&fit, (Point) {(int64_t) (keys[rank] - fit.base), (int64_t) rank});
			if (forced && forced[rank] & KNOT_BEFORE)
				tie(&fit);
			/* A run is straight, so its inside cannot leave the corridor. */
			while (rank + 1 < count && keys[rank + 1] == keys[rank] + 1 &&
				   !(forced && (forced[rank] & KNOT_AFTER || forced[rank + 1] & KNOT_BEFORE)))
				rank++;
			end = (int64_t) (keys[rank++] - fit.base) + 1;
			take(&fit, (Point) {end, (int64_t) rank});
			if (forced && forced[rank - 1] & KNOT_AFTER && end < (int64_t) positions)
				tie(&fit);
		}
		take(&fit, (Point) {(int64_t) positions, (int64_t) rank});
	}
	return fit.failed ? NO_MEMORY : DONE;
}
