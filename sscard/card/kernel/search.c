/*
 * The paper's bidirectional estimation: the longest end of a piece that the
 * tree holds is found forwards, and the rest by backward search.
 */
#include <stdlib.h>

#include "kernel.h"

#define TERMINATOR 0
#define ANY_SYMBOL UINT32_MAX
/* With a code point, this stands for all its spellings.  ANY_SYMBOL has the bit too. */
#define SEVERAL (UINT32_C(1) << 31)
#define SHORT_PIECE 128

/* A step on splines costs about this many exact steps. */
#define SPLINE_EFFORT 8

typedef struct
{
	const Index *index;
	uint32_t   *symbols;
	size_t		length;
	size_t		left;			/* symbols that are yet to be searched */
	bool		anchored;		/* to an end of the row, where it occurs once */
	bool		has_holes;		/* for ANY_SYMBOL */
	double		most_rows;		/* that hold the end searched so far */
	int64_t		effort;
} Search;

/* Returns false if the piece has a character that no row has. */
static bool
read_piece(Search *search, Text piece)
{
	const uint8_t *at = piece.data;
	const uint8_t *end = at + piece.size;
	bool		from_start = piece.size == 0 || at[0] != ANY_RUN;
	bool		to_end = piece.size == 0 || end[-1] != ANY_RUN;

	if (from_start)
		search->symbols[search->length++] = TERMINATOR;
	while (at < end)
	{
		uint32_t	code_point = *at++;
		uint32_t	spellings[MAX_SPELLINGS];
		unsigned	count;

		if (code_point == ANY_RUN)
			continue;
		if (code_point == ANY_CHARACTER)
		{
			search->symbols[search->length++] = ANY_SYMBOL;
			search->has_holes = true;
			continue;
		}
		if (code_point >= 0xC0)
			code_point &= code_point >= 0xF0 ? 0x07 : code_point >= 0xE0 ? 0x0F : 0x1F;
		while (at < end && (*at & 0xC0) == 0x80)
			code_point = code_point << 6 | (*at++ & 0x3F);
		if ((count = index_spellings(search->index, code_point, spellings)) == 0)
			return false;
		search->symbols[search->length++] = count == 1 ? spellings[0] : SEVERAL | code_point;
	}
	/* Every row has a terminator, so that stands for the empty piece too. */
	if (to_end || search->length == 0)
		search->symbols[search->length++] = TERMINATOR;
	search->anchored = from_start || search->symbols[search->length - 1] == TERMINATOR;
	return true;
}

HOT bool
is_empty(const Range *range)
{
	return !(range->end.high > range->start.low);
}

/* Finds the paper's starting character and the range that follows from it. */
static Range
start_in_tree(Search *search)
{
	const Index *index = search->index;

	for (size_t depth = MIN(index->height, search->length); depth > 0; depth--)
	{
		const uint32_t *tail = search->symbols + search->length - depth;
		const TreeNode *node = index->tree;
		size_t		at = 0;

		for (; at < depth && !(tail[at] & SEVERAL) && node->children > 0; at++)
			if ((node = tree_child(index, node, tail[at])) == NULL)
				return (Range) {exactly(0), exactly(0)};
		if (at == depth)
		{
			search->left = search->length - depth;
			search->most_rows = node->rows;
			return (Range) {exactly(node->start), exactly(node->end)};
		}
	}
	search->left = search->length;
	if (search->symbols[search->length - 1] != ANY_SYMBOL)
		return (Range) {exactly(0), exactly(index->positions)};
	/* The piece ends in ANY_SYMBOL, and all but the terminator are one range. */
	search->left--;
	return (Range) {exactly(index->rows), exactly(index->positions)};
}

HOT Range
step_back(Search *search, uint32_t symbol, const Range *range)
{
	search->effort -= search->index->epsilon ? SPLINE_EFFORT : 1;
	return index_step_back(search->index, symbol, range);
}

/* Searches back while there is only one range to follow. */
static void
follow_literal(Search *search, Range *range)
{
	while (search->left > 0 && !(search->symbols[search->left - 1] & SEVERAL) &&
		   !is_empty(range) && search->effort > 0)
	{
		*range = step_back(search, search->symbols[--search->left], range);
		search->most_rows = MIN(search->most_rows, range->end.high - range->start.low);
	}
}

HOT bool
keep_range(Vector *found, Range range)
{
	Range	   *slot;

	if (is_empty(&range))
		return true;
	if ((slot = vector_extend(found, 1, sizeof range)) != NULL)
		*slot = range;
	return slot != NULL;
}

static bool
try_alphabet(Search *search, const Range *known, size_t count, Vector *found)
{
	for (uint32_t symbol = 1; symbol < search->index->symbols; symbol++)
		for (size_t i = 0; i < count; i++)
			if (!keep_range(found, step_back(search, symbol, &known[i])))
				return false;
	return true;
}

static bool
try_spellings(Search *search, const uint32_t *spellings, uint32_t branches, const Range *known, size_t count, Vector *found)
{
	for (const Range *from = known; from < known + count; from++)
	{
		/* Inside a word, the first spelling mostly accounts for every occurrence. */
		double		unexplained = from->end.high - from->start.low;
		bool		everywhere = unexplained == search->index->positions && search->index->epsilon == 0;

		for (uint32_t branch = 0; branch < branches && unexplained > 0; branch++)
		{
			const TreeNode *node = tree_symbol(search->index, spellings[branch]);
			Range		range = everywhere ? (Range) {exactly(node->start), exactly(node->end)} :
				step_back(search, spellings[branch], from);

			if (!keep_range(found, range))
				return false;
			unexplained -= MAX(range.end.low - range.start.high, 0);
		}
	}
	return true;
}

