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

	if (a->with_nulls || b->with_nulls || strcmp(a->match->image->path, b->match->image->path) != 0 ||
		!remove_negation(&left) || !remove_negation(&right))
		return NULL;

	both = palloc0(sizeof(Search));
	both->match = a->match;
	both->required = list_concat_copy(left.required, right.required);
	both->forbidden = list_concat_copy(left.forbidden, right.forbidden);
	both->negated = is_or;
	return list_length(both->required) + list_length(both->forbidden) <= MAX_PATTERNS ? both : NULL;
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
search_for_reading(const Reading *reading, const Predicate *predicate, Match *match, const char **reason)
{
	Search	   *search = palloc0(sizeof(Search));
	ListCell   *lc;

	foreach(lc, reading->likes)
	{
		char	   *like = fold_like(lfirst(lc), predicate, match);

		if (match->trimmed && !ignores_padding(lfirst(lc)))
			*reason = "the pattern depends on padding that the cast from char(n) removes";
		else if (to_card_encoding(like) == NULL)
			*reason = REASON_UNTRANSLATABLE;
		else
		{
			search->forbidden = lappend(search->forbidden, like);
			continue;
		}
		return NULL;
	}

	search->match = match;
	search->negated = !predicate->negated_operator;
	remove_negation(search);
	return search;
}

static Search *
search_for_pattern(Datum pattern, const Predicate *predicate, Match *match, const char **reason)
{
	Predicate	as_read = *predicate;
	Reading		reading;

	if (!read_pattern(predicate, pattern, &reading))
	{
		*reason = REASON_UNTRANSLATABLE;
		return NULL;
	}
	if (match->slice.length > 0)
		read_through_slice(&match->slice, pattern, &reading);
	if (!reading.exact)
	{
		*reason = REASON_INEXACT;
		return NULL;
	}

	/* A regular expression has the last word on its case */
	as_read.ignore_case = reading.ignore_case;
	if (as_read.ignore_case != predicate->ignore_case)
	{
		match = memcpy(palloc(sizeof(Match)), match, sizeof(Match));
		if ((*reason = choose_image(match, &as_read)) != NULL)
			return NULL;
	}
	return search_for_reading(&reading, &as_read, match, reason);
}

/* Returns the reason if a pattern is not one to work on */
const char *
refuse_pattern(const Predicate *predicate, Node *evaluated)
{
	Const	   *pattern = (Const *) evaluated;
	ArrayType  *array;
	int			count;

	if (!IsA(pattern, Const))
	{
		note_unknown_pattern(evaluated);
		return "the pattern is not known at plan time";
	}
	if (pattern->constisnull)
		return "the pattern is NULL";
	if (toast_raw_datum_size(pattern->constvalue) > MAX_PATTERN_BYTES)
		return REASON_TOO_LARGE;
	if (!predicate->is_array)
		return NULL;

	array = DatumGetArrayTypeP(pattern->constvalue);
	count = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
	if (count > MAX_PATTERNS)
		return REASON_TOO_LARGE;
	return count == 0 || array_contains_nulls(array) ? "the array is empty or holds a NULL" : NULL;
}

/* The pattern, or the elements of an array of them */
List *
pattern_datums(const Predicate *predicate, const Const *pattern)
{
	List	   *patterns = NIL;
	ArrayIterator iterator;
	Datum		element;
	bool		isnull;

	if (!predicate->is_array)
		return list_make1(DatumGetPointer(pattern->constvalue));

	iterator = array_create_iterator(DatumGetArrayTypeP(pattern->constvalue), 0, NULL);
	while (array_iterate(iterator, &element, &isnull))
		patterns = lappend(patterns, DatumGetPointer(element));
	return patterns;
}

/* Belongs within try_step, unless the pattern is_simple_to_read */
Search *
build_search(const Predicate *predicate, Node *evaluated, Match *match, const char **reason)
{
	Search	   *search = NULL;
	List	   *patterns;
	ListCell   *lc;

	if ((*reason = refuse_pattern(predicate, evaluated)) != NULL)
		return NULL;

	patterns = pattern_datums(predicate, (Const *) evaluated);
	foreach(lc, patterns)
	{
		Search	   *next = search_for_pattern(PointerGetDatum(lfirst(lc)), predicate, match, reason);

		if (next == NULL)
			return NULL;
		search = search == NULL ? next : combine_searches(search, next, predicate->is_any);
		if (search == NULL)
		{
			*reason = "the array's alternatives cannot be combined";
			return NULL;
		}
	}

	search->negated ^= predicate->negated;
	search->with_nulls = predicate->accepts_null;
	return search;
}
