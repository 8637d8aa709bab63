/* Allocating, growing and sorting. */
#define _DEFAULT_SOURCE
#include <sys/mman.h>

#include "building.h"

#define HUGE_PAGE ((size_t) 2 << 20)
#define SHORT_RUN 8

/* With small pages, most random reads would miss the TLB as well as the cache. */
void *
allocate(size_t count, size_t item_size)
{
	size_t		size = count * item_size + 1;
	void	   *data;

	if (size < HUGE_PAGE)
		return malloc(size);
	if (posix_memalign(&data, HUGE_PAGE, size) != 0)
		return NULL;
#ifdef MADV_HUGEPAGE
	madvise(data, size - size % HUGE_PAGE, MADV_HUGEPAGE);
#endif
	return data;
}

bool
add_pair(Pairs *pairs, uint64_t key, uint64_t value)
{
	uint64_t   *key_slot = vector_extend(&pairs->keys, 1, sizeof key);
	uint64_t   *value_slot = vector_extend(&pairs->values, 1, sizeof value);

	if (key_slot == NULL || value_slot == NULL)
		return false;
	*key_slot = key;
	*value_slot = value;
	return true;
}

static void
sort_short_run(Entry *entries, size_t count)
{
	for (size_t i = 1; i < count; i++)
	{
		Entry		entry = entries[i];
		size_t		at = i;

		for (; at > 0 && entries[at - 1].key > entry.key; at--)
			entries[at] = entries[at - 1];
		entries[at] = entry;
	}
}

/* A merge sort.  `spare` has room for half of the entries. */
void
sort_entries(Entry *entries, Entry *spare, size_t count)
{
	size_t		half = count / 2;
	const Entry *left = spare;
	const Entry *right = entries + half;
	Entry	   *out = entries;

	if (count <= SHORT_RUN)
	{
		sort_short_run(entries, count);
		return;
	}
	sort_entries(entries, spare, half);
	sort_entries(entries + half, spare, count - half);
	if (right[-1].key <= right->key)
		return;
	memcpy(spare, entries, half * sizeof *spare);
	while (left < spare + half && right < entries + count)
	{
		bool		from_right = right->key < left->key;

		*out++ = *(from_right ? right : left);
		right += from_right;
		left += !from_right;
	}
	memcpy(out, left, (size_t) (spare + half - left) * sizeof *out);
}
