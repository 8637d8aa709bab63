/* Finds how often a text recurs within one row, which turns occurrences into rows. */
#include "building.h"

/* Rows do not repeat each other, so folded ones are sorted in batches that stay in the cache. */
#define BATCH_SYMBOLS 16384

/* A suffix tree node on the path to the current suffix. */
typedef struct
{
	uint32_t	depth;
	uint32_t	first_split;	/* positions at which one child ends and another starts */
	uint32_t	last_split;
} Node;

static void
mark_row_ends(Shifts *shifts)
{
	Symbols		text = shifts->text;
	uint64_t	rows = 0;

	for (uint32_t first = 0; first <= shifts->positions; first += 32)
	{
		uint32_t	count = MIN(32, shifts->positions - first);
		uint64_t	ends = 0;

		for (uint32_t i = 0; i < count; i++)
			ends |= (uint64_t) (symbol_at(text, first + i) == 0) << i;
		shifts->row_ends[first / 32] = rows << 32 | ends;
		rows += count_ones(ends);
	}
	shifts->rows = (uint32_t) rows;
}

/* How many symbols two suffixes share before a terminator, given that `known` of them do. */
HOT uint32_t
shared_length(Symbols text, uint32_t count, uint32_t one, uint32_t other, uint32_t known)
{
	const uint64_t ones = UINT64_C(0x0101010101010101);
	Bytes		bytes = {text.data, UINT64_MAX};

	/* A word at a time, the end of the loop is no longer a guess. */
	while (text.width == 1 && MAX(one, other) + known + 8 <= count)
	{
		uint64_t	word = load_word(bytes, one + known);
		uint64_t	stops = (word ^ load_word(bytes, other + known)) | ((word - ones) & ~word & ones << 7);

		if (stops != 0)
			return known + (uint32_t) __builtin_ctzll(stops) / 8;
		known += 8;
	}
	while (symbol_at(text, one + known) != 0 && symbol_at(text, one + known) == symbol_at(text, other + known))
		known++;
	return known;
}

/* Longest common prefixes, found in text order (Kärkkäinen, Manzini and Puglisi). */
HOT void
find_shared(const Shifts *shifts, Symbols text, uint32_t *by_offset)
{
	const int32_t *suffixes = shifts->suffixes;
	uint32_t	count = shifts->positions;
	uint32_t	shared = 0;

	/* At first it holds the offset of the suffix sorted before. */
	for (uint32_t position = 0; position < count; position++)
	{
		__builtin_prefetch(&by_offset[suffixes[MIN(position + AHEAD, count)]], 1);
		by_offset[suffixes[position]] = (uint32_t) suffixes[position - (position > 0)];
	}
	for (uint32_t offset = 0; offset < count; offset++)
	{
		prefetch_symbol(text, by_offset[MIN(offset + AHEAD, count - 1)] + shared);
		by_offset[offset] = shared = shared_length(text, count, offset, by_offset[offset], shared);
		shared -= shared > 0;
	}
	for (uint32_t position = 0; position < count; position++)
	{
		__builtin_prefetch(&by_offset[suffixes[MIN(position + AHEAD, count)]]);
		shifts->shared[position] = (uint16_t) MIN(by_offset[suffixes[position]], MAX_SHARED);
	}
}

/*
 * Pairs each suffix with the one sorted last before it in the same row.  Their
 * common length goes to `lengths`.  The pair is also charged to a position
 * inside their lowest common ancestor, so that the charges inside any node's
 * range count its repeats (Sadakane's document counting).
 */
static void
pair_suffixes(const Shifts *shifts, uint32_t *last_of_row, Node *path, uint32_t *charges)
{
	const int32_t *suffixes = shifts->suffixes;
	uint32_t	count = shifts->positions;
	uint32_t	top = 0;

	path[0] = (Node) {0, 0, 0};
	for (uint32_t position = 0; position < count; position++)
	{
		uint32_t	shared = shifts->shared[position];
		uint32_t	row = row_at(shifts, (uint32_t) suffixes[position]);
		uint32_t	partner = last_of_row[row];
		uint32_t	ancestor = 0;

		__builtin_prefetch(&shifts->row_ends[suffixes[MIN(position + AHEAD, count)] / 32]);
		__builtin_prefetch(&last_of_row[row_at(shifts, (uint32_t) suffixes[MIN(position + AHEAD / 2, count)])]);
		while (path[top].depth > shared)
			top--;
		if (path[top].depth < shared)
			path[++top] = (Node) {shared, position, 0};
		path[top].last_split = position;

		/* The shallowest node that has split since the partner. */
		for (uint32_t span = top + 1; span > 1; span -= span / 2)
			ancestor += span / 2 & -(uint32_t) (path[ancestor + span / 2 - 1].last_split <= partner);
		shifts->lengths[position] = (uint16_t) path[ancestor].depth;
		charges[position] = 0;
		charges[path[ancestor].first_split] += ancestor > 0;
		last_of_row[row] = position;
	}
}

