/*
 * The store: records in pieces of under a page, by card, kind and number.
 *
 * It is a materialized view that is never populated. So it is WAL-logged and
 * vacuumed like a table, but is in no publication or dump, and no query can
 * read it. We read it as the catalogs are read: its newest state, with no
 * predicate lock, and with no lock kept afterwards.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/heapam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "commands/matview.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
#include "utils/uuid.h"

#include "compat.h"
#include "store/records.h"

/* One piece fills a page */
#define PIECE_BYTES (MaxHeapTupleSize - 96)

enum
{
	COLUMN_CARD = 1, COLUMN_NUMBER, COLUMN_KIND, COLUMN_POSITION, COLUMN_DATA, COLUMNS = COLUMN_DATA
};

/* Version 0.1.0 could let others create in its schema, so the name alone proves nothing */
Oid
find_own_relation(const char *name)
{
	Oid			schema = own_schema();
	Oid			relid = OidIsValid(schema) ? get_relname_relid(name, schema) : InvalidOid;

	return OidIsValid(relid) && superuser_arg(table_owner(relid)) ? relid : InvalidOid;
}

/* False in a database that is still at version 0.1.0, or has lost the extension */
bool
has_store(void)
{
	return OidIsValid(find_own_relation("_store"));
}

static Oid
require_relation(const char *name)
{
	Oid			relid = find_own_relation(name);

	if (!OidIsValid(relid))
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_TABLE),
				 errmsg("sscard.%s is missing, or does not belong to a superuser", name),
				 errhint("Run ALTER EXTENSION sscard UPDATE, or create the extension again.")));
	return relid;
}

/* Readers never wait, so that maintenance of the store holds up nobody's planning */
static void
lock_relation(Oid relid, LOCKMODE mode)
{
	if (mode != AccessShareLock)
		LockRelationOid(relid, mode);
	else if (!ConditionalLockRelationOid(relid, mode))
		ereport(ERROR,
				(errcode(ERRCODE_LOCK_NOT_AVAILABLE),
				 errmsg("the stored cards are locked for maintenance"),
				 errhint("Try again in a moment.")));
}

/* With no snapshot, it sees the newest rows */
RecordScan *
begin_key_scan(Oid table, Oid index, LOCKMODE mode, Snapshot snapshot, ScanKey keys, int count)
{
	RecordScan *scan = palloc0(sizeof(RecordScan));
	LOCKTAG		tag;

	/* A writer must not fail for the sake of someone who is queued behind it */
	SET_LOCKTAG_RELATION(tag, MyDatabaseId, index);
	if (holds_lock(&tag, RowExclusiveLock))
		mode = RowExclusiveLock;

	lock_relation(table, mode);
	scan->table = table_open(table, NoLock);
	lock_relation(index, mode);
	scan->index = index_open(index, NoLock);
	scan->mode = mode;
	scan->snapshot = RegisterSnapshot(snapshot != NULL ? snapshot : GetCatalogSnapshot(table));

	/* A scan by an MVCC snapshot would take predicate locks, so next_row applies it instead */
	scan->scan = systable_beginscan_ordered(scan->table, scan->index, SnapshotAny, count, keys);
	return scan;
}

static bool
advance(RecordScan *scan)
{
	CHECK_FOR_INTERRUPTS();
	return systable_getnext_ordered(scan->scan, ForwardScanDirection) != NULL;
}

static bool
is_visible(RecordScan *scan)
{
	return table_tuple_satisfies_snapshot(scan->table, scan->scan->slot, scan->snapshot);
}

TupleTableSlot *
next_row(RecordScan *scan)
{
	while (advance(scan))
		if (is_visible(scan))
			return scan->scan->slot;
	return NULL;
}

void
end_scan(RecordScan *scan)
{
	LOCKMODE	released = scan->mode == AccessShareLock ? scan->mode : NoLock;

	systable_endscan_ordered(scan->scan);
	UnregisterSnapshot(scan->snapshot);
	index_close(scan->index, released);
	table_close(scan->table, released);
	pfree(scan);
}

