/* Checks a stored index, and unpacks the small parts of it that every search reads. */
#include <stdlib.h>

#include "kernel.h"

/* Reads a sequence from its start. */
typedef struct
{
	const Sequence *sequence;
	uint64_t	next;
	Block		block;
} Reader;

static uint64_t
read_next(Reader *reader)
{
	if (reader->next % BLOCK_VALUES == 0)
		reader->block = block_of_index(reader->sequence, reader->next);
	return block_get(reader->sequence, &reader->block, reader->next++);
}

static Status
unpack_alphabet(Index *index)
{
	Reader		alphabet = {.sequence = &index->sequences[ALPHABET]};

	if ((index->code_points = calloc(index->symbols, sizeof(uint32_t))) == NULL)
		return NO_MEMORY;
	for (uint32_t symbol = 1; symbol < index->symbols; symbol++)
	{
		uint64_t	code_point = read_next(&alphabet);

		if (code_point > 0x10FFFF)
			return DAMAGED;
		index->code_points[symbol] = (uint32_t) code_point;
		if (code_point < 256)
			index->low_symbols[code_point] = symbol;
	}
	return DONE;
}

static Status
unpack_tree(Index *index)
{
	Reader		edges = {.sequence = &index->sequences[TREE_EDGES]};
	Reader		starts = {.sequence = &index->sequences[TREE_STARTS]};
	Reader		totals = {.sequence = &index->sequences[TREE_ROWS]};
	uint64_t	nodes = edges.sequence->count + 1;
	uint64_t	rows_before = read_next(&totals);
	TreeNode   *tree;

	if ((tree = index->tree = calloc(nodes, sizeof *tree)) == NULL)
		return NO_MEMORY;
	tree[0].end = index->positions;
	for (uint32_t node = 1; node < nodes; node++)
	{
		uint64_t	edge = read_next(&edges);
		uint64_t	start = read_next(&starts) & low_mask(index->shift);
		uint64_t	rows = read_next(&totals) - rows_before;
		TreeNode   *parent = &tree[MIN(edge / index->symbols, node)];

		if (parent->children++ == 0)
			parent->first_child = node;
		else
			tree[node - 1].end = (uint32_t) start;
		if (parent == &tree[node] || parent->first_child + parent->children != node + 1 ||
			start >= parent->end || (parent->children > 1 && start <= tree[node - 1].start))
			return DAMAGED;
		tree[node] = (TreeNode) {(uint32_t) (edge % index->symbols), (uint32_t) start, parent->end, (uint32_t) rows, 0, 0};
		rows_before += rows;
	}
	return tree[0].children == index->symbols ? DONE : DAMAGED;
}

Status
index_open(Index *index)
{
	const Sequence *sequences = index->sequences;
	Status		status;

	if (sequences[ALPHABET].count >= MAX_SYMBOLS || sequences[TREE_EDGES].count > MAX_NODES ||
		index->positions > MAX_POSITIONS ||
		index->height < 1 || index->height > MAX_HEIGHT || sequences[REPEAT_LENGTHS].count > MAX_REPEAT_LEVELS ||
		(index->epsilon == 0 && sequences[RANK_KEYS].count != index->positions))
		return DAMAGED;
	index->symbols = (uint32_t) sequences[ALPHABET].count + 1;
	index->shift = bit_length(index->positions);
	status = unpack_alphabet(index);
	return status == DONE ? unpack_tree(index) : status;
}

void
index_close(Index *index)
{
	free(index->code_points);
	free(index->tree);
}
