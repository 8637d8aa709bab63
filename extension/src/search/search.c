/*
 * Restates a predicate as LIKE patterns over one image of a card.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/formatting.h"

#include "search/search.h"

/* These bound the work for one search. Python has a finer limit on one pattern. */
#define MAX_PATTERNS 100
#define MAX_PATTERN_BYTES 65536

#define REASON_TOO_LARGE "the patterns are too long or too many"

static const Signature regex_as_likes = {"_regex_as_likes", 1, {BYTEAOID}};

static Search
negate_search(Search search)
{
	search.negated = !search.negated;
	return search;
}

/* One negated pattern can change lists instead; several cannot */
static bool
remove_negation(Search *search)
{
	if (search->negated && list_length(search->required) + list_length(search->forbidden) == 1)
		*search = (Search) {search->match, search->forbidden, search->required};
	return !search->negated;
}

/* Returns NULL unless one Search can say it. An OR is an AND of negations, negated. */
Search *
combine_searches(const Search *a, const Search *b, bool is_or)
{
	Search		left = is_or ? negate_search(*a) : *a;
	Search		right = is_or ? negate_search(*b) : *b;
	Search	   *both;

	if (a->with_nulls || b->with_nulls || !remove_negation(&left) || !remove_negation(&right))
		return NULL;

	both = palloc0(sizeof(Search));
	both->match = a->match;
	both->required = list_concat_copy(left.required, right.required);
	both->forbidden = list_concat_copy(left.forbidden, right.forbidden);
	both->negated = is_or;
	return list_length(both->required) + list_length(both->forbidden) <= MAX_PATTERNS ? both : NULL;
}

static char *
literal_as_like(const char *literal, bool anchored)
{
	StringInfoData like;

	initStringInfo(&like);
	if (!anchored)
		appendStringInfoChar(&like, '%');
	for (; *literal != '\0'; literal++)
	{
		if (*literal == '%' || *literal == '_' || *literal == '\\')
			appendStringInfoChar(&like, '\\');
		appendStringInfoChar(&like, *literal);
	}
	appendStringInfoChar(&like, '%');
	return like.data;
}

/* Returns NIL where no list of LIKE patterns means the same */
static List *
ask_regex_as_likes(const char *regex)
{
	Datum		arg = pack_patterns(list_make1((char *) regex));
	bool		isnull;
	Datum		result = call_own_function(&regex_as_likes, &arg, &isnull);

	return isnull ? NIL : unpack_patterns(result);
}

/* The LIKE patterns of which a matching row fits at least one */
static List *
as_likes(char *pattern, Syntax syntax)
{
	if (syntax == SYNTAX_REGEX)
		return ask_regex_as_likes(pattern);
	return list_make1(syntax == SYNTAX_LIKE ? pattern : literal_as_like(pattern, syntax == SYNTAX_PREFIX));
}

/* What a pattern for upper(text) is for lower(text), where the two mirror each other */
static char *
mirror(const char *like, Oid collation)
{
	StringInfoData mirrored;

	/* upper() leaves no small letter, just as lower() leaves no A */
	if (strcmp(like, str_toupper(like, strlen(like), collation)) != 0)
		return "A";

	/* A letter at a time, or ICU would take a sigma before % to end its word */
	initStringInfo(&mirrored);
	for (int length; *like != '\0'; like += length)
	{
		length = pg_encoding_mblen_bounded(GetDatabaseEncoding(), like);
		appendStringInfoString(&mirrored, str_tolower(like, length, collation));
	}
	return mirrored.data;
}

static char *
fold_like(char *like, const Predicate *predicate, const Match *match)
{
	if (predicate->ignore_case)
		return str_tolower(like, strlen(like), match->card.collation);
	if (match->wrapper == FOLD_UPPER && match->image == &match->card.images[FOLD_LOWER])
		return mirror(like, match->card.collation);
	return like;
}

/* Whether a pattern matches the same char(n) values with and without their padding */
static bool
ignores_padding(const char *like)
{
	bool		ends_open = false;
	bool		may_need_padding = false;

	for (; *like != '\0'; like++)
	{
		bool		escaped = *like == '\\' && like[1] != '\0';

		like += escaped;
		ends_open = !escaped && *like == '%';
		if (!ends_open)
			may_need_padding = *like == ' ' || (!escaped && *like == '_');
	}
	return ends_open && !may_need_padding;
}

static Search *
search_for_pattern(Datum pattern, const Predicate *predicate, Match *match, const char **reason)
{
	List	   *likes = as_likes(TextDatumGetCString(pattern), predicate->syntax);
	Search	   *search = palloc0(sizeof(Search));
	ListCell   *lc;

	if (likes == NIL || list_length(likes) > MAX_PATTERNS)
	{
		*reason = "the regular expression has no equivalent in LIKE patterns";
		return NULL;
	}

	foreach(lc, likes)
	{
		if (match->trimmed && !ignores_padding(lfirst(lc)))
		{
			*reason = "the pattern depends on padding that the cast from char(n) removes";
			return NULL;
		}
		search->forbidden = lappend(search->forbidden, fold_like(lfirst(lc), predicate, match));
	}

	search->match = match;
	search->negated = !predicate->negated_operator;
	remove_negation(search);
	return search;
}

static Search *
search_for_array(ArrayType *patterns, const Predicate *predicate, Match *match, const char **reason)
{
	int			count = ArrayGetNItems(ARR_NDIM(patterns), ARR_DIMS(patterns));
	ArrayIterator iterator = array_create_iterator(patterns, 0, NULL);
	Search	   *search = NULL;
	Datum		pattern;
	bool		isnull;

	if (count == 0 || count > MAX_PATTERNS || array_contains_nulls(patterns))
	{
		*reason = count > MAX_PATTERNS ? REASON_TOO_LARGE : "the array is empty or holds a NULL";
		return NULL;
	}

	while (array_iterate(iterator, &pattern, &isnull))
	{
		Search	   *next = search_for_pattern(pattern, predicate, match, reason);

		if (next == NULL)
			return NULL;
		search = search == NULL ? next : combine_searches(search, next, predicate->is_any);
		if (search == NULL)
		{
			*reason = "the array's alternatives cannot be combined";
			return NULL;
		}
	}
	return search;
}

Search *
build_search(const Predicate *predicate, Node *evaluated, Match *match, const char **reason)
{
	Const	   *pattern = (Const *) evaluated;
	Search	   *search = NULL;

	if (!IsA(pattern, Const))
	{
		note_unknown_pattern(evaluated);
		*reason = "the pattern is not known at plan time";
	}
	else if (pattern->constisnull)
		*reason = "the pattern is NULL";
	else if (toast_raw_datum_size(pattern->constvalue) > MAX_PATTERN_BYTES)
		*reason = REASON_TOO_LARGE;
	else if (predicate->is_array)
		search = search_for_array(DatumGetArrayTypeP(pattern->constvalue), predicate, match, reason);
	else
		search = search_for_pattern(pattern->constvalue, predicate, match, reason);

	if (search != NULL)
	{
		search->negated ^= predicate->negated;
		search->with_nulls = predicate->accepts_null;
	}
	return search;
}
