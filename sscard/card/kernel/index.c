/* Single look-ups in a stored index: the alphabet, the ranks, the tree and the repeats. */
#include <math.h>
#include <stdlib.h>

#include "kernel.h"

/* One function of a spline, which runs from (0, floor) to (positions, ceiling). */
typedef struct
{
	const Sequence *keys;		/* followed by the totals */
	uint64_t	base;
	double		floor;
	double		ceiling;
	double		epsilon;
} Curve;

Status
index_open(Index *index)
{
	const Sequence *sequences = index->sequences;
	uint64_t	symbols = sequences[ALPHABET].count + 1;

	if (symbols > MAX_SYMBOLS || sequences[SYMBOL_STARTS].count != symbols + 1 ||
		index->height < 1 || index->height > MAX_HEIGHT || sequences[REPEAT_LENGTHS].count > MAX_REPEAT_LEVELS)
		return DAMAGED;
	index->symbols = (uint32_t) symbols;
	index->positions = sequence_get(&sequences[SYMBOL_STARTS], symbols);
	index->shift = bit_length(index->positions);
	if (index->positions > MAX_POSITIONS || (index->epsilon == 0 && sequences[RANK_KEYS].count != index->positions))
		return DAMAGED;

	index->code_points = calloc(symbols, sizeof(uint32_t));
	index->starts = calloc(symbols + 1, sizeof(uint32_t));
	if (index->code_points == NULL || index->starts == NULL)
		return NO_MEMORY;
	for (uint32_t symbol = 1; symbol <= symbols; symbol++)
	{
		uint64_t	start = sequence_get(&sequences[SYMBOL_STARTS], symbol);

		if (start <= index->starts[symbol - 1] || start > index->positions)
			return DAMAGED;
		index->starts[symbol] = (uint32_t) start;
	}
	for (uint32_t symbol = 1; symbol < symbols; symbol++)
	{
		uint64_t	code_point = sequence_get(&sequences[ALPHABET], symbol - 1);

		if (code_point > 0x10FFFF)
			return DAMAGED;
		index->code_points[symbol] = (uint32_t) code_point;
		if (code_point < 256)
			index->low_symbols[code_point] = symbol;
	}
	return DONE;
}

void
index_close(Index *index)
{
	free(index->code_points);
	free(index->starts);
}

/* Returns 0 for a character that no row has. */
uint32_t
index_symbol(const Index *index, uint32_t code_point)
{
	uint32_t	symbol = 0;

	if (code_point < 256)
		return index->low_symbols[code_point];
	for (uint32_t span = index->symbols; span > 1; span -= span / 2)
		symbol += span / 2 & -(uint32_t) (index->code_points[symbol + span / 2] <= code_point);
	return index->code_points[symbol] == code_point ? symbol : 0;
}

HOT double
clamp(double value, double low, double high)
{
	return value > low ? MIN(value, high) : low;
}

HOT Bounded
exactly(uint64_t value)
{
	return (Bounded) {(double) value, (double) value, (double) value};
}

static double
curve_at(const Index *index, const Curve *curve, double x)
{
	const Sequence *keys = curve->keys;
	uint64_t	next = sequence_rank(keys, curve->base + (uint64_t) x + 1);
	uint64_t	left = next > 0 ? sequence_get(keys, next - 1) - curve->base : UINT64_MAX;
	uint64_t	right = next < keys->count ? sequence_get(keys, next) - curve->base : UINT64_MAX;
	double		bottom = curve->floor;
	double		top = curve->ceiling;

	/* A knot outside the positions belongs to another function. */
	if (left < index->positions)
		bottom = (double) sequence_total(keys + 1, next - 1);
	else
		left = 0;
	if (right < index->positions)
		top = (double) sequence_total(keys + 1, next);
	else
		right = index->positions;
	return clamp(bottom + (top - bottom) * (x - (double) left) / ((double) right - (double) left),
				 curve->floor, curve->ceiling);
}

/* The true function never falls, so bounds on x give bounds on it. */
static Bounded
curve_between(const Index *index, const Curve *curve, Bounded x)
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
	uint64_t	base = (uint64_t) symbol << index->shift;

	if (index->epsilon == 0)
	{
		uint64_t	ends[2] = {base + (uint32_t) range->start.value, base + (uint32_t) range->end.value};

		sequence_rank_pair(keys, ends, index->starts[symbol], index->starts[symbol + 1]);
		return (Range) {exactly(ends[0]), exactly(ends[1])};
	}
	else
	{
		Curve		curve = {keys, base, index->starts[symbol], index->starts[symbol + 1], index->epsilon};

		return (Range) {curve_between(index, &curve, range->start), curve_between(index, &curve, range->end)};
	}
}

/*
 * Moves from a node at `depth` to its child by `symbol`.  Node 0 is the root,
 * 1 + s is symbol s, and the deeper nodes follow level by level.  Returns false
 * at a leaf; an inner node with no such child gives an empty range.
 */
bool
index_child(const Index *index, uint64_t *node, unsigned depth, uint32_t symbol, Range *range)
{
	const Sequence *edges = &index->sequences[TREE_EDGES];
	uint64_t	child = symbol;
	uint64_t	start = index->starts[symbol];
	uint64_t	end = index->starts[symbol + 1];

	if (depth > 0)
	{
		const Sequence *starts = &index->sequences[TREE_STARTS];
		uint64_t	edge = *node * index->symbols;
		uint64_t	children[2] = {edge, edge + index->symbols};

		sequence_rank_pair(edges, children, 0, edges->count);
		if (children[0] >= children[1])
			return false;
		child = sequence_rank(edges, edge + symbol);
		if (child >= children[1] || sequence_get(edges, child) != edge + symbol)
		{
			range->end = range->start;
			return true;
		}
		start = sequence_get(starts, child) & low_mask(index->shift);
		end = child + 1 < children[1] ?
			sequence_get(starts, child + 1) & low_mask(index->shift) : (uint64_t) range->end.value;
	}
	*range = (Range) {exactly(MIN(start, index->positions)), exactly(MIN(end, index->positions))};
	*node = 1 + child + (depth > 0 ? index->symbols : 0);
	return true;
}

/* The rows that contain the text of a node other than the root. */
double
index_node_rows(const Index *index, uint64_t node)
{
	const Sequence *totals = &index->sequences[TREE_ROWS];

	return (double) (sequence_get(totals, node) - sequence_get(totals, node - 1));
}

static Bounded
repeats_at_level(const Index *index, uint64_t level, const Range *range)
{
	const Sequence *starts = &index->sequences[REPEAT_STARTS];
	Curve		curve = {&index->sequences[REPEAT_KEYS], level << index->shift,
		(double) sequence_total(starts, level), (double) sequence_total(starts, level + 1), index->repeat_epsilon};
	Bounded		start = curve_between(index, &curve, range->start);
	Bounded		end = curve_between(index, &curve, range->end);

	return (Bounded) {end.low - start.high, end.value - start.value, end.high - start.low};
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
	{
		uint64_t	ends[2] = {(uint64_t) range->start.value + 1, (uint64_t) range->end.value};

		sequence_rank_pair(keys, ends, 0, keys->count);
		return exactly(ends[0] < ends[1] ? sequence_get(keys + 1, ends[1]) - sequence_get(keys + 1, ends[0]) : 0);
	}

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
