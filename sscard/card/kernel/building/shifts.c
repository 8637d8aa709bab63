/*
 * The Burrows-Wheeler transform of many rows (the paper's section 3.1).
 *
 * One suffix sort gives the comparator's order, since the rows are sorted.
 * Shifts that tie up to their terminators go on into their own rows' starts,
 * and so sort as their rows do.  Suffixes go on into the following rows, which
 * sort in that same order; a high mark after the last row keeps it last.
 */
#include "building.h"

/* `table` is zeroed, and receives each code point's symbol. */
static Status
find_alphabet(Shifts *shifts, Text rows, uint32_t *table)
{
	uint32_t	greatest = 0x7F;
	uint32_t	symbol = 1;

	for (const uint8_t *at = rows.data; at < rows.data + rows.size;)
		if (*at < 0x80)
			table[*at++]++;
		else if (*at == ROW_END)
			at++;
		else
		{
			uint32_t	code_point = read_character(&at);

			table[code_point]++;
			greatest = MAX(greatest, code_point);
		}
	shifts->symbols = 1;
	for (uint32_t code_point = 0; code_point <= greatest; code_point++)
		shifts->symbols += table[code_point] > 0;
	shifts->code_points = calloc(shifts->symbols, sizeof(uint32_t));
	shifts->starts = calloc(shifts->symbols + 1, sizeof(uint32_t));
	if (shifts->code_points == NULL || shifts->starts == NULL)
		return NO_MEMORY;
	shifts->starts[1] = shifts->rows;
	for (uint32_t code_point = 0; code_point <= greatest; code_point++)
		if (table[code_point] > 0)
		{
			shifts->code_points[symbol] = code_point;
			shifts->starts[symbol + 1] = shifts->starts[symbol] + table[code_point];
			table[code_point] = symbol++;
		}
	shifts->positions = shifts->starts[symbol];
	return DONE;
}

static Status
write_symbols(Shifts *shifts, Text rows, const uint32_t *row_starts, const uint32_t *table)
{
	unsigned	width = shifts->symbols <= UINT8_MAX ? 1 : shifts->symbols <= UINT16_MAX ? 2 : 4;
	Symbols		text = shifts->text = (Symbols) {allocate(shifts->positions + 1, width), width};
	size_t		offset = 0;

	if (text.data == NULL)
		return NO_MEMORY;
	for (uint32_t row = 0; row < shifts->rows; row++)
	{
		__builtin_prefetch(rows.data + row_starts[shifts->order[MIN(row + 4, shifts->rows - 1)]]);
		for (const uint8_t *at = rows.data + row_starts[shifts->order[row]]; *at != ROW_END;)
			set_symbol(text, offset++, table[read_character(&at)]);
		set_symbol(text, offset++, 0);
	}
	set_symbol(text, offset, shifts->symbols);
	return DONE;
}

Status
shifts_read(Shifts *shifts, Text rows)
{
	size_t		longest;
	uint32_t   *table;
	uint32_t   *row_starts;
	Status		status = NO_MEMORY;

	if (rows.size == 0 || rows.size > MAX_POSITIONS || rows.data[rows.size - 1] != ROW_END)
		return DAMAGED;
	shifts->rows = (uint32_t) count_rows(rows, ROW_END, &longest);
	shifts->order = allocate(shifts->rows, sizeof(uint32_t));
	row_starts = allocate(shifts->rows + 1, sizeof *row_starts);
	/* Pages that are never written take no memory. */
	table = calloc(CODE_POINTS, sizeof *table);
	if (shifts->order != NULL && row_starts != NULL && table != NULL &&
		sort_rows(rows, shifts->rows, row_starts, shifts->order) == DONE && find_alphabet(shifts, rows, table) == DONE)
		status = write_symbols(shifts, rows, row_starts, table);
	free(table);
	free(row_starts);
	return status;
}

/* Sorts the L-triples by symbol, then position.  A triple's rank is then its index. */
static Status
link_shifts(Shifts *shifts, Symbols before)
{
	uint32_t	count = shifts->positions;
	uint32_t   *next = shifts->next;
	uint32_t   *slots = malloc(shifts->symbols * sizeof *slots);

	if (slots == NULL)
		return NO_MEMORY;
	memcpy(slots, shifts->starts, shifts->symbols * sizeof *slots);
	for (uint32_t position = 0; position < count; position++)
		next[slots[symbol_at(before, position)]++] = position;
	free(slots);
	return DONE;
}

