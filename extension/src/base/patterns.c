/*
 * Patterns travel to Python as bytea, in UTF-8 and each ended by a zero byte,
 * because PL/Python cannot take every text of a SQL_ASCII database.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "common/string.h"
#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "utils/builtins.h"

#include "base/base.h"

/* Cards take each byte of a SQL_ASCII database for one character */
static int
text_encoding(void)
{
	return GetDatabaseEncoding() == PG_SQL_ASCII ? PG_LATIN1 : GetDatabaseEncoding();
}

/* Raises no error. MULE_INTERNAL has no conversion, and other encodings have characters with none. */
static char *
convert_text(const char *text, int from, int to)
{
	int			length;
	Oid			conversion;
	char	   *converted;

	if (from == to || pg_is_ascii(text))
		return (char *) text;
	if (!OidIsValid(conversion = FindDefaultConversionProc(from, to)))
		return NULL;

	length = strlen(text);
	converted = palloc(length * MAX_CONVERSION_GROWTH + 1);
	return pg_do_encoding_conversion_buf(conversion, from, to, (unsigned char *) text, length, (unsigned char *) converted,
										 length * MAX_CONVERSION_GROWTH + 1, true) == length ? converted : NULL;
}

/* Returns NULL if some character has no equivalent in UTF-8 */
char *
to_card_encoding(const char *text)
{
	return convert_text(text, text_encoding(), PG_UTF8);
}

static char *
require_converted(char *text)
{
	if (text == NULL)
		ereport(ERROR,
				(errcode(ERRCODE_UNTRANSLATABLE_CHARACTER),
				 errmsg(REASON_UNTRANSLATABLE)));
	return text;
}

Datum
pack_patterns(List *patterns)
{
	StringInfoData packed;
	ListCell   *lc;

	initStringInfo(&packed);
	foreach(lc, patterns)
	{
		appendStringInfoString(&packed, require_converted(to_card_encoding(lfirst(lc))));
		appendStringInfoChar(&packed, '\0');
	}
	return PointerGetDatum(cstring_to_text_with_len(packed.data, packed.len));
}

List *
unpack_patterns(Datum packed)
{
	bytea	   *bytes = DatumGetByteaP(packed);
	const char *end = (char *) bytes + VARSIZE(bytes);
	List	   *patterns = NIL;

	for (const char *next = VARDATA(bytes); next < end; next += strlen(next) + 1)
		patterns = lappend(patterns, require_converted(convert_text(next, PG_UTF8, text_encoding())));
	return patterns;
}
