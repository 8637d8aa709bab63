/* The pruned suffix tree, whose nodes are unpacked when a search first reaches them. */
#include "kernel.h"

/* Where the children of `node` start.  Those of the root are fixed, whatever the file says. */
static uint32_t
first_child_of(const Index *index, uint64_t node)
{
	uint64_t	edges = sequence_rank(&index->sequences[TREE_EDGES], node * index->symbols);

	return (uint32_t) MAX(edges, index->symbols) + 1;
}

/* Unpacks the nodes from..to, which are children of `parent`. */
static void
unpack_nodes(const Index *index, const TreeNode *parent, uint32_t from, uint32_t to)
{
	Cursor		edges = cursor_at(&index->sequences[TREE_EDGES], from - 1);
	Cursor		starts = cursor_at(&index->sequences[TREE_STARTS], from - 1);
	Cursor		totals = cursor_at(&index->sequences[TREE_ROWS], from - 1);
	uint64_t	start = cursor_next(&starts) & low_mask(index->shift);
	uint64_t	rows_before = cursor_next(&totals);
	uint32_t	first_child = first_child_of(index, from);

	for (uint32_t node = from; node < to; node++)
	{
		bool		last = node + 1 == parent->first_child + parent->children;
		uint64_t	end = last ? parent->end : cursor_next(&starts) & low_mask(index->shift);
		uint64_t	rows = cursor_next(&totals) - rows_before;
		uint32_t	after = first_child_of(index, node + 1);

		end = MAX(MIN(end, parent->end), 1);
		index->tree[node] = (TreeNode) {
			(uint32_t) (cursor_next(&edges) % index->symbols), (uint32_t) MIN(start, end), (uint32_t) end,
			(uint32_t) rows, first_child, first_child > node && after > first_child ? after - first_child : 0
		};
		start = end;
		rows_before += rows;
		first_child = after;
	}
}

/* The first level is unpacked node by node, since an alphabet can be large. */
void
tree_unpack_symbol(const Index *index, uint32_t symbol)
{
	unpack_nodes(index, index->tree, 1 + symbol, 2 + symbol);
}

const TreeNode *
tree_child(const Index *index, const TreeNode *parent, uint32_t symbol)
{
	const TreeNode *child = &index->tree[parent->first_child];

	if (parent == index->tree)
		return tree_symbol(index, symbol);
	if (child->end == 0)
		unpack_nodes(index, parent, parent->first_child, parent->first_child + parent->children);
	for (uint32_t span = parent->children; span > 1; span -= span / 2)
		child += span / 2 & -(uint32_t) (child[span / 2].symbol <= symbol);
	return child->symbol == symbol ? child : NULL;
}

/* Searches are safe on any tree.  This tells whether the edges make one at all. */
Status
tree_check(const Index *index)
{
	const Sequence *sequence = &index->sequences[TREE_EDGES];
	Cursor		edges = cursor_at(sequence, 0);
	uint64_t	before = 0;

	for (uint64_t node = 1; node <= sequence->count; node++)
	{
		uint64_t	edge = cursor_next(&edges);

		if (node <= index->symbols ? edge != node - 1 : edge <= before || edge >= node * index->symbols)
			return DAMAGED;
		before = edge;
	}
	return DONE;
}
