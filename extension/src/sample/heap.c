/*
 * Reads rows by their places, under the statement's snapshot. The table access
 * method's own calls would take predicate locks, and trust the place to exist.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/tableam.h"
#include "common/hashfn.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "sample/internal.h"

/* A longer value would take too long to test */
#define MAX_VALUE_BYTES (256 * 1024)
#define MAX_VALUE_BYTES_IF_QUADRATIC 4096

/* A value's way through its TOAST index, and the pages at its ends */
#define PAGES_TO_FIND_VALUE 5

typedef struct RowKey
{
	uint64		relid;
	uint64		place;
} RowKey;

typedef struct KnownRow
{
	RowKey		key;
	Row			row;
} KnownRow;

bool
is_readable_heap(Oid relid)
{
	Relation	table = table_open(relid, NoLock);
	bool		readable = table->rd_tableam == GetHeapamTableAmRoutine() && RelationIsPopulated(table) && !RELATION_IS_OTHER_TEMP(table);

	table_close(table, NoLock);
	return readable && ActiveSnapshotSet() && GetActiveSnapshot()->snapshot_type == SNAPSHOT_MVCC;
}

static Row *
find_row(Allowance *allowance, Relation table, uint64 place)
{
	RowKey		key = {RelationGetRelid(table), place};
	KnownRow   *known = allowance->rows == NULL ? NULL : hash_search(allowance->rows, &key, HASH_FIND, NULL);

	return known == NULL ? NULL : &known->row;
}

