/*
 * _scan(table, card, task, fold_case, max_text, sample): the frames that a build or an
 * update needs, and a ticket for storing its result.
 *
 * The rows and the log are read under one snapshot, so every change is either
 * in the scan or stays in the log, and never both.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/transam.h"
#include "access/xact.h"
#include "funcapi.h"
#include "nodes/nodeFuncs.h"
#include "storage/bufmgr.h"
#include "utils/builtins.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "build/build.h"
#include "upkeep/locks.h"

static Task
parse_task(const char *name)
{
	return strcmp(name, "update") == 0 ? TASK_UPDATE : strcmp(name, "import") == 0 ? TASK_IMPORT : TASK_BUILD;
}

/* Before the snapshot, so that a write which it misses is counted as a change */
static Head
describe_table(Relation table)
{
	Head		head;

	memset(&head, 0, sizeof(head));
	head.relid = RelationGetRelid(table);
	head.file_number = table->rd_rel->relfilenode;
	head.seen = read_counters(head.relid);
	head.seen.pages = RelationGetNumberOfBlocks(table);
	head.checked_writes = head.seen.writes;
	head.unlogged_mark = read_unlogged_mark();
	return head;
}

static void
emit_ticket(ReturnSetInfo *result, const Ticket *ticket, const char *card, Snapshot snapshot)
{
	RecordScan *scan = begin_records(card, RECORD_GAP, RECORD_CHANGES, ANY_RECORD, snapshot);
	StringInfoData bytes;
	RecordPiece piece;

	initStringInfo(&bytes);
	appendBinaryStringInfo(&bytes, (const char *) ticket, offsetof(Ticket, log_numbers));
	while (next_piece(scan, &piece))
		if (piece.position == 0)
			appendBinaryStringInfo(&bytes, (char *) &piece.number, sizeof(piece.number));
	end_scan(scan);
	emit_frame(result, "ticket", bytes.data, bytes.len);
}

static void
emit_old_images(ReturnSetInfo *result, const Marker *marker, const Stored *stored)
{
	StringInfoData bytes;

	if (stored->head.relid != marker->relid || stored->images[FOLD_NONE].size == 0)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE), errmsg("it has yet to be built")));

	initStringInfo(&bytes);
	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT; fold++)
	{
		if (stored->images[fold].size == 0)
			continue;
		if (!read_image(marker->card, stored, fold, &bytes))
			give_way();
		emit_frame(result, psprintf("old %s", fold_names[fold]), bytes.data, bytes.len);
	}
}

static void
emit_text(FunctionCallInfo fcinfo, const Marker *marker, Relation table, Snapshot snapshot, Ticket *ticket)
{
	SavedUser	saved = become_user(table->rd_rel->relowner);
	Frames		frames;

	restrict_search_path();
	PushActiveSnapshot(snapshot);

	/* A marker can be written by hand */
	check_expression(marker->expression, print_expression(marker->relid, marker->expression));
	start_frames(&frames, (ReturnSetInfo *) fcinfo->resultinfo, exprCollation(marker->expression), PG_GETARG_BOOL(3));
	if (ticket->task == TASK_UPDATE)
		read_log(marker, table, snapshot, &frames);
	else
		read_table(marker, table, snapshot, &frames, (TextLimits) {PG_GETARG_INT64(4), PG_GETARG_INT64(5)}, &ticket->head.checksum);
	end_frames(&frames);

	PopActiveSnapshot();
	restore_user(saved);
}

static Relation
open_table(const Marker *marker)
{
	LOCKTAG		card_lock = own_lock(LOCK_CARD, marker->card);
	LOCKTAG		log_lock = own_lock(LOCK_LOG, marker->card);
	Relation	table;

	lock_briefly(&card_lock, ExclusiveLock);
	lock_briefly(&log_lock, ExclusiveLock);

	/* Before the snapshot, to which a rewritten table would look empty */
	lock_table_briefly(marker->relid, AccessShareLock);
	table_owner(marker->relid);
	table = table_open(marker->relid, NoLock);
	if (!RELKIND_HAS_TABLE_AM(table->rd_rel->relkind) || RelationUsesLocalBuffers(table) || RELATION_IS_OTHER_TEMP(table))
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE), errmsg("%s cannot have a card", RelationGetRelationName(table))));
	if (!RelationIsScannable(table))
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("materialized view \"%s\" has not been populated", RelationGetRelationName(table)),
				 errhint("Use the REFRESH MATERIALIZED VIEW command.")));
	return table;
}

PG_FUNCTION_INFO_V1(sscard_scan);
Datum
sscard_scan(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Marker	   *marker = require_marker(PG_GETARG_OID(0), text_to_cstring(PG_GETARG_TEXT_PP(1)));
	Ticket	   *ticket = palloc0(sizeof(Ticket));
	Relation	table;
	Snapshot	snapshot;
	Stored		stored;

	require_writable();
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	table = open_table(marker);
	marker = require_marker(marker->relid, marker->card);
	flush_changes();

	ticket->task = parse_task(text_to_cstring(PG_GETARG_TEXT_PP(2)));
	ticket->statistics = marker->statistics;
	ticket->head = describe_table(table);
	snapshot = RegisterSnapshot(GetLatestSnapshot());
	ticket->head.seen_before = TransactionIdOlder(snapshot->xmin, GetTopTransactionIdIfAny());
	ticket->head.placed_before = ReadNextTransactionId();
	read_stored(marker->card, &stored);

	report_phase(marker, ticket->task == TASK_UPDATE ? PHASE_READING_LOG : PHASE_SCANNING, ticket->task == TASK_UPDATE ? -1 : table->rd_rel->reltuples);
	if (ticket->task == TASK_UPDATE)
		emit_old_images(result, marker, &stored);
	if (ticket->task != TASK_IMPORT)
		emit_text(fcinfo, marker, table, snapshot, ticket);
	if (ticket->head.checksum != 0 && ticket->head.checksum == stored.head.checksum && stored.head.relid == marker->relid)
		emit_frame(result, "same text", "", 0);
	emit_ticket(result, ticket, marker->card, snapshot);
	report_phase(marker, PHASE_BUILDING, -1);

	/* DDL need not wait for the build */
	UnregisterSnapshot(snapshot);
	table_close(table, AccessShareLock);
	return (Datum) 0;
}
