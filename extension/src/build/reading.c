/*
 * Evaluates a card's expression over its table's rows, or over the rows in
 * its log. The caller has become the table's owner.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "common/hashfn.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "build/build.h"
#include "upkeep/locks.h"

#define ROWS_PER_REPORT 256

typedef struct Evaluator
{
	Relation	table;
	ExprState  *expression;
	ExprContext *context;
	TupleTableSlot *row;
	Oid			output;			/* invalid where the value's bytes are its text */
	int64		rows;
} Evaluator;

typedef struct TableReader
{
	Evaluator	evaluator;
	Snapshot	snapshot;
	TableScanDesc scan;
} TableReader;

typedef struct LogReader
{
	Evaluator	evaluator;
	List	   *columns;
	Frames	   *frames;
	StringInfoData signs;
} LogReader;

/* char(n) keeps its padding, which LIKE sees */
static Evaluator
start_evaluator(const Marker *marker, Relation table, TupleTableSlot *row)
{
	EState	   *state = CreateExecutorState();
	Evaluator	evaluator = {table, ExecPrepareExpr((Expr *) marker->expression, state), CreateExprContext(state), row};
	Oid			type = getBaseType(exprType(marker->expression));
	bool		is_varlena;

	evaluator.context->ecxt_scantuple = row;
	if (type != TEXTOID && type != VARCHAROID && type != BPCHAROID)
		getTypeOutputInfo(type, &evaluator.output, &is_varlena);
	return evaluator;
}

static void
end_evaluator(Evaluator *evaluator)
{
	ExecDropSingleTupleTableSlot(evaluator->row);
	FreeExecutorState(evaluator->context->ecxt_estate);
}

/* Leaves the row's memory current, until the next row */
static void
start_row(Evaluator *evaluator)
{
	CHECK_FOR_INTERRUPTS();
	give_way_if_worker();
	if (++evaluator->rows % ROWS_PER_REPORT == 0)
		report_rows(evaluator->rows);
	ResetExprContext(evaluator->context);
	MemoryContextSwitchTo(evaluator->context->ecxt_per_tuple_memory);
}

static const char *
as_text(const Evaluator *evaluator, Datum value, int *length)
{
	const char *printed = OidIsValid(evaluator->output) ? OidOutputFunctionCall(evaluator->output, value) : NULL;
	text	   *stored = printed == NULL ? DatumGetTextPP(value) : NULL;

	*length = printed != NULL ? strlen(printed) : VARSIZE_ANY_EXHDR(stored);
	return printed != NULL ? printed : VARDATA_ANY(stored);
}

/* From the first page, so that the same table gives the same card */
static void
begin_scan(TableReader *reader)
{
	/* Predicate locks could make the application's transactions fail */
	Snapshot	snapshot = IsolationIsSerializable() ? SnapshotAny : reader->snapshot;

	reader->evaluator.rows = 0;
	reader->scan = table_beginscan_strat(reader->evaluator.table, snapshot, 0, NULL, true, false);
}

/* Ends the scan after the last row */
static bool
next_value(TableReader *reader, MemoryContext context, Datum *value, bool *isnull)
{
	Evaluator  *evaluator = &reader->evaluator;

	MemoryContextSwitchTo(context);
	while (table_scan_getnextslot(reader->scan, ForwardScanDirection, evaluator->row))
	{
		if (IsolationIsSerializable() && !table_tuple_satisfies_snapshot(evaluator->table, evaluator->row, reader->snapshot))
			continue;
		start_row(evaluator);
		*value = ExecEvalExpr(evaluator->expression, evaluator->context, isnull);
		return true;
	}
	table_endscan(reader->scan);
	return false;
}

static double
choose_share(TableReader *reader, TextLimits limits)
{
	MemoryContext context = CurrentMemoryContext;
	double		bytes = 0;
	Datum		value;
	bool		isnull;

	if (DatumGetInt64(DirectFunctionCall1(pg_table_size, ObjectIdGetDatum(RelationGetRelid(reader->evaluator.table)))) <= limits.most)
		return 1;

	begin_scan(reader);
	while (next_value(reader, context, &value, &isnull))
		if (!isnull)
			bytes += 1 + (OidIsValid(reader->evaluator.output) ? strlen(OidOutputFunctionCall(reader->evaluator.output, value)) :
						  toast_raw_datum_size(value) - VARHDRSZ);
	return bytes > limits.most ? Min(limits.sample / bytes, 1) : 1;
}

static void
add_place(Frames *frames, StringInfo places, ItemPointer row)
{
	uint64		place = (uint64) ItemPointerGetBlockNumberNoCheck(row) << 16 | ItemPointerGetOffsetNumberNoCheck(row);

	appendBinaryStringInfoNT(places, (char *) &place, sizeof(place));
	if (places->len >= FRAME_BYTES)
	{
		emit_frame(frames->result, "place", places->data, places->len);
		resetStringInfo(places);
	}
}

