/*
 * What the files of this folder share.
 */
#ifndef SSCARD_SAMPLE_INTERNAL_H
#define SSCARD_SAMPLE_INTERNAL_H

#include "lib/ilist.h"
#include "storage/itemptr.h"
#include "utils/hsearch.h"
#include "utils/relcache.h"

#include "card/kernel/reader.h"
#include "compat.h"
#include "sample/sample.h"

#define REASON_SPENT "the statement has used up its allowance for sampling"
#define REASON_EMPTY "the sample holds no row"

/* What one statement may still read and do, and what it has read */
typedef struct Allowance
{
	dlist_node	link;
	PlannerGlobal *statement;
	MemoryContext context;
	MemoryContextCallback on_end;
	List	   *grants;			/* one for each relation */
	double		pages_granted;
	int64		pages_read;
	double		seconds_used;
	HTAB	   *rows;			/* by table and place */
	List	   *searches;
} Allowance;

/* A row as the statement's snapshot sees it */
typedef struct Row
{
	Datum	   *values;			/* NULL if there is none at the place */
	bool	   *nulls;
} Row;

/* How a test's time grows with the length of a value */
typedef enum Pace
{
	PACE_LINEAR,
	PACE_QUADRATIC,
	PACE_UNBOUNDED
} Pace;

struct Sample
{
	PlannerInfo *root;
	RelOptInfo *rel;
	ReaderDraw *draws;			/* any start of them is a fair sample */
	int			count;
	bool		complete;
	double		rows;			/* that a card counts; 0 without one */
	double		unplaced;		/* the share of the rows sought that no draw can lead to */
	const Match *match;			/* NULL unless a card gave the draws */
	Piece		literal;
};

static inline uint64
make_place(BlockNumber block, OffsetNumber offset)
{
	return (uint64) block << 16 | offset;
}

/* allowance.c */
extern Allowance *get_allowance(PlannerInfo *root);
extern int64 pages_left(const Allowance *allowance);

/* draw.c */
extern Sample *make_sample(PlannerInfo *root, RelOptInfo *rel, int capacity, const char **reason);
extern void shuffle_draws(Sample *sample);

/* harmless.c */
extern bool needs_opening(Node *expression);

/* heap.c */
extern bool is_readable_heap(Oid relid);
extern Row *fetch_row(Allowance *allowance, Relation table, BlockNumber blocks, uint64 place);
extern int	fetch_page(Allowance *allowance, Relation table, BlockNumber block, int limit, ReaderDraw *draws);
extern bool expand_columns(Allowance *allowance, TupleDesc descriptor, Row *row, const Bitmapset *columns, Pace pace);

/* literals.c */
extern Node *card_text(const Match *match, Index varno);
extern Piece take_literal(const char *like);
extern int	count_literal(const Match *match, const Piece *literal, const char *text);

/* regexes.c */
extern Pace pace_of(Node *expression);

/* rights.c */
extern bool may_sample_columns(PlannerInfo *root, RelOptInfo *rel, const Bitmapset *columns);
extern bool find_policies(PlannerInfo *root, RelOptInfo *rel, List **policies);

/* wrappers.c */
extern Node *wrapped_expression(FuncExpr *call);

#endif
