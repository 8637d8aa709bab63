/* Learns how a server folds case, from rows and their folded copies. */
#include "building.h"

typedef struct
{
	uint32_t	fold;
	uint32_t	lead;
} Vote;

static const uint8_t *
row_end(const uint8_t *row, Text rows)
{
	return memchr(row, ROW_END, (size_t) (rows.data + rows.size - row));
}

static size_t
count_characters(const uint8_t *at, const uint8_t *end)
{
	uint32_t	count = 0;

	for (; at < end; at++)
		count += (*at & 0xC0) != 0x80;
	return count;
}

/* Boyer and Moore's majority vote, over the rows that keep their length. */
Status
learn_folds(Text rows, Text folded, Pairs *folds)
{
	/* Pages that are never written take no memory. */
	Vote	   *votes = calloc(CODE_POINTS, sizeof *votes);
	uint32_t	greatest = 0;
	Status		status = votes ? DONE : NO_MEMORY;
	const uint8_t *end;
	const uint8_t *folded_end;

	for (const uint8_t *at = rows.data, *other = folded.data;
		 status == DONE && (end = row_end(at, rows)) != NULL && (folded_end = row_end(other, folded)) != NULL;
		 at = end + 1, other = folded_end + 1)
	{
		if (count_characters(at, end) != count_characters(other, folded_end))
			continue;
		while (at < end && other < folded_end)
		{
			uint32_t	code_point = read_character(&at);
			uint32_t	fold = read_character(&other);
			Vote	   *vote = &votes[code_point];

			if (vote->lead == 0)
				vote->fold = fold;
			vote->lead += vote->fold == fold ? 1 : UINT32_MAX;
			greatest = MAX(greatest, code_point);
		}
	}
	for (uint64_t code_point = 0; status == DONE && code_point <= greatest; code_point++)
		if (votes[code_point].lead > 0 && !add_pair(folds, code_point << 32 | votes[code_point].fold, votes[code_point].lead))
			status = NO_MEMORY;
	free(votes);
	return status;
}

HOT uint32_t
read_folded(const uint8_t **at, const uint32_t *folds, size_t fold_count)
{
	uint32_t	code_point = read_character(at);

	return code_point < fold_count ? folds[code_point] : code_point;
}

static bool
folds_to(const uint8_t *row, const uint8_t *folded, const uint32_t *folds, size_t fold_count)
{
	while (*row != ROW_END && *folded != ROW_END)
		if (read_folded(&row, folds, fold_count) != read_character(&folded))
			return false;
	return *row == *folded;
}

/* Gives up once more than `limit` bytes of rows are odd. */
Status
find_odd_rows(Text rows, Text folded, const uint32_t *folds, size_t fold_count, size_t limit, Vector *wrong, Vector *right)
{
	const uint8_t *end;
	const uint8_t *folded_end;

	for (const uint8_t *at = rows.data, *other = folded.data;
		 (end = row_end(at, rows)) != NULL && (folded_end = row_end(other, folded)) != NULL;
		 at = end + 1, other = folded_end + 1)
	{
		size_t		size = (size_t) (folded_end - other) + 1;
		uint8_t    *out;

		if (folds_to(at, other, folds, fold_count))
			continue;
		if (right->count + size > limit)
			return GAVE_UP;
		if ((out = vector_extend(right, size, 1)) == NULL)
			return NO_MEMORY;
		memcpy(out, other, size);
		if ((out = vector_extend(wrong, 4 * (size_t) (end - at) + 1, 1)) == NULL)
			return NO_MEMORY;
		while (at < end)
			out = write_utf8(out, read_folded(&at, folds, fold_count));
		*out++ = ROW_END;
		wrong->count = (size_t) (out - (uint8_t *) wrong->items);
	}
	return DONE;
}
