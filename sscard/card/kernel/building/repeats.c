/* Finds how often a text recurs within one row, which turns occurrences into rows. */
#include "building.h"

#define DEPTH_GROUP 128
#define PAIR_HASH_BITS 12
/* Comparisons for each character of a row, past which its suffixes are sorted instead. */
#define COMPARISON_EFFORT 24

/*
 * Where shifts last parted at each depth, as a position plus one.  This stands
 * in for the suffix tree's path to the current shift.
 */
typedef struct
{
	uint32_t	at_depth[MAX_SHARED + 1];
	uint32_t	in_group[MAX_SHARED / DEPTH_GROUP + 1];
} Splits;

/* The latest node at some depth, and where its charges go. */
typedef struct
{
	uint32_t	start;			/* plus one */
	uint32_t	account;
} Node;

/* For finding earlier text in a row by its first two symbols.  Entries are an offset plus one. */
typedef struct
{
	uint32_t	heads[1 << PAIR_HASH_BITS];
	uint32_t	links[MAX_SHARED];
	uint32_t	last_seen[];	/* [symbols] */
} Chains;

HOT void
note_split(Splits *splits, uint32_t shared, uint32_t position)
{
	splits->at_depth[shared] = splits->in_group[shared / DEPTH_GROUP] = position + 1;
}

static void
mark_row_ends(Shifts *shifts)
{
	Symbols		text = shifts->text;
	uint32_t	rows = 0;

	for (uint32_t first = 0; first <= shifts->positions; first += SPAN)
	{
		uint32_t	count = MIN(SPAN, shifts->positions - first);
		uint32_t	ends = 0;

		for (uint32_t i = 0; i < count; i++)
			ends |= (uint32_t) (symbol_at(text, first + i) == 0) << i;
		shifts->spans[first / SPAN] = (Span) {rows, ends, 0};
		rows += count_ones(ends);
	}
	shifts->rows = rows;
}

/* How many symbols two suffixes share before a terminator, given that `known` of them do. */
HOT uint32_t
shared_length(Symbols text, uint32_t count, uint32_t one, uint32_t other, uint32_t known)
{
	/* The lowest bit of each symbol in a word. */
	const uint64_t ones = text.width == 1 ? UINT64_MAX / UINT8_MAX : text.width == 2 ? UINT64_MAX / UINT16_MAX : UINT64_MAX / UINT32_MAX;
	Bytes		bytes = {text.data, UINT64_MAX};

	/* A word at a time, the end of the loop is no longer a guess. */
	for (; MAX(one, other) + known + 8 <= count; known += 8 >> text.width / 2)
	{
		uint64_t	word = load_word(bytes, (uint64_t) (one + known) * text.width);
		uint64_t	stops = word ^ load_word(bytes, (uint64_t) (other + known) * text.width);

		stops |= (word - ones) & ~word & ones << (8 * text.width - 1);
		if (stops != 0)
			return known + ((uint32_t) __builtin_ctzll(stops) / 8 >> text.width / 2);
	}
	while (symbol_at(text, one + known) != 0 && symbol_at(text, one + known) == symbol_at(text, other + known))
		known++;
	return known;
}

/*
 * Longest common prefixes are found in text order for one offset of each span,
 * which gives the others a head start (Kärkkäinen, Manzini and Puglisi).
 */
static void
find_span_prefixes(const Shifts *shifts)
{
	const int32_t *suffixes = shifts->suffixes;
	Span	   *spans = shifts->spans;
	uint32_t	count = shifts->positions;
	uint32_t	shared = 0;

	/* At first they hold the offset of the suffix sorted before. */
	for (uint32_t position = 0; position < count; position++)
		if (suffixes[position] % SPAN == 0)
			spans[suffixes[position] / SPAN].shared = (uint32_t) suffixes[position - (position > 0)];
	for (uint32_t offset = 0; offset < count; offset += SPAN)
	{
		prefetch_symbol(shifts->text, spans[MIN(offset + 8 * SPAN, count) / SPAN].shared);
		shared = shared_length(shifts->text, count, offset, spans[offset / SPAN].shared, shared);
		spans[offset / SPAN].shared = shared;
		shared -= MIN(shared, SPAN);
	}
}

HOT uint32_t
head_start(const Shifts *shifts, uint32_t offset)
{
	uint32_t	shared = shifts->spans[offset / SPAN].shared;

	return shared - MIN(shared, offset % SPAN);
}

