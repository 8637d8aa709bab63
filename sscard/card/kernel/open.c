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
	index->shown = index->code_points;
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

/* Two sequences that follow their sizes. */
static bool
take_sequence_pair(Text *record, Sequence *first, Sequence *second)
{
	uint64_t	first_size = take_number(record, 4);
	uint64_t	second_size = take_number(record, 4);

	return take_sequence(record, first_size, first) && take_sequence(record, second_size, second);
}

/* A view of a view has moves of its own from the same symbols, and keeps the other's repeats. */
Status
part_add_view(Index *index, Text record)
{
	View	   *view = &index->view;
	View		own = {.depth_bits = (unsigned) take_number(&record, 1)};
	Sequence	moves;
	Cursor		cursor;

	if (own.depth_bits > 16 || !take_sequence_pair(&record, &own.repeat_keys, &own.repeat_totals) ||
		!take_sequence(&record, record.size, &moves) || moves.count >= index->symbols)
		return DAMAGED;
	if (index->shown == index->code_points)
		*view = own;
	else
	{
		free(view->moves);
		free(index->shown);
		view->move_count = 0;
	}
	view->moves = malloc((moves.count + 1) * sizeof *view->moves);
	index->shown = malloc(index->symbols * sizeof *index->shown);
	if (view->moves == NULL || index->shown == NULL)
		return NO_MEMORY;
	memcpy(index->shown, index->code_points, index->symbols * sizeof *index->shown);
	for (cursor = cursor_at(&moves, 0); view->move_count < moves.count;)
	{
		uint64_t	move = view->moves[view->move_count++] = cursor_next(&cursor);
		uint64_t	symbol = move & low_mask(SYMBOL_BITS);

		if (symbol == 0 || symbol >= index->symbols || move >> SYMBOL_BITS > 0x10FFFF)
			return DAMAGED;
		index->shown[symbol] = (uint32_t) (move >> SYMBOL_BITS);
	}
	return DONE;
}

Status
part_add_places(Index *index, Text record)
{
	Places		places = {0};

	places.first_block = take_number(&record, 4);
	places.block_rows = take_number(&record, 4);
	places.width = (unsigned) take_number(&record, 1);
	if (!take_sequence_pair(&record, &places.positions, &places.totals) || record.size < 8 ||
		places.positions.count < 2 || places.totals.count != places.positions.count ||
		places.block_rows == 0 || places.block_rows > 1 << PLACE_OFFSET_BITS || places.width > FIELD_BITS)
		return DAMAGED;
	places.table = (Bytes) {record.data, record.size - 8};
	index->places = places;
	return DONE;
}

void
part_close(Index *index)
{
	if (index->shown != index->code_points)
		free(index->shown);
	free(index->code_points);
	free(index->view.moves);
	free(index->tree);
}
