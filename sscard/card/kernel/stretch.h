/*
 * Which positions have their row's place stored.  A stretch of positions is cut
 * into equal cells, and each cell stores one.  A hash picks it, since a fixed
 * stride would fall in step with tables whose rows follow a pattern.
 */
#ifndef SSCARD_STRETCH_H
#define SSCARD_STRETCH_H

#include "bits.h"

typedef struct
{
	uint64_t	start;
	uint64_t	length;			/* at least 1 */
	uint64_t	before;			/* cells in earlier stretches */
	uint64_t	cells;
} Stretch;

/* Maps numbers to 0..range, as if at random. */
HOT uint64_t
scatter(uint64_t number, uint64_t range)
{
	number = (number + 1) * UINT64_C(0x9E3779B97F4A7C15);
	number = (number ^ number >> 32) * UINT64_C(0x9E3779B97F4A7C15);
	return (number >> 32) * range >> 32;
}

HOT uint64_t
cell_of(const Stretch *stretch, uint64_t position)
{
	return stretch->before + (position - stretch->start) * stretch->cells / stretch->length;
}

/* UINT64_MAX for a cell that the stretch does not have. */
HOT uint64_t
stored_position(const Stretch *stretch, uint64_t cell)
{
	uint64_t	own = cell - stretch->before;
	uint64_t	from;
	uint64_t	to;

	if (own >= stretch->cells)
		return UINT64_MAX;
	from = (own * stretch->length + stretch->cells - 1) / stretch->cells;
	to = ((own + 1) * stretch->length + stretch->cells - 1) / stretch->cells;
	return stretch->start + from + scatter(cell, to - from);
}

#endif
