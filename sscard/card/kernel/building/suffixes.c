/*
 * Suffix sorting by induction (SA-IS, of Nong, Zhang and Chan), in linear time.
 *
 * A suffix is "small" if it sorts before the next one, and a "valley" if it is
 * small and the one before it is not.  Once the valleys are in order, one pass
 * from each end puts the rest in order.  The valleys' order comes from naming
 * the stretches between them, and sorting the suffixes of those names.
 */
#include "building.h"

/* Marks an entry from which the current pass induces nothing. */
#define IDLE INT32_MIN

typedef struct
{
	int32_t		count;
	uint32_t	symbols;
	int32_t    *suffixes;
	int32_t    *starts;			/* [symbols + 1] */
	int32_t    *slots;			/* [symbols] where each bucket is filled next */
	int32_t    *valleys;		/* in text order */
	int32_t		valley_count;
} Sorting;

HOT void
count_symbols(Symbols text, const Sorting *sorting)
{
	int32_t    *starts = sorting->starts;

	memset(starts, 0, (sorting->symbols + 1) * sizeof *starts);
	for (int32_t at = 0; at < sorting->count; at++)
		starts[symbol_at(text, (size_t) at) + 1]++;
	for (uint32_t symbol = 0; symbol < sorting->symbols; symbol++)
		starts[symbol + 1] += starts[symbol];
}

/* Writes them downwards from `end`, which has a slot to spare, and returns the first. */
HOT int32_t *
find_valleys(Symbols text, int32_t count, int32_t *end)
{
	uint32_t	later = symbol_at(text, (size_t) count - 1);
	uint32_t	later_is_small = 0;

	for (int32_t at = count - 1; at > 0; at--)
	{
		uint32_t	symbol = symbol_at(text, (size_t) at - 1);
		uint32_t	is_small = symbol < later + later_is_small;

		end[-1] = at;
		end -= later_is_small & ~is_small;
		later = symbol;
		later_is_small = is_small;
	}
	return end;
}

HOT void
point_slots(const Sorting *sorting, bool at_ends)
{
	memcpy(sorting->slots, sorting->starts + at_ends, sorting->symbols * sizeof(int32_t));
}

/* With many symbols, the slots miss the cache too. */
HOT void
look_ahead(Symbols text, const int32_t *slots, int32_t far, int32_t near)
{
	prefetch_symbol(text, (size_t) MAX(far, 1) - 1);
	if (text.width == 4)
		__builtin_prefetch(&slots[symbol_at(text, (size_t) MAX(near, 1) - 1)], 1);
}

/* Unless it is the `last` time, only the valleys are kept, marked IDLE. */
HOT void
induce(Symbols text, const Sorting *sorting, bool last)
{
	int32_t    *suffixes = sorting->suffixes;
	int32_t    *slots = sorting->slots;
	int32_t		end = sorting->count - 1;
	uint32_t	symbol = symbol_at(text, (size_t) end);

	point_slots(sorting, false);
	suffixes[slots[symbol]++] = end | (symbol_at(text, (size_t) (end - (end > 0))) < symbol ? IDLE : 0);
	for (int32_t i = 0; i <= end; i++)
	{
		int32_t		at = suffixes[i];

		if (i + 2 * AHEAD <= end)
			look_ahead(text, slots, suffixes[i + 2 * AHEAD], suffixes[i + AHEAD]);
		suffixes[i] = last || at < 0 ? at ^ IDLE : 0;
		if (at > 0)
		{
			symbol = symbol_at(text, (size_t) --at);
			suffixes[slots[symbol]++] = at | (symbol_at(text, (size_t) (at - (at > 0))) < symbol ? IDLE : 0);
		}
	}
	point_slots(sorting, true);
	for (int32_t i = end; i >= 0; i--)
	{
		int32_t		at = suffixes[i];

		if (i >= 2 * AHEAD)
			look_ahead(text, slots, suffixes[i - 2 * AHEAD], suffixes[i - AHEAD]);
		if (last)
			suffixes[i] = at & ~IDLE;
		if (at > 0)
		{
			symbol = symbol_at(text, (size_t) --at);
			suffixes[--slots[symbol]] = at | (symbol_at(text, (size_t) (at - (at > 0))) > symbol ? IDLE : 0);
		}
	}
}

/* Brings the valleys to the front, in the order of the stretches that they start. */
HOT void
sort_stretches(Symbols text, const Sorting *sorting)
{
	int32_t    *suffixes = sorting->suffixes;
	int32_t		kept = 0;

	memset(suffixes, 0, (size_t) sorting->count * sizeof *suffixes);
	point_slots(sorting, true);
	for (int32_t i = 0; i < sorting->valley_count; i++)
		suffixes[--sorting->slots[symbol_at(text, (size_t) sorting->valleys[i])]] = sorting->valleys[i];
	induce(text, sorting, false);
	for (int32_t i = 0; i < sorting->count; i++)
	{
		int32_t		at = suffixes[i];

		suffixes[kept] = at & ~IDLE;
		kept += at < 0;
	}
}

