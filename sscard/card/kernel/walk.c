/*
 * Reads rows back from an exact index.  The key at a position holds its symbol
 * and the position of the next shift, and a row's shifts form a cycle.
 */
#include <stdlib.h>

#include "kernel.h"

/* Each step waits for memory, so several rows are walked at once. */
#define LANES 8

typedef struct
{
	uint64_t	origin;
	uint64_t	position;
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
start_lane(Lane *lane, Picker *picker)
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
	lane->origin = lane->position = (uint64_t) range->start.value + rank;
	lane->row_start = lane->symbols.count = 0;
	return true;
}

static uint8_t *
write_utf8(uint8_t *out, uint32_t code_point)
{
	int			trail = (code_point >= 0x80) + (code_point >= 0x800) + (code_point >= 0x10000);

	*out++ = (uint8_t) (trail ? 0xFF80 >> trail | code_point >> 6 * trail : code_point);
	while (trail-- > 0)
		*out++ = 0x80 | (code_point >> 6 * trail & 0x3F);
	return out;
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
		out = write_utf8(out, index->code_points[symbols[i]]);
	for (size_t i = 0; i + 1 < lane->row_start; i++)
		out = write_utf8(out, index->code_points[symbols[i]]);
	*out++ = ROW_END;
	rows->count = (size_t) (out - (uint8_t *) rows->items);
	return true;
}

HOT Status
take_step(const Index *index, Lane *lane, uint64_t key)
{
	Vector	   *symbols = &lane->symbols;
	uint64_t	symbol = key >> index->shift;

	lane->position = key & low_mask(index->shift);
	if (symbol >= index->symbols || lane->position >= index->positions)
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
	const Sequence *keys = &index->sequences[RANK_KEYS];
	int64_t		reserve = effort / 2;
	int			active = 0;

	while (active < LANES && start_lane(&lanes[active], picker))
		active++;
	while (active > 0)
	{
		Group		groups[LANES];

		if ((effort -= active) < 0)
			return GAVE_UP;
		/* Stage by stage, so that the lanes' loads overlap. */
		for (int i = 0; i < active; i++)
			groups[i] = open_group(keys, lanes[i].position / GROUP_VALUES);
		for (int i = 0; i < active; i++)
		{
			uint64_t	codes = block_offset(keys, &groups[i], lanes[i].position / BLOCK_VALUES);

			prefetch_bits(keys->bytes, codes);
			prefetch_bits(keys->bytes, codes + 384);
		}
		for (int i = active - 1; i >= 0; i--)
		{
			Lane	   *lane = &lanes[i];
			Block		block = open_block(keys, &groups[i], lane->position / BLOCK_VALUES);
			Status		status = take_step(index, lane, block_get(keys, &block, lane->position));

			if (status != DONE)
				return status;
			if (lane->position != lane->origin)
				continue;
			if (!write_row(index, lane, rows))
				return NO_MEMORY;
			/* Rows under way get to finish, or the short ones would be favored. */
			if (effort < reserve || !start_lane(lane, picker))
			{
				Lane		idle = *lane;

				*lane = lanes[--active];
				lanes[active] = idle;
			}
		}
	}
	return DONE;
}

Status
walk_rows(const Index *index, const Vector *ranges, uint64_t limit, int64_t effort, Vector *rows)
{
	Picker		picker = {.ranges = ranges->items};
	Lane		lanes[LANES] = {0};
	Status		status;

	for (size_t i = 0; i < ranges->count; i++)
		picker.total += range_size(&picker.ranges[i]);
	if (index->epsilon > 0 || picker.total > index->positions)
		return DAMAGED;
	picker.limit = MIN(limit, picker.total);
	status = run_lanes(index, lanes, &picker, effort, rows);
	for (int i = 0; i < LANES; i++)
		free(lanes[i].symbols.items);
	return status;
}
