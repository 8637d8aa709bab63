/*
 * The calls into the Python package. All of them belong within TryStep.
 *
 * Patterns travel as bytea, in UTF-8 and each ended by a zero byte, because
 * PL/Python cannot take every text of a SQL_ASCII database.
 */
#include "postgres.h"

#include <math.h>
#include <sys/stat.h>

#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#include "sscard.h"

#ifdef __APPLE__
#define st_mtim st_mtimespec
#endif

static const Signature countRows = {"_count_rows", 4, {TEXTOID, INT8OID, BYTEAOID, INT4OID}};
static const Signature boundRows = {"_bound_rows", 3, {TEXTOID, INT8OID, BYTEAOID}};
static const Signature regexAsLikes = {"_regex_as_likes", 1, {BYTEAOID}};
static const Signature releaseCards = {"_release_cards", 0};

static bool mayHaveMappings;

PG_FUNCTION_INFO_V1(sscard_runtime_path);
Datum
sscard_runtime_path(PG_FUNCTION_ARGS)
{
	PG_RETURN_TEXT_P(cstring_to_text(psprintf("%s/sscard_runtime", pkglib_path)));
}

/* Cards take each byte of a SQL_ASCII database for one character */
static int
TextEncoding(void)
{
	return GetDatabaseEncoding() == PG_SQL_ASCII ? PG_LATIN1 : GetDatabaseEncoding();
}

static char *
Convert(const char *text, int from, int to)
{
	return (char *) pg_do_encoding_conversion((unsigned char *) text, strlen(text), from, to);
}

/* Python checks this before each use of a mapping, and it is much cheaper to get here */
static Datum
ModificationTime(const char *path)
{
	struct stat status;

	if (stat(path, &status) != 0)
		return Int64GetDatum(0);
	return Int64GetDatum(status.st_mtim.tv_sec * INT64CONST(1000000000) + status.st_mtim.tv_nsec);
}

static Datum
PackPatterns(List *patterns)
{
	StringInfoData packed;
	ListCell   *lc;

	initStringInfo(&packed);
	foreach(lc, patterns)
	{
		appendStringInfoString(&packed, Convert(lfirst(lc), TextEncoding(), PG_UTF8));
		appendStringInfoChar(&packed, '\0');
	}
	return PointerGetDatum(cstring_to_text_with_len(packed.data, packed.len));
}

static List *
UnpackPatterns(Datum packed)
{
	bytea	   *bytes = DatumGetByteaP(packed);
	const char *end = (char *) bytes + VARSIZE(bytes);
	List	   *patterns = NIL;

	for (const char *next = VARDATA(bytes); next < end; next += strlen(next) + 1)
		patterns = lappend(patterns, Convert(next, PG_UTF8, TextEncoding()));
	return patterns;
}

/* PL/Python would pass a float8 by printing and parsing it */
static double
UnpackDouble(Datum packed)
{
	bytea	   *bytes = DatumGetByteaPP(packed);
	double		value = NAN;

	if (VARSIZE_ANY_EXHDR(bytes) == sizeof(value))
		memcpy(&value, VARDATA_ANY(bytes), sizeof(value));
	return value;
}

/* Returns false for a pattern that is malformed or too long, or a card that has just gone */
bool
AskRows(const Search *search, double *rows)
{
	const Image *image = search->match->image;
	Datum		args[] = {
		CStringGetTextDatum(image->path),
		ModificationTime(image->path),
		PackPatterns(list_concat_copy(search->required, search->forbidden)),
		Int32GetDatum(list_length(search->required))
	};
	bool		isnull;
	Datum		result;

	mayHaveMappings = true;
	result = CallOwnFunction(&countRows, args, &isnull);
	if (isnull)
		return false;
	*rows = UnpackDouble(result);
	if (!isfinite(*rows))
		elog(ERROR, "the card's estimate is not a number");

	if (search->negated)
		*rows = image->rows - image->nulls - *rows;
	*rows = Max(*rows, 0) + (search->withNulls ? image->nulls : 0);
	return true;
}

/* For a search that is one plain LIKE */
void
AskBounds(const Search *search, double *low, double *high)
{
	const char *path = search->match->image->path;
	Datum		args[] = {CStringGetTextDatum(path), ModificationTime(path), PackPatterns(search->required)};
	bool		isnull;
	Datum		result = CallOwnFunction(&boundRows, args, &isnull);
	double	   *bounds;

	if (isnull)
		elog(ERROR, "the card has just been replaced");
	bounds = (double *) ARR_DATA_PTR(DatumGetArrayTypeP(result));
	*low = bounds[0];
	*high = bounds[1];
}

/* Returns NIL where no list of LIKE patterns means the same */
List *
AskRegexAsLikes(const char *regex)
{
	Datum		arg = PackPatterns(list_make1((char *) regex));
	bool		isnull;
	Datum		result = CallOwnFunction(&regexAsLikes, &arg, &isnull);

	return isnull ? NIL : UnpackPatterns(result);
}

void
AskToReleaseCards(void)
{
	bool		isnull;

	if (mayHaveMappings)
		CallOwnFunction(&releaseCards, NULL, &isnull);
}
