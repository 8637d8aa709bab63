/* Chooses the positions whose rows' places a part stores, and stores them. */
#include <math.h>

#include "../stretch.h"
#include "building.h"

/* Longer words are told apart by their starts alone. */
#define MAX_WORD 24
/* Scripts without spaces have about this many characters to a word. */
#define IDEOGRAPH_WORD 2
/* A word is given a density of its own only if that gains it this many places. */
#define LEAST_GAIN 4
/* The shares of the places that go to the rows' starts, and at least to text that is no word. */
#define ROWS_SHARE (1.0 / 16)
#define EVEN_SHARE (1.0 / 5)

typedef struct
{
	double		scale;			/* a word's places for each unit of interest */
	double		most;
	double		density;		/* outside those words */
} Spread;

/* A heap block holds far fewer rows than a place has room for, so places are renumbered. */
PlaceCode
choose_place_code(const uint64_t *places, size_t count)
{
	PlaceCode	code = {.first_block = UINT64_MAX};
	uint64_t	last_block = 0;

	for (size_t i = 0; i < count; i++)
	{
		code.first_block = MIN(code.first_block, places[i] >> PLACE_OFFSET_BITS);
		last_block = MAX(last_block, places[i] >> PLACE_OFFSET_BITS);
		code.block_rows = MAX(code.block_rows, (places[i] & low_mask(PLACE_OFFSET_BITS)) + 1);
	}
	code.width = MAX(bit_length((last_block - code.first_block + 1) * code.block_rows - 1), 1);
	return code;
}

HOT SymbolKind
kind_at(const Shifts *shifts, const uint8_t *kinds, uint32_t offset)
{
	return (SymbolKind) kinds[symbol_at(shifts->text, offset)];
}

static uint32_t
word_length(const Shifts *shifts, const uint8_t *kinds, uint32_t offset)
{
	SymbolKind	kind = kind_at(shifts, kinds, offset);
	uint32_t	most = kind == LETTER ? MAX_WORD : kind == IDEOGRAPH ? IDEOGRAPH_WORD : 0;
	uint32_t	length = 0;

	while (length < most && kind_at(shifts, kinds, offset + length) == kind)
		length++;
	return length;
}

/* A byte for each position: whether a word can start there, judged by the symbol before. */
static uint8_t *
mark_word_starts(const Shifts *shifts, const uint8_t *kinds)
{
	uint8_t    *marks = calloc(shifts->positions, 1);

	for (uint32_t symbol = 0; marks != NULL && symbol < shifts->symbols; symbol++)
		for (uint32_t rank = shifts->starts[symbol]; kinds[symbol] != LETTER && rank < shifts->starts[symbol + 1]; rank++)
			marks[shifts->next[rank]] = 1;
	return marks;
}

/*
 * People search for a word about as often as it occurs, and an estimate's error
 * falls with its draws.  The total is least with places by the square root.
 */
Status
find_words(const Shifts *shifts, const uint8_t *kinds, Vector *words)
{
	uint8_t    *marks = mark_word_starts(shifts, kinds);
	Status		status = marks ? DONE : NO_MEMORY;

	for (uint32_t start = shifts->rows, end; status == DONE && start < shifts->positions; start = end)
	{
		uint32_t	length = word_length(shifts, kinds, (uint32_t) shifts->suffixes[start]);
		uint32_t	uses = marks[start];
		Word	   *word;

		for (end = start + 1; end < shifts->positions && shifts->shared[end] >= MAX(length, 1); end++)
		{
			if (shifts->shared[end] == length && word_length(shifts, kinds, (uint32_t) shifts->suffixes[end]) != length)
				break;
			uses += marks[end];
		}
		/* The end of a longer word is not one. */
		if (length == 0 || uses < LEAST_GAIN || uses < (end - start) / 4)
			continue;
		if ((word = vector_extend(words, 1, sizeof *word)) == NULL)
			status = NO_MEMORY;
		else
			*word = (Word) {start, end, sqrtf((float) uses)};
	}
	free(marks);
	return status;
}

