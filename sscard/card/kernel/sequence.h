/*
 * A compressed, strictly increasing sequence of integers: the one structure
 * that every section of a card is stored in.  docs/format.md gives the layout.
 *
 * Values come in blocks of 64.  A mask marks the jumps, where a value is more
 * than one above the last, and Elias-Fano codes hold how much the jumps have
 * skipped so far.  Runs, of which a BWT is full, cost one bit a value or none.
 */
#ifndef SSCARD_SEQUENCE_H
#define SSCARD_SEQUENCE_H

#include <stddef.h>

#include "bits.h"

#define BLOCK_VALUES 64
#define GROUP_BLOCKS 16
#define GROUP_VALUES (BLOCK_VALUES * GROUP_BLOCKS)
#define GROUP_HEADER_BYTES 3

typedef struct
{
	Bytes		bytes;
	uint64_t	count;
	uint64_t	groups;
} Sequence;

typedef struct
{
	uint64_t	first;
	uint64_t	directory;		/* bit offset */
	unsigned	value_width;
	unsigned	entry_width;
	unsigned	blocks;
} Group;

typedef struct
{
	uint64_t	index;			/* of the first value */
	uint64_t	first;
	uint64_t	next;			/* the next block's first value */
	uint64_t	jumps;			/* bit j: a jump follows value j */
	uint64_t	lows;			/* bit offset */
	uint64_t	highs;			/* bit offset */
	unsigned	low_width;
} Block;

static inline bool
sequence_open(Sequence *sequence, const uint8_t *data, size_t size)
{
	if (size < 8)
		return false;
	sequence->bytes = (Bytes) {data, size - 8};
	sequence->count = load_word(sequence->bytes, 0);
	sequence->groups = (sequence->count + GROUP_VALUES - 1) / GROUP_VALUES;
	return sequence->count <= UINT32_MAX && sequence->groups * 12 <= size;
}

HOT unsigned
low_width_for(uint64_t skipped, unsigned jumps)
{
	return bit_length(skipped >> bit_length(jumps));
}

HOT uint64_t
group_first(const Sequence *sequence, uint64_t group)
{
	return load_word(sequence->bytes, 8 + 8 * group);
}

HOT Group
open_group(const Sequence *sequence, uint64_t group)
{
	uint64_t	offset = (uint32_t) load_word(sequence->bytes, 8 + 8 * sequence->groups + 4 * group);
	uint64_t	header = load_word(sequence->bytes, offset);

	return (Group) {
		.first = group_first(sequence, group),
		.directory = 8 * (offset + GROUP_HEADER_BYTES),
		.value_width = header & 0xFF,
		.entry_width = header >> 8 & 0xFF,
		.blocks = header >> 16 & 0xFF
	};
}

HOT uint64_t
block_first(const Sequence *sequence, const Group *group, unsigned block)
{
	return group->first +
		load_bits(sequence->bytes, group->directory + block * group->entry_width, group->value_width);
}

/* The bit offset of a block's codes.  `number` counts blocks from the start of the sequence. */
HOT uint64_t
block_offset(const Sequence *sequence, const Group *group, uint64_t number)
{
	return group->directory + (group->blocks + 1) * group->entry_width +
		load_bits(sequence->bytes, group->directory + number % GROUP_BLOCKS * group->entry_width + group->value_width,
				  group->entry_width - group->value_width);
}

HOT Block
open_block(const Sequence *sequence, const Group *group, uint64_t number)
{
	Bytes		bytes = sequence->bytes;
	unsigned	slot = number % GROUP_BLOCKS;
	uint64_t	at = block_offset(sequence, group, number);
	Block		block = {
		.index = number * BLOCK_VALUES,
		.first = block_first(sequence, group, slot),
		.next = block_first(sequence, group, slot + 1)
	};
	uint64_t	skipped = block.next - block.first - BLOCK_VALUES;
	uint64_t	head = load_bits(bytes, at, 33);
	uint64_t	maskless = -(head & 1);
	unsigned	jumps;

	/* No branches: which kind of block comes next cannot be predicted. */
	block.jumps = (head >> 1 | load_bits(bytes, at + 33, 32) << 32 | maskless) & -(uint64_t) (skipped != 0);
	jumps = count_ones(block.jumps);
	block.low_width = low_width_for(skipped, jumps) & 63;
	block.lows = at + 1 + (BLOCK_VALUES & ~maskless);
	block.highs = block.lows + jumps * block.low_width;
	return block;
}

