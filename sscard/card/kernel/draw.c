/*
 * Leads from a pattern's occurrences to the places of their rows.
 *
 * A part stores the place of some positions.  An occurrence is answered by a
 * stored position beside it in the pattern's range or, where those are too few
 * and the part is exact, by walking along its row to the next stored position.
 */
#include <stdlib.h>

#include "kernel.h"
#include "stretch.h"

/* Where not every row has a place, up to this many occurrences are tried for each draw. */
#define MAX_TRIES 32
#define MAX_DRAWS 65536
#define NOWHERE UINT64_MAX

/* A range of the pattern in one part. */
typedef struct
{
	const Index *index;
	uint64_t	start;
	uint64_t	end;
	uint64_t	first_stored;
	uint64_t	end_stored;
} Span;

typedef struct
{
	const Index *index;
	uint64_t	position;		/* to walk from, while the entry is NOWHERE */
	uint64_t	entry;
	double		weight;
} Pick;

typedef struct
{
	Vector		spans;
	uint64_t	positions;
	uint64_t	stored;
	double		rows_per_place; /* the most among the exact parts */
	bool		whole;			/* the spans are exact, and all that match */
} Matches;

static Stretch
stretch_at(const Places *places, uint64_t position)
{
	uint64_t	knot = MIN(MAX(sequence_rank(&places->positions, position + 1), 1), places->positions.count - 1);
	uint64_t	start = sequence_get(&places->positions, knot - 1);
	uint64_t	before = sequence_total(&places->totals, knot - 1);

	return (Stretch) {start, MAX(sequence_get(&places->positions, knot) - start, 1),
		before, sequence_total(&places->totals, knot) - before};
}

/* How many positions before this one are stored. */
static uint64_t
stored_before(const Places *places, uint64_t position)
{
	Stretch		stretch = stretch_at(places, position);
	uint64_t	cell = cell_of(&stretch, position);

	return cell + (stored_position(&stretch, cell) < position);
}

static uint64_t
place_at(const Places *places, uint64_t entry)
{
	uint64_t	code = load_bits(places->table, entry * places->width, places->width);

	return (uint64_t) (uint32_t) (places->first_block + code / places->block_rows) << PLACE_OFFSET_BITS |
		code % places->block_rows;
}

static double
rows_per_place(const Index *index)
{
	return index->rows / (double) MAX(MIN(stored_before(&index->places, index->rows), index->rows), 1);
}

static uint64_t
nearest_position(const Index *index, double value)
{
	return value > 0 ? (uint64_t) MIN(value + 0.5, index->positions) : 0;
}

static bool
add_spans(Matches *matches, const Index *index, const Vector *ranges)
{
	for (size_t i = 0; i < ranges->count; i++)
	{
		const Range *range = (const Range *) ranges->items + i;
		Span		span = {index, nearest_position(index, range->start.value), nearest_position(index, range->end.value), 0, 0};
		Span	   *slot;

		if (span.start >= span.end)
			continue;
		if ((slot = vector_extend(&matches->spans, 1, sizeof span)) == NULL)
			return false;
		span.first_stored = stored_before(&index->places, span.start);
		span.end_stored = MAX(stored_before(&index->places, span.end), span.first_stored);
		*slot = span;
		matches->positions += span.end - span.start;
		matches->stored += span.end_stored - span.first_stored;
	}
	if (index->epsilon == 0)
		matches->rows_per_place = MAX(matches->rows_per_place, rows_per_place(index));
	return true;
}

static bool
find_matches(const Sum *sum, Text glob, Matches *matches, double *occurrences)
{
	bool		found = true;

	for (const Term *term = sum->terms; found && term < sum->terms + sum->count; term++)
	{
		const Index *index = term->index;
		Vector		ranges = {0};
		Count		count;

		found = search_piece(index, glob, sum->effort, &count, &ranges) == DONE;
		if (found && term->role == BUILT && index->places.positions.count > 0)
		{
			found = add_spans(matches, index, &ranges);
			matches->whole &= index->epsilon == 0;
		}
		else if (term->weight > 0 && count.rows.high > 0)
			matches->whole = false;
		*occurrences += term->role == BUILT ? term->weight * count.occurrences : 0;
		free(ranges.items);
	}
	return found;
}

/* Spreads `count` picks over the matches, as places are spread over a stretch, and returns how many differ. */
static size_t
spread_picks(const Matches *matches, uint64_t count, bool may_walk, Pick *picks)
{
	const Span *span = matches->spans.items;
	uint64_t	passed = 0;
	size_t		used = 0;
	Stretch		stretch = {0};
	Stretch		all = {0, matches->positions, 0, count};

	for (uint64_t i = 0; i < count; i++)
	{
		uint64_t	rank = stored_position(&all, i);
		Pick		pick;

		for (rank = MIN(rank, matches->positions - 1); rank - passed >= span->end - span->start; span++)
		{
			passed += span->end - span->start;
			stretch.length = 0;
		}
		pick = (Pick) {span->index, span->start + rank - passed, NOWHERE, 1};
		if (may_walk && span->index->epsilon == 0)
		{
			picks[used++] = pick;
			continue;
		}
		if (span->first_stored == span->end_stored)
			continue;
		if (pick.position - stretch.start >= stretch.length)
			stretch = stretch_at(&span->index->places, pick.position);
		pick.entry = MAX(MIN(cell_of(&stretch, pick.position), span->end_stored - 1), span->first_stored);
		if (used > 0 && picks[used - 1].index == pick.index && picks[used - 1].entry == pick.entry)
			picks[used - 1].weight++;
		else
			picks[used++] = pick;
	}
	return used;
}