HOT bool
same_stretch(Symbols text, int32_t count, int32_t one, int32_t other, int32_t length)
{
	Bytes		bytes = {text.data, (uint64_t) count * text.width - 8};
	uint64_t	size = (uint64_t) length * text.width;
	uint64_t	from = (uint64_t) one * text.width;
	uint64_t	to = (uint64_t) other * text.width;

	if (size <= 16 && MAX(from, to) + 16 <= (uint64_t) count * text.width)
	{
		uint64_t	head = load_word(bytes, from) ^ load_word(bytes, to);
		uint64_t	tail = load_word(bytes, from + MAX(size, 8) - 8) ^ load_word(bytes, to + MAX(size, 8) - 8);

		return (head | tail) << (64 - 8 * MIN(size, 8)) == 0;
	}
	return memcmp(bytes.data + from, bytes.data + to, size) == 0;
}

/* Leaves the stretches' names at the end of the suffixes, in text order, and returns how many differ. */
HOT int32_t
name_stretches(Symbols text, const Sorting *sorting)
{
	const int32_t *valleys = sorting->valleys;
	int32_t		count = sorting->valley_count;
	int32_t    *sorted = sorting->suffixes;
	/* Valleys are never neighbors, so half of an offset tells them apart. */
	int32_t    *about = sorted + count;
	int32_t		name = -1;
	int32_t		last_length = 0;

	for (int32_t i = 0; i + 1 < count; i++)
		about[valleys[i] / 2] = valleys[i + 1] - valleys[i] + 1;
	/* The last one runs into the end, and so is like no other. */
	about[valleys[count - 1] / 2] = 1;
	for (int32_t i = 0; i < count; i++)
	{
		int32_t		later = sorted[MIN(i + AHEAD, count - 1)];
		int32_t		length = about[sorted[i] / 2];

		__builtin_prefetch(&about[later / 2], 1);
		prefetch_symbol(text, (size_t) later);
		name += length != last_length || !same_stretch(text, sorting->count, sorted[i], sorted[i - 1], length);
		about[sorted[i] / 2] = name;
		last_length = length;
	}
	for (int32_t i = count - 1; i >= 0; i--)
		sorted[sorting->count - count + i] = about[valleys[i] / 2];
	return name + 1;
}

HOT Status
sort_valleys(Symbols text, const Sorting *sorting)
{
	int32_t		count = sorting->valley_count;
	int32_t    *sorted = sorting->suffixes;
	int32_t		names;

	sort_stretches(text, sorting);
	if ((names = name_stretches(text, sorting)) == count)
		return DONE;
	if (sort_suffixes((Symbols) {sorted + sorting->count - count, 4}, count, (uint32_t) names, sorted) != DONE)
		return NO_MEMORY;
	for (int32_t i = 0; i < count; i++)
	{
		__builtin_prefetch(&sorting->valleys[sorted[MIN(i + AHEAD, count - 1)]]);
		sorted[i] = sorting->valleys[sorted[i]];
	}
	return DONE;
}

/* Moves the sorted valleys from the front to the ends of their buckets. */
HOT void
spread_valleys(Symbols text, const Sorting *sorting)
{
	int32_t    *suffixes = sorting->suffixes;

	memset(suffixes + sorting->valley_count, 0, (size_t) (sorting->count - sorting->valley_count) * sizeof *suffixes);
	point_slots(sorting, true);
	for (int32_t i = sorting->valley_count - 1; i >= 0; i--)
	{
		int32_t		at = suffixes[i];

		prefetch_symbol(text, (size_t) suffixes[MAX(i - AHEAD, 0)]);
		suffixes[i] = 0;
		suffixes[--sorting->slots[symbol_at(text, (size_t) at)]] = at;
	}
}

HOT Status
sort_level(Symbols text, Sorting sorting)
{
	int32_t    *end = sorting.valleys + sorting.count / 2 + 1;

	count_symbols(text, &sorting);
	sorting.valleys = find_valleys(text, sorting.count, end);
	sorting.valley_count = (int32_t) (end - sorting.valleys);
	if (sorting.valley_count > 0 && sort_valleys(text, &sorting) != DONE)
		return NO_MEMORY;
	spread_valleys(text, &sorting);
	induce(text, &sorting, true);
	return DONE;
}

Status
sort_suffixes(Symbols text, int32_t count, uint32_t symbols, int32_t *suffixes)
{
	int32_t    *memory = allocate(2 * (size_t) symbols + 1 + (size_t) count / 2 + 1, sizeof *memory);
	Sorting		sorting;
	Status		status;

	if (memory == NULL)
		return NO_MEMORY;
	sorting = (Sorting) {count, symbols, suffixes, memory, memory + symbols + 1, memory + 2 * symbols + 1, 0};
	/* A copy of the loops for each width. */
	status = text.width == 1 ? sort_level((Symbols) {text.data, 1}, sorting) :
		text.width == 2 ? sort_level((Symbols) {text.data, 2}, sorting) : sort_level((Symbols) {text.data, 4}, sorting);
	free(memory);
	return status;
}