static Datum
card_as_uuid(const char *card)
{
	pg_uuid_t  *uuid = palloc(sizeof(pg_uuid_t));

	hex_decode(card, CARD_ID_LENGTH, (char *) uuid->data);
	return UUIDPGetDatum(uuid);
}

static RecordScan *
begin_store_scan(const char *card, RecordKind first, RecordKind last, int64 number, LOCKMODE mode, Snapshot snapshot)
{
	Oid			table = require_relation("_store");
	ScanKeyData keys[4];
	int			count = 0;

	if (card != NULL)
		ScanKeyInit(&keys[count++], COLUMN_CARD, BTEqualStrategyNumber, F_UUID_EQ, card_as_uuid(card));
	if (first == last)
		ScanKeyInit(&keys[count++], COLUMN_KIND, BTEqualStrategyNumber, F_INT4EQ, Int32GetDatum(first));
	else
	{
		ScanKeyInit(&keys[count++], COLUMN_KIND, BTGreaterEqualStrategyNumber, F_INT4GE, Int32GetDatum(first));
		ScanKeyInit(&keys[count++], COLUMN_KIND, BTLessEqualStrategyNumber, F_INT4LE, Int32GetDatum(last));
	}
	if (number != ANY_RECORD)
		ScanKeyInit(&keys[count++], COLUMN_NUMBER, BTEqualStrategyNumber, F_INT8EQ, Int64GetDatum(number));
	return begin_key_scan(table, require_relation("_store_key"), mode, snapshot, keys, count);
}

RecordScan *
begin_records(const char *card, RecordKind first, RecordKind last, int64 number, Snapshot snapshot)
{
	return begin_store_scan(card, first, last, number, AccessShareLock, snapshot);
}

/* The piece's data lasts until the next call */
bool
next_piece(RecordScan *scan, RecordPiece *piece)
{
	while ((scan->max_visits == 0 || scan->visits < scan->max_visits) && advance(scan))
	{
		Datum	   *values = scan->scan->slot->tts_values;
		Pointer		data;

		slot_getallattrs(scan->scan->slot);
		scan->visits++;
		scan->last_number = DatumGetInt64(values[COLUMN_NUMBER - 1]);
		if (!is_visible(scan))
			continue;

		data = DatumGetPointer(values[COLUMN_DATA - 1]);
		*piece = (RecordPiece) {DatumGetInt32(values[COLUMN_KIND - 1]), scan->last_number, DatumGetInt32(values[COLUMN_POSITION - 1]),
			VARDATA_ANY(data), VARSIZE_ANY_EXHDR(data)};
		return true;
	}
	return false;
}

/* Fields that were appended since the piece was written are zero */
void
copy_piece(const RecordPiece *piece, void *target, size_t size)
{
	memset(target, 0, size);
	memcpy(target, piece->data, Min(size, (size_t) piece->size));
}

/*
 * Returns false after REFRESH MATERIALIZED VIEW, which empties the store and
 * opens it to queries. Until the next build closes it, no text may go in.
 */
bool
lock_store_for_writing(void)
{
	Relation	table = table_open(require_relation("_store"), RowExclusiveLock);
	bool		closed = !RelationIsPopulated(table);

	LockRelationOid(require_relation("_store_key"), RowExclusiveLock);
	table_close(table, NoLock);
	return closed;
}

/* Unless it has to, it takes no lock: maintenance would queue behind a build, and writers behind that */
void
close_store_to_queries(void)
{
	HeapTuple	tuple = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(require_relation("_store")));

	if (HeapTupleIsValid(tuple) && ((Form_pg_class) GETSTRUCT(tuple))->relispopulated && !lock_store_for_writing())
	{
		Relation	table = table_open(require_relation("_store"), NoLock);

		SetMatViewPopulatedState(table, false);
		table_close(table, NoLock);
	}
}