/*
 * Walks the picks of one exact part.  Its places lie in two stretches: the
 * terminators, where every walk ends, and the rest.  Returns false if the effort ran out.
 */
static bool
walk_picks(const Index *index, Pick **lanes, int active, int64_t *effort)
{
	const Stretch stretches[2] = {stretch_at(&index->places, 0), stretch_at(&index->places, index->rows)};
	double		weight = rows_per_place(index);
	uint64_t	positions[LANES];
	uint64_t	symbols[LANES];

	for (int i = 0; i < active; i++)
		positions[i] = lanes[i]->position;
	while (active > 0 && (*effort -= active) >= 0)
	{
		for (int i = active - 1; i >= 0; i--)
		{
			const Stretch *stretch = &stretches[positions[i] >= index->rows];
			uint64_t	entry = cell_of(stretch, positions[i]);
			bool		stored = stored_position(stretch, entry) == positions[i];

			if (!stored && positions[i] >= index->rows)
				continue;
			lanes[i]->entry = stored ? entry : NOWHERE;
			lanes[i]->weight = weight;
			lanes[i] = lanes[--active];
			positions[i] = positions[active];
		}
		walk_step(index, positions, symbols, active);
	}
	return active == 0;
}

static bool
walk_batch(Pick *batch, int size, int64_t *effort)
{
	bool		walked[LANES] = {0};

	for (int first = 0; first < size; first++)
	{
		Pick	   *lanes[LANES];
		int			active = 0;

		for (int i = first; i < size; i++)
			if (!walked[i] && batch[i].entry == NOWHERE && batch[i].index == batch[first].index)
			{
				lanes[active++] = &batch[i];
				walked[i] = true;
			}
		if (active > 0 && !walk_picks(batch[first].index, lanes, active, effort))
			return false;
	}
	return true;
}

/* Counting with the bits reversed spreads every start of the order evenly. */
static size_t
reverse_bits(size_t number, unsigned bits)
{
	size_t		reversed = 0;

	for (; bits > 0; bits--, number >>= 1)
		reversed = reversed << 1 | (number & 1);
	return reversed;
}

static size_t
resolve_picks(const Pick *picks, size_t count, Drawing *drawing)
{
	unsigned	bits = bit_length(count);
	size_t		drawn = 0;
	bool		going = true;

	for (size_t turn = 0; going && turn >> bits == 0 && drawn < drawing->limit;)
	{
		Pick		batch[LANES];
		int			size = 0;

		for (; size < LANES && turn >> bits == 0; turn++)
			if (reverse_bits(turn, bits) < count)
				batch[size++] = picks[reverse_bits(turn, bits)];
		going = walk_batch(batch, size, &drawing->effort);
		for (Pick *pick = batch; pick < batch + size && drawn < drawing->limit; pick++)
			if (pick->entry != NOWHERE)
				drawing->draws[drawn++] = (ReaderDraw) {place_at(&pick->index->places, pick->entry), pick->weight};
	}
	return drawn;
}

static size_t
draw_from(const Matches *matches, Drawing *drawing)
{
	bool		may_walk = matches->stored < drawing->limit || matches->positions <= drawing->limit;
	double		tries = may_walk ? MIN(matches->rows_per_place, MAX_TRIES) : 1;
	uint64_t	count = MIN((uint64_t) (tries * (double) drawing->limit), matches->positions);
	Pick	   *picks = malloc((count + 1) * sizeof *picks);
	size_t		drawn = picks ? resolve_picks(picks, spread_picks(matches, count, may_walk, picks), drawing) : 0;
	double		total = 0;

	for (size_t i = 0; i < drawn; i++)
		total += drawing->draws[i].weight;
	for (size_t i = 0; i < drawn; i++)
		drawing->draws[i].weight *= drawing->occurrences / total;
	drawing->complete = matches->whole && drawn == matches->positions;
	free(picks);
	return drawn;
}

size_t
draw_places(const Sum *sum, Text glob, Drawing *drawing)
{
	Matches		matches = {.rows_per_place = 1, .whole = sum->unsampled == 0};
	size_t		drawn = 0;

	drawing->limit = MIN(drawing->limit, MAX_DRAWS);
	drawing->effort = MAX(drawing->effort, 0);
	if (find_matches(sum, glob, &matches, &drawing->occurrences))
		drawn = draw_from(&matches, drawing);
	free(matches.spans.items);
	return drawn;
}
