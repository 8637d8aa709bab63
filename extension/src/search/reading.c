/*
 * Reads one pattern, of any syntax, as LIKE patterns.
 */
#include "postgres.h"

#include "common/string.h"
#include "mb/pg_wchar.h"
#include "utils/builtins.h"

#include "search/search.h"

#define REGEX_SPECIALS "\\^$.|?*+()[]{}"

static const Signature regex_as_likes = {"_regex_as_likes", 1, {BYTEAOID}};

/* A literal with or without anchors is the commonest regular expression, and needs no Python */
static bool
read_literal_regex(const char *regex, Piece *piece)
{
	size_t		length;

	piece->at_start = *regex == '^';
	regex += piece->at_start;
	length = strcspn(regex, REGEX_SPECIALS);
	piece->at_end = regex[length] == '$';
	piece->text = pnstrdup(regex, length);
	return regex[length + piece->at_end] == '\0';
}

/* Python answers with a line of facts, the patterns, and the likely ones among its matches */
static void
ask_for_reading(const char *regex, Reading *reading)
{
	Datum		arg = pack_patterns(list_make1((char *) regex));
	bool		isnull;
	Datum		result = call_python(&regex_as_likes, &arg, &isnull);
	List	   *parts = isnull ? NIL : unpack_patterns(result);
	int			exact;
	int			ignore_case;
	int			count;

	if (parts == NIL || sscanf(linitial(parts), "%d %d %d", &exact, &ignore_case, &count) != 3 || count < 0)
		elog(ERROR, "the Python runtime is of another release");

	reading->exact = exact;
	reading->ignore_case = ignore_case < 0 ? reading->ignore_case : ignore_case;
	reading->likely = list_copy_tail(parts, count + 1);
	reading->likes = list_truncate(list_delete_first(parts), count);
}

/* If so, reading the pattern cannot fail. Otherwise it belongs within try_step. */
bool
is_simple_to_read(const Predicate *predicate, const Const *pattern)
{
	const char *written;
	Piece		piece;

	if (predicate->is_array)
		return false;
	if (predicate->syntax != SYNTAX_REGEX && GetDatabaseEncoding() == PG_UTF8)
		return true;

	written = TextDatumGetCString(pattern->constvalue);
	return (GetDatabaseEncoding() == PG_UTF8 || pg_is_ascii(written)) &&
		(predicate->syntax != SYNTAX_REGEX || read_literal_regex(written, &piece));
}

/* Returns false for a pattern that no card can hold */
bool
read_pattern(const Predicate *predicate, Datum pattern, Reading *reading)
{
	char	   *written = TextDatumGetCString(pattern);
	Piece		piece = {written, predicate->syntax != SYNTAX_SUBSTRING, predicate->syntax == SYNTAX_EQUAL};

	*reading = (Reading) {.exact = true,.ignore_case = predicate->ignore_case};
	if (to_card_encoding(written) == NULL)
		return false;

	if (predicate->syntax == SYNTAX_LIKE)
		reading->likes = list_make1(written);
	else if (predicate->syntax == SYNTAX_REGEX && !read_literal_regex(written, &piece))
		ask_for_reading(written, reading);
	else
		reading->likes = list_make1(piece_as_like(piece));
	return true;
}

/* Restates "this slice of the text equals the value" for the whole text */
void
read_through_slice(const Slice *slice, Datum value, Reading *reading)
{
	char	   *written = TextDatumGetCString(value);
	int			length = pg_mbstrlen(written);
	bool		fills_slice = length == slice->length;
	Piece		piece = {written, !(fills_slice && slice->from_end), !(fills_slice && !slice->from_end)};
	char	   *skipped = memset(palloc0(slice->skipped + 1), '_', slice->skipped);

	/* A slice beyond the end of the text is empty too */
	reading->exact = length > 0 || slice->skipped == 0;
	reading->likes = length > slice->length ? NIL : list_make1(psprintf("%s%s", skipped, piece_as_like(piece)));
}
