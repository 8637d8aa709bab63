/*
 * The share of a search's rows that pass a condition.
 */
#include "postgres.h"

#include <math.h>

#include "sample/internal.h"

/* With so many rows that pass, a share is known to about a sixth */
#define ENOUGH_PASSES 32

/* A small sample settles most conditions, and is cheaper to draw */
#define FIRST_DRAWS 48

/* Whether a sample failed only for want of rows */
bool
is_shortage(const char *reason)
{
	return strcmp(reason, REASON_SPENT) == 0 || strcmp(reason, REASON_EMPTY) == 0;
}

/* Among the rows that match `like`, and that pass `given` if there is one */
bool
measure_share(PlannerInfo *root, RelOptInfo *rel, const Match *match, const char *like, Node *given, Node *condition,
			  Tally *tally, const char **reason)
{
	Visit		visit = {condition, ENOUGH_PASSES,.given = given};
	int			most = affordable_rows(root, rel, reason);
	bool		measured = false;

	for (int limit = Min(most, FIRST_DRAWS); limit > 0; limit = limit < most ? most : 0)
	{
		Sample	   *sample = draw_matches(root, rel, match, like, limit, reason);
		Tally		next;

		if (sample == NULL || !visit_rows(sample, &visit, &next, reason))
			return measured && is_shortage(*reason);
		if (!measured || next.tested > tally->tested || next.complete)
			*tally = next;
		measured = true;
		if (next.complete || next.passed >= ENOUGH_PASSES * 3 / 4 || sample->count < limit / 2)
			break;
	}
	return measured;
}

/*
 * Moves a guess no further than the sample demands. The rows that the sample
 * cannot speak for might all pass, or none, so a stale sample leaves the guess.
 */
Selectivity
settle_share(const Tally *tally, Selectivity guess)
{
	double		low = tally->share;
	double		high = tally->share;

	if (tally->tested == 0 && !tally->complete)
		return guess;

	/* Half a standard error each way, and half a row where none passed */
	if (!tally->complete)
	{
		double		margin = 0.5 * tally->share * sqrt(fmax(1 - tally->share, 0) / Max(tally->passed, 1));

		low -= margin;
		high = tally->passed == 0 ? 0.5 / tally->tested : fmin(high + margin, 1);
	}
	return fmin(fmax(guess, low * (1 - tally->unknown)), high * (1 - tally->unknown) + tally->unknown);
}
