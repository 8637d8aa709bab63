/*
 * From a search to its rows.
 */
#ifndef SSCARD_ESTIMATE_H
#define SSCARD_ESTIMATE_H

#include "search/search.h"

/* How the table differs from the rows that its card holds */
typedef struct Drift
{
	double		kept_share;		/* of the card's rows */
	double		unseen_rows;
	double		most_unseen_rows;
	double		lost_rows;		/* at most this many were deleted or updated */
} Drift;

/* For many counts in a row. Not to be kept across anything that can plan a query. */
typedef struct Counter
{
	const Image *image;
	const struct Reader *reader;
} Counter;

typedef struct Estimate
{
	Node	   *clause;			/* that the stock selectivity is of */
	bool		found;
	double		rows;
	Selectivity selectivity;
	Selectivity stock;			/* negative until it is needed */
	Drift		drift;
	Search	   *search;			/* NULL unless one card counted the rows */
	Match	   *match;			/* that card, or the one that led to a sample of them */
	Match	   *lead_match;		/* for a search judged on a sample, where most of its rows were found */
	const char *lead;
	const char *reason;			/* why there is no estimate */
} Estimate;

/* What sscard.explain says of one predicate */
typedef struct Report
{
	Oid			relid;			/* invalid for a subquery and the like */
	char	   *predicate;
	bool		complete;		/* the predicate names nothing outside the relation */
	char	   *card;
	double		table_rows;
	Estimate	estimate;
} Report;

/* budget.c */
extern bool count_within_budget(PlannerInfo *root, RelOptInfo *rel, const Search *search, double *rows);

/* count.c */
extern double apply_negation(const Search *search, double rows);
extern bool count_directly(const Search *search, double *rows);
extern bool ask_rows(const Search *search, double *rows);
extern double count_piece(Counter *counter, Piece piece);

/* drift.c */
extern Drift measure_drift(RelOptInfo *rel, RangeTblEntry *rte, const Match *match);

/* estimate.c */
extern Estimate *estimate_clause(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo);
extern Estimate estimate_unreported(PlannerInfo *root, RelOptInfo *rel, Node *clause);
extern void estimate_search(PlannerInfo *root, RelOptInfo *rel, Estimate *estimate);

/* explain.c */
extern List *collect_reports(char *text, bool estimating);
extern bool is_explaining(PlannerInfo *root);
extern bool is_estimating(PlannerInfo *root);
extern void report_estimate(PlannerInfo *root, RelOptInfo *rel, Node *clause, const Estimate *estimate);

/* injected.c */
extern void init_injected(void);
extern bool has_injected_rows(void);
extern bool find_injected_rows(Oid relid, const char *predicate, double *rows);

/* python.c */
extern bool ask_python(const Image *image, List *required, List *forbidden, double *rows);
extern void ask_bounds(const Search *search, double *low, double *high);

/* reasons.c */
extern const char *why_out_of_reach(Node *clause);
extern const char *with_remedy(PlannerInfo *root, RelOptInfo *rel, Node *clause, const char *reason);

/* rough.c */
typedef struct Outline Outline;
extern Outline *outline_search(const Search *search);
extern double count_roughly(const Outline *outline, double cohesion);
extern double fit_cohesion(List *outlines, double rows);

/* stock.c */
extern void init_stock(void);
extern bool has_spared_clause(RelOptInfo *rel);
extern bool was_spared(const RestrictInfo *rinfo);
extern bool calls_users_code(Node *node);
extern Selectivity stock_selectivity(PlannerInfo *root, Node *clause);

#endif
