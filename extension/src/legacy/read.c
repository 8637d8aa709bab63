/*
 * Version 0.1.0 reads a card's text with a query.
 */
#include "postgres.h"

#include "executor/spi.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "legacy/legacy.h"

#define MAX_ROWS_PER_FETCH 128

static void
append_value(StringInfo block, Datum datum, bool isnull)
{
	text	   *value = isnull ? NULL : DatumGetTextPP(datum);

	append_text_field(block, isnull ? NULL : VARDATA_ANY(value), isnull ? 0 : VARSIZE_ANY_EXHDR(value));
}

static void
emit_block(ReturnSetInfo *result, Name column, StringInfo block)
{
	emit_frame(result, NameStr(*column), block->data, block->len);
	resetStringInfo(block);
}

static void
append_rows(ReturnSetInfo *result, SPITupleTable *rows, StringInfo blocks)
{
	for (int column = 0; column < rows->tupdesc->natts; column++)
	{
		Form_pg_attribute attribute = TupleDescAttr(rows->tupdesc, column);

		if (attribute->atttypid != TEXTOID)
			elog(ERROR, "column \"%s\" is not text", NameStr(attribute->attname));
		for (uint64 row = 0; row < rows->numvals; row++)
		{
			bool		isnull;
			Datum		datum = SPI_getbinval(rows->vals[row], rows->tupdesc, column + 1, &isnull);

			append_value(&blocks[column], datum, isnull);
			if (blocks[column].len >= FRAME_BYTES)
				emit_block(result, &attribute->attname, &blocks[column]);
		}
	}
}

static void
emit_portal(ReturnSetInfo *result, Portal portal)
{
	int			columns = portal->tupDesc->natts;
	long		rows = 1;
	StringInfo	blocks = palloc(columns * sizeof(StringInfoData));
	MemoryContext scratch = AllocSetContextCreate(CurrentMemoryContext, "sscard read",
												  ALLOCSET_DEFAULT_SIZES);

	for (int column = 0; column < columns; column++)
		initStringInfo(&blocks[column]);
	do
	{
		MemoryContext outer;

		SPI_cursor_fetch(portal, true, rows);

		/* A fetch is held in memory, and rows can be megabytes long */
		if (MemoryContextMemAllocated(SPI_tuptable->tuptabcxt, false) > FRAME_BYTES)
			rows = 1;
		else
			rows = Min(2 * rows, MAX_ROWS_PER_FETCH);

		outer = MemoryContextSwitchTo(scratch);
		append_rows(result, SPI_tuptable, blocks);
		MemoryContextSwitchTo(outer);
		MemoryContextReset(scratch);
		SPI_freetuptable(SPI_tuptable);
	} while (SPI_processed > 0);

	for (int column = 0; column < columns; column++)
		emit_block(result, &TupleDescAttr(portal->tupDesc, column)->attname, &blocks[column]);
}

/*
 * _read_as_owner(table, query, $1, $2) runs a query of text columns under the
 * calling statement's snapshot, and returns each column in blocks of UTF-8.
 */
PG_FUNCTION_INFO_V1(sscard_read_as_owner);
Datum
sscard_read_as_owner(PG_FUNCTION_ARGS)
{
	Oid			types[] = {TEXTARRAYOID, TEXTARRAYOID};
	Datum		values[] = {PG_GETARG_DATUM(2), PG_GETARG_DATUM(3)};
	SavedUser	saved;
	Portal		portal;

	require_admission(PG_GETARG_OID(0));
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	SPI_connect();
	saved = become_user(table_owner(PG_GETARG_OID(0)));
	restrict_search_path();

	portal = SPI_cursor_open_with_args(NULL, TextDatumGetCString(PG_GETARG_DATUM(1)),
									   lengthof(types), types, values, NULL, true,
									   CURSOR_OPT_NO_SCROLL);
	emit_portal((ReturnSetInfo *) fcinfo->resultinfo, portal);
	SPI_cursor_close(portal);

	restore_user(saved);
	SPI_finish();
	return (Datum) 0;
}
