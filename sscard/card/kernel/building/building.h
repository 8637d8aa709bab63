/*
 * The builder's passes.  "Rows" here are UTF-8, each followed by ROW_END.  An
 * "offset" counts symbols in the sorted rows, and a position counts shifts.
 */
#ifndef SSCARD_BUILDING_H
#define SSCARD_BUILDING_H

#include <stdlib.h>

#include "../kernel.h"

/* Above the longest pattern, so longer matches need not be told apart. */
#define MAX_SHARED 16383
#define CODE_POINTS 0x110000
/* How many suffixes ahead to ask for memory. */
#define AHEAD 32

typedef struct
{
	void	   *data;
	unsigned	width;			/* bytes: 1, 2 or 4 */
} Symbols;

/* What is known of each SPAN offsets, small enough to stay in the cache. */
#define SPAN 32

typedef struct
{
	uint32_t	rows;			/* that end before */
	uint32_t	row_ends;		/* a bit for each terminator */
	uint32_t	shared;			/* what the first offset's shift has in common with the one before */
} Span;

/* The cyclic shifts of every row, in the order of the paper's enhanced comparator. */
typedef struct
{
	/* From shifts_read */
	uint32_t	rows;
	uint32_t	positions;
	uint32_t	symbols;
	uint32_t   *code_points;	/* [symbols] */
	uint32_t   *starts;			/* [symbols + 1] each symbol's first position */
	uint32_t   *order;			/* [rows] which of the given rows each sorted row is */
	Symbols		text;			/* [positions + 1] the sorted rows, then a mark above all symbols */

	/* From shifts_sort */
	int32_t    *suffixes;		/* [positions + 1] each position's offset */
	Span	   *spans;
	uint16_t   *shared;			/* [positions] what a shift has in common with the one before */
	uint16_t   *lengths;		/* [positions] up to what length it repeats an earlier one of its row */
	uint32_t   *next;			/* [positions] the position of the shift one further along the row */
} Shifts;

/* Two Vectors of uint64_t, of one length. */
typedef struct
{
	Vector		keys;
	Vector		values;
} Pairs;

typedef struct
{
	uint64_t	key;
	uint32_t	value;
} Entry;

HOT uint32_t
symbol_at(Symbols text, size_t offset)
{
	return text.width == 1 ? ((uint8_t *) text.data)[offset] :
		text.width == 2 ? ((uint16_t *) text.data)[offset] : ((uint32_t *) text.data)[offset];
}

HOT void
set_symbol(Symbols text, size_t offset, uint32_t symbol)
{
	if (text.width == 1)
		((uint8_t *) text.data)[offset] = (uint8_t) symbol;
	else if (text.width == 2)
		((uint16_t *) text.data)[offset] = (uint16_t) symbol;
	else
		((uint32_t *) text.data)[offset] = symbol;
}

HOT void
prefetch_symbol(Symbols text, size_t offset)
{
	__builtin_prefetch((const void *) ((uintptr_t) text.data + offset * text.width));
}

HOT uint32_t
row_at(const Shifts *shifts, uint32_t offset)
{
	const Span *span = &shifts->spans[offset / SPAN];

	return span->rows + count_ones(span->row_ends & low_mask(offset % SPAN));
}

/* Moves past a character that is not ROW_END. */
HOT uint32_t
read_character(const uint8_t **at)
{
	uint32_t	code_point = *(*at)++;

	if (code_point < 0x80)
		return code_point;
	code_point &= code_point >= 0xF0 ? 0x07 : code_point >= 0xE0 ? 0x0F : 0x1F;
	while ((**at & 0xC0) == 0x80)
		code_point = code_point << 6 | (*(*at)++ & 0x3F);
	return MIN(code_point, CODE_POINTS - 1);
}

/* The target must be zeroed, and have 8 bytes to spare. */
HOT void
store_bits(uint8_t *data, uint64_t bit, uint64_t value)
{
	uint64_t	word;

	memcpy(&word, data + (bit >> 3), sizeof word);
	word |= little_endian(value << (bit & 7));
	memcpy(data + (bit >> 3), &word, sizeof word);
}

/* arrays.c: `allocate` is malloc for what is read in random order.  The sort is stable. */
extern void *allocate(size_t count, size_t item_size);
extern bool add_pair(Pairs *pairs, uint64_t key, uint64_t value);
extern void sort_entries(Entry *entries, Entry *spare, size_t count);