static void
emit_count(Frames *frames, const char *name, int64 count)
{
	char	   *field = psprintf("=" INT64_FORMAT, count);

	emit_frame(frames->result, name, field, strlen(field) + 1);
}

void
read_table(const Marker *marker, Relation table, Snapshot snapshot, Frames *frames, TextLimits limits, uint64 *checksum)
{
	MemoryContext context = CurrentMemoryContext;
	TableReader reader = {start_evaluator(marker, table, table_slot_create(table, NULL)), snapshot};
	double		share = choose_share(&reader, limits);
	int64		nulls = 0;
	StringInfoData places;
	pg_prng_state random;
	Datum		value;
	bool		isnull;

	initStringInfo(&places);
	pg_prng_seed(&random, 0);
	*checksum = 1;
	begin_scan(&reader);
	while (next_value(&reader, context, &value, &isnull))
	{
		const char *text = NULL;
		int			length = 0;

		nulls += isnull;
		if (share < 1 && pg_prng_double(&random) >= share)
			continue;
		if (!isnull)
			text = as_text(&reader.evaluator, value, &length);
		*checksum += isnull ? 1 : hash_bytes_extended((const unsigned char *) text, length, 0);
		add_text(frames, text, length);
		add_place(frames, &places, &reader.evaluator.row->tts_tid);
	}
	emit_frame(frames->result, "place", places.data, places.len);

	/* The true counts keep a sampled card's bounds right */
	if (share < 1)
	{
		*checksum = 0;
		emit_count(frames, "rows", reader.evaluator.rows);
		emit_count(frames, "nulls", nulls);
	}
	end_evaluator(&reader.evaluator);
}

static Datum
parse_value(Form_pg_attribute attribute, Datum printed)
{
	Oid			input;
	Oid			parameter;

	getTypeInputInfo(attribute->atttypid, &input, &parameter);
	return OidInputFunctionCall(input, TextDatumGetCString(printed), parameter, attribute->atttypmod);
}

static void
read_logged_row(void *arg, char sign, const Oid *types, Datum *values, bool *nulls, int columns)
{
	LogReader  *reader = arg;
	Evaluator  *evaluator = &reader->evaluator;
	TupleTableSlot *row = ExecStoreAllNullTuple(evaluator->row);
	MemoryContext context = CurrentMemoryContext;
	const char *text = NULL;
	int			length = 0;
	Datum		value;
	bool		isnull;

	start_row(evaluator);
	for (int i = 0; i < columns; i++)
	{
		AttrNumber	column = list_nth_int(reader->columns, i);

		if (OidIsValid(types[i]) && types[i] != logged_type(evaluator->table, column))
			ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH), errmsg("a column's type has changed since they were logged")));
		row->tts_isnull[column - 1] = nulls[i];
		row->tts_values[column - 1] = nulls[i] || OidIsValid(types[i]) ? values[i] :
			parse_value(TupleDescAttr(row->tts_tupleDescriptor, column - 1), values[i]);
	}

	value = ExecEvalExpr(evaluator->expression, evaluator->context, &isnull);
	if (!isnull)
		text = as_text(evaluator, value, &length);
	add_text(reader->frames, text, length);
	append_text_field(&reader->signs, &sign, 1);
	MemoryContextSwitchTo(context);
}

static void
read_logged_batch(LogReader *reader, StringInfo bytes, MemoryContext scratch)
{
	MemoryContext context = MemoryContextSwitchTo(scratch);

	if (bytes->len > 0)
		read_batch(bytes, list_length(reader->columns), read_logged_row, reader);
	resetStringInfo(bytes);
	MemoryContextSwitchTo(context);
	MemoryContextReset(scratch);
}

void
read_log(const Marker *marker, Relation table, Snapshot snapshot, Frames *frames)
{
	TupleTableSlot *row = MakeSingleTupleTableSlot(RelationGetDescr(table), &TTSOpsVirtual);
	LogReader	reader = {start_evaluator(marker, table, row), logged_columns(marker->expression), frames};
	RecordScan *scan = begin_records(marker->card, RECORD_GAP, RECORD_CHANGES, ANY_RECORD, snapshot);
	MemoryContext scratch = AllocSetContextCreate(CurrentMemoryContext, "sscard batch", ALLOCSET_DEFAULT_SIZES);
	StringInfoData bytes;
	RecordPiece piece;

	initStringInfo(&reader.signs);
	initStringInfo(&bytes);
	while (next_piece(scan, &piece))
	{
		if (piece.kind == RECORD_GAP)
			ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE), errmsg("%s", pnstrdup(piece.data, piece.size))));
		if (piece.position == 0)
			read_logged_batch(&reader, &bytes, scratch);
		appendBinaryStringInfo(&bytes, piece.data, piece.size);
	}
	read_logged_batch(&reader, &bytes, scratch);
	end_scan(scan);
	emit_frame(frames->result, "sscard_sign", reader.signs.data, reader.signs.len);
	end_evaluator(&reader.evaluator);
}
