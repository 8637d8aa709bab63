/* Matches globs against rows of text. */
#include "kernel.h"

static Text
slice(Text text, size_t start, size_t end)
{
	return (Text) {text.data + start, end - start};
}

static size_t
find_byte(Text text, size_t start, uint8_t byte)
{
	const uint8_t *found = start < text.size ? memchr(text.data + start, byte, text.size - start) : NULL;

	return found ? (size_t) (found - text.data) : text.size;
}

static size_t
next_character(Text row, size_t at)
{
	do
		at++;
	while (at < row.size && (row.data[at] & 0xC0) == 0x80);
	return at;
}

/*
 * Whether a segment, which has no ANY_RUN, stands at `at`; sets where it ends.
 * A glob can take the row's place, and its ANY_RUN is then no single character.
 */
static bool
matches_at(Text row, size_t at, Text segment, size_t *end, int64_t *effort)
{
	size_t		i = 0;

	for (; i < segment.size && at < row.size; i++)
	{
		if (segment.data[i] == ANY_CHARACTER && row.data[at] != ANY_RUN)
			at = next_character(row, at);
		else if (segment.data[i] != row.data[at++])
			break;
	}
	*effort -= (int64_t) i + 1;
	*end = at;
	return i == segment.size;
}

/* Moves *at to the segment's next occurrence, which with `last` must end the row. */
static bool
find_segment(Text row, size_t *at, Text segment, bool last, size_t *end, int64_t *effort)
{
	for (; *at < row.size && *effort > 0; *at = next_character(row, *at))
	{
		if (segment.data[0] != ANY_CHARACTER)
			*at = find_byte(row, *at, segment.data[0]);
		if (matches_at(row, *at, segment, end, effort) && (!last || *end == row.size))
			return true;
	}
	return false;
}

/* Taking each segment's first occurrence is never wrong, so nothing is tried twice. */
static bool
matches(Text row, Text glob, int64_t *effort)
{
	size_t		stop = find_byte(glob, 0, ANY_RUN);
	size_t		end;

	if (!matches_at(row, 0, slice(glob, 0, stop), &end, effort))
		return false;
	if (stop == glob.size)
		return end == row.size;
	for (size_t start = stop + 1; start < glob.size; start = stop + 1)
	{
		size_t		at = end;

		stop = find_byte(glob, start, ANY_RUN);
		(*effort)--;
		if (stop > start && !find_segment(row, &at, slice(glob, start, stop), stop == glob.size, &end, effort))
			return false;
	}
	return true;
}

/* At least 1, which is also the answer for a piece that is tied to an end of the row. */
static size_t
occurrences(Text row, Text piece, int64_t *effort)
{
	size_t		count = 0;
	size_t		end;

	if (piece.size < 3 || piece.data[0] != ANY_RUN || piece.data[piece.size - 1] != ANY_RUN)
		return 1;
	for (size_t at = 0; find_segment(row, &at, slice(piece, 1, piece.size - 1), false, &end, effort);)
	{
		count++;
		at = next_character(row, at);
	}
	return MAX(count, 1);
}

Tally
match_rows(Text rows, Text piece, const Text *globs, size_t glob_count, int64_t effort)
{
	Tally		tally = {0, 0, 0};

	for (size_t start = 0, end; (end = find_byte(rows, start, ROW_END)) < rows.size; start = end + 1)
	{
		Text		row = slice(rows, start, end);
		double		weight = 1.0 / (double) occurrences(row, piece, &effort);
		bool		matched = true;

		for (size_t i = 0; i < glob_count && matched; i++)
			matched = matches(row, globs[i], &effort);
		if (effort <= 0)
			break;
		tally.rows++;
		tally.weight += weight;
		tally.matched += matched ? weight : 0;
	}
	return tally;
}
