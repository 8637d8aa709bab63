/*
 * A table's cards, as this backend knows them.
 */
#ifndef SSCARD_STORE_H
#define SSCARD_STORE_H

#include "datatype/timestamp.h"

#include "base/base.h"

typedef enum Fold
{
	FOLD_NONE,
	FOLD_LOWER,
	FOLD_UPPER
} Fold;

#define FOLD_COUNT (FOLD_UPPER + 1)

/* One card file: the column as it is, or case-folded */
typedef struct Image
{
	char		path[128];		/* of its cache file; empty if the card lacks this fold */
	double		rows;
	double		nulls;
	double		mean_length;
	TimestampTz retry_at;		/* after a failure */
} Image;

/* The table's counters and size when the card last saw it */
typedef struct TableState
{
	int64		changes;
	int64		deletes;
	int64		pages;
} TableState;

typedef struct Card
{
	Node	   *expression;		/* simplified, over range table entry 1 */
	Oid			collation;
	TableState	seen;
	int64		pending_changes; /* seen, but not in the counters at the time */
	Image		images[FOLD_COUNT];
} Card;

/* cache_files.c */
extern bool python_may_have_mappings;
extern void release_unused_cards(void);

/* cards.c */
extern bool sscard_cards_changed;
extern void init_cards(void);
extern Node *strip_relabels(Node *node);
extern bool find_card(Oid relid, Node *expression, Card *card);
extern bool has_card_on_column(Oid relid, AttrNumber column);
extern void rest_image(Oid relid, const Image *image);

/* marker.c */
typedef struct Marker
{
	Oid			statistics;
	char	   *card_id;
	Node	   *expression;
} Marker;

extern void init_markers(void);
extern List *read_markers(Oid relid);

#endif
