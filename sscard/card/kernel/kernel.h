/*
 * The kernel's contract.  Nothing behind it knows of Python.
 *
 * Text is UTF-8, in which three bytes that UTF-8 never uses have a meaning.
 * A "glob" is such text with wildcards, and must match a whole row.  A "piece"
 * is a glob that has ANY_RUN at its two ends at most.
 *
 * A "position" is an index into the sorted cyclic shifts of all rows, and
 * every range is half open.  Symbol 0 is the terminator; the other symbols
 * number the alphabet in code point order.  A "key" is symbol << shift | position.
 */
#ifndef SSCARD_KERNEL_H
#define SSCARD_KERNEL_H

#include "reader.h"
#include "sequence.h"

#define ANY_RUN 0xFD
#define ANY_CHARACTER 0xFE
#define ROW_END 0xFF

#define MAX_POSITIONS (UINT64_C(1) << 30)
#define MAX_SYMBOLS 0x110001
#define MAX_HEIGHT 64
#define MAX_NODES (1 << 22)
#define MAX_REPEAT_LEVELS 32
#define MAX_PATTERN_LENGTH 10000
#define MAX_SPELLINGS 8
#define SYMBOL_BITS 21
#define PLACE_OFFSET_BITS 16

typedef struct
{
	const uint8_t *data;
	size_t		size;
} Text;

/* These take from the front of a record.  A number past its end is cut short. */
static inline uint64_t
take_number(Text *record, size_t size)
{
	uint64_t	number = 0;

	for (unsigned shift = 0; shift < 8 * size && record->size > 0; shift += 8, record->size--)
		number |= (uint64_t) *record->data++ << shift;
	return number;
}

static inline bool
take_text(Text *record, uint64_t size, Text *taken)
{
	if (size > record->size)
		return false;
	*taken = (Text) {record->data, size};
	*record = (Text) {record->data + size, record->size - size};
	return true;
}

static inline bool
take_sequence(Text *record, uint64_t size, Sequence *sequence)
{
	Text		taken;

	return take_text(record, size, &taken) && sequence_open(sequence, taken.data, taken.size);
}

static inline uint8_t *
write_utf8(uint8_t *out, uint32_t code_point)
{
	int			trail = (code_point >= 0x80) + (code_point >= 0x800) + (code_point >= 0x10000);

	*out++ = (uint8_t) (trail ? 0xFF80 >> trail | code_point >> 6 * trail : code_point);
	while (trail-- > 0)
		*out++ = 0x80 | (code_point >> 6 * trail & 0x3F);
	return out;
}

/* The stored sequences, in file order.  docs/format.md describes each. */
enum
{
	ALPHABET, TREE_EDGES, TREE_STARTS, TREE_ROWS,
	RANK_KEYS, RANK_TOTALS,
	REPEAT_LENGTHS, REPEAT_STARTS, REPEAT_KEYS, REPEAT_TOTALS,
	SEQUENCES
};

/* Node 0 is the root, 1 + s is symbol s, and the deeper nodes follow level by level. */
typedef struct
{
	uint32_t	symbol;
	uint32_t	start;
	uint32_t	end;
	uint32_t	rows;
	uint32_t	first_child;
	uint32_t	children;
} TreeNode;

/* Makes an index of some text answer for that text folded, a character at a time. */
typedef struct
{
	uint64_t   *moves;			/* sorted: folded code point << SYMBOL_BITS | symbol */
	uint32_t	move_count;
	Sequence	repeat_keys;	/* a position << depth_bits | a depth */
	Sequence	repeat_totals;
	unsigned	depth_bits;
} View;

/* Where the rows of some positions lay in their table. */
typedef struct
{
	Sequence	positions;		/* the knots of a line that counts those positions; none without places */
	Sequence	totals;
	Bytes		table;
	uint64_t	first_block;
	uint64_t	block_rows;
	unsigned	width;
} Places;

typedef struct
{
	View		view;
	Places		places;
	Sequence	sequences[SEQUENCES];
	uint32_t	epsilon;		/* the ranks' error; 0 if they are stored whole */
	uint32_t	repeat_epsilon;
	uint32_t	height;
	uint32_t	rows;
	uint32_t	positions;
	unsigned	shift;
	uint32_t	symbols;
	uint32_t   *code_points;	/* [symbols] */
	uint32_t   *shown;			/* the same, but folded in a view */
	TreeNode   *tree;			/* unpacked as searches reach it; an `end` of 0 means not yet */
	uint32_t	low_symbols[256];	/* by code point; 0 if absent */
} Index;

/* An estimate between bounds that hold. */
typedef struct
{
	double		low;
	double		value;
	double		high;
} Bounded;

typedef struct
{
	Bounded		start;
	Bounded		end;
} Range;

