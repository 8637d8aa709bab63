/*
 * What the files of this room share.
 */
#ifndef SSCARD_WALK_INTERNAL_H
#define SSCARD_WALK_INTERNAL_H

#include <math.h>

#include "nodes/execnodes.h"

#include "planner/planner.h"
#include "compat.h"

/* The time that a path takes with its pages in memory, in the planner's units */
typedef struct Work
{
	Cost		startup;
	Cost		run;
	Cost		fixed;			/* the part of both that no pattern changes */
	double		steps;			/* what a meter would count in a whole run */
} Work;

typedef enum Patterns
{
	PATTERNS_NONE,
	PATTERNS_KNOWN,
	PATTERNS_UNKNOWN
} Patterns;

/* In steps of a meter. Each of the first few rows that a walk finds earns it more. */
typedef struct Budget
{
	int			steps;
	int			reward;
	int			rewarded_rows;
	int			fallback_steps; /* 0 if the fallback may take what it needs */
} Budget;

/* The two plans of a page, both still without their LIMIT */
typedef struct PagePlans
{
	Path	   *walk;
	Path	   *fallback;
	Patterns	patterns;
	double		fraction;		/* of all rows, that the page is expected to take */
	Budget		budget;
} PagePlans;

typedef enum Choice
{
	CHOICE_AS_PLANNED,
	CHOICE_WALK,
	CHOICE_BUDGET,
	CHOICE_FALLBACK
} Choice;

typedef struct Meter Meter;

#define clamp_to_int(count) ((int) fmin(ceil(count), PG_INT32_MAX))

/* After a join of these types, fewer rows on that side can only mean fewer rows out */
#define may_cut_inner(type) ((type) == JOIN_INNER || (type) == JOIN_SEMI)
#define may_cut_outer(type) (may_cut_inner(type) || (type) == JOIN_LEFT || (type) == JOIN_ANTI)

/* budget.c */
extern int	sscard_debug_budget;
extern Choice choose_plan(PlannerInfo *root, PagePlans *page, List *paths, Path *planned);

/* inputs.c */
extern List *path_inputs(Path *path);

/* meter.c */
extern Meter *install_meter(PlanState *plan, PlanState *sort);
extern void start_meter(Meter *meter, Budget budget);
extern int64 stop_meter(Meter *meter);
extern TupleTableSlot *fetch_metered(Meter *meter, bool *ran_out);

/* node.c */
extern void init_node(void);
extern Path *create_budget_path(RelOptInfo *rel, Path *walk, Path *fallback, Budget budget, double rows_wanted);
extern bool is_budget_path(const CustomPath *path);

/* safety.c */
extern bool may_plan_twice(PlannerInfo *root, const PagePlans *page);
extern bool cannot_fail(PlannerInfo *root, Node *expression);

/* searches.c */
extern Patterns find_patterns(PlannerInfo *root);

/* work.c */
extern Work estimate_work(PlannerInfo *root, Path *path);

#endif
