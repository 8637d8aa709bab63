/*
 * Greedy spline interpolation (Neumann and Michel) of ranks and of repeats.
 *
 * A rank is a staircase.  The corridor is held to both corners of every step,
 * so the error is within epsilon at every position, not just at the L-triples.
 */
#include "building.h"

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
	Pairs	   *knots;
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
	if (fit->last.x == fit->knot.x)
		return;
	fit->failed |= !add_pair(fit->knots, fit->base + (uint64_t) fit->last.x, (uint64_t) fit->last.y);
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
fit_ranks(const Shifts *shifts, const uint8_t *forced, int64_t epsilon, Pairs *knots)
{
	const uint32_t *next = shifts->next;
	Fit			fit = {.epsilon = epsilon, .knots = knots};

	/* No line can be further off than that. */
	if (epsilon >= shifts->positions && forced == NULL)
		return DONE;
	for (uint32_t symbol = 0, rank = 0; symbol < shifts->symbols; symbol++)
	{
		uint32_t	stop = shifts->starts[symbol + 1];

		fit.base = (uint64_t) symbol << bit_length(shifts->positions);
		restart_at(&fit, (Point) {0, rank});
		while (rank < stop)
		{
			uint32_t	end;

			take(&fit, (Point) {next[rank], rank});
			if (forced && forced[rank] & KNOT_BEFORE)
				tie(&fit);
			/* A run is straight, so its inside cannot leave the corridor. */
			while (rank + 1 < stop && next[rank + 1] == next[rank] + 1 &&
				   !(forced && (forced[rank] & KNOT_AFTER || forced[rank + 1] & KNOT_BEFORE)))
				rank++;
			end = next[rank++] + 1;
			take(&fit, (Point) {end, rank});
			if (forced && forced[rank - 1] & KNOT_AFTER && end < shifts->positions)
				tie(&fit);
		}
		take(&fit, (Point) {shifts->positions, rank});
	}
	return fit.failed ? NO_MEMORY : DONE;
}

/* A bit for each of up to 64 positions: whether it repeats a text of `length`. */
HOT uint64_t
repeating(const uint16_t *lengths, unsigned count, uint16_t length)
{
	uint8_t		flags[64] = {0};
	uint64_t	bits = 0;

	for (unsigned i = 0; i < count; i++)
		flags[i] = lengths[i] >= length;
	/* The product gathers the lowest bits of eight bytes. */
	for (unsigned i = 0; i < 64; i += 8)
		bits |= load_word((Bytes) {flags, 56}, i) * UINT64_C(0x0102040810204080) >> 56 << i;
	return bits;
}

/* The running count of one length's repeats. */
typedef struct
{
	Fit			fit;
	Pairs		knots;
	int64_t		total;
	uint64_t	last_bit;
} Level;

/* The count turns a corner wherever a run of repeats starts or ends. */
HOT void
take_corners(Level *level, uint32_t first, uint64_t bits)
{
	Fit			fit = level->fit;

	for (uint64_t corners = bits ^ (bits << 1 | level->last_bit); corners != 0; corners &= corners - 1)
	{
		unsigned	at = (unsigned) __builtin_ctzll(corners);

		take(&fit, (Point) {first + at, level->total + count_ones(bits & low_mask(at))});
	}
	level->fit = fit;
}

static void
fit_levels(const Shifts *shifts, const uint64_t *lengths, Level *levels, size_t level_count)
{
	for (uint32_t first = 0; first < shifts->positions; first += 64)
	{
		uint32_t	count = shifts->positions - first;
		bool		any = true;

		/* What repeats no short text repeats no longer one. */
		for (Level *level = levels; any && level < levels + level_count; level++)
		{
			uint16_t	length = (uint16_t) lengths[level - levels];
			uint64_t	bits = count >= 64 ? repeating(shifts->lengths + first, 64, length) :
				repeating(shifts->lengths + first, count, length);

			any = (bits | level->last_bit) != 0;
			if (level->fit.epsilon < shifts->positions)
				take_corners(level, first, bits);
			level->total += count_ones(bits);
			level->last_bit = bits >> 63;
		}
	}
}

/* `starts` receives 0, and then the running sum of each length's repeats. */
Status
fit_repeats(const Shifts *shifts, const uint64_t *lengths, size_t level_count, int64_t epsilon, Pairs *knots, uint64_t *starts)
{
	Level		levels[MAX_REPEAT_LEVELS] = {0};
	bool		failed = false;

	for (size_t i = 0; i < level_count; i++)
	{
		levels[i].fit = (Fit) {.epsilon = epsilon, .base = i << bit_length(shifts->positions), .knots = &levels[i].knots};
		restart_at(&levels[i].fit, (Point) {0, 0});
	}
	fit_levels(shifts, lengths, levels, level_count);
	starts[0] = 0;
	for (size_t i = 0; i < level_count; i++)
	{
		const Pairs *own = &levels[i].knots;

		take(&levels[i].fit, (Point) {shifts->positions, levels[i].total});
		failed |= levels[i].fit.failed;
		for (size_t knot = 0; !failed && knot < own->keys.count; knot++)
			failed = !add_pair(knots, ((uint64_t *) own->keys.items)[knot], ((uint64_t *) own->values.items)[knot] + starts[i]);
		starts[i + 1] = starts[i] + (uint64_t) levels[i].total;
		free(own->keys.items);
		free(own->values.items);
	}
	return failed ? NO_MEMORY : DONE;
}