/* Searches back through the next symbol in every range.  `spare` takes the ranges that are done with. */
static Status
follow_branches(Search *search, Vector *ranges, Vector *spare)
{
	uint32_t	symbol = search->symbols[search->left - 1];
	uint32_t	spellings[MAX_SPELLINGS] = {symbol};
	uint32_t	branches = symbol == ANY_SYMBOL ? search->index->symbols - 1 :
		symbol & SEVERAL ? index_spellings(search->index, symbol & ~SEVERAL, spellings) : 1;
	Vector		known = *ranges;

	if ((int64_t) known.count * branches * (search->index->epsilon ? SPLINE_EFFORT : 1) > search->effort)
		return GAVE_UP;
	*ranges = (Vector) {spare->items, 0, spare->capacity};
	*spare = known;
	search->left--;
	if (symbol == ANY_SYMBOL)
		return try_alphabet(search, known.items, known.count, ranges) ? DONE : NO_MEMORY;
	return try_spellings(search, spellings, branches, known.items, known.count, ranges) ? DONE : NO_MEMORY;
}

/* Each range holds other text, but they may share rows: bounds add up only from above. */
static Count
count_ranges(const Search *search, const Range *ranges, size_t range_count)
{
	Count		count = {{0, 0, 0}, 0};
	Bounded    *rows = &count.rows;

	for (const Range *range = ranges; range < ranges + range_count; range++)
	{
		Bounded		found = {MAX(range->end.low - range->start.high, 0),
			MAX(range->end.value - range->start.value, 0), range->end.high - range->start.low};
		Bounded		repeats = {0, 0, search->anchored ? 0 : found.high};
		double		low;

		/* Repeats are known by tree node, and a last ANY_SYMBOL spans several. */
		if (!search->anchored && search->left == 0 && found.high > 1 && search->symbols[search->length - 1] != ANY_SYMBOL)
			repeats = index_repeats(search->index, range, search->length);
		low = MAX(found.low - repeats.high, found.low > 0);
		rows->low = search->anchored ? rows->low + low : MAX(rows->low, low);
		rows->value += MAX(found.value - MAX(repeats.value, 0), MIN(found.value, 1));
		rows->high += found.high - MAX(repeats.low, 0);
		count.occurrences += found.value;
	}
	rows->high = MAX(MIN(rows->high, search->most_rows), 0);
	rows->low = search->left > 0 ? 0 : MIN(rows->low, rows->high);
	rows->value = MAX(rows->low, MIN(rows->value, rows->high));
	return count;
}

/* The ranges hold the spellings of one folded text, whose repeats a view knows. */
static Count
count_spellings(const Search *search, const Range *ranges, size_t range_count)
{
	double		occurrences = 0;
	double		repeats = 0;
	double		rows;

	for (const Range *range = ranges; range < ranges + range_count; range++)
	{
		occurrences += range->end.value - range->start.value;
		repeats += index_folded_repeats(search->index, range, search->length);
	}
	rows = MAX(MIN(occurrences - repeats, search->most_rows), 0);
	return (Count) {{rows, rows, rows}, occurrences};
}

static Status
run_search(Search *search, Count *count, Vector *ranges, bool keep_ranges)
{
	Range		range = start_in_tree(search);
	bool		in_tree = search->left == 0 && search->symbols[search->length - 1] != ANY_SYMBOL;
	Status		status = DONE;

	follow_literal(search, &range);
	if (is_empty(&range))
		return DONE;
	if (search->left > 0 || keep_ranges)
	{
		Vector		spare = {0};

		if (vector_extend(ranges, 1, sizeof range) == NULL)
			return NO_MEMORY;
		*(Range *) ranges->items = range;
		while (status == DONE && search->left > 0 && ranges->count > 0)
			status = follow_branches(search, ranges, &spare);
		free(spare.items);
		if (status == DONE && ranges->count > 1 && !search->has_holes && !search->anchored && search->index->epsilon == 0)
			*count = count_spellings(search, ranges->items, ranges->count);
		else
			*count = count_ranges(search, ranges->items, ranges->count);
	}
	else if (in_tree)
		*count = (Count) {{search->most_rows, search->most_rows, search->most_rows}, range.end.value - range.start.value};
	else
		*count = count_ranges(search, &range, 1);
	return status;
}

Status
search_piece(const Index *index, Text piece, int64_t effort, Count *count, Vector *ranges)
{
	uint32_t	short_symbols[SHORT_PIECE + 2];
	Search		search = {.index = index, .most_rows = index->rows, .effort = effort};
	Vector		own_ranges = {0};
	Status		status = DONE;

	*count = (Count) {{0, 0, 0}, 0};
	search.symbols = piece.size <= SHORT_PIECE ? short_symbols : malloc((piece.size + 2) * sizeof(uint32_t));
	if (search.symbols == NULL)
		return NO_MEMORY;
	if (read_piece(&search, piece))
		status = run_search(&search, count, ranges ? ranges : &own_ranges, ranges != NULL);
	if (search.symbols != short_symbols)
		free(search.symbols);
	free(own_ranges.items);
	return status;
}
