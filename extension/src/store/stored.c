/*
 * Reads a card from its records, or from the tables of version 0.1.0.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_class.h"
#include "common/cryptohash.h"
#include "nodes/nodeFuncs.h"
#include "utils/syscache.h"

#include "store/records.h"

void
hash_image(const void *data, size_t size, uint8 *hash)
{
	pg_cryptohash_ctx *context = pg_cryptohash_create(PG_SHA256);

	if (pg_cryptohash_init(context) < 0 || pg_cryptohash_update(context, data, size) < 0 ||
		pg_cryptohash_final(context, hash, PG_SHA256_DIGEST_LENGTH) < 0)
		elog(ERROR, "could not compute a hash: %s", pg_cryptohash_error(context));
	pg_cryptohash_free(context);
}

/* Where folding changes nothing, the image is stored once */
Fold
first_equal_fold(const ImageFacts *images, Fold fold)
{
	Fold		first = FOLD_NONE;

	while (first < fold && memcmp(images[first].hash, images[fold].hash, sizeof(images->hash)) != 0)
		first++;
	return first;
}

void
read_stored(const char *card, Stored *stored)
{
	RecordScan *scan;
	RecordPiece piece;

	memset(stored, 0, sizeof(Stored));
	if (!has_store())
	{
		read_old_card(card, stored);
		return;
	}

	scan = begin_records(card, RECORD_HEAD, RECORD_FAILURE, ANY_RECORD, NULL);
	while (next_piece(scan, &piece))
	{
		if (piece.kind == RECORD_HEAD)
			copy_piece(&piece, &stored->head, sizeof(Head));
		else if (piece.kind == RECORD_FAILURE)
			copy_piece(&piece, &stored->failure, sizeof(Failure));
		else if (piece.number >= 0 && piece.number < FOLD_COUNT)
			copy_piece(&piece, &stored->images[piece.number], sizeof(ImageFacts));
	}
	end_scan(scan);
}

static void
read_bytes(const char *card, Fold fold, StringInfo bytes)
{
	RecordScan *scan = begin_records(card, RECORD_BYTES, RECORD_BYTES, fold, NULL);
	RecordPiece piece;

	while (next_piece(scan, &piece))
		appendBinaryStringInfo(bytes, piece.data, piece.size);
	end_scan(scan);
}

/* Returns false if the card has been replaced since `stored` was read */
bool
read_image(const char *card, const Stored *stored, Fold fold, StringInfo bytes)
{
	const ImageFacts *facts = &stored->images[fold];
	uint8		hash[sizeof(facts->hash)];
	Stored		now;

	resetStringInfo(bytes);
	(has_store() ? read_bytes : read_old_chunks) (card, first_equal_fold(stored->images, fold), bytes);
	hash_image(bytes->data, bytes->len, hash);
	if (memcmp(hash, facts->hash, sizeof(hash)) == 0)
		return true;

	read_stored(card, &now);
	if (memcmp(now.images[fold].hash, facts->hash, sizeof(hash)) == 0)
		ereport(ERROR,
				(errcode(ERRCODE_DATA_CORRUPTED),
				 errmsg("the stored card is %s", bytes->len < facts->size ? "truncated" : "damaged"),
				 errhint("Build it again with sscard.analyze.")));
	return false;
}

static Oid
current_file_number(Oid relid)
{
	HeapTuple	tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(relid));
	Oid			number = InvalidOid;

	if (HeapTupleIsValid(tuple))
	{
		number = ((Form_pg_class) GETSTRUCT(tuple))->relfilenode;
		ReleaseSysCache(tuple);
	}
	return number;
}

/* Until its first build has finished, the card has no images. Its expression is not yet simplified. */
Card *
describe_card(const Marker *marker, const Stored *stored)
{
	Card	   *card = palloc0(sizeof(Card));

	strcpy(card->id, marker->card);
	card->relid = marker->relid;
	card->expression = marker->expression;
	card->collation = exprCollation(marker->expression);
	card->tracked = marker_flag(marker, "track", false);
	card->allow_rls = marker_flag(marker, "allow_rls", false);
	card->auto_refresh = marker_flag(marker, "auto_refresh", true);
	card->retry_at = stored->failure.retry_at;

	/* Anyone may give a marker the id of a card that has lost its own */
	if (stored->head.relid != marker->relid)
		return card;

	card->head = stored->head;
	card->rewritten = OidIsValid(card->head.file_number) && card->head.file_number != current_file_number(card->relid);
	card->exact = stored->images[FOLD_NONE].exact;
	card->has_places = stored->images[FOLD_NONE].has_places;
	card->places_valid = card->has_places && !card->rewritten;
	for (Fold fold = FOLD_NONE; fold < FOLD_COUNT; fold++)
	{
		const ImageFacts *facts = &stored->images[fold];
		Image	   *image = &card->images[fold];

		if (facts->size == 0)
			continue;
		*image = (Image) {.relid = card->relid,.rows = facts->rows,.nulls = facts->nulls,.mean_length = facts->mean_length};
		name_cache_file(card->id, stored, fold, image->path);
	}
	return card;
}
