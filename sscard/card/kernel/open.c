/* Opens one stored part.  Every new connection does, so little is read ahead. */
#include <stdlib.h>

#include "kernel.h"

/* The words of a part's header.  The size of each section follows them. */
enum
{
	ROWS, CHARACTERS, TEXT_BYTES, EPSILON, REPEAT_EPSILON, HEIGHT, SECTION_SIZES,
	SAMPLE_SIZE = SECTION_SIZES + SEQUENCES,
	HEADER_WORDS
};

bool		cpu_has_bit_instructions;

void
choose_instructions(void)
{
#if defined(__x86_64__) && !defined(SSCARD_PORTABLE_BITS)
	cpu_has_bit_instructions = __builtin_cpu_supports("popcnt") && __builtin_cpu_supports("bmi2");
#endif
}

static Status
unpack_alphabet(Index *index)
{
	Cursor		alphabet = cursor_at(&index->sequences[ALPHABET], 0);

	if ((index->code_points = calloc(index->symbols, sizeof(uint32_t))) == NULL)
		return NO_MEMORY;
	for (uint32_t symbol = 1; symbol < index->symbols; symbol++)
	{
		uint64_t	code_point = cursor_next(&alphabet);

		if (code_point > 0x10FFFF)
			return DAMAGED;
		index->code_points[symbol] = (uint32_t) code_point;
		if (code_point < 256)
			index->low_symbols[code_point] = symbol;
	}
	return DONE;
}

static bool
read_header(Index *index, Text part)
{
	uint32_t	words[HEADER_WORDS];

	if (part.size < sizeof words)
		return false;
	for (int i = 0; i < HEADER_WORDS; i++)
		words[i] = (uint32_t) take_number(&part, 4);
	for (int i = 0; i < SEQUENCES; i++)
		if (!take_sequence(&part, words[SECTION_SIZES + i], &index->sequences[i]))
			return false;
	index->rows = words[ROWS];
	index->positions = words[ROWS] + words[CHARACTERS];
	index->epsilon = words[EPSILON];
	index->repeat_epsilon = words[REPEAT_EPSILON];
	index->height = words[HEIGHT];
	return part.size == words[SAMPLE_SIZE] && words[ROWS] > 0 &&
		(uint64_t) words[ROWS] + words[CHARACTERS] <= MAX_POSITIONS;
}

Status
part_open(Index *index, Text part)
{
	const Sequence *sequences = index->sequences;

	if (!read_header(index, part) ||
		sequences[ALPHABET].count >= MAX_SYMBOLS || sequences[TREE_EDGES].count > MAX_NODES ||
		sequences[TREE_EDGES].count <= sequences[ALPHABET].count ||
		index->height < 1 || index->height > MAX_HEIGHT || sequences[REPEAT_LENGTHS].count > MAX_REPEAT_LEVELS ||
		(index->epsilon == 0 && sequences[RANK_KEYS].count != index->positions))
		return DAMAGED;
	index->symbols = (uint32_t) sequences[ALPHABET].count + 1;
	index->shift = bit_length(index->positions);

	/* Pages that are never written take no memory. */
	if ((index->tree = calloc(sequences[TREE_EDGES].count + 1, sizeof(TreeNode))) == NULL)
		return NO_MEMORY;
	index->tree[0] = (TreeNode) {.end = index->positions, .first_child = 1, .children = index->symbols};
	return unpack_alphabet(index);
}

void
part_close(Index *index)
{
	free(index->code_points);
	free(index->tree);
}
