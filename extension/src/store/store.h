/*
 * A table's cards, as this backend knows them.
 */
#ifndef SSCARD_STORE_H
#define SSCARD_STORE_H

#include "card/kernel/reader.h"
#include "datatype/timestamp.h"

#include "base/base.h"

#define CARD_ID_LENGTH 32
#define IMAGE_PATH_SIZE 120

typedef enum Fold
{
	FOLD_NONE,
	FOLD_LOWER,
	FOLD_UPPER
} Fold;

#define FOLD_COUNT (FOLD_UPPER + 1)

/* A card's definition: the statistics object sscard.card_<id> on sscard.marker(expression, options) */
typedef struct Marker
{
	Oid			statistics;
	Oid			relid;
	char		card[CARD_ID_LENGTH + 1];
	Node	   *expression;		/* over range table entry 1 */
	char	   *options;		/* words of name=value; from version 0.1.0, the id instead */
	bool		dropped;		/* but left in place, as a query may be reading it */
} Marker;

/* The column as it is, or case-folded */
typedef struct Image
{
	char		path[IMAGE_PATH_SIZE];	/* cache file:fold; empty if the card lacks this fold */
	Oid			relid;
	double		rows;
	double		nulls;
	double		mean_length;
	TimestampTz retry_at;		/* after a failure */
} Image;

/* A table's counters and size */
typedef struct TableState
{
	int64		writes;			/* inserts and updates */
	int64		updates;		/* negative if unknown */
	int64		deletes;
	int64		pages;
	TimestampTz epoch;			/* when the server's counters began; 0 if unknown */
} TableState;

/* How far its table had come when a card last saw it. Stored as it is. */
typedef struct Head
{
	Oid			relid;
	Oid			file_number;	/* invalid if unknown */
	TransactionId seen_before;	/* the card has the rows of all earlier transactions */
	TransactionId placed_before;	/* later transactions' rows have no place in it */
	TableState	seen;
	int64		late_writes;	/* seen, but not in the counters at the time */
	int64		checked_writes; /* the counter when the rows were last sampled */
	int64		unlogged_mark;	/* the value of sscard._unlogged_writes */
	uint64		checksum;		/* of the text, in any order; 0 if unknown */
	TimestampTz built_at;
	TimestampTz refreshed_at;
} Head;

/* What this backend last found in a card's log or among its table's rows, which takes some reading */
typedef struct Observed
{
	TimestampTz valid_until;	/* 0 if nothing was observed */
	int64		counters;		/* at the time */
	bool		gap;
	bool		whole;			/* the log was short, and read to its end */
	double		logged_rows;
	double		added;
	double		removed;
	double		idle_updates;	/* that left the card's text as it was */
} Observed;

typedef struct Card
{
	char		id[CARD_ID_LENGTH + 1];
	Oid			relid;
	Node	   *expression;		/* simplified, over range table entry 1 */
	Oid			collation;
	bool		tracked;
	bool		allow_rls;
	bool		auto_refresh;
	bool		exact;
	bool		has_places;
	bool		places_valid;	/* it has places, and the table was not rewritten since */
	bool		rewritten;
	TimestampTz retry_at;		/* after a failed background refresh */
	Head		head;
	Observed	observed;
	Image		images[FOLD_COUNT];
} Card;

/* cards.c */
extern void (*untended_table_hook) (Oid relid);
extern void init_cards(void);
extern Node *strip_relabels(Node *node);
extern List *table_cards(Oid relid);
extern bool find_card(Oid relid, Node *expression, Card *card);
extern bool has_card_on_column(Oid relid, AttrNumber column);
extern void rest_image(Oid relid, const Image *image);
extern void keep_observed(const Card *card);

/* mappings.c */
extern bool sscard_cards_changed;
extern bool python_may_have_mappings;
extern void init_mappings(void);
extern const Reader *image_reader(const Image *image);
extern int64 ensure_cache_file(const Image *image);
extern void release_unused_cards(void);

/* marker.c */
extern void init_markers(void);
extern Oid	own_schema(void);
extern bool is_card_id(const char *text);
extern Marker *parse_marker(HeapTuple tuple);
extern Marker *find_marker(const char *card);
extern List *read_markers(Oid relid);
extern List *read_all_markers(void);
extern bool is_old_marker(const Marker *marker);
extern bool marker_flag(const Marker *marker, const char *name, bool otherwise);
extern int64 marker_number(const Marker *marker, const char *name, int64 otherwise);

/* family.c */
extern List *list_ancestors(Oid relid);
extern bool lacks_inherited_card(Oid relid, List *markers);
extern bool is_harmless_to(const Marker *marker, Oid owner);
extern Oid	table_owner(Oid relid);

#endif
