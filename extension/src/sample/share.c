/*
 * The share of a search's rows that pass a condition.
 */
#include "postgres.h"

#include <math.h>

#include "sample/internal.h"

/* A small sample settles most conditions, and is cheaper to draw */
#define FIRST_DRAWS 48

/*
 * How far a guess is off, in the logarithm of its odds: often a little, and else
 * a lot. People search for what is there, so it is seldom far too high.
 */
#define NEAR_MISS 0.6
#define FAR_MISS 3.0
#define FAR_TOO_LOW 0.6
#define FAR_TOO_HIGH 0.06

/* The logarithms of the odds that are weighed against each other */
#define LOWEST_ODDS (-18.0)
#define ODDS_STEP 0.2
#define ODDS_COUNT 128

/* Whether a sample failed only for want of rows */
bool
is_shortage(const char *reason)
{
	return strcmp(reason, REASON_SPENT) == 0 || strcmp(reason, REASON_EMPTY) == 0;
}

/* Tests the visit's condition on up to `most` of the rows that match `like` */
bool
measure_share(PlannerInfo *root, RelOptInfo *rel, const Match *match, const char *like, Visit visit, int most,
			  Tally *tally, const char **reason)
{
	bool		measured = false;

	visit.enough = PASSES_FOR_SHARE;
	for (int limit = most < 2 * FIRST_DRAWS ? most : FIRST_DRAWS; limit > 0; limit = limit < most ? most : 0)
	{
		Sample	   *sample = draw_matches(root, rel, match, like, limit, reason);
		Tally		next;

		if (sample == NULL || !visit_rows(sample, &visit, &next, reason))
			return measured && is_shortage(*reason);
		if (!measured || next.tested + next.hidden > tally->tested + tally->hidden || next.complete)
			*tally = next;
		measured = true;
		if (next.complete || next.passed >= PASSES_FOR_SHARE * 3 / 4)
			break;
	}
	return measured;
}

static double
normal_density(double distance, double deviation)
{
	return exp(-0.5 * distance * distance / (deviation * deviation)) / deviation;
}

/* The median of all shares, each weighed by how well it fits both the guess and the sample */
static double
weigh_shares(const Tally *tally, Selectivity guess)
{
	double		guessed_odds = fmin(fmax(log(guess) - log1p(-guess), LOWEST_ODDS / 2), -LOWEST_ODDS / 4);
	double		weights[ODDS_COUNT];
	double		left = 0;
	int			i;

	for (i = 0; i < ODDS_COUNT; i++)
	{
		double		odds = LOWEST_ODDS + i * ODDS_STEP;
		double		miss = odds - guessed_odds;

		weights[i] = exp(tally->worth * (tally->share * odds - log1p(exp(odds)))) *
			(normal_density(miss, NEAR_MISS) + normal_density(miss, FAR_MISS) * (miss < 0 ? FAR_TOO_HIGH : FAR_TOO_LOW));
		left += weights[i] / 2;
	}
	if (left == 0)
		return tally->share;

	for (i = 0; i < ODDS_COUNT - 1 && weights[i] < left; i++)
		left -= weights[i];
	return 1 / (1 + exp(-LOWEST_ODDS - (i - 0.5 + left / weights[i]) * ODDS_STEP));
}

static double
likely_share(const Tally *tally, Selectivity guess)
{
	double		untested;

	if (tally->complete || tally->share * tally->worth >= PASSES_FOR_SHARE / 2 || (tally->passed == tally->tested && tally->passed > 2))
		return tally->share;

	/* No sample speaks for a share beyond both its own and the guess */
	untested = fmin(fmax(weigh_shares(tally, guess), fmin(guess, tally->share)), fmax(guess, tally->share));
	return untested + tally->covered * (tally->share - untested);
}

/*
 * Moves a guess as far as the sample demands. The rows that the sample cannot
 * speak for might all pass, or none, so a stale sample leaves the guess.
 */
Selectivity
settle_share(const Tally *tally, Selectivity guess)
{
	double		known;

	if (tally->tested == 0 && !tally->complete)
		return guess;
	known = likely_share(tally, fmin(guess * tally->lift, fmax(guess, 0.5))) * (1 - tally->unknown);
	return fmin(fmax(guess, known), known + tally->unknown);
}
