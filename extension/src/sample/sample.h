/*
 * From a search to a sample of the rows that match it, and tests on those rows.
 *
 * Nothing here raises an error but a cancel, sends a notice or takes a lock for
 * good. Only rows and columns that the current user may read are tested, and
 * only by conditions that cannot have side effects. A function that fails
 * returns NULL or false, with a reason for sscard.explain.
 */
#ifndef SSCARD_SAMPLE_H
#define SSCARD_SAMPLE_H

#include "portability/instr_time.h"

#include "search/search.h"

#define REASON_UNSAFE "a condition cannot be tested safely while planning"

/* With so many rows that pass, a share is known to about a sixth */
#define PASSES_FOR_SHARE 32

typedef struct Sample Sample;

/* What a condition did on a sample. The shares are weighted. */
typedef struct Tally
{
	int			tested;
	int			passed;
	int			hidden;			/* by row-level security, and so not tested */
	double		worth;			/* how many rows of equal weight would tell as much */
	double		covered;		/* the share of all the rows sought that were tested */
	double		share;			/* that passed, of the rows tested */
	double		readable;		/* that were not hidden */
	double		unknown;		/* of the rows sought, that the sample cannot speak for */
	double		lift;			/* by which a guess is expected to be too low; the caller may raise it from 1 */
	double		population;		/* how many were drawn from, going by the weights alone */
	double		rows;			/* how many of those pass */
	bool		complete;		/* every row was drawn and looked at */
} Tally;

/*
 * Gets an expression's value, valid during the call, for a row that passed and
 * stands for `weight` rows. It runs within a step, so it may raise an error.
 * Returns false to end the visit.
 */
typedef bool (*Visitor) (void *arg, Datum value, bool isnull, double weight);

typedef struct Visit
{
	Node	   *condition;		/* over the relation's own varno; NULL passes every row */
	int			enough;			/* stop once so many have passed; 0 for never */
	Node	   *value;			/* NULL if there is no visitor */
	Visitor		visitor;
	void	   *arg;
	Node	   *given;			/* if not NULL, rows that fail this do not count at all */
} Visit;

/* Charges the statement's allowance for the processor time of a loop */
typedef struct Stopwatch
{
	struct Allowance *allowance;
	instr_time	read_at;
	double		processor_seconds;
} Stopwatch;

/* The rows of a table that have one key in an index */
typedef struct Probe Probe;

/* allowance.c */
extern int	sscard_sample_rows;
extern void init_allowance(void);
extern int	affordable_rows(PlannerInfo *root, RelOptInfo *rel, const char **reason);
extern int	affordable_for_part(PlannerInfo *root, RelOptInfo *rel, double part);
extern List **statement_searches(PlannerInfo *root);
extern Stopwatch start_stopwatch(PlannerInfo *root);
extern bool has_time_left(Stopwatch *stopwatch);
extern void stop_stopwatch(Stopwatch *stopwatch);

/* draw.c. `like` is %s%, s%, %s, s or %, folded as the match's image is. */
extern bool count_drawable(const Match *match, const char *like, double *rows);
extern Sample *draw_matches(PlannerInfo *root, RelOptInfo *rel, const Match *match, const char *like, int limit,
							const char **reason);
extern Sample *draw_table(PlannerInfo *root, RelOptInfo *rel, int limit, const char **reason);

/* harmless.c */
extern Node *harmless_form(PlannerInfo *root, Index varno, Node *expression);
extern bool can_test(PlannerInfo *root, RelOptInfo *rel, Node *expression);

/* literals.c */
extern Node *is_not_true(Node *condition);
extern Node *lacks_literal(const Match *match, const char *like, Index varno);

/* probe.c */
extern Sample *draw_by_index(PlannerInfo *root, RelOptInfo *rel, int limit, double most_entries);
extern Probe *plan_probe(PlannerInfo *root, RelOptInfo *rel, Node *equality, int keys);
extern bool count_entries(Probe *probe, Datum key, double weight, double *entries);
extern Sample *end_probe(Probe *probe);

/* reach.c */
extern double measure_reach(PlannerInfo *root, RelOptInfo *rel);
extern List *join_equalities(PlannerInfo *root, RelOptInfo *rel, AttrNumber column);

/* share.c */
extern bool measure_share(PlannerInfo *root, RelOptInfo *rel, const Match *match, const char *like, Visit visit, int most,
						  Tally *tally, const char **reason);
extern bool is_shortage(const char *reason);
extern Selectivity settle_share(const Tally *tally, Selectivity guess);

/* visit.c */
extern bool visit_rows(Sample *sample, const Visit *visit, Tally *tally, const char **reason);

#endif
