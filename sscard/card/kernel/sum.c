/* Adds up the counts of a column's parts. */
#include "kernel.h"

/* Steps of backward search for one glob, over all parts: about a millisecond. */
#define SEARCH_EFFORT 12000

static bool
is_sampled(Role role)
{
	return role == BUILT || role == MISFOLDED || role == REFOLDED;
}

void
sum_weigh(Sum *sum)
{
	double		sampled = 0;
	double		rows = sum->unsampled;

	for (Term *term = sum->terms; term < sum->terms + sum->count; term++)
	{
		term->weight = term->role == DELETED || term->role == DELETE_TREE || term->role == MISFOLDED ? -1 : 1;
		rows += term->weight * term->index->rows;
		sampled += term->role == BUILT ? term->index->rows : 0;
	}
	sum->sample_fraction = sampled > 0 ? sampled / (sampled + sum->unsampled) : 1;
	sum->text_rows = MAX(rows, 0);
	sum->effort = SEARCH_EFFORT / (int64_t) MAX(sum->count, 1);
	for (Term *term = sum->terms; term < sum->terms + sum->count; term++)
		if (is_sampled(term->role))
			term->weight /= sum->sample_fraction;
}

void
sum_add(Bounded *total, const Term *term, Bounded rows)
{
	total->value += term->weight * rows.value;
	total->low += term->weight > 0 ? rows.low : -rows.high;
	total->high += term->weight > 0 ? rows.high : -rows.low;
}

Bounded
sum_settle(const Sum *sum, Bounded total)
{
	double		high = MAX(MIN(total.high + sum->unsampled, sum->text_rows), 0);
	double		low = MIN(MAX(total.low, 0), high);

	/* What a sample misses is rare, but may well be there. */
	if (sum->unsampled > 0)
		total.value = MAX(total.value, 0.5 / sum->sample_fraction);
	return (Bounded) {low, MIN(MAX(total.value, low), high), high};
}

Status
sum_literal(const Sum *sum, Text glob, Bounded *rows)
{
	Bounded		total = {0, 0, 0};

	for (const Term *term = sum->terms; term < sum->terms + sum->count; term++)
	{
		Count		count;

		if (search_piece(term->index, glob, sum->effort, &count, NULL) == NO_MEMORY)
			return NO_MEMORY;
		sum_add(&total, term, count.rows);
	}
	*rows = sum_settle(sum, total);
	return DONE;
}
