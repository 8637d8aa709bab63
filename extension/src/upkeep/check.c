/*
 * Checks a sample of a table's rows against its card. The counters cannot
 * tell an update of the text from one of any other column, or a thousand rows
 * from one row a thousand times.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/xlog.h"
#include "common/hashfn.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "upkeep/check.h"

#define LOOK_UPS_PER_PAGE 3
#define MAX_LOOK_UP_BYTES 1000

/* A text that many rows held proves nothing about the row that holds it now */
#define COMMON_SHARE 0.001

typedef struct Checker
{
	const Card *card;
	Relation	table;
	TransactionId next_transaction;
	AttrNumber	column;			/* invalid unless texts can be looked up */
	List	   *met;			/* hashes of the texts looked up so far */
	RowCheck	tally;
} Checker;

/* As a LIKE pattern. Returns NULL for a text that would take more reading. */
static char *
pattern_of(Checker *checker, HeapTuple tuple)
{
	bool		isnull;
	Pointer		value = DatumGetPointer(heap_getattr(tuple, checker->column, RelationGetDescr(checker->table), &isnull));
	StringInfoData like;

	if (isnull || VARATT_IS_EXTERNAL(value) || VARATT_IS_COMPRESSED(value) || VARSIZE_ANY_EXHDR(value) > MAX_LOOK_UP_BYTES)
		return NULL;

	initStringInfo(&like);
	for (size_t i = 0; i < VARSIZE_ANY_EXHDR(value); i++)
	{
		char		byte = VARDATA_ANY(value)[i];

		if (IS_HIGHBIT_SET(byte) && GetDatabaseEncoding() != PG_UTF8)
			return NULL;
		if (byte == '%' || byte == '_' || byte == '\\')
			appendStringInfoChar(&like, '\\');
		appendStringInfoChar(&like, byte);
	}
	return like.data;
}

static bool
card_holds(Checker *checker, const char *like)
{
	const Image *image = &checker->card->images[FOLD_NONE];
	const Reader *reader = image_reader(image);
	int			hash = hash_bytes((const unsigned char *) like, strlen(like));
	int			times = 1;
	double		rows;
	ListCell   *lc;

	foreach(lc, checker->met)
		times += lfirst_int(lc) == hash;
	checker->met = lappend_int(checker->met, hash);
	return reader != NULL && reader_count(reader, like, strlen(like), &rows) && rows >= times && rows <= Max(3, COMMON_SHARE * image->rows);
}

/* A frozen row keeps its writer's id, which in time comes to look like a future one */
static bool
is_since(const Checker *checker, HeapTuple tuple, TransactionId horizon)
{
	TransactionId writer = HeapTupleHeaderGetRawXmin(tuple->t_data);

	return TransactionIdIsNormal(writer) && writer - horizon < checker->next_transaction - horizon;
}

/* Counts the page's rows, and returns how many were written since the card saw the table */
static int
read_page(Checker *checker, BlockNumber block, List **patterns)
{
	Buffer		buffer = ReadBuffer(checker->table, block);
	Page		page = BufferGetPage(buffer);
	int			written = 0;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	for (OffsetNumber offset = FirstOffsetNumber; offset <= PageGetMaxOffsetNumber(page); offset++)
	{
		ItemId		item = PageGetItemId(page, offset);
		HeapTupleData tuple = {ItemIdGetLength(item),.t_tableOid = RelationGetRelid(checker->table)};
		char	   *like;

		if (!ItemIdIsNormal(item))
			continue;
		ItemPointerSet(&tuple.t_self, block, offset);
		tuple.t_data = (HeapTupleHeader) PageGetItem(page, item);
		if (!HeapTupleSatisfiesVisibility(&tuple, SnapshotSelf, buffer))
			continue;

		checker->tally.rows++;
		checker->tally.moved += is_since(checker, &tuple, checker->card->head.placed_before) && !HeapTupleIsHeapOnly(&tuple);
		if (!is_since(checker, &tuple, checker->card->head.seen_before))
			continue;
		written++;
		if (checker->column > 0 && list_length(*patterns) < LOOK_UPS_PER_PAGE && (like = pattern_of(checker, &tuple)) != NULL)
			*patterns = lappend(*patterns, like);
	}
	UnlockReleaseBuffer(buffer);
	return written;
}

static void
check_page(Checker *checker, BlockNumber block)
{
	List	   *patterns = NIL;
	double		written = read_page(checker, block, &patterns);
	int			held = 0;
	ListCell   *lc;

	foreach(lc, patterns)
		held += card_holds(checker, lfirst(lc));
	checker->tally.unseen += written * (1 - (double) held / Max(list_length(patterns), 1));
}

/* The same pages each time, so that the planner and sscard.stats agree */
RowCheck
check_rows(const Card *card, Relation table, BlockNumber pages)
{
	Var		   *column = (Var *) card->expression;
	Checker		checker = {card, table, ReadNextTransactionId()};
	BlockNumber all;
	double		share;

	if (table->rd_tableam != GetHeapamTableAmRoutine() || !TransactionIdIsNormal(card->head.seen_before) ||
		(RecoveryInProgress() && !RelationIsPermanent(table)) ||
		(all = RelationGetNumberOfBlocks(table)) == 0)
		return checker.tally;
	if (card->exact && IsA(column, Var) && column->varattno > 0 && TupleDescAttr(RelationGetDescr(table), column->varattno - 1)->attlen == -1)
		checker.column = column->varattno;

	pages = Min(pages, all);
	for (uint64 i = 0; i < pages; i++)
	{
		BlockNumber first = i * all / pages;

		CHECK_FOR_INTERRUPTS();
		check_page(&checker, first + murmurhash32(i + 1) % ((i + 1) * all / pages - first));
	}
	share = (double) pages / all;
	return (RowCheck) {share, checker.tally.rows / share, checker.tally.unseen / share, checker.tally.moved / share};
}
