/* Single look-ups in a stored index: the alphabet, the ranks and the repeats. */
#include <math.h>

#include "kernel.h"

/* One function of a spline, which runs from (0, floor) to (positions, ceiling). */
typedef struct
{
	const Sequence *keys;		/* followed by the totals */
	uint64_t	base;
	double		floor;
	double		ceiling;
	double		epsilon;

	/* The segment last read: a range's ends and bounds mostly lie on one. */
	uint64_t	left;
	uint64_t	right;
	double		bottom;
	double		top;
} Curve;

/* Returns 0 for a character that no row has. */
static uint32_t
find_symbol(const Index *index, uint32_t code_point)
{
	uint32_t	symbol = 0;

	if (code_point < 256)
		return index->low_symbols[code_point];
	for (uint32_t span = index->symbols; span > 1; span -= span / 2)
		symbol += span / 2 & -(uint32_t) (index->code_points[symbol + span / 2] <= code_point);
	return index->code_points[symbol] == code_point ? symbol : 0;
}

/* The symbols that stand for a character: one at most, unless a view folds several into it. */
unsigned
index_spellings(const Index *index, uint32_t code_point, uint32_t symbols[MAX_SPELLINGS])
{
	const View *view = &index->view;
	uint32_t	move = 0;
	unsigned	count;

	symbols[0] = find_symbol(index, code_point);
	count = symbols[0] != 0 && index->shown[symbols[0]] == code_point;
	for (uint32_t span = view->move_count + 1; span > 1; span -= span / 2)
		move += span / 2 & -(uint32_t) (view->moves[move + span / 2 - 1] >> SYMBOL_BITS < code_point);
	for (; move < view->move_count && view->moves[move] >> SYMBOL_BITS == code_point && count < MAX_SPELLINGS; move++)
		symbols[count++] = (uint32_t) (view->moves[move] & low_mask(SYMBOL_BITS));
	return count;
}

HOT double
clamp(double value, double low, double high)
{
	return value > low ? MIN(value, high) : low;
}

static void
read_segment(const Index *index, Curve *curve, uint64_t x)
{
	const Sequence *keys = curve->keys;
	uint64_t	next = sequence_rank(keys, curve->base + x + 1);
	Cursor		knots = cursor_at(keys, next - (next > 0));
	Cursor		totals = cursor_at(keys + 1, next - (next > 0));
	uint64_t	left = next > 0 ? cursor_next(&knots) - curve->base : UINT64_MAX;
	uint64_t	bottom = next > 0 ? cursor_next(&totals) - (next - 1) : 0;
	uint64_t	right = next < keys->count ? cursor_next(&knots) - curve->base : UINT64_MAX;

	/* A knot outside the positions belongs to another function. */
	curve->left = left < index->positions ? left : 0;
	curve->bottom = left < index->positions ? (double) bottom : curve->floor;
	curve->right = right < index->positions ? right : index->positions;
	curve->top = right < index->positions ? (double) (cursor_next(&totals) - next) : curve->ceiling;
}

static double
curve_at(const Index *index, Curve *curve, double x)
{
	if ((uint64_t) x < curve->left || (uint64_t) x >= curve->right)
		read_segment(index, curve, (uint64_t) x);
	return clamp(curve->bottom + (curve->top - curve->bottom) * (x - (double) curve->left) /
				 ((double) curve->right - (double) curve->left), curve->floor, curve->ceiling);
}

/* The true function never falls, so bounds on x give bounds on it. */
static Bounded
curve_between(const Index *index, Curve *curve, Bounded x)
{
	/* Far above rounding errors and below 1, so that whole bounds stay true. */
	const double margin = 1e-3;
	double		value = curve_at(index, curve, x.value);
	double		low = x.low == x.value ? value : curve_at(index, curve, x.low);
	double		high = x.high == x.value ? value : curve_at(index, curve, x.high);

	low = clamp(ceil(low - curve->epsilon - margin), curve->floor, curve->ceiling);
	high = clamp(floor(high + curve->epsilon + margin), curve->floor, curve->ceiling);
	return (Bounded) {low, value, high};
}

/* From the range of some text to that of the symbol followed by it. */
Range
index_step_back(const Index *index, uint32_t symbol, const Range *range)
{
	const Sequence *keys = &index->sequences[RANK_KEYS];
	const TreeNode *node = tree_symbol(index, symbol);
	uint64_t	base = (uint64_t) symbol << index->shift;

	if (index->epsilon == 0)
	{
		uint64_t	ends[2] = {base + (uint32_t) range->start.value, base + (uint32_t) range->end.value};

		sequence_rank_pair(keys, ends, node->start, node->end);
		return (Range) {exactly(ends[0]), exactly(ends[1])};
	}
	else
	{
		Curve		curve = {.keys = keys, .base = base, .floor = node->start, .ceiling = node->end, .epsilon = index->epsilon};
		Bounded		start = curve_between(index, &curve, range->start);

		return (Range) {start, curve_between(index, &curve, range->end)};
	}
}

static Bounded
repeats_at_level(const Index *index, uint64_t level, const Range *range)
{
	const Sequence *starts = &index->sequences[REPEAT_STARTS];
	Curve		curve = {
		.keys = &index->sequences[REPEAT_KEYS],
		.base = level << index->shift,
		.floor = (double) sequence_total(starts, level),
		.ceiling = (double) sequence_total(starts, level + 1),
		.epsilon = index->repeat_epsilon
	};
	Bounded		start = curve_between(index, &curve, range->start);
	Bounded		end = curve_between(index, &curve, range->end);

	return (Bounded) {end.low - start.high, end.value - start.value, end.high - start.low};
}

static uint64_t
charges_between(const Sequence *keys, const Sequence *totals, uint64_t from, uint64_t to)
{
	uint64_t	ends[2] = {from, to};

	sequence_rank_pair(keys, ends, 0, keys->count);
	return ends[0] < ends[1] ? sequence_get(totals, ends[1]) - sequence_get(totals, ends[0]) : 0;
}

/* Summed over the ranges of all spellings of a text, this is how many occurrences are not their row's first. */
double
index_folded_repeats(const Index *index, const Range *range, size_t length)
{
	const View *view = &index->view;
	uint64_t	from = ((uint64_t) range->start.value << view->depth_bits) + MIN(length, (size_t) 1 << view->depth_bits);

	return (double) charges_between(&view->repeat_keys, &view->repeat_totals, from, (uint64_t) range->end.value << view->depth_bits);
}

/* How many occurrences in the range of a text of `length` characters are not their row's first. */
Bounded
index_repeats(const Index *index, const Range *range, size_t length)
{
	const Sequence *keys = &index->sequences[REPEAT_KEYS];
	const Sequence *lengths = &index->sequences[REPEAT_LENGTHS];
	uint64_t	level;
	Bounded		shorter;
	Bounded		longer = {0, 0, 0};

	if (index->epsilon == 0)
		return exactly(charges_between(keys, keys + 1, (uint64_t) range->start.value + 1, (uint64_t) range->end.value));

	/* Between two stored lengths, the shorter has more repeats and the longer fewer. */
	level = sequence_rank(lengths, length + 1);
	if (level == 0)
		return (Bounded) {0, 0, INFINITY};
	shorter = repeats_at_level(index, level - 1, range);
	if (sequence_get(lengths, level - 1) == length)
		return shorter;
	if (level < lengths->count)
		longer = repeats_at_level(index, level, range);
	return (Bounded) {longer.low, (shorter.value + longer.value) / 2, shorter.high};
}
