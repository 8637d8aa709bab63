/*
 * What the planner hook's files share.
 *
 * A clause is recognised as a Predicate, tied to a card as a Search, and
 * asked of Python to give an Estimate, which is injected into the planner.
 */
#ifndef SSCARD_H
#define SSCARD_H

#include "catalog/pg_type.h"
#include "datatype/timestamp.h"
#include "fmgr.h"
#include "nodes/pathnodes.h"

#define REASON_FOREIGN "a foreign table is estimated by its own server"
#define REASON_NO_CARD "no card on this column or expression"
#define REASON_PRIVATE "the user may not read all of the column's rows"

typedef enum Fold
{
	FOLD_NONE,
	FOLD_LOWER,
	FOLD_UPPER
} Fold;

#define FOLD_COUNT (FOLD_UPPER + 1)

typedef enum Syntax
{
	SYNTAX_LIKE,
	SYNTAX_REGEX,
	SYNTAX_SUBSTRING,
	SYNTAX_PREFIX
} Syntax;

/* A text search as the query spells it */
typedef struct Predicate
{
	Node	   *clause;
	Node	   *operand;
	Node	   *pattern;
	Oid			collation;
	Syntax		syntax;
	bool		ignoreCase;
	bool		negatedOperator;	/* applies to each element of an array */
	bool		negated;		/* applies to the whole */
	bool		acceptsNull;	/* IS NOT TRUE and IS NOT FALSE */
	bool		isArray;
	bool		isAny;
} Predicate;

/* One card file: the column as it is, or case-folded */
typedef struct Image
{
	char		path[128];		/* of its cache file; empty if the card lacks this fold */
	double		rows;
	double		nulls;
	double		meanLength;
	TimestampTz retryAt;		/* after a failure */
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
	int64		pendingChanges; /* seen, but not in the counters at the time */
	Image		images[FOLD_COUNT];
} Card;

/* The card that speaks for a predicate, and how the predicate wraps its text */
typedef struct Match
{
	Card		card;
	Image	   *image;
	Fold		wrapper;		/* lower() or upper() around the text */
	bool		trimmed;		/* char(n) cast to text */
} Match;

/*
 * The rows that match every required LIKE pattern and no forbidden one, or if
 * negated, the other rows that are not NULL.
 */
typedef struct Search
{
	Match	   *match;
	List	   *required;
	List	   *forbidden;
	bool		negated;
	bool		withNulls;		/* and the NULLs as well */
} Search;

/* How the table differs from the rows that its card holds */
typedef struct Drift
{
	double		keptShare;		/* of the card's rows */
	double		unseenRows;
	double		lostRows;		/* at most this many were deleted or updated */
} Drift;

typedef struct Estimate
{
	Node	   *clause;			/* that the stock selectivity is of */
	bool		found;
	double		rows;
	Selectivity selectivity;
	Selectivity stock;			/* negative until it is needed */
	Drift		drift;
	Search	   *search;			/* NULL unless one card gave the estimate */
	const char *reason;			/* why none did */
} Estimate;

/* What sscard.explain says of one predicate */
typedef struct Report
{
	Oid			relid;			/* invalid for a subquery and the like */
	char	   *predicate;
	bool		complete;		/* the predicate names nothing outside the relation */
	char	   *card;
	double		tableRows;
	Estimate	estimate;
} Report;

/* One of the extension's SQL functions, as this library expects it to be */
#define MAX_ARGUMENTS 4

typedef struct Signature
{
	const char *name;
	int			nargs;
	Oid			types[MAX_ARGUMENTS];
} Signature;

/* Keeps these names from clashing with other libraries', as is the default from 16 on */
#pragma GCC visibility push(hidden)

/* sscard.c */
extern bool sscard_enabled;
extern bool sscard_price_matches;

/* cache_files.c */
extern void ReleaseUnusedCards(void);

/* cards.c */
extern bool sscard_cards_changed;
extern void InitCards(void);
extern bool FindCard(Oid relid, Node *expression, Card *card);
extern bool HasCardOnColumn(Oid relid, AttrNumber column);
extern void RestImage(Oid relid, const Image *image);

/* describe.c */
extern char *DescribeClause(RangeTblEntry *rte, Index varno, Node *clause, bool *complete);

/* drift.c */
extern Drift MeasureDrift(RelOptInfo *rel, RangeTblEntry *rte, const Match *match);

/* estimate.c */
extern Estimate *EstimateClause(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo);
extern void EstimateSearch(PlannerInfo *root, RelOptInfo *rel, Estimate *estimate);

/* explain.c */
extern List *CollectReports(char *text, bool estimating);
extern bool IsExplaining(PlannerInfo *root);
extern bool IsEstimating(PlannerInfo *root);
extern void ReportEstimate(PlannerInfo *root, RelOptInfo *rel, Node *clause, const Estimate *estimate);

/* gather.c */
extern void InitGather(void);
extern void ChargeFirstBatch(RelOptInfo *rel);

/* guard.c */
extern bool CanTrySteps(void);
extern ErrorData *TryStep(void (*step) (void *), void *arg);
extern void WarnOfFailure(const ErrorData *error);
extern Oid	FindOwnFunction(const Signature *signature);
extern Datum CallOwnFunction(const Signature *signature, const Datum *args, bool *isnull);
extern void InitGuard(void);

/* inject.c */
extern bool InjectEstimates(PlannerInfo *root);

/* injected.c */
extern void InitInjected(void);
extern bool HasInjectedRows(void);
extern bool FindInjectedRows(Oid relid, const char *predicate, double *rows);

/* marker.c */
typedef struct Marker
{
	Oid			statistics;
	char	   *cardId;
	Node	   *expression;
} Marker;

extern void InitMarkers(void);
extern List *ReadMarkers(Oid relid);

/* match.c */
extern Node *StripRelabels(Node *node);
extern Match *MatchCard(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, const char **reason);

/* paths.c */
extern bool IsPlainTable(const RangeTblEntry *rte);
extern List *LiveChildren(PlannerInfo *root, RelOptInfo *parent);
extern void ResizeRelations(PlannerInfo *root, Relids changed);
extern void RebuildPaths(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *rte);

/* plan.c */
extern void InitPlan(void);
extern void NoteUnknownPattern(Node *pattern);
extern void NoteSurcharge(Cost cost);
extern bool HasPricedMatch(void);

/* predicate.c */
extern bool MaySearchText(List *restrictions);
extern bool RecognizePredicate(Node *clause, Predicate *predicate);

/* price.c */
extern List *PriceMatches(PlannerInfo *root, RelOptInfo *rel);
extern void KeepClauseOrder(PlannerInfo *root, List *priced);

/* privacy.c */
extern bool MayReadAllRows(PlannerInfo *root, Index varno, Node *expression);

/* python.c */
extern bool AskRows(const Search *search, double *rows);
extern void AskBounds(const Search *search, double *low, double *high);
extern List *AskRegexAsLikes(const char *regex);
extern void AskToReleaseCards(void);

/* search.c */
extern Search *BuildSearch(const Predicate *predicate, Node *evaluated, Match *match, const char **reason);
extern Search *CombineSearches(const Search *a, const Search *b, bool isOr);

/* stock.c */
extern void InitStock(void);
extern bool HasSparedClause(RelOptInfo *rel);
extern bool WasSpared(const RestrictInfo *rinfo);
extern Selectivity StockSelectivity(PlannerInfo *root, Node *clause);

#pragma GCC visibility pop

#endif