Status
find_repeats(Shifts *shifts)
{
	uint32_t	count = shifts->positions;
	uint32_t   *last_of_row = NULL;
	Node	   *path = malloc((MIN(count, MAX_SHARED) + 1) * sizeof *path);
	Status		status = NO_MEMORY;

	shifts->row_ends = allocate(count / 32 + 1, sizeof(uint64_t));
	shifts->shared = allocate(count, sizeof(uint16_t));
	shifts->lengths = allocate(count, sizeof(uint16_t));
	shifts->next = allocate(count + 1, sizeof(uint32_t));
	if (path != NULL && shifts->row_ends != NULL && shifts->shared != NULL && shifts->lengths != NULL && shifts->next != NULL)
	{
		mark_row_ends(shifts);
		last_of_row = calloc(shifts->rows + 1, sizeof *last_of_row);
	}
	if (last_of_row != NULL)
	{
		if (shifts->text.width == 1)
			find_shared(shifts, (Symbols) {shifts->text.data, 1}, shifts->next);
		else
			find_shared(shifts, shifts->text, shifts->next);
		pair_suffixes(shifts, last_of_row, path, shifts->next);
		status = DONE;
	}
	free(last_of_row);
	free(path);
	return status;
}

static Status
fold_batch(const Shifts *shifts, const uint32_t *letters, uint32_t first, uint32_t count, uint16_t *lengths)
{
	Shifts		batch = {
		.positions = count,
		.text = {allocate(count + 1, shifts->text.width), shifts->text.width},
		.suffixes = allocate(count + 1, sizeof(int32_t))
	};
	Status		status = NO_MEMORY;

	if (batch.text.data != NULL && batch.suffixes != NULL)
	{
		for (uint32_t offset = 0; offset < count; offset++)
			set_symbol(batch.text, offset, letters[symbol_at(shifts->text, first + offset)]);
		set_symbol(batch.text, count, shifts->symbols);
		status = sort_suffixes(batch.text, (int32_t) count + 1, shifts->symbols + 1, batch.suffixes);
	}
	if (status == DONE && (status = find_repeats(&batch)) == DONE)
		for (uint32_t position = 0; position < count; position++)
			lengths[first + (uint32_t) batch.suffixes[position]] = batch.lengths[position];
	shifts_free(&batch);
	return status;
}

Status
find_folded_lengths(const Shifts *shifts, const uint32_t *letters, uint16_t *lengths)
{
	Status		status = DONE;

	for (uint32_t first = 0, end; status == DONE && first < shifts->positions; first = end)
	{
		for (end = MIN(first + BATCH_SYMBOLS + shifts->symbols, shifts->positions); symbol_at(shifts->text, end - 1) != 0;)
			end++;
		status = fold_batch(shifts, letters, first, end - first, lengths);
	}
	return status;
}

/*
 * A folded repeat is charged to the text that it has in the row, by where that
 * text's range starts and by its length.  Those order the texts as a walk of
 * the suffix tree would, so the charges under any pattern lie together.
 */
static Status
gather_charges(const Shifts *shifts, const uint16_t *lengths, Vector *entries)
{
	/* The last position at which each depth was the least since, and each depth's latest entry. */
	Node	   *path = malloc((MAX_SHARED + 1) * sizeof *path);
	size_t	   *latest = calloc(MAX_SHARED + 1, sizeof *latest);
	uint32_t	count = shifts->positions;
	uint32_t	size = 0;
	Status		status = path != NULL && latest != NULL ? DONE : NO_MEMORY;

	for (uint32_t position = 0; status == DONE && position < count; position++)
	{
		uint32_t	depth = lengths[shifts->suffixes[position]];
		uint32_t	node = 0;
		uint64_t	key;
		Entry	   *entry;

		__builtin_prefetch(&lengths[shifts->suffixes[MIN(position + AHEAD, count - 1)]]);
		while (size > 0 && path[size - 1].depth >= shifts->shared[position])
			size--;
		path[size++] = (Node) {.depth = shifts->shared[position], .last_split = position};
		if (depth == 0)
			continue;
		for (uint32_t span = size; span > 1; span -= span / 2)
			node += span / 2 & -(uint32_t) (path[node + span / 2].depth < depth);
		key = (uint64_t) path[node].last_split << 32 | depth;
		if (latest[depth] > 0 && (entry = (Entry *) entries->items + latest[depth] - 1)->key == key)
			entry->value++;
		else if ((entry = vector_extend(entries, 1, sizeof *entry)) == NULL)
			status = NO_MEMORY;
		else
		{
			*entry = (Entry) {key, 1};
			latest[depth] = entries->count;
		}
	}
	free(path);
	free(latest);
	return status;
}

Status
charge_folded_repeats(const Shifts *shifts, const uint16_t *lengths, Pairs *charges, unsigned *depth_bits)
{
	Vector		gathered = {0};
	Status		status = gather_charges(shifts, lengths, &gathered);
	Entry	   *entries = gathered.items;
	Entry	   *spare = allocate(gathered.count / 2, sizeof *spare);

	*depth_bits = 0;
	if (status == DONE && spare != NULL)
		sort_entries(entries, spare, gathered.count);
	else
		status = NO_MEMORY;
	free(spare);
	for (size_t i = 0; i < gathered.count; i++)
		*depth_bits = MAX(*depth_bits, bit_length((uint32_t) entries[i].key));
	for (size_t i = 0; status == DONE && i < gathered.count; i++)
		if (!add_pair(charges, entries[i].key >> 32 << *depth_bits | (uint32_t) entries[i].key, entries[i].value))
			status = NO_MEMORY;
	free(entries);
	return status;
}