static void
read_words(const void *source, uint64_t first, size_t count, uint64_t *values)
{
	for (size_t i = 0; i < count; i++)
		values[i] = ((const uint32_t *) source)[first + i];
}

/* In place as far as can be: in long rows, half of the positions have a charge. */
static Status
pack_charges(uint32_t *charges, uint32_t positions, Vector *charged, Vector *totals)
{
	uint32_t   *where = malloc(positions * sizeof *where);
	uint32_t	count = 0;

	if (where == NULL)
		return NO_MEMORY;
	/* The first position is a terminator, which has no charge and so starts the sum. */
	for (uint32_t position = 1; position < positions; position++)
		if (charges[position] > 0)
		{
			charges[count + 1] = charges[count] + charges[position];
			where[count++] = position;
		}
	charged->items = sequence_pack(read_words, where, count, &charged->count);
	totals->items = sequence_pack(read_words, charges, count + 1, &totals->count);
	free(where);
	return charged->items != NULL && totals->items != NULL ? DONE : NO_MEMORY;
}

Status
shifts_sort(Shifts *shifts, Vector *charged, Vector *totals)
{
	uint32_t	count = shifts->positions;
	Symbols		before = {NULL, shifts->text.width};
	Status		status = NO_MEMORY;

	if ((shifts->suffixes = allocate(count + 1, sizeof(int32_t))) != NULL &&
		sort_suffixes(shifts->text, (int32_t) count + 1, shifts->symbols + 1, shifts->suffixes) == DONE)
	{
		before.data = allocate(count, before.width);
		status = find_repeats(shifts, before);
	}
	if (status == DONE)
		status = pack_charges(shifts->next, count, charged, totals);
	if (status == DONE)
		status = link_shifts(shifts, before);
	free(before.data);
	return status;
}

void
shifts_free(Shifts *shifts)
{
	void	   *arrays[] = {shifts->code_points, shifts->starts, shifts->order, shifts->text.data,
		shifts->suffixes, shifts->spans, shifts->shared, shifts->lengths, shifts->next};

	for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
		free(arrays[i]);
}

/* A terminator's position is its row's number, and the next shift starts that row. */
Status
shifts_row(const Shifts *shifts, uint32_t number, Vector *row)
{
	for (size_t offset = (size_t) shifts->suffixes[shifts->next[number]];; offset++)
	{
		uint32_t	symbol = symbol_at(shifts->text, offset);
		uint8_t    *out = vector_extend(row, 4, 1);

		if (out == NULL)
			return NO_MEMORY;
		if (symbol == 0)
			*out++ = ROW_END;
		else
			out = write_utf8(out, shifts->code_points[symbol]);
		row->count = (size_t) (out - (uint8_t *) row->items);
		if (symbol == 0)
			return DONE;
	}
}

void
shifts_keys(const void *source, uint64_t first, size_t count, uint64_t *keys)
{
	const Shifts *shifts = source;
	unsigned	shift = bit_length(shifts->positions);
	uint64_t	symbol = 0;

	for (uint32_t span = shifts->symbols; span > 1; span -= span / 2)
		symbol += shifts->starts[symbol + span / 2] <= first ? span / 2 : 0;
	for (uint64_t position = first; position < first + count; symbol++)
		for (uint64_t end = MIN(shifts->starts[symbol + 1], first + count); position < end; position++)
			*keys++ = symbol << shift | shifts->next[position];
}

static uint32_t
symbol_in_shift(const Shifts *shifts, uint32_t position, uint32_t depth)
{
	return symbol_at(shifts->text, MIN((uint32_t) shifts->suffixes[position] + depth - 1, shifts->positions));
}

Status
shifts_children(const Shifts *shifts, uint32_t start, uint32_t end, uint32_t depth, Vector *children)
{
	while (start < end)
	{
		uint64_t   *child = vector_extend(children, 4, sizeof *child);
		uint32_t	symbol = symbol_in_shift(shifts, start, depth);
		uint32_t	last = start;
		uint32_t	rows = 0;

		if (child == NULL)
			return NO_MEMORY;
		for (uint32_t span = end - start; span > 1; span -= span / 2)
			last += symbol_in_shift(shifts, last + span / 2, depth) == symbol ? span / 2 : 0;
		for (const uint16_t *length = shifts->lengths + start; length <= shifts->lengths + last; length++)
			rows += *length < (uint16_t) depth;
		memcpy(child, (uint64_t[]) {symbol, start, last + 1, rows}, 4 * sizeof *child);
		start = last + 1;
	}
	return DONE;
}
