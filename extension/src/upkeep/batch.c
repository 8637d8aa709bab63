/*
 * A batch of logged rows, as bytes. Values are kept as the table keeps them:
 * printing one could fail a writer, or depend on its settings.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/sysattr.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "upkeep/log.h"

/* For a batch's tuple and index entry */
#define BATCH_OVERHEAD 128
#define NULL_LENGTH (-1)

/* The numbers of an expression's columns, in order */
List *
logged_columns(Node *expression)
{
	Bitmapset  *members = NULL;
	List	   *columns = NIL;
	int			member = -1;

	pull_varattnos(expression, 1, &members);
	while ((member = bms_next_member(members, member)) >= 0)
		if (member + FirstLowInvalidHeapAttributeNumber > 0)
			columns = lappend_int(columns, member + FirstLowInvalidHeapAttributeNumber);
	return columns;
}

/* A column can change between varchar and text, and keep its log */
Oid
logged_type(Relation table, AttrNumber column)
{
	Oid			type = TupleDescAttr(RelationGetDescr(table), column - 1)->atttypid;

	return type == VARCHAROID ? TEXTOID : type;
}

static void
append_header(StringInfo bytes, BatchHeader header)
{
	initStringInfo(bytes);
	appendBinaryStringInfo(bytes, (char *) &header, sizeof(header));
}

void
start_batch(Batch *batch, Relation table, List *columns)
{
	ListCell   *lc;

	append_header(&batch->bytes, (BatchHeader) {.columns = list_length(columns),.size = BATCH_OVERHEAD});
	foreach(lc, columns)
	{
		Oid			type = logged_type(table, lfirst_int(lc));

		appendBinaryStringInfo(&batch->bytes, (char *) &type, sizeof(type));
	}
}

static void
append_field(StringInfo bytes, const void *data, int32 length)
{
	appendBinaryStringInfoNT(bytes, (char *) &length, sizeof(length));
	appendBinaryStringInfoNT(bytes, data, Max(length, 0));
}

static void
append_value(StringInfo bytes, Datum value, bool isnull, int16 length, bool by_value)
{
	if (isnull)
		append_field(bytes, "", NULL_LENGTH);
	else if (by_value)
		append_field(bytes, &value, sizeof(value));
	else if (length > 0)
		append_field(bytes, DatumGetPointer(value), length);
	else
	{
		struct varlena *whole = PG_DETOAST_DATUM_PACKED(value);

		append_field(bytes, VARDATA_ANY(whole), VARSIZE_ANY_EXHDR(whole));
	}
}

/* Past the log's limit, it notes a gap instead */
void
add_row(Batch *batch, char sign, TupleTableSlot *row, List *columns)
{
	ListCell   *lc;

	*(sign == '+' ? &((BatchHeader *) batch->bytes.data)->added : &((BatchHeader *) batch->bytes.data)->removed) += 1;
	if (batch->gap != NULL)
		return;

	appendStringInfoCharMacro(&batch->bytes, sign);
	foreach(lc, columns)
	{
		Form_pg_attribute attribute = TupleDescAttr(row->tts_tupleDescriptor, lfirst_int(lc) - 1);
		BatchHeader *header = (BatchHeader *) batch->bytes.data;
		bool		isnull;
		Datum		value = slot_getattr(row, lfirst_int(lc), &isnull);

		header->size += isnull ? sizeof(int32) : attribute->attlen > 0 ? sizeof(int32) + attribute->attlen : toast_raw_datum_size(value);
		if (header->size > batch->limit)
		{
			batch->gap = GAP_FULL;
			return;
		}
		append_value(&batch->bytes, value, isnull, attribute->attlen, attribute->attbyval);
	}
}

void
start_text_batch(StringInfo bytes, int32 rows, int64 size)
{
	append_header(bytes, (BatchHeader) {.rows = rows,.size = size});
}

void
add_text_value(StringInfo bytes, char sign, Datum value, bool isnull)
{
	BatchHeader *header = (BatchHeader *) bytes->data;
	int32	   *count = sign == '+' ? &header->added : &header->removed;

	/* How many values make a row is not known yet */
	*count = Min(*count + 1, header->rows);
	appendStringInfoChar(bytes, sign);
	append_value(bytes, value, isnull, -1, false);
}

static const char *
take(StringInfo bytes, int64 size)
{
	if (size < 0 || size > bytes->len - bytes->cursor)
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED), errmsg("the change log is damaged")));
	bytes->cursor += size;
	return bytes->data + bytes->cursor - size;
}

static Datum
take_value(StringInfo bytes, Oid type, bool *isnull)
{
	int32		length;
	int16		fixed_length = -1;
	bool		by_value = false;
	Datum		value = 0;

	memcpy(&length, take(bytes, sizeof(length)), sizeof(length));
	if ((*isnull = length == NULL_LENGTH))
		return value;

	if (type != TEXTOID && OidIsValid(type))
		get_typlenbyval(type, &fixed_length, &by_value);
	if (by_value)
		memcpy(&value, take(bytes, sizeof(value)), sizeof(value));
	else if (fixed_length > 0)
		value = PointerGetDatum(memcpy(palloc(fixed_length), take(bytes, fixed_length), fixed_length));
	else
		value = PointerGetDatum(cstring_to_text_with_len(take(bytes, length), length));
	return value;
}

/* Calls the reader for each row. A value whose type is invalid is in its text form. */
void
read_batch(StringInfo bytes, int columns, RowReader reader, void *arg)
{
	Oid		   *types = palloc0(columns * sizeof(Oid));
	Datum	   *values = palloc(columns * sizeof(Datum));
	bool	   *nulls = palloc(columns * sizeof(bool));
	BatchHeader header;

	bytes->cursor = 0;
	memcpy(&header, take(bytes, sizeof(header)), sizeof(header));
	if (header.columns != 0)
		memcpy(types, take(bytes, header.columns == columns ? (int64) (columns * sizeof(Oid)) : -1), columns * sizeof(Oid));

	while (bytes->cursor < bytes->len)
	{
		char		sign = *take(bytes, 1);

		for (int i = 0; i < columns; i++)
		{
			if (i > 0 && header.columns == 0)
				take(bytes, 1);
			values[i] = take_value(bytes, types[i], &nulls[i]);
		}
		reader(arg, sign, types, values, nulls, columns);
	}
}