static Row *
keep_row(Allowance *allowance, Relation table, uint64 place, HeapTuple tuple)
{
	RowKey		key = {RelationGetRelid(table), place};
	int			columns = RelationGetNumberOfAttributes(table);
	Row			row = {0};
	KnownRow   *known;

	if (allowance->rows == NULL)
	{
		HASHCTL		control = {.keysize = sizeof(RowKey),.entrysize = sizeof(KnownRow),.hcxt = CurrentMemoryContext};

		allowance->rows = hash_create("sscard sampled rows", 64, &control, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
	}
	if (tuple != NULL)
	{
		row = (Row) {palloc(columns * sizeof(Datum)), palloc(columns * sizeof(bool))};
		heap_deform_tuple(tuple, RelationGetDescr(table), row.values, row.nulls);
	}

	known = hash_search(allowance->rows, &key, HASH_ENTER, NULL);
	known->row = row;
	return &known->row;
}

static Buffer
read_page(Allowance *allowance, Relation table, BlockNumber block)
{
	Buffer		buffer = ReadBuffer(table, block);

	allowance->pages_read++;
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	return buffer;
}

/* Returns whether there is a tuple at the offset, visible or not */
static bool
point_at_tuple(Relation table, Buffer buffer, OffsetNumber offset, HeapTuple tuple)
{
	Page		page = BufferGetPage(buffer);
	ItemId		item;

	if (offset < FirstOffsetNumber || offset > PageGetMaxOffsetNumber(page) || !ItemIdIsNormal(item = PageGetItemId(page, offset)))
		return false;

	tuple->t_data = (HeapTupleHeader) PageGetItem(page, item);
	tuple->t_len = ItemIdGetLength(item);
	tuple->t_tableOid = RelationGetRelid(table);
	ItemPointerSet(&tuple->t_self, BufferGetBlockNumber(buffer), offset);
	return true;
}

/* A place may be that of any version in a chain of heap-only updates, not only of its root */
static HeapTuple
copy_visible_version(Relation table, Buffer buffer, OffsetNumber offset)
{
	Page		page = BufferGetPage(buffer);
	TransactionId updater = InvalidTransactionId;
	HeapTupleData tuple;

	if (offset >= FirstOffsetNumber && offset <= PageGetMaxOffsetNumber(page) && ItemIdIsRedirected(PageGetItemId(page, offset)))
		offset = ItemIdGetRedirect(PageGetItemId(page, offset));

	for (int i = 0; i < MaxHeapTuplesPerPage && point_at_tuple(table, buffer, offset, &tuple); i++)
	{
		if (TransactionIdIsValid(updater) && !TransactionIdEquals(updater, HeapTupleHeaderGetXmin(tuple.t_data)))
			break;
		if (HeapTupleSatisfiesVisibility(&tuple, GetActiveSnapshot(), buffer))
			return heap_copytuple(&tuple);
		if (!HeapTupleIsHotUpdated(&tuple))
			break;
		offset = ItemPointerGetOffsetNumber(&tuple.t_data->t_ctid);
		updater = HeapTupleHeaderGetUpdateXid(tuple.t_data);
	}
	return NULL;
}

/* Returns NULL if the statement may read no more pages */
Row *
fetch_row(Allowance *allowance, Relation table, BlockNumber blocks, uint64 place)
{
	Row		   *row = find_row(allowance, table, place);
	HeapTuple	tuple = NULL;

	if (row != NULL || pages_left(allowance) <= 0)
		return row;

	if (place >> 16 < blocks)
	{
		Buffer		buffer = read_page(allowance, table, place >> 16);

		tuple = copy_visible_version(table, buffer, (OffsetNumber) place);
		UnlockReleaseBuffer(buffer);
	}
	return keep_row(allowance, table, place, tuple);
}

/* Draws up to `limit` of a page's rows, weighted to stand for the page, and returns how many */
int
fetch_page(Allowance *allowance, Relation table, BlockNumber block, int limit, ReaderDraw *draws)
{
	Buffer		buffer = read_page(allowance, table, block);
	OffsetNumber last = Min(PageGetMaxOffsetNumber(BufferGetPage(buffer)), MaxHeapTuplesPerPage);
	OffsetNumber visible[MaxHeapTuplesPerPage];
	HeapTuple	copies[MaxHeapTuplesPerPage];
	HeapTupleData tuple;
	int			found = 0;
	int			taken;

	for (OffsetNumber offset = FirstOffsetNumber; offset <= last; offset++)
		if (point_at_tuple(table, buffer, offset, &tuple) && HeapTupleSatisfiesVisibility(&tuple, GetActiveSnapshot(), buffer))
			visible[found++] = offset;

	/* At random within each stretch, since rows often repeat with a period */
	taken = Min(found, limit);
	for (int i = 0; i < taken; i++)
	{
		int			first = i * found / taken;
		int			stretch = (i + 1) * found / taken - first;
		OffsetNumber offset = visible[first + murmurhash32(block * MaxHeapTuplesPerPage + i + 1) % stretch];

		point_at_tuple(table, buffer, offset, &tuple);
		copies[i] = heap_copytuple(&tuple);
		draws[i] = (ReaderDraw) {make_place(block, offset), stretch};
	}
	UnlockReleaseBuffer(buffer);

	for (int i = 0; i < taken; i++)
		keep_row(allowance, table, draws[i].place, copies[i]);
	return taken;
}

/* Fetches and decompresses these columns' values once. Returns false if one is too long to afford. */
bool
expand_columns(Allowance *allowance, TupleDesc descriptor, Row *row, const Bitmapset *columns, Pace pace)
{
	int			column = -1;

	while ((column = bms_next_member(columns, column)) >= 0)
	{
		Datum	   *value = &row->values[column - 1];
		Pointer		pointer = DatumGetPointer(*value);
		Size		bytes;
		int64		pages;

		if (row->nulls[column - 1] || TupleDescAttr(descriptor, column - 1)->attlen != -1)
			continue;
		bytes = toast_raw_datum_size(*value);
		if (bytes > (pace == PACE_LINEAR ? MAX_VALUE_BYTES : MAX_VALUE_BYTES_IF_QUADRATIC))
			return false;
		if (!VARATT_IS_EXTERNAL(pointer) && !VARATT_IS_COMPRESSED(pointer))
			continue;

		/* Counting the expanded bytes bounds the memory too */
		pages = bytes / (BLCKSZ * 3 / 4) + (VARATT_IS_EXTERNAL(pointer) ? PAGES_TO_FIND_VALUE : 0);
		if (pages > pages_left(allowance))
			return false;
		allowance->pages_read += pages;
		*value = PointerGetDatum(PG_DETOAST_DATUM(*value));
	}
	return true;
}
