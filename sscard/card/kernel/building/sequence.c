/* Writes what sequence.h reads. */
#include "building.h"

/* Directory, masks, low parts and high parts at their widest, and a word to spare. */
#define MAX_GROUP_BYTES (GROUP_HEADER_BYTES + 16 * (GROUP_BLOCKS + 1) + 9 * GROUP_VALUES + 8)

typedef struct
{
	uint64_t	skipped[BLOCK_VALUES];	/* so far, after each jump */
	uint64_t	mask;
	unsigned	jumps;
	unsigned	bits;
} Draft;

static unsigned
code_bits(uint64_t skipped, unsigned jumps)
{
	unsigned	width = low_width_for(skipped, jumps);

	return jumps * (width + 1) + (unsigned) (skipped >> width);
}

static void
draft_block(Draft *draft, const uint64_t *values)
{
	uint64_t	all[BLOCK_VALUES];
	uint64_t	skipped = 0;
	uint64_t	mask = 0;
	unsigned	jumps = 0;

	for (unsigned slot = 0; slot < BLOCK_VALUES; slot++)
	{
		all[slot] = values[slot + 1] - values[0] - slot - 1;
		draft->skipped[jumps] = all[slot];
		mask |= (uint64_t) (all[slot] != skipped) << slot;
		jumps += all[slot] != skipped;
		skipped = all[slot];
	}
	draft->mask = mask;
	draft->jumps = jumps;
	draft->bits = skipped ? 1 + BLOCK_VALUES + code_bits(skipped, jumps) : 0;

	/* Where nearly every value jumps, the mask costs more than it saves. */
	if (1 + code_bits(skipped, BLOCK_VALUES) < draft->bits)
	{
		memcpy(draft->skipped, all, sizeof all);
		draft->mask = UINT64_MAX;
		draft->jumps = BLOCK_VALUES;
		draft->bits = 1 + code_bits(skipped, BLOCK_VALUES);
	}
}

static void
write_block(uint8_t *data, uint64_t bit, const Draft *draft)
{
	unsigned	width = low_width_for(draft->skipped[draft->jumps - 1], draft->jumps);
	uint64_t	highs[3] = {0};

	store_bits(data, bit++, draft->mask == UINT64_MAX);
	if (draft->mask != UINT64_MAX)
	{
		store_bits(data, bit, (uint32_t) draft->mask);
		store_bits(data, bit + 32, draft->mask >> 32);
		bit += BLOCK_VALUES;
	}
	/* Gathered into words: a store for each would wait for the one before. */
	for (unsigned jump = 0; jump < draft->jumps;)
	{
		uint64_t	lows = 0;
		unsigned	filled = 0;

		for (; jump < draft->jumps && filled + width <= FIELD_BITS; jump++, filled += width)
		{
			uint64_t	high = (draft->skipped[jump] >> width) + jump;

			lows |= (draft->skipped[jump] & low_mask(width)) << filled;
			highs[high / 64] |= UINT64_C(1) << high % 64;
		}
		store_bits(data, bit, lows);
		bit += filled;
	}
	for (unsigned half = 0; half < 6; half++)
		store_bits(data, bit + 32 * half, (uint32_t) (highs[half / 2] >> 32 * (half % 2)));
}

/* Returns the bytes written. */
static size_t
write_group(uint8_t *data, const uint64_t *values, unsigned blocks)
{
	Draft		drafts[GROUP_BLOCKS];
	unsigned	value_width = bit_length(values[blocks * BLOCK_VALUES] - values[0]);
	unsigned	entry_width;
	uint64_t	entry = 8 * GROUP_HEADER_BYTES;
	uint64_t	codes;
	uint64_t	offset = 0;

	for (unsigned block = 0; block < blocks; block++)
	{
		draft_block(&drafts[block], values + block * BLOCK_VALUES);
		offset += drafts[block].bits;
	}
	entry_width = value_width + bit_length(offset);
	codes = entry + (blocks + 1) * entry_width;
	store_bits(data, 0, value_width | entry_width << 8 | blocks << 16);

	offset = 0;
	for (unsigned block = 0; block <= blocks; block++, entry += entry_width)
	{
		store_bits(data, entry, values[block * BLOCK_VALUES] - values[0]);
		store_bits(data, entry + value_width, offset);
		if (block < blocks && drafts[block].bits > 0)
		{
			write_block(data, codes + offset, &drafts[block]);
			offset += drafts[block].bits;
		}
	}
	return (codes + offset + 7) / 8;
}

uint8_t *
sequence_pack(ValueSource read, const void *source, uint64_t count, size_t *size)
{
	uint64_t	groups = (count + GROUP_VALUES - 1) / GROUP_VALUES;
	size_t		used = 8 + 12 * groups;

	/* Pages that are never written take no memory. */
	uint8_t    *data = calloc(used + groups * MAX_GROUP_BYTES + 8, 1);

	if (data == NULL)
		return NULL;
	store_bits(data, 0, count);
	for (uint64_t group = 0; group < groups; group++)
	{
		uint64_t	values[GROUP_VALUES + 1];
		size_t		taken = MIN(count - group * GROUP_VALUES, GROUP_VALUES + 1);
		unsigned	blocks = (unsigned) (MIN(taken, GROUP_VALUES) + BLOCK_VALUES - 1) / BLOCK_VALUES;

		read(source, group * GROUP_VALUES, taken, values);
		/* The last block is filled up with a run. */
		for (; taken <= blocks * BLOCK_VALUES; taken++)
			values[taken] = values[taken - 1] + 1;
		store_bits(data, 8 * (8 + 8 * group), values[0]);
		store_bits(data, 8 * (8 + 8 * groups + 4 * group), used);
		used += write_group(data + used, values, blocks);
	}
	/* A reader loads whole words. */
	*size = used + (count ? 8 : 0);
	return data;
}
