/* Sorts rows, eight bytes at a time. */
#include "building.h"

/* Rows that agree up to `depth`. */
typedef struct
{
	uint32_t	first;
	uint32_t	count;
	uint32_t	depth;
} Tie;

size_t
count_rows(Text rows, uint8_t row_end, size_t *longest)
{
	const uint8_t *end = rows.data + rows.size;
	size_t		count = 0;

	*longest = 0;
	for (const uint8_t *at = rows.data, *stop; (stop = memchr(at, row_end, (size_t) (end - at))) != NULL; at = stop + 1)
	{
		*longest = MAX(*longest, (size_t) (stop - at));
		count++;
	}
	return count;
}

/* Adding one keeps UTF-8 in code point order, and leaves zeros for what lies past the row's end. */
HOT uint64_t
key_at(const uint8_t *at, uint32_t left)
{
	uint64_t	key = 0;

	if (left >= sizeof key)
	{
		memcpy(&key, at, sizeof key);
		return __builtin_bswap64(little_endian(key)) + UINT64_C(0x0101010101010101);
	}
	for (uint32_t i = 0; i < left; i++)
		key |= (uint64_t) (at[i] + 1) << (56 - 8 * i);
	return key;
}

static Status
break_tie(Text rows, const uint32_t *starts, Tie tie, Entry *all, Entry *spare, Vector *ties)
{
	Entry	   *entries = all + tie.first;

	for (Entry *entry = entries; entry < entries + tie.count; entry++)
	{
		uint32_t	start = starts[entry->value] + tie.depth;

		entry->key = key_at(rows.data + start, starts[entry->value + 1] - 1 - start);
	}
	sort_entries(entries, spare, tie.count);
	for (uint32_t from = 0, to; from < tie.count; from = to)
	{
		Tie		   *slot;

		for (to = from + 1; to < tie.count && entries[to].key == entries[from].key;)
			to++;
		if (to - from == 1 || (entries[from].key & 0xFF) == 0)
			continue;
		if ((slot = vector_extend(ties, 1, sizeof *slot)) == NULL)
			return NO_MEMORY;
		*slot = (Tie) {tie.first + from, to - from, tie.depth + 8};
	}
	return DONE;
}

Status
sort_rows(Text rows, uint32_t count, uint32_t *starts, uint32_t *order)
{
	Entry	   *entries = allocate(count + count / 2, sizeof *entries);
	Vector		ties = {0};
	Status		status;

	if (entries == NULL)
		return NO_MEMORY;
	starts[0] = 0;
	for (uint32_t row = 0; row < count; row++)
	{
		const uint8_t *stop = memchr(rows.data + starts[row], ROW_END, rows.size - starts[row]);

		starts[row + 1] = (uint32_t) (stop - rows.data) + 1;
		entries[row].value = row;
	}
	status = break_tie(rows, starts, (Tie) {0, count, 0}, entries, entries + count, &ties);
	while (status == DONE && ties.count > 0)
		status = break_tie(rows, starts, ((Tie *) ties.items)[--ties.count], entries, entries + count, &ties);
	for (uint32_t row = 0; row < count; row++)
		order[row] = entries[row].value;
	free(ties.items);
	free(entries);
	return status;
}