/* All that needs a look at the text, which is far away in memory. */
HOT void
read_suffixes(const Shifts *shifts, Symbols text, Symbols before, uint32_t *rows)
{
	const int32_t *suffixes = shifts->suffixes;
	uint32_t	count = shifts->positions;

	for (uint32_t position = 0; position < count; position++)
	{
		uint32_t	offset = (uint32_t) suffixes[position];
		uint32_t	later = (uint32_t) suffixes[MIN(position + 2 * AHEAD, count)];
		uint32_t	sooner = MIN(position + AHEAD, count);
		uint32_t	known = head_start(shifts, (uint32_t) suffixes[sooner]);

		prefetch_symbol(text, (size_t) later - 1);
		__builtin_prefetch(&shifts->spans[later / SPAN].row_ends);
		prefetch_symbol(text, (size_t) suffixes[sooner] + known + 24 / text.width);
		prefetch_symbol(text, (size_t) suffixes[sooner - 1] + known + 24 / text.width);
		known = head_start(shifts, offset);
		if (known < MAX_SHARED)
			known = shared_length(text, count, offset, (uint32_t) suffixes[position - (position > 0)], known);
		shifts->shared[position] = (uint16_t) MIN(known, MAX_SHARED);
		set_symbol(before, position, offset > 0 ? symbol_at(text, offset - 1) : 0);
		rows[position] = row_at(shifts, offset);
	}
}

/*
 * Pairs each suffix with the one sorted last before it in the same row.  Their
 * common length goes to `lengths`.  The pair is also charged to a position
 * inside their lowest common ancestor, so that the charges inside any node's
 * range count its repeats (Sadakane's document counting).  `charges` comes in
 * holding each position's row.
 */
static void
pair_suffixes(const Shifts *shifts, uint32_t *last_of_row, Splits *splits, Node *nodes, uint32_t *charges)
{
	uint32_t	count = shifts->positions;

	for (uint32_t position = 0; position < count; position++)
	{
		uint32_t	row = charges[position];
		uint32_t	partner = last_of_row[row];
		uint32_t	depth = 0;
		uint32_t	start = 0;
		Node	   *node;

		__builtin_prefetch(&last_of_row[charges[MIN(position + AHEAD / 2, count - 1)]]);
		last_of_row[row] = position + 1;
		note_split(splits, shifts->shared[position], position);

		/* The least depth that has split since the partner. */
		for (; splits->in_group[depth / DEPTH_GROUP] <= partner; depth += DEPTH_GROUP)
			start = MAX(start, splits->in_group[depth / DEPTH_GROUP]);
		for (; splits->at_depth[depth] <= partner; depth++)
			start = MAX(start, splits->at_depth[depth]);
		shifts->lengths[position] = (uint16_t) depth;
		node = &nodes[depth];
		if (node->start != start)
			*node = (Node) {start, splits->at_depth[depth] - 1};
		charges[position] = 0;
		charges[node->account] += depth > 0;
	}
}

Status
find_repeats(Shifts *shifts, Symbols before)
{
	uint32_t	count = shifts->positions;
	uint32_t   *last_of_row = NULL;
	Splits	   *splits = calloc(1, sizeof *splits);
	Node	   *nodes = calloc(MIN(count, MAX_SHARED) + 1, sizeof *nodes);
	Status		status = NO_MEMORY;

	shifts->spans = allocate(count / SPAN + 1, sizeof(Span));
	shifts->shared = allocate(count, sizeof(uint16_t));
	shifts->lengths = allocate(count, sizeof(uint16_t));
	shifts->next = allocate(count, sizeof(uint32_t));
	if (splits != NULL && nodes != NULL && before.data != NULL &&
		shifts->spans != NULL && shifts->shared != NULL && shifts->lengths != NULL && shifts->next != NULL)
	{
		mark_row_ends(shifts);
		last_of_row = calloc(shifts->rows + 1, sizeof *last_of_row);
	}
	if (last_of_row != NULL)
	{
		find_span_prefixes(shifts);
		if (before.width == 1)
			read_suffixes(shifts, (Symbols) {shifts->text.data, 1}, (Symbols) {before.data, 1}, shifts->next);
		else if (before.width == 2)
			read_suffixes(shifts, (Symbols) {shifts->text.data, 2}, (Symbols) {before.data, 2}, shifts->next);
		else
			read_suffixes(shifts, shifts->text, before, shifts->next);
		pair_suffixes(shifts, last_of_row, splits, nodes, shifts->next);
		status = DONE;
	}
	free(last_of_row);
	free(splits);
	free(nodes);
	return status;
}

