/*
 * What is stored of each card, for the rooms that build and track cards.
 * The structures are written as they are, so fields may only be appended.
 */
#ifndef SSCARD_RECORDS_H
#define SSCARD_RECORDS_H

#include "access/genam.h"
#include "access/relscan.h"
#include "common/sha2.h"
#include "lib/stringinfo.h"
#include "storage/lockdefs.h"
#include "utils/snapshot.h"

#include "store/store.h"

#define ANY_RECORD (-1)

typedef enum RecordKind
{
	RECORD_HEAD,
	RECORD_IMAGE,				/* ImageFacts, numbered by fold */
	RECORD_FAILURE,
	RECORD_OLD_OPTIONS,			/* from version 0.1.0, until the marker has them */
	RECORD_BYTES,				/* numbered by the first fold that has this image */
	RECORD_GAP,					/* this and the next are the log, numbered at random */
	RECORD_CHANGES
} RecordKind;

typedef struct ImageFacts
{
	uint8		hash[PG_SHA256_DIGEST_LENGTH];
	int64		size;			/* 0 if the card lacks this fold */
	int64		rows;
	int64		nulls;
	int64		max_size;		/* 0 for no limit */
	double		mean_length;
	double		epsilon;
	double		sample_fraction;
	bool		exact;
	bool		has_places;
} ImageFacts;

/* The last of some background refreshes that failed */
typedef struct Failure
{
	TimestampTz retry_at;
	int32		count;
	char		message[508];
} Failure;

typedef struct Stored
{
	Head		head;			/* with no relid if there is none */
	ImageFacts	images[FOLD_COUNT];
	Failure		failure;
} Stored;

/* One piece of a record */
typedef struct RecordPiece
{
	RecordKind	kind;
	int64		number;
	int32		position;
	const char *data;
	int			size;
} RecordPiece;

typedef struct RecordScan
{
	Relation	table;
	Relation	index;
	LOCKMODE	mode;
	SysScanDesc scan;
	Snapshot	snapshot;
	int			visits;			/* pieces met so far, visible or not */
	int			max_visits;		/* 0 for no limit */
	int64		last_number;	/* of the last one met */
} RecordScan;

/* records.c */
extern Oid	find_own_relation(const char *name);
extern bool has_store(void);
extern RecordScan *begin_key_scan(Oid table, Oid index, LOCKMODE mode, Snapshot snapshot, ScanKey keys, int count);
extern TupleTableSlot *next_row(RecordScan *scan);
extern RecordScan *begin_records(const char *card, RecordKind first, RecordKind last, int64 number, Snapshot snapshot);
extern bool next_piece(RecordScan *scan, RecordPiece *piece);
extern void end_scan(RecordScan *scan);
extern void copy_piece(const RecordPiece *piece, void *target, size_t size);
extern bool lock_store_for_writing(void);
extern void close_store_to_queries(void);
extern void put_record(const char *card, RecordKind kind, int64 number, int32 position, const void *data, size_t size);
extern void replace_record(const char *card, RecordKind kind, const void *data, size_t size);
extern void delete_records(const char *card, RecordKind first, RecordKind last, int64 number);
extern List *list_stored_cards(void);

/* stored.c */
extern void hash_image(const void *data, size_t size, uint8 *hash);
extern Fold first_equal_fold(const ImageFacts *images, Fold fold);
extern void read_stored(const char *card, Stored *stored);
extern bool read_image(const char *card, const Stored *stored, Fold fold, StringInfo bytes);
extern Card *describe_card(const Marker *marker, const Stored *stored);

/* old_tables.c */
extern Fold parse_fold(const char *name);
extern void read_old_head(TupleTableSlot *row, Head *head);
extern Fold read_old_image(TupleTableSlot *row, ImageFacts *facts);
extern void read_old_card(const char *card, Stored *stored);
extern void read_old_chunks(const char *card, Fold fold, StringInfo bytes);

/* cache_files.c */
extern const char *const fold_names[FOLD_COUNT];
extern void name_cache_file(const char *card, const Stored *stored, Fold fold, char *path);
extern void delete_cache_files(const char *card, const char *kept);

#endif
