/*
 * Reads rows back from an exact index.  The key at a position holds its symbol
 * and the position of the next shift, and a row's shifts form a cycle.
 */
#include <stdlib.h>

#include "kernel.h"

/* Rows that are under way take effort, so fewer are read at once than could be. */
#define ROW_LANES 8

typedef struct
{
	uint64_t	origin;
	size_t		row_start;		/* in `symbols`, which begins in mid-row */
	Vector		symbols;
} Lane;

/* A prime above any limit, so that stepping by it visits every pick once. */
#define SCRAMBLE UINT64_C(2654435761)

/* Hands out evenly spread positions of some ranges, in an order that may stop anywhere. */
typedef struct
{
	const Range *ranges;
	uint64_t	total;
	uint64_t	limit;
	uint64_t	taken;
} Picker;

static uint64_t
range_size(const Range *range)
{
	return (uint64_t) (range->end.value - range->start.value);
}

static bool
start_lane(Lane *lane, uint64_t *position, Picker *picker)
{
	const Range *range = picker->ranges;
	uint64_t	rank;

	if (picker->taken == picker->limit)
		return false;
	rank = picker->taken++;
	if (picker->limit < picker->total)
		rank = (2 * (rank * SCRAMBLE % picker->limit) + 1) * picker->total / (2 * picker->limit);
	while (rank >= range_size(range))
		rank -= range_size(range++);
	lane->origin = *position = (uint64_t) range->start.value + rank;
	lane->row_start = lane->symbols.count = 0;
	return true;
}

static bool
write_row(const Index *index, const Lane *lane, Vector *rows)
{
	const uint32_t *symbols = lane->symbols.items;
	size_t		count = lane->symbols.count;
	uint8_t    *out = vector_extend(rows, 4 * count + 1, 1);

	if (out == NULL)
		return false;
	for (size_t i = lane->row_start; i < count; i++)
		out = write_utf8(out, index->shown[symbols[i]]);
	for (size_t i = 0; i + 1 < lane->row_start; i++)
		out = write_utf8(out, index->shown[symbols[i]]);
	*out++ = ROW_END;
	rows->count = (size_t) (out - (uint8_t *) rows->items);
	return true;
}

/* Each step waits for memory, so the lanes go stage by stage and their loads overlap. */
void
walk_step(const Index *index, uint64_t *positions, uint64_t *symbols, int count)
{
	const Sequence *keys = &index->sequences[RANK_KEYS];
	Group		groups[LANES];

	for (int i = 0; i < count; i++)
		groups[i] = open_group(keys, positions[i] / GROUP_VALUES);
	for (int i = 0; i < count; i++)
	{
		uint64_t	codes = block_offset(keys, &groups[i], positions[i] / BLOCK_VALUES);

		prefetch_bits(keys->bytes, codes);
		prefetch_bits(keys->bytes, codes + 384);
	}
	for (int i = 0; i < count; i++)
	{
		Block		block = open_block(keys, &groups[i], positions[i] / BLOCK_VALUES);
		uint64_t	key = block_get(keys, &block, positions[i]);

		symbols[i] = key >> index->shift;
		positions[i] = key & low_mask(index->shift);
	}
}

HOT Status
take_symbol(const Index *index, Lane *lane, uint64_t symbol, uint64_t position)
{
	Vector	   *symbols = &lane->symbols;

	if (symbol >= index->symbols || position >= index->positions)
		return DAMAGED;
	if (symbols->count < symbols->capacity)
		symbols->count++;
	else if (vector_extend(symbols, 1, sizeof(uint32_t)) == NULL)
		return NO_MEMORY;
	((uint32_t *) symbols->items)[symbols->count - 1] = (uint32_t) symbol;
	if (symbol == 0)
		lane->row_start = symbols->count;
	return DONE;
}

static Status
run_lanes(const Index *index, Lane *lanes, Picker *picker, int64_t effort, Vector *rows)
{
	uint64_t	positions[ROW_LANES];
	uint64_t	symbols[ROW_LANES];
	int64_t		reserve = effort / 2;
	int			active = 0;

	while (active < ROW_LANES && start_lane(&lanes[active], &positions[active], picker))
		active++;
	while (active > 0)
	{
		if ((effort -= active) < 0)
			return GAVE_UP;
		walk_step(index, positions, symbols, active);
		for (int i = active - 1; i >= 0; i--)
		{
			Lane	   *lane = &lanes[i];
			Status		status = take_symbol(index, lane, symbols[i], positions[i]);

			if (status != DONE)
				return status;
			if (positions[i] != lane->origin)
				continue;
			if (!write_row(index, lane, rows))
				return NO_MEMORY;
			/* Rows under way get to finish, or the short ones would be favored. */
			if (effort < reserve || !start_lane(lane, &positions[i], picker))
			{
				Lane		idle = *lane;

				*lane = lanes[--active];
				lanes[active] = idle;
				positions[i] = positions[active];
			}
		}
	}
	return DONE;
}

Status
walk_rows(const Index *index, const Vector *ranges, uint64_t limit, int64_t effort, Vector *rows)
{
	Picker		picker = {.ranges = ranges->items};
	Lane		lanes[ROW_LANES] = {0};
	Status		status;

	for (size_t i = 0; i < ranges->count; i++)
		picker.total += range_size(&picker.ranges[i]);
	if (index->epsilon > 0 || picker.total > index->positions)
		return DAMAGED;
	picker.limit = MIN(limit, picker.total);
	status = run_lanes(index, lanes, &picker, effort, rows);
	for (int i = 0; i < ROW_LANES; i++)
		free(lanes[i].symbols.items);
	return status;
}
