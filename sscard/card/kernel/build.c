/* The passes over a suffix array that numpy cannot make. */
#include <stdlib.h>

#include "kernel.h"

/* How many suffixes ahead to ask for memory. */
#define AHEAD 32

typedef struct
{
	uint32_t	shared;			/* symbols in common with the suffix sorted before */
	uint32_t	row;
} Suffix;

/* A suffix tree node on the path to the current suffix. */
typedef struct
{
	uint32_t	depth;
	uint32_t	first_split;	/* positions at which one child ends and another starts */
	uint32_t	last_split;
} Node;

/* Sorts the L-triples by symbol, then position.  A triple's rank is then its index. */
Status
build_keys(const uint32_t *text, const int32_t *suffixes, uint64_t count,
		   const int64_t *starts, size_t symbols, uint64_t *keys)
{
	unsigned	shift = bit_length(count);
	int64_t    *next = malloc(symbols * sizeof *next);

	if (next == NULL)
		return NO_MEMORY;
	memcpy(next, starts, symbols * sizeof *next);
	for (uint64_t position = 0; position < count; position++)
	{
		uint64_t	symbol = suffixes[position] > 0 ? text[suffixes[position] - 1] : 0;

		__builtin_prefetch(&text[suffixes[MIN(position + AHEAD, count - 1)]]);
		keys[next[symbol]++] = symbol << shift | position;
	}
	free(next);
	return DONE;
}

/* Longest common prefixes in text order (Kärkkäinen, Manzini and Puglisi), stopping at terminators. */
static void
describe_suffixes(const uint32_t *text, const int32_t *suffixes, uint64_t count, Suffix *about)
{
	uint32_t	shared = 0;
	uint32_t	row = 0;

	/* For now, `shared` holds the offset of the suffix sorted before. */
	for (uint64_t position = 0; position < count; position++)
	{
		__builtin_prefetch(&about[suffixes[MIN(position + AHEAD, count - 1)]], 1);
		about[suffixes[position]].shared = (uint32_t) suffixes[position - (position > 0)];
	}
	for (uint64_t offset = 0; offset < count; offset++)
	{
		const uint32_t *other = text + about[offset].shared;

		__builtin_prefetch(&text[about[MIN(offset + AHEAD, count - 1)].shared]);
		while (text[offset + shared] != 0 && text[offset + shared] == other[shared])
			shared++;
		about[offset] = (Suffix) {shared, row};
		row += text[offset] == 0;
		shared -= shared > 0;
	}
}

/*
 * Pairs each suffix with the one sorted last before it in the same row.  Their
 * common length goes to `lengths`.  The pair is also charged to a position
 * inside their lowest common ancestor, so that the charges inside any node's
 * range count its repeats (Sadakane's document counting).
 */
static void
pair_suffixes(const Suffix *about, const int32_t *suffixes, uint32_t count,
			  uint32_t *last_of_row, Node *path, uint8_t *shared, uint8_t *lengths, uint32_t *charges)
{
	uint32_t	top = 0;

	path[0] = (Node) {0, 0, 0};
	for (uint32_t position = 0; position < count; position++)
	{
		Suffix		suffix = about[suffixes[position]];
		uint32_t	partner = last_of_row[suffix.row];
		uint32_t	ancestor = 0;

		__builtin_prefetch(&about[suffixes[MIN(position + AHEAD, count - 1)]]);
		__builtin_prefetch(&last_of_row[about[suffixes[MIN(position + AHEAD / 2, count - 1)]].row]);
		while (path[top].depth > suffix.shared)
			top--;
		if (path[top].depth < suffix.shared)
			path[++top] = (Node) {suffix.shared, position, 0};
		path[top].last_split = position;

		/* The shallowest node that has split since the partner. */
		for (uint32_t span = top + 1; span > 1; span -= span / 2)
			ancestor += span / 2 & -(uint32_t) (path[ancestor + span / 2 - 1].last_split <= partner);
		shared[position] = (uint8_t) MIN(suffix.shared, UINT8_MAX);
		lengths[position] = (uint8_t) MIN(path[ancestor].depth, UINT8_MAX);
		charges[path[ancestor].first_split] += ancestor > 0;
		last_of_row[suffix.row] = position;
	}
}

/* `shared` receives the longest common prefixes by position.  `charges` must be zeroed. */
Status
build_repeats(const uint32_t *text, const int32_t *suffixes, uint64_t count,
			  uint8_t *shared, uint8_t *lengths, uint32_t *charges)
{
	/* The last two are sized for the worst case; pages that are never written take no memory. */
	Suffix	   *about = malloc(count * sizeof *about);
	uint32_t   *last_of_row = calloc(count, sizeof *last_of_row);
	Node	   *path = malloc((count + 1) * sizeof *path);
	Status		status = about && last_of_row && path ? DONE : NO_MEMORY;

	if (status == DONE)
	{
		describe_suffixes(text, suffixes, count, about);
		pair_suffixes(about, suffixes, (uint32_t) count, last_of_row, path, shared, lengths, charges);
	}
	free(about);
	free(last_of_row);
	free(path);
	return status;
}
