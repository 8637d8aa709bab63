/*
 * Sends text to Python in the frames of a spool: see sscard/server/spool.py.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "mb/pg_wchar.h"
#include "port/pg_bswap.h"
#include "utils/formatting.h"
#include "utils/tuplestore.h"

#include "build/build.h"

#define NAME_BYTES 64
#define REPLACEMENT_CHARACTER "\xEF\xBF\xBD"
#define UPPER_ASCII "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define LOWER_ASCII "abcdefghijklmnopqrstuvwxyz"

void
emit_frame(ReturnSetInfo *result, const char *name, const void *data, size_t size)
{
	uint32		length = pg_hton32(size);
	bytea	   *frame = palloc(VARHDRSZ + NAME_BYTES + sizeof(length) + size);
	Datum		value = PointerGetDatum(frame);
	bool		isnull = false;

	SET_VARSIZE(frame, VARHDRSZ + NAME_BYTES + sizeof(length) + size);
	memset(VARDATA(frame), 0, NAME_BYTES);
	strlcpy(VARDATA(frame), name, NAME_BYTES);
	memcpy(VARDATA(frame) + NAME_BYTES, &length, sizeof(length));
	memcpy(VARDATA(frame) + NAME_BYTES + sizeof(length), data, size);
	tuplestore_putvalues(result->setResult, result->setDesc, &value, &isnull);
	pfree(frame);
}

static bool
is_ascii(const char *text, int length)
{
	char		all = 0;

	for (int i = 0; i < length; i++)
		all |= text[i];
	return !IS_HIGHBIT_SET(all);
}

/* Cards take each byte of a SQL_ASCII database for one character. Some characters have no Unicode. */
static void
append_as_utf8(StringInfo block, const char *text, int length)
{
	int			encoding = GetDatabaseEncoding() == PG_SQL_ASCII ? PG_LATIN1 : GetDatabaseEncoding();
	Oid			conversion = FindDefaultConversionProc(encoding, PG_UTF8);

	if (!OidIsValid(conversion))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED), errmsg("the encoding %s has no conversion to UTF8", GetDatabaseEncodingName())));

	while (length > 0)
	{
		int			taken;

		enlargeStringInfo(block, length * MAX_CONVERSION_GROWTH + 1);
		taken = pg_do_encoding_conversion_buf(conversion, encoding, PG_UTF8, (unsigned char *) text, length,
											  (unsigned char *) block->data + block->len, block->maxlen - block->len, true);
		block->len += strlen(block->data + block->len);
		if (taken < length)
		{
			appendStringInfoString(block, REPLACEMENT_CHARACTER);
			taken += Min(pg_encoding_mblen(encoding, text + taken), length - taken);
		}
		text += taken;
		length -= taken;
	}
}

/* NULL stands for NULL */
void
append_text_field(StringInfo block, const char *text, int length)
{
	if (text != NULL)
	{
		appendStringInfoCharMacro(block, '=');
		if (GetDatabaseEncoding() == PG_UTF8 || is_ascii(text, length))
			appendBinaryStringInfo(block, text, length);
		else
			append_as_utf8(block, text, length);
	}
	appendStringInfoCharMacro(block, '\0');
}

void
start_frames(Frames *frames, ReturnSetInfo *result, Oid collation, bool fold_case)
{
	*frames = (Frames) {result, fold_case ? collation : InvalidOid};
	frames->plain_ascii = fold_case &&
		strcmp(str_tolower(UPPER_ASCII, strlen(UPPER_ASCII), collation), LOWER_ASCII) == 0 &&
		strcmp(str_toupper(LOWER_ASCII, strlen(LOWER_ASCII), collation), UPPER_ASCII) == 0;
	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT; fold++)
		initStringInfo(&frames->blocks[fold]);
}

static void
append_folded_ascii(StringInfo block, const char *text, int length, char first_letter)
{
	char	   *copy;

	append_text_field(block, text, length);
	copy = block->data + block->len - 1 - length;
	for (int i = 0; i < length; i++)
		copy[i] ^= (uint8) (copy[i] - first_letter) < 26 ? 'a' ^ 'A' : 0;
}

/* With letters such as the final sigma, a search on upper() cannot be answered from lower() */
static bool
is_unmirrored(const char *lower, const char *upper, Oid collation)
{
	return strcmp(lower, upper) != 0 &&
		(strcmp(str_tolower(upper, strlen(upper), collation), lower) != 0 || strcmp(str_toupper(lower, strlen(lower), collation), upper) != 0);
}

static void
add_foldings(Frames *frames, const char *text, int length)
{
	char	   *lower;
	char	   *upper;

	if (text != NULL && frames->plain_ascii && is_ascii(text, length))
	{
		append_folded_ascii(&frames->blocks[FOLD_LOWER], text, length, 'A');
		append_folded_ascii(&frames->blocks[FOLD_UPPER], text, length, 'a');
		return;
	}

	lower = text == NULL ? NULL : str_tolower(text, length, frames->collation);
	upper = text == NULL ? NULL : str_toupper(text, length, frames->collation);
	append_text_field(&frames->blocks[FOLD_LOWER], lower, text == NULL ? 0 : strlen(lower));
	append_text_field(&frames->blocks[FOLD_UPPER], upper, text == NULL ? 0 : strlen(upper));
	frames->unmirrored = frames->unmirrored || (text != NULL && is_unmirrored(lower, upper, frames->collation));
}

static void
emit_blocks(Frames *frames, int least)
{
	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT; fold++)
	{
		StringInfo	block = &frames->blocks[fold];

		if (block->len >= least)
		{
			emit_frame(frames->result, fold_names[fold], block->data, block->len);
			resetStringInfo(block);
		}
	}
}

void
add_text(Frames *frames, const char *text, int length)
{
	append_text_field(&frames->blocks[FOLD_NONE], text, length);
	if (OidIsValid(frames->collation))
		add_foldings(frames, text, length);
	emit_blocks(frames, FRAME_BYTES);
}

void
end_frames(Frames *frames)
{
	emit_blocks(frames, 1);
	if (frames->unmirrored)
		emit_frame(frames->result, "unmirrored", "=", sizeof("="));
}