/* 0 if the word is left at the common density. */
static double
places_for(const Word *word, const Spread *spread)
{
	double		size = word->end - word->start;
	double		places = (uint32_t) MIN(MIN(spread->scale * word->interest, spread->most), size);

	return places >= size * spread->density + LEAST_GAIN ? places : 0;
}

/* What the words cost beyond the common density, in places. */
static double
cost_of_words(const Word *words, size_t count, const Spread *spread, double knot_cost)
{
	double		cost = 0;

	for (const Word *word = words; word < words + count; word++)
	{
		double		places = places_for(word, spread);

		cost += places > 0 ? places - (word->end - word->start) * spread->density + 2 * knot_cost : 0;
	}
	return cost;
}

/* The greatest value of one of the spread's fields, up to `high`, at which all fits in `places`. */
static void
raise_within(double *field, double high, const Spread *spread, Text words, double positions, double places, double knot_cost)
{
	double		low = *field;

	for (int i = 0; i < 16; i++)
	{
		*field = (low + high) / 2;
		if (cost_of_words((const Word *) words.data, words.size / sizeof(Word), spread, knot_cost) +
			positions * spread->density <= places)
			low = *field;
		else
			high = *field;
	}
	*field = low;
}

Status
spread_places(const Shifts *shifts, Text words, double places, double knot_cost, double most, Pairs *knots)
{
	const Word *end = (const Word *) words.data + words.size / sizeof(Word);
	double		positions = shifts->positions - shifts->rows;
	double		total = (uint32_t) MIN(places * ROWS_SHARE + 1, shifts->rows);
	Spread		spread = {0, most, MIN(places * EVEN_SHARE / MAX(positions, 1), 1)};
	uint32_t	at = shifts->rows;
	bool		added = add_pair(knots, 0, 0) && add_pair(knots, at, (uint64_t) total);

	raise_within(&spread.scale, sqrt(most), &spread, words, positions, places - total, knot_cost);
	raise_within(&spread.density, MIN(places / MAX(positions, 1), 1), &spread, words, positions, places - total, knot_cost);
	for (const Word *word = (const Word *) words.data; added && word < end; word++)
	{
		if (places_for(word, &spread) == 0)
			continue;
		if (word->start > at)
			added = add_pair(knots, word->start, (uint64_t) (total += (word->start - at) * spread.density));
		added = added && add_pair(knots, at = word->end, (uint64_t) (total += places_for(word, &spread)));
	}
	if (added && at < shifts->positions)
		added = add_pair(knots, shifts->positions, (uint64_t) (total + (shifts->positions - at) * spread.density));
	return added ? DONE : NO_MEMORY;
}

/* `places` has one for each row, in the order in which they were given. */
Status
store_places(const Shifts *shifts, const uint64_t *places, const uint64_t *positions,
			 const uint64_t *totals, size_t knots, Vector *table)
{
	PlaceCode	code = choose_place_code(places, shifts->rows);
	size_t		size = (totals[knots - 1] * code.width + 7) / 8 + 8;

	if (code.width > FIELD_BITS || positions[knots - 1] != shifts->positions)
		return DAMAGED;
	if (vector_extend(table, size, 1) == NULL)
		return NO_MEMORY;
	memset(table->items, 0, size);
	for (size_t knot = 0; knot + 1 < knots; knot++)
	{
		Stretch		stretch = {positions[knot], positions[knot + 1] - positions[knot], totals[knot], totals[knot + 1] - totals[knot]};

		for (uint64_t cell = totals[knot]; cell < totals[knot + 1]; cell++)
		{
			uint64_t	position = MIN(stored_position(&stretch, cell), shifts->positions - 1);
			uint64_t	place = places[shifts->order[row_at(shifts, (uint32_t) shifts->suffixes[position])]];

			store_bits(table->items, cell * code.width,
					   ((place >> PLACE_OFFSET_BITS) - code.first_block) * code.block_rows + (place & low_mask(PLACE_OFFSET_BITS)));
		}
	}
	return DONE;
}
