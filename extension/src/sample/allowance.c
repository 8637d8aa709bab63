/*
 * Bounds the pages and the time that sampling takes in one statement.
 */
#include "postgres.h"

#include <time.h>

#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/memdebug.h"
#include "utils/memutils.h"

#include "sample/internal.h"

/* A table earns one sampled row for so many that a plan may have to examine */
#define REACH_PER_ROW 16
#define FEWEST_ROWS 16
#define FEWEST_ROWS_OF_PARTITION 32

/* For each row that sscard.sample_rows allows in a sample, the whole statement gets these */
#define PAGES_PER_ROW 4
#define SECONDS_PER_ROW (100e-6 * SLOWDOWN)

/* Or Valgrind would see little of sampling */
#ifdef USE_VALGRIND
#define SLOWDOWN (RUNNING_ON_VALGRIND ? 100 : 1)
#else
#define SLOWDOWN 1
#endif

/* The processor's clock is dear, so it is read only this often */
#define SECONDS_PER_READING 1e-3

typedef struct Grant
{
	RelOptInfo *rel;
	double		earned;			/* rows */
	int			rows;
} Grant;

int			sscard_sample_rows = 256;

/* Planning can nest, and a statement's memory can outlast the next one's */
static dlist_head allowances = DLIST_STATIC_INIT(allowances);

void
init_allowance(void)
{
	DefineCustomIntVariable("sscard.sample_rows", "The most rows in a sample that the planner tests a query on.",
							"0 turns sampling off.", &sscard_sample_rows, 256, 0, 10000,
							PGC_USERSET, SETTING_FLAGS(GUC_EXPLAIN), NULL, NULL, NULL);
}

static void
forget_allowance(void *allowance)
{
	dlist_delete(&((Allowance *) allowance)->link);
}

Allowance *
get_allowance(PlannerInfo *root)
{
	MemoryContext context = GetMemoryChunkContext(root->glob);
	Allowance  *allowance;
	dlist_iter	each;

	dlist_foreach(each, &allowances)
	{
		allowance = dlist_container(Allowance, link, each.cur);
		if (allowance->statement == root->glob)
			return allowance;
	}

	allowance = MemoryContextAllocZero(context, sizeof(Allowance));
	allowance->statement = root->glob;
	allowance->context = context;
	allowance->on_end = (MemoryContextCallback) {forget_allowance, allowance};
	MemoryContextRegisterResetCallback(context, &allowance->on_end);
	dlist_push_head(&allowances, &allowance->link);
	return allowance;
}

/* A list that lasts while the statement is planned, for the searches met in it */
List	  **
statement_searches(PlannerInfo *root)
{
	return &get_allowance(root)->searches;
}

int64
pages_left(const Allowance *allowance)
{
	return (int64) Min(allowance->pages_granted, (double) PAGES_PER_ROW * sscard_sample_rows) - allowance->pages_read;
}

static bool
is_out_of_time(const Allowance *allowance)
{
	return allowance->seconds_used > SECONDS_PER_ROW * sscard_sample_rows;
}

static Grant *
get_grant(Allowance *allowance, PlannerInfo *root, RelOptInfo *rel)
{
	MemoryContext caller;
	Grant	   *grant;
	double		rows;
	double		most = sscard_sample_rows;
	ListCell   *lc;

	foreach(lc, allowance->grants)
		if (((Grant *) lfirst(lc))->rel == rel)
			return lfirst(lc);

	/* Partitions take smaller samples, so that more of them get one */
	if (IS_OTHER_REL(rel))
		most = Min(most, Max(FEWEST_ROWS_OF_PARTITION, 2 * most / list_length(root->append_rel_list)));
	rows = measure_reach(root, rel) / REACH_PER_ROW;
	if (rows < FEWEST_ROWS)
		rows = 0;

	caller = MemoryContextSwitchTo(allowance->context);
	grant = palloc(sizeof(Grant));
	*grant = (Grant) {rel, rows, Min(rows, most)};
	allowance->grants = lappend(allowance->grants, grant);
	allowance->pages_granted += 2 * rows;
	MemoryContextSwitchTo(caller);
	return grant;
}

/*
 * How many rows a sample for this table's sake may have, or 0. Until this is
 * asked for some table, the statement may read nothing.
 */
int
affordable_rows(PlannerInfo *root, RelOptInfo *rel, const char **reason)
{
	Allowance  *allowance;
	int			rows;

	if (sscard_sample_rows == 0)
	{
		*reason = "sscard.sample_rows is 0";
		return 0;
	}

	allowance = get_allowance(root);
	if (is_out_of_time(allowance) || allowance->pages_read >= PAGES_PER_ROW * sscard_sample_rows)
	{
		*reason = REASON_SPENT;
		return 0;
	}

	rows = get_grant(allowance, root, rel)->rows;
	if (rows == 0)
		*reason = "the plan examines too few rows to be worth a sample";
	return rows;
}

/* The same, if a plan is expected to examine only this part of what it might */
int
affordable_for_part(PlannerInfo *root, RelOptInfo *rel, double part)
{
	const char *reason;
	int			rows = affordable_rows(root, rel, &reason);
	double		earned = rows == 0 ? 0 : get_grant(get_allowance(root), root, rel)->earned * part;

	return earned < FEWEST_ROWS ? 0 : (int) Min(earned, rows);
}

static double
read_processor_clock(void)
{
	struct timespec now = {0};

	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
	return now.tv_sec + now.tv_nsec * 1e-9;
}

/* Processor time, so that a busy machine gives the same estimates as an idle one */
static Stopwatch
read_clocks(Allowance *allowance)
{
	Stopwatch	stopwatch = {.allowance = allowance,.processor_seconds = read_processor_clock()};

	INSTR_TIME_SET_CURRENT(stopwatch.read_at);
	return stopwatch;
}

Stopwatch
start_stopwatch(PlannerInfo *root)
{
	return read_clocks(get_allowance(root));
}

void
stop_stopwatch(Stopwatch *stopwatch)
{
	double		started = stopwatch->processor_seconds;

	*stopwatch = read_clocks(stopwatch->allowance);
	stopwatch->allowance->seconds_used += stopwatch->processor_seconds - started;
}

bool
has_time_left(Stopwatch *stopwatch)
{
	instr_time	elapsed;

	CHECK_FOR_INTERRUPTS();
	INSTR_TIME_SET_CURRENT(elapsed);
	INSTR_TIME_SUBTRACT(elapsed, stopwatch->read_at);
	if (INSTR_TIME_GET_DOUBLE(elapsed) > SECONDS_PER_READING)
		stop_stopwatch(stopwatch);
	return !is_out_of_time(stopwatch->allowance);
}
