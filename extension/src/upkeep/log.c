/*
 * Writes a card's log, and sums it up.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/relation.h"
#include "common/pg_prng.h"
#include "storage/bufmgr.h"

#include "upkeep/locks.h"
#include "upkeep/log.h"

#define SIZE_CHECKS_PER_LIMIT 16

/* Batches have random numbers, so the first few are a sample, and their numbers tell how many there are */
#define SAMPLED_PIECES 256
#define CHEAP_PIECES 16

int64
new_log_number(void)
{
	return pg_prng_uint64(&pg_global_prng_state) >> 1;
}

void
note_gap(const char *card, const char *reason)
{
	put_record(card, RECORD_GAP, new_log_number(), 0, reason, strlen(reason));
}

static const char *
find_gap(const char *card)
{
	RecordScan *scan = begin_records(card, RECORD_GAP, RECORD_GAP, ANY_RECORD, NULL);
	RecordPiece piece;
	const char *gap = next_piece(scan, &piece) ? pnstrdup(piece.data, piece.size) : NULL;

	end_scan(scan);
	return gap;
}

/* A trigger that finds the library missing can do no more than change this sequence */
int64
read_unlogged_mark(void)
{
	Oid			relid = find_own_relation("_unlogged_writes");
	Relation	sequence;
	Buffer		buffer;
	Page		page;
	int64		value;

	if (!OidIsValid(relid))
		return 0;

	/* SQL's functions would keep a lock, and ask for a right */
	sequence = relation_open(relid, AccessShareLock);
	buffer = ReadBuffer(sequence, 0);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	page = BufferGetPage(buffer);
	value = *(int64 *) GETSTRUCT(&(HeapTupleData) {.t_data = (HeapTupleHeader) PageGetItem(page, PageGetItemId(page, FirstOffsetNumber))});
	UnlockReleaseBuffer(buffer);
	relation_close(sequence, AccessShareLock);
	return value;
}

static LogSummary
sum_batches(const char *card, bool exactly)
{
	RecordScan *scan = begin_records(card, RECORD_CHANGES, RECORD_CHANGES, ANY_RECORD, NULL);
	LogSummary	sum = {0};
	RecordPiece piece;
	double		scale = 1;

	scan->max_visits = exactly ? 0 : SAMPLED_PIECES;
	while (next_piece(scan, &piece))
	{
		BatchHeader header;

		if (piece.position > 0)
			continue;
		copy_piece(&piece, &header, sizeof(header));
		sum.rows += header.rows;
		sum.added += header.added;
		sum.removed += header.removed;
		sum.size += header.size;
	}
	if (!exactly && scan->visits == SAMPLED_PIECES)
		scale = (double) PG_INT64_MAX / Max(scan->last_number, 1);
	sum = (LogSummary) {scale * sum.rows, scale * sum.added, scale * sum.removed, scale * sum.size, scan->visits > CHEAP_PIECES};
	end_scan(scan);
	return sum;
}

LogSummary
summarize_log(const Card *card, bool exactly)
{
	LogSummary	sum = sum_batches(card->id, exactly);

	sum.gap = find_gap(card->id);
	if (sum.gap == NULL && card->tracked && card->head.unlogged_mark != read_unlogged_mark())
		sum.gap = GAP_UNLOADED;
	return sum;
}

/* Summing the log is slow, so writers take turns, in proportion to what they write */
bool
is_due_for_size_check(const Batch *batch)
{
	return pg_prng_double(&pg_global_prng_state) * batch->limit < ((BatchHeader *) batch->bytes.data)->size * SIZE_CHECKS_PER_LIMIT;
}

static bool
fills_log(const Batch *batch)
{
	return is_due_for_size_check(batch) && sum_batches(batch->card, false).size + ((BatchHeader *) batch->bytes.data)->size > batch->limit;
}

/*
 * Whether a rebuild is sure to see this transaction's rows in the table. A
 * rebuild takes this lock exclusively before it scans, so it waits for us; if
 * one has begun, we do not wait for it, and log as usual.
 */
static bool
next_rebuild_sees_us(const char *card)
{
	LOCKTAG		tag = own_lock(LOCK_LOG, card);

	return LockAcquire(&tag, ShareLock, false, true) != LOCKACQUIRE_NOT_AVAIL && find_gap(card) != NULL;
}

void
write_batch(Batch *batch)
{
	Marker	   *marker = find_marker(batch->card);
	bool		has_gap;

	/* The transaction may have dropped the card since, or the extension */
	if (marker == NULL || marker->dropped || !has_store() || !lock_store_for_writing())
		return;

	has_gap = find_gap(batch->card) != NULL;
	if (has_gap && next_rebuild_sees_us(batch->card))
		return;

	/* While a rebuild runs, the log that it will discard still counts */
	if (batch->gap != NULL || (!has_gap && fills_log(batch)))
		note_gap(batch->card, batch->gap != NULL ? batch->gap : GAP_FULL);
	else
		put_record(batch->card, RECORD_CHANGES, new_log_number(), 0, batch->bytes.data, batch->bytes.len);
}