/* How many integers the block's first `jumps` jumps pass over. */
HOT uint64_t
block_skipped(const Sequence *sequence, const Block *block, unsigned jumps)
{
	unsigned	jump = jumps - (jumps != 0);
	unsigned	rest = jump;
	unsigned	offset = 0;
	uint64_t	word = load_bits(sequence->bytes, block->highs, FIELD_BITS);
	uint64_t	high;

	/* The unary high parts take under 3 bits a jump. */
	while (jumps != 0 && count_ones(word) <= rest && offset < 3 * BLOCK_VALUES)
	{
		rest -= count_ones(word);
		offset += FIELD_BITS;
		word = load_bits(sequence->bytes, block->highs + offset, FIELD_BITS);
	}
	high = offset + select_one(word, rest) - jump;
	return (high << block->low_width |
			load_bits(sequence->bytes, block->lows + jump * block->low_width, block->low_width)) &
		-(uint64_t) (jumps != 0);
}

HOT Block
block_of_index(const Sequence *sequence, uint64_t index)
{
	Group		group = open_group(sequence, index / GROUP_VALUES);

	return open_block(sequence, &group, index / BLOCK_VALUES);
}

HOT uint64_t
block_get(const Sequence *sequence, const Block *block, uint64_t index)
{
	unsigned	slot = index % BLOCK_VALUES;

	return block->first + slot + block_skipped(sequence, block, count_ones(block->jumps & low_mask(slot)));
}

static inline uint64_t
sequence_get(const Sequence *sequence, uint64_t index)
{
	Block		block = block_of_index(sequence, index);

	return block_get(sequence, &block, index);
}

/* Reads values one after the other, from any index. */
typedef struct
{
	const Sequence *sequence;
	uint64_t	next;
	Block		block;
} Cursor;

static inline Cursor
cursor_at(const Sequence *sequence, uint64_t index)
{
	return (Cursor) {sequence, index, block_of_index(sequence, index)};
}

static inline uint64_t
cursor_next(Cursor *cursor)
{
	if (cursor->next == cursor->block.index + BLOCK_VALUES)
		cursor->block = block_of_index(cursor->sequence, cursor->next);
	return block_get(cursor->sequence, &cursor->block, cursor->next++);
}

/* Totals that may stay level are stored with their index added. */
static inline uint64_t
sequence_total(const Sequence *sequence, uint64_t index)
{
	return sequence_get(sequence, index) - index;
}

/* Among the blocks of values from..to, the last that starts below `key`, or else the first group's first. */
HOT Block
block_of_key(const Sequence *sequence, uint64_t key, uint64_t from, uint64_t to)
{
	uint64_t	number = from / GROUP_VALUES;
	uint64_t	last = to / GROUP_VALUES;
	unsigned	slot = 0;
	Group		group;

	/* In quarters, since three loads side by side take hardly longer than one. */
	for (uint64_t step = last - number + 1; step > 1;)
	{
		uint64_t	below = 0;

		step = (step + 3) / 4;
		for (uint64_t quarter = 1; quarter < 4; quarter++)
			below += group_first(sequence, MIN(number + quarter * step, last)) < key;
		number = MIN(number + below * step, last);
	}
	group = open_group(sequence, number);
	/* Fetch the codes while the directory is searched; most groups are shorter than this. */
	for (unsigned line = 1; line <= 8; line++)
		prefetch_bits(sequence->bytes, group.directory + 512 * line);
	for (unsigned step = GROUP_BLOCKS / 4; step > 0; step /= 4)
	{
		unsigned	below = 0;

		for (unsigned quarter = 1; quarter < 4; quarter++)
			below += (slot + quarter * step < group.blocks) & (block_first(sequence, &group, slot + quarter * step) < key);
		slot += below * step;
	}
	return open_block(sequence, &group, number * GROUP_BLOCKS + slot);
}

