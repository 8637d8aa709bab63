/*
 * Reads rows of the tables in which version 0.1.0 kept cards: in a database
 * that has yet to be updated, and from its dumps.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_collation.h"
#include "executor/spi.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/jsonb.h"
#include "utils/timestamp.h"

#include "store/records.h"

/* NULL comes back as zero */
static Datum
field_of(TupleTableSlot *row, const char *name)
{
	int			number = SPI_fnumber(row->tts_tupleDescriptor, name);
	bool		isnull = true;
	Datum		value = number > 0 ? slot_getattr(row, number, &isnull) : 0;

	return isnull ? 0 : value;
}

static char *
text_of(TupleTableSlot *row, const char *name)
{
	Datum		value = field_of(row, name);

	return value == 0 ? "" : TextDatumGetCString(value);
}

static double
number_in(Datum json, const char *key)
{
	JsonbContainer *object = json == 0 ? NULL : &DatumGetJsonbP(json)->root;
	JsonbValue *value = object != NULL && JsonContainerIsObject(object) ? getKeyJsonValueFromContainer(object, key, strlen(key), NULL) : NULL;

	if (value != NULL && value->type == jbvNumeric)
		return DatumGetFloat8(DirectFunctionCall1(numeric_float8, NumericGetDatum(value->val.numeric)));
	return value != NULL && value->type == jbvBool && value->val.boolean;
}

Fold
parse_fold(const char *name)
{
	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT; fold++)
		if (strcmp(name, fold_names[fold]) == 0)
			return fold;
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("a card has no fold \"%s\"", name)));
}

/* From a row of _card */
void
read_old_head(TupleTableSlot *row, Head *head)
{
	memset(head, 0, sizeof(Head));
	head->relid = DatumGetObjectId(field_of(row, "relid"));
	head->file_number = DatumGetObjectId(field_of(row, "filenode"));
	head->seen.writes = head->checked_writes = DatumGetInt64(field_of(row, "changes_seen"));
	head->seen.updates = -1;
	head->seen.deletes = DatumGetInt64(field_of(row, "deletes_seen"));
	head->seen.pages = DatumGetInt64(field_of(row, "pages_seen"));
	head->late_writes = DatumGetInt64(field_of(row, "changes_pending"));
	head->built_at = DatumGetTimestampTz(field_of(row, "built_at"));
	head->refreshed_at = DatumGetTimestampTz(field_of(row, "refreshed_at"));
}

/* From a row of _image */
Fold
read_old_image(TupleTableSlot *row, ImageFacts *facts)
{
	const char *hash = text_of(row, "hash");
	Datum		info = field_of(row, "info");

	memset(facts, 0, sizeof(ImageFacts));
	hex_decode(hash, Min(strlen(hash), 2 * sizeof(facts->hash)), (char *) facts->hash);
	facts->size = DatumGetInt64(field_of(row, "size"));
	facts->rows = DatumGetInt64(field_of(row, "rows"));
	facts->nulls = DatumGetInt64(field_of(row, "nulls"));
	facts->mean_length = DatumGetFloat8(field_of(row, "mean_length"));
	facts->max_size = number_in(info, "max_size");
	facts->epsilon = number_in(info, "epsilon");
	facts->sample_fraction = number_in(info, "sample_fraction");
	facts->exact = number_in(info, "exact") != 0;
	return parse_fold(text_of(row, "fold"));
}

/* Returns NULL if the table is not there */
static RecordScan *
begin_old_scan(const char *name, const char *card)
{
	Oid			table = find_own_relation(name);
	Oid			index = find_own_relation(psprintf("%s_pkey", name));
	ScanKeyData key;

	if (!OidIsValid(table) || !OidIsValid(index))
		return NULL;
	ScanKeyEntryInitialize(&key, 0, 1, BTEqualStrategyNumber, InvalidOid, DEFAULT_COLLATION_OID, F_TEXTEQ, CStringGetTextDatum(card));
	return begin_key_scan(table, index, AccessShareLock, NULL, &key, 1);
}

void
read_old_card(const char *card, Stored *stored)
{
	RecordScan *scan = begin_old_scan("_card", card);
	TupleTableSlot *row;

	if (scan == NULL)
		return;
	if ((row = next_row(scan)) != NULL)
		read_old_head(row, &stored->head);
	end_scan(scan);

	if ((scan = begin_old_scan("_image", card)) == NULL)
		return;
	while ((row = next_row(scan)) != NULL)
	{
		ImageFacts	facts;
		Fold		fold = read_old_image(row, &facts);

		stored->images[fold] = facts;
	}
	end_scan(scan);
}

void
read_old_chunks(const char *card, Fold fold, StringInfo bytes)
{
	RecordScan *scan = begin_old_scan("_chunk", card);
	TupleTableSlot *row;

	if (scan == NULL)
		return;
	while ((row = next_row(scan)) != NULL)
	{
		if (parse_fold(text_of(row, "fold")) == fold)
		{
			bytea	   *chunk = DatumGetByteaPCopy(field_of(row, "data"));

			appendBinaryStringInfo(bytes, VARDATA(chunk), VARSIZE(chunk) - VARHDRSZ);
			pfree(chunk);
		}
	}
	end_scan(scan);
}