/* REINDEX CONCURRENTLY makes a second index for a while */
static void
index_piece(Relation table, HeapTuple tuple, const Datum *values)
{
	List	   *indexes = RelationGetIndexList(table);
	ListCell   *lc;

	foreach(lc, indexes)
	{
		Relation	index = index_open(lfirst_oid(lc), RowExclusiveLock);
		Datum		key[INDEX_MAX_KEYS];
		bool		nulls[INDEX_MAX_KEYS] = {false};

		for (int i = 0; i < index->rd_index->indnatts; i++)
			key[i] = values[Max(index->rd_index->indkey.values[i], 1) - 1];
		if (index->rd_index->indisready)
			index_insert(index, key, nulls, &tuple->t_self, table, UNIQUE_CHECK_NO, false, BuildIndexInfo(index));
		index_close(index, NoLock);
	}
}

/* Its pieces take the positions from the one given */
void
put_record(const char *card, RecordKind kind, int64 number, int32 position, const void *data, size_t size)
{
	Relation	table = table_open(require_relation("_store"), RowExclusiveLock);
	bytea	   *piece = palloc(VARHDRSZ + Min(size, PIECE_BYTES));
	Datum		values[COLUMNS] = {card_as_uuid(card), Int64GetDatum(number), Int32GetDatum(kind), 0, PointerGetDatum(piece)};
	bool		nulls[COLUMNS] = {false};

	/* A table that could have TOAST values asks for one, and at commit there is none */
	Snapshot	snapshot = RegisterSnapshot(GetCatalogSnapshot(RelationGetRelid(table)));

	for (size_t done = 0; done < size; done += PIECE_BYTES)
	{
		size_t		length = Min(size - done, PIECE_BYTES);
		HeapTuple	tuple;

		CHECK_FOR_INTERRUPTS();
		SET_VARSIZE(piece, VARHDRSZ + length);
		memcpy(VARDATA(piece), (const char *) data + done, length);
		values[COLUMN_POSITION - 1] = Int32GetDatum(position++);
		tuple = heap_form_tuple(RelationGetDescr(table), values, nulls);

		/* Output plugins that know no publications would pass the text on */
		heap_insert(table, tuple, GetCurrentCommandId(true), HEAP_INSERT_NO_LOGICAL, NULL);
		index_piece(table, tuple, values);
		heap_freetuple(tuple);
	}
	pfree(piece);
	UnregisterSnapshot(snapshot);
	table_close(table, NoLock);
}

/* The caller has locked the card's marker, or the marker is gone */
void
delete_records(const char *card, RecordKind first, RecordKind last, int64 number)
{
	RecordScan *scan = begin_store_scan(card, first, last, number, RowExclusiveLock, NULL);
	TupleTableSlot *row;

	while ((row = next_row(scan)) != NULL)
		simple_heap_delete(scan->table, &row->tts_tid);
	end_scan(scan);
}

/* For the kinds of which a card has one record */
void
replace_record(const char *card, RecordKind kind, const void *data, size_t size)
{
	delete_records(card, kind, kind, ANY_RECORD);
	put_record(card, kind, 0, 0, data, size);
	CommandCounterIncrement();
}

/* The ids of all cards that have a head */
List *
list_stored_cards(void)
{
	RecordScan *scan = begin_records(NULL, RECORD_HEAD, RECORD_HEAD, ANY_RECORD, NULL);
	List	   *cards = NIL;
	RecordPiece piece;

	while (next_piece(scan, &piece))
	{
		char	   *card = palloc0(CARD_ID_LENGTH + 1);

		hex_encode(DatumGetPointer(scan->scan->slot->tts_values[COLUMN_CARD - 1]), UUID_LEN, card);
		cards = lappend(cards, card);
	}
	end_scan(scan);
	return cards;
}