static inline Bounded
exactly(uint64_t value)
{
	return (Bounded) {(double) value, (double) value, (double) value};
}

typedef struct
{
	Bounded		rows;
	double		occurrences;
} Count;

typedef enum
{
	DONE, GAVE_UP, DAMAGED, NO_MEMORY
} Status;

/* A malloc'd array that grows; whoever declares it frees its items. */
typedef struct
{
	void	   *items;
	size_t		count;
	size_t		capacity;
} Vector;

/* vector.c: returns room for `count` more items, or NULL without memory. */
extern void *vector_extend(Vector *vector, size_t count, size_t item_size);

/* open.c: the index starts zeroed, and part_close is due even if part_open fails. */
extern Status part_open(Index *index, Text part);
extern Status part_add_view(Index *index, Text view);
extern Status part_add_places(Index *index, Text places);
extern void part_close(Index *index);
extern void choose_instructions(void);

/* tree.c: tree_child returns NULL if a node with children has none by this symbol. */
extern void tree_unpack_symbol(const Index *index, uint32_t symbol);
extern const TreeNode *tree_child(const Index *index, const TreeNode *parent, uint32_t symbol);
extern Status tree_check(const Index *index);

HOT const TreeNode *
tree_symbol(const Index *index, uint32_t symbol)
{
	if (index->tree[1 + symbol].end == 0)
		tree_unpack_symbol(index, symbol);
	return &index->tree[1 + symbol];
}

/* index.c */
extern unsigned index_spellings(const Index *index, uint32_t code_point, uint32_t symbols[MAX_SPELLINGS]);
extern Range index_step_back(const Index *index, uint32_t symbol, const Range *range);
extern double index_folded_repeats(const Index *index, const Range *range, size_t length);
extern Bounded index_repeats(const Index *index, const Range *range, size_t length);

/*
 * search.c: counts a piece, with `effort` as the limit on work.  On GAVE_UP the
 * count is that of some end of the piece, with a low bound of 0.  `ranges`, if
 * given, receives the Ranges of its occurrences.
 */
extern Status search_piece(const Index *index, Text piece, int64_t effort, Count *count, Vector *ranges);

/*
 * What a part's rows are to its column.  The last two mend a view: rows as it
 * wrongly folds them, and as they should be.
 */
typedef enum
{
	BUILT, INSERTED, DELETED, INSERT_TREE, DELETE_TREE, MISFOLDED, REFOLDED, ROLES
} Role;

typedef struct
{
	const Index *index;
	Role		role;
	double		weight;
} Term;

/* A column's count is a sum over its parts. */
typedef struct
{
	Term	   *terms;
	size_t		count;
	double		unsampled;		/* rows that a sampled build left out */

	/* sum_weigh fills the rest, and the terms' weights */
	double		sample_fraction;
	double		text_rows;
	int64_t		effort;			/* for each part */
} Sum;

/* sum.c: sum_add takes in one term's rows, and sum_settle makes a column's of the total. */
extern void sum_weigh(Sum *sum);
extern void sum_add(Bounded *total, const Term *term, Bounded rows);
extern Bounded sum_settle(const Sum *sum, Bounded total);
extern Status sum_literal(const Sum *sum, Text glob, Bounded *rows);

#define SHORT_GLOB 128

typedef struct
{
	Text		text;
	uint8_t    *buffer;
	uint8_t		short_buffer[SHORT_GLOB];
} Glob;

/* like.c: read_literal fails for any other pattern.  Either way, the caller frees glob->buffer. */
extern bool is_literal(Text glob);
extern bool read_literal(const char *like, size_t size, Glob *glob);

/*
 * walk.c: appends to `rows` the row around each of `limit` evenly spread
 * positions of `ranges`, for at most `effort` characters, of which the second
 * half starts no new row.  Exact indexes only.
 */
extern Status walk_rows(const Index *index, const Vector *ranges, uint64_t limit, int64_t effort, Vector *rows);

/* walk.c: moves each of up to LANES positions one character along its row, and gives the symbol passed. */
#define LANES 16

extern void walk_step(const Index *index, uint64_t *positions, uint64_t *symbols, int count);

/* draw.c: see reader_draw.  Returns how many were drawn. */
typedef struct
{
	size_t		limit;
	int64_t		effort;
	ReaderDraw *draws;
	double		occurrences;
	bool		complete;
} Drawing;

extern size_t draw_places(const Sum *sum, Text glob, Drawing *drawing);

/* match.c */
typedef struct
{
	uint64_t	rows;			/* examined before the effort ran out */
	double		weight;			/* their sum of 1 / occurrences of the piece */
	double		matched;		/* the same, for rows that match every glob */
} Tally;

extern Tally match_rows(Text rows, Text piece, const Text *globs, size_t glob_count, int64_t effort);

#endif
