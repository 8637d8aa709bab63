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

#include "sscard.h"

/* These bound the work for one search. Python has a finer limit on one pattern. */
#define MAX_PATTERNS 100
#define MAX_PATTERN_BYTES 65536

#define REASON_TOO_LARGE "the patterns are too long or too many"

static Search
Negate(Search search)
{
	search.negated = !search.negated;
	return search;
}

/* One negated pattern can change lists instead; several cannot */
static bool
RemoveNegation(Search *search)
{
	if (search->negated && list_length(search->required) + list_length(search->forbidden) == 1)
		*search = (Search) {search->match, search->forbidden, search->required};
	return !search->negated;
}

/* Returns NULL unless one Search can say it. An OR is an AND of negations, negated. */
Search *
CombineSearches(const Search *a, const Search *b, bool isOr)
{
	Search		left = isOr ? Negate(*a) : *a;
	Search		right = isOr ? Negate(*b) : *b;
	Search	   *both;

	if (a->withNulls || b->withNulls || !RemoveNegation(&left) || !RemoveNegation(&right))
		return NULL;

	both = palloc0(sizeof(Search));
	both->match = a->match;
	both->required = list_concat_copy(left.required, right.required);
	both->forbidden = list_concat_copy(left.forbidden, right.forbidden);
	both->negated = isOr;
	return list_length(both->required) + list_length(both->forbidden) <= MAX_PATTERNS ? both : NULL;
}

static char *
LiteralAsLike(const char *literal, bool anchored)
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

/* The LIKE patterns of which a matching row fits at least one */
static List *
AsLikes(char *pattern, Syntax syntax)
{
	if (syntax == SYNTAX_REGEX)
		return AskRegexAsLikes(pattern);
	return list_make1(syntax == SYNTAX_LIKE ? pattern : LiteralAsLike(pattern, syntax == SYNTAX_PREFIX));
}

/* What a pattern for upper(text) is for lower(text), where the two mirror each other */
static char *
Mirror(const char *like, Oid collation)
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
FoldLike(char *like, const Predicate *predicate, const Match *match)
{
	if (predicate->ignoreCase)
		return str_tolower(like, strlen(like), match->card.collation);
	if (match->wrapper == FOLD_UPPER && match->image == &match->card.images[FOLD_LOWER])
		return Mirror(like, match->card.collation);
	return like;
}

/* Whether a pattern matches the same char(n) values with and without their padding */
static bool
IgnoresPadding(const char *like)
{
	bool		endsOpen = false;
	bool		mayNeedPadding = false;

	for (; *like != '\0'; like++)
	{
		bool		escaped = *like == '\\' && like[1] != '\0';

		like += escaped;
		endsOpen = !escaped && *like == '%';
		if (!endsOpen)
			mayNeedPadding = *like == ' ' || (!escaped && *like == '_');
	}
	return endsOpen && !mayNeedPadding;
}

static Search *
SearchForPattern(Datum pattern, const Predicate *predicate, Match *match, const char **reason)
{
	List	   *likes = AsLikes(TextDatumGetCString(pattern), predicate->syntax);
	Search	   *search = palloc0(sizeof(Search));
	ListCell   *lc;

	if (likes == NIL || list_length(likes) > MAX_PATTERNS)
	{
		*reason = "the regular expression has no equivalent in LIKE patterns";
		return NULL;
	}

	foreach(lc, likes)
	{
		if (match->trimmed && !IgnoresPadding(lfirst(lc)))
		{
			*reason = "the pattern depends on padding that the cast from char(n) removes";
			return NULL;
		}
		search->forbidden = lappend(search->forbidden, FoldLike(lfirst(lc), predicate, match));
	}

	search->match = match;
	search->negated = !predicate->negatedOperator;
	RemoveNegation(search);
	return search;
}

static Search *
SearchForArray(ArrayType *patterns, const Predicate *predicate, Match *match, const char **reason)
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
		Search	   *next = SearchForPattern(pattern, predicate, match, reason);

		if (next == NULL)
			return NULL;
		search = search == NULL ? next : CombineSearches(search, next, predicate->isAny);
		if (search == NULL)
		{
			*reason = "the array's alternatives cannot be combined";
			return NULL;
		}
	}
	return search;
}

Search *
BuildSearch(const Predicate *predicate, Node *evaluated, Match *match, const char **reason)
{
	Const	   *pattern = (Const *) evaluated;
	Search	   *search = NULL;

	if (!IsA(pattern, Const))
	{
		NoteUnknownPattern(evaluated);
		*reason = "the pattern is not known at plan time";
	}
	else if (pattern->constisnull)
		*reason = "the pattern is NULL";
	else if (toast_raw_datum_size(pattern->constvalue) > MAX_PATTERN_BYTES)
		*reason = REASON_TOO_LARGE;
	else if (predicate->isArray)
		search = SearchForArray(DatumGetArrayTypeP(pattern->constvalue), predicate, match, reason);
	else
		search = SearchForPattern(pattern->constvalue, predicate, match, reason);

	if (search != NULL)
	{
		search->negated ^= predicate->negated;
		search->withNulls = predicate->acceptsNull;
	}
	return search;
}