/* How far a search of a block has come.  It starts zeroed, and can go on to a greater key. */
typedef struct
{
	unsigned	passed;			/* jumps that land below the key */
	uint64_t	skipped;		/* by those */
	unsigned	offset;			/* of the word of high parts that is being searched */
	unsigned	before;			/* jumps in earlier words */
} Progress;

/* Passes the jumps up to this one, counted from 0, if it lands below `distance`.  `word` has its high part. */
HOT bool
try_jump(const Sequence *sequence, const Block *block, uint64_t word, unsigned jump, uint64_t distance, Progress *progress)
{
	uint64_t	high = progress->offset + select_one(word, jump - progress->before) - jump;
	uint64_t	skipped = high << block->low_width |
		load_bits(sequence->bytes, block->lows + jump * block->low_width, block->low_width);
	uint64_t	lands = -(uint64_t) (select_one(block->jumps, jump) + 1 + skipped < distance);

	/* No branches: the outcome cannot be predicted. */
	progress->passed += (jump + 1 - progress->passed) & (unsigned) lands;
	progress->skipped += (skipped - progress->skipped) & lands;
	return lands;
}

/* How many values up to the end of this block are below `key`, which is at most `unsure` jumps further on. */
HOT uint64_t
block_rank(const Sequence *sequence, const Block *block, uint64_t key, Progress *progress, uint64_t unsure)
{
	uint64_t	distance = key - block->first;
	unsigned	most = (unsigned) MIN(count_ones(block->jumps), progress->passed + unsure);
	uint64_t	word;

	if (key <= block->first)
		return block->index;
	if (block->jumps == 0)
		return block->index + MIN(distance, BLOCK_VALUES);
	for (;; progress->offset += FIELD_BITS)
	{
		unsigned	end;

		word = load_bits(sequence->bytes, block->highs + progress->offset, FIELD_BITS);
		end = progress->before + count_ones(word);
		if (end >= most || progress->offset >= 3 * BLOCK_VALUES)
			break;
		if (end > progress->passed && !try_jump(sequence, block, word, end - 1, distance, progress))
		{
			most = end - 1;
			break;
		}
		progress->before = end;
	}
	for (unsigned span = most - MIN(progress->passed, most) + 1; span > 1; span -= span / 2)
		try_jump(sequence, block, word, progress->passed + span / 2 - 1, distance, progress);
	return block->index + MIN(distance - progress->skipped, select_one(block->jumps, MIN(progress->passed, 63)) + 1);
}

/*
 * Replaces two keys, the lesser first, by how many values are below each.
 * The caller knows that both answers lie in from..to.
 */
static inline void
sequence_rank_pair(const Sequence *sequence, uint64_t keys[2], uint64_t from, uint64_t to)
{
	uint64_t	unsure = keys[1] - keys[0];
	Progress	progress = {0};
	uint64_t	rank;
	Block		block;

	if (from >= to)
	{
		keys[0] = keys[1] = from;
		return;
	}
	block = block_of_key(sequence, keys[0], from, to - 1);
	rank = block_rank(sequence, &block, keys[0], &progress, BLOCK_VALUES);
	keys[0] = MAX(from, MIN(rank, to));
	if (keys[1] > block.next)
	{
		block = block_of_key(sequence, keys[1], MIN(keys[0], to - 1), MIN(keys[0] + unsure, to - 1));
		progress = (Progress) {0};
		unsure = BLOCK_VALUES;
	}
	rank = block_rank(sequence, &block, keys[1], &progress, unsure);
	keys[1] = MAX(from, MIN(rank, to));
}

/* How many values are below `key`. */
static inline uint64_t
sequence_rank(const Sequence *sequence, uint64_t key)
{
	Progress	progress = {0};
	uint64_t	rank;
	Block		block;

	if (sequence->count == 0)
		return 0;
	block = block_of_key(sequence, key, 0, sequence->count - 1);
	rank = block_rank(sequence, &block, key, &progress, BLOCK_VALUES);
	return MIN(rank, sequence->count);
}

#endif
