/*
 * Patterns travel to Python as bytea, in UTF-8 and each ended by a zero byte,
 * because PL/Python cannot take every text of a SQL_ASCII database.
 */
#include "postgres.h"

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

static char *
convert_text(const char *text, int from, int to)
{
	return (char *) pg_do_encoding_conversion((unsigned char *) text, strlen(text), from, to);
}

Datum
pack_patterns(List *patterns)
{
	StringInfoData packed;
	ListCell   *lc;

	initStringInfo(&packed);
	foreach(lc, patterns)
	{
		appendStringInfoString(&packed, convert_text(lfirst(lc), text_encoding(), PG_UTF8));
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
		patterns = lappend(patterns, convert_text(next, PG_UTF8, text_encoding()));
	return patterns;
}
