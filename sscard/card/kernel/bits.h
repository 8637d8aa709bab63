/*
 * Reading bits from bytes that cannot be trusted.
 *
 * Every read of a card goes through load_word, which clamps its address.  A
 * hostile file can therefore give wrong answers, but no read out of bounds.
 */
#ifndef SSCARD_BITS_H
#define SSCARD_BITS_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define HOT static inline __attribute__((always_inline))

/* The widest field that one unaligned load always covers. */
#define FIELD_BITS 56

typedef struct
{
	const uint8_t *data;
	uint64_t	last_word;		/* the size less 8 */
} Bytes;

/* Set when an index is opened, so that one binary serves every x86-64 CPU. */
extern bool cpu_has_bit_instructions;

HOT uint64_t
little_endian(uint64_t word)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	return __builtin_bswap64(word);
#else
	return word;
#endif
}

HOT uint64_t
load_word(Bytes bytes, uint64_t offset)
{
	uint64_t	word;

	memcpy(&word, bytes.data + MIN(offset, bytes.last_word), sizeof word);
	return little_endian(word);
}

HOT uint64_t
low_mask(unsigned width)
{
	return (UINT64_C(1) << (width & 63)) - 1;
}

HOT uint64_t
load_bits(Bytes bytes, uint64_t bit, unsigned width)
{
	return load_word(bytes, bit >> 3) >> (bit & 7) & low_mask(width);
}

HOT void
prefetch_bits(Bytes bytes, uint64_t bit)
{
	/* A prefetch never faults, so it needs no clamp. */
	__builtin_prefetch((const void *) ((uintptr_t) bytes.data + (bit >> 3)));
}

HOT unsigned
bit_length(uint64_t value)
{
	return value ? 64 - (unsigned) __builtin_clzll(value) : 0;
}

HOT unsigned
count_ones(uint64_t word)
{
#ifdef __x86_64__
	if (__builtin_expect(cpu_has_bit_instructions, true))
	{
		__asm__ volatile("popcnt %0, %0":"+r"(word)::"cc");
		return (unsigned) word;
	}
#endif
	return (unsigned) __builtin_popcountll(word);
}

/* The position of the set bit that has `skip` set bits below it, or 63. */
HOT unsigned
select_one(uint64_t word, unsigned skip)
{
#ifdef __x86_64__
	if (__builtin_expect(cpu_has_bit_instructions, true))
		__asm__ volatile("pdep %0, %1, %0":"+r"(word):"r"(UINT64_C(1) << (skip & 63)));
	else
#endif
		for (skip &= 63; skip > 0; skip--)
			word &= word - 1;
	return (unsigned) __builtin_ctzll(word | UINT64_C(1) << 63);
}

#endif