/* shifts.c: the struct starts zeroed, and shifts_free is due whatever fails. */
extern Status shifts_read(Shifts *shifts, Text rows);
/* The two are sequences: the positions that are charged with repeats, and the charges' running sum. */
extern Status shifts_sort(Shifts *shifts, Vector *charged, Vector *totals);
extern void shifts_free(Shifts *shifts);
extern Status shifts_row(const Shifts *shifts, uint32_t number, Vector *row);
/* Fills in the keys of `count` positions. */
extern void shifts_keys(const void *shifts, uint64_t first, size_t count, uint64_t *keys);
/* Appends symbol, start, end and rows, as uint64_t, for each child at `depth` of a tree node. */
extern Status shifts_children(const Shifts *shifts, uint32_t start, uint32_t end, uint32_t depth, Vector *children);

/* rows.c: `starts` receives where each row starts, and `order` the rows' numbers when sorted. */
extern size_t count_rows(Text rows, uint8_t row_end, size_t *longest);
extern Status sort_rows(Text rows, uint32_t count, uint32_t *starts, uint32_t *order);

/* suffixes.c: the symbols are below `symbols`. */
extern Status sort_suffixes(Symbols text, int32_t count, uint32_t symbols, int32_t *suffixes);

/*
 * repeats.c: find_repeats fills `spans`, `shared` and `lengths`, and leaves
 * each position's charge in `next` and the symbol before its shift in `before`.
 *
 * The other two count repeats as they would be if each symbol were replaced by
 * its letter.  The first needs no sorted shifts, and gives the second `lengths`
 * by offset.  Its keys are a position << *depth_bits | a depth.
 */
extern Status find_repeats(Shifts *shifts, Symbols before);
extern Status find_folded_lengths(const Shifts *shifts, const uint32_t *letters, uint16_t *lengths);
extern Status charge_folded_repeats(const Shifts *shifts, const uint16_t *lengths, Pairs *charges, unsigned *depth_bits);

/* spline.c: `forced` is NULL or holds a flag for each position.  A knot is a key and a total. */
#define KNOT_BEFORE 1
#define KNOT_AFTER 2

extern Status fit_ranks(const Shifts *shifts, const uint8_t *forced, int64_t epsilon, Pairs *knots);
extern Status fit_repeats(const Shifts *shifts, const uint64_t *lengths, size_t levels, int64_t epsilon,
						  Pairs *knots, uint64_t *starts);

/* sequence.c: returns a malloc'd encoding of values below 2^55, or NULL without memory. */
typedef void (*ValueSource) (const void *source, uint64_t first, size_t count, uint64_t *values);

extern uint8_t *sequence_pack(ValueSource read, const void *source, uint64_t count, size_t *size);

/*
 * folding.c: `folded` holds the same rows as `rows`, each folded.  The first
 * gives each code point's usual fold, as code point << 32 | fold and a vote.
 * The second maps rows by `folds`, which has an entry for each code point up to
 * the greatest, and appends each that comes out wrong and what it should be.
 */
extern Status learn_folds(Text rows, Text folded, Pairs *folds);
extern Status find_odd_rows(Text rows, Text folded, const uint32_t *folds, size_t fold_count, size_t limit,
							Vector *wrong, Vector *right);

/* sampling.c: knots are a position and the number of places stored before it. */
typedef enum
{
	SEPARATOR, LETTER, IDEOGRAPH
} SymbolKind;

typedef struct
{
	uint64_t	first_block;
	uint64_t	block_rows;
	unsigned	width;
} PlaceCode;

/* The positions whose shifts start with one word. */
typedef struct
{
	uint32_t	start;
	uint32_t	end;
	float		interest;
} Word;

extern PlaceCode choose_place_code(const uint64_t *places, size_t count);
extern Status find_words(const Shifts *shifts, const uint8_t *kinds, Vector *words);
extern Status spread_places(const Shifts *shifts, Text words, double places, double knot_cost, double most, Pairs *knots);
extern Status store_places(const Shifts *shifts, const uint64_t *places, const uint64_t *positions,
						   const uint64_t *totals, size_t knots, Vector *table);

#endif