/* Gives each offset of a row its longest match with an earlier one.  Returns false if that takes long. */
HOT bool
compare_in_row(Symbols text, uint32_t positions, uint32_t first, uint32_t end, Chains *chains, uint16_t *lengths)
{
	int64_t		effort = (int64_t) (end - first) * COMPARISON_EFFORT;

	if (end - first > MAX_SHARED)
		return false;
	for (uint32_t offset = first; offset + 1 < end && effort > 0; offset++)
	{
		uint32_t	symbol = symbol_at(text, offset);
		uint32_t	hash = (symbol << 16 ^ symbol_at(text, offset + 1)) * UINT32_C(2654435761) >> (32 - PAIR_HASH_BITS);
		uint32_t	longest = chains->last_seen[symbol] > first;

		for (uint32_t other = chains->heads[hash]; other > first; other = chains->links[other - 1 - first])
		{
			uint32_t	length = shared_length(text, positions, offset, other - 1, 0);

			longest = MAX(longest, length);
			effort -= 1 + length * text.width / 8;
		}
		chains->links[offset - first] = chains->heads[hash];
		chains->heads[hash] = chains->last_seen[symbol] = offset + 1;
		lengths[offset] = (uint16_t) longest;
	}
	lengths[end - 1] = 0;
	return effort > 0;
}

/* The same in linear time, with matches that are paired in another order. */
static Status
sort_in_row(Symbols text, uint32_t symbols, uint32_t first, uint32_t end, uint16_t *lengths)
{
	uint32_t	count = end - first;
	Shifts		row = {
		.positions = count,
		.text = {allocate(count + 1, text.width), text.width},
		.suffixes = allocate(count + 1, sizeof(int32_t))
	};
	Symbols		before = {allocate(count, text.width), text.width};
	Status		status = NO_MEMORY;

	if (row.text.data != NULL && row.suffixes != NULL)
	{
		memcpy(row.text.data, (uint8_t *) text.data + (size_t) first * text.width, (size_t) count * text.width);
		set_symbol(row.text, count, symbols);
		status = sort_suffixes(row.text, (int32_t) count + 1, symbols + 1, row.suffixes);
	}
	if (status == DONE && (status = find_repeats(&row, before)) == DONE)
		for (uint32_t position = 0; position < count; position++)
			lengths[first + (uint32_t) row.suffixes[position]] = row.lengths[position];
	free(before.data);
	shifts_free(&row);
	return status;
}

Status
find_folded_lengths(const Shifts *shifts, const uint32_t *letters, uint16_t *lengths)
{
	uint32_t	count = shifts->positions;
	Symbols		text = {allocate(count, shifts->text.width), shifts->text.width};
	Chains	   *chains = calloc(1, sizeof *chains + shifts->symbols * sizeof(uint32_t));
	Status		status = text.data != NULL && chains != NULL ? DONE : NO_MEMORY;

	for (uint32_t offset = 0; status == DONE && offset < count; offset++)
		set_symbol(text, offset, letters[symbol_at(shifts->text, offset)]);
	for (uint32_t first = 0, end = 0; status == DONE && first < count; first = end)
	{
		while (symbol_at(text, end++) != 0)
			continue;
		if (!(text.width == 1 ? compare_in_row((Symbols) {text.data, 1}, count, first, end, chains, lengths) :
			  compare_in_row(text, count, first, end, chains, lengths)))
			status = sort_in_row(text, shifts->symbols, first, end, lengths);
	}
	free(text.data);
	free(chains);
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
	Splits	   *splits = calloc(1, sizeof *splits);
	Node	   *nodes = calloc(MAX_SHARED + 1, sizeof *nodes);
	uint32_t	count = shifts->positions;
	Status		status = splits != NULL && nodes != NULL ? DONE : NO_MEMORY;

	for (uint32_t position = 0; status == DONE && position < count; position++)
	{
		uint32_t	depth = lengths[shifts->suffixes[position]];
		uint32_t	start = 0;
		Entry	   *entry;

		__builtin_prefetch(&lengths[shifts->suffixes[MIN(position + AHEAD, count - 1)]]);
		note_split(splits, shifts->shared[position], position);
		if (depth == 0)
			continue;
		for (uint32_t group = 0; group < depth / DEPTH_GROUP; group++)
			start = MAX(start, splits->in_group[group]);
		for (uint32_t above = depth - depth % DEPTH_GROUP; above < depth; above++)
			start = MAX(start, splits->at_depth[above]);
		if (nodes[depth].start == start)
			((Entry *) entries->items)[nodes[depth].account].value++;
		else if ((entry = vector_extend(entries, 1, sizeof *entry)) == NULL)
			status = NO_MEMORY;
		else
		{
			*entry = (Entry) {(uint64_t) (start - 1) << 32 | depth, 1};
			nodes[depth] = (Node) {start, (uint32_t) entries->count - 1};
		}
	}
	free(splits);
	free(nodes);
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
