/*
 * Counts the rows that a walk reads, and ends it when they are spent.
 *
 * The meter taps the nodes that the rows stream through, and counts at their
 * sources. Once it has run out they all report their end, so no half-made group
 * gets further than the node that made it. No tap lies under a node that keeps
 * rows, such as a hash or a sort, so a rescan finds nothing cut short.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "walk/internal.h"

typedef struct Tap
{
	ExprState	counting_filter;	/* first, so that it leads to its tap */
	ExprState  *filter;
	PlanState  *node;
	ExecProcNodeMtd next_row;
	ExprStateEvalFunc project;
	bool		row_is_void;
	int			step;			/* 1 at a source, else 0 */
	Meter	   *meter;
} Tap;

struct Meter
{
	PlanState  *plan;
	PlanState  *finder;			/* whose rows show the walk's progress */
	Budget		budget;
	int64		left;
	int			rewards;
	Tap		  **taps;			/* by plan_node_id, counted from the plan's */
};

/* A node's state has no room for a pointer to its tap */
static Meter *running_meter;

static int
tap_number(const Meter *meter, const PlanState *node)
{
	return node->plan->plan_node_id - meter->plan->plan->plan_node_id;
}

static Datum
project_nothing(ExprState *state, ExprContext *econtext, bool *isnull)
{
	return (Datum) 0;
}

/*
 * A scan loops over the rows that its filter rejects, and only a row that
 * passes gets it out. So the last one passes, void: nothing is computed from
 * it, and it is dropped at once.
 */
static Datum
filter_and_count(ExprState *state, ExprContext *econtext, bool *isnull)
{
	Tap		   *tap = (Tap *) state;
	Datum		passes = ExecEvalExpr(tap->filter, econtext, isnull);
	ProjectionInfo *projection;

	if (DatumGetBool(passes) || --tap->meter->left >= 0)
		return passes;

	tap->row_is_void = true;
	if ((projection = tap->node->ps_ProjInfo) != NULL)
	{
		tap->project = projection->pi_state.evalfunc;
		projection->pi_state.evalfunc = project_nothing;
	}
	return BoolGetDatum(true);
}

static void
drop_void_row(Tap *tap, TupleTableSlot *slot)
{
	tap->row_is_void = false;
	if (tap->node->ps_ProjInfo != NULL)
	{
		tap->node->ps_ProjInfo->pi_state.evalfunc = tap->project;
		ExecClearTuple(slot);
	}
	InstrCountFiltered1(tap->node, 1);
}

static TupleTableSlot *
next_metered_row(PlanState *node)
{
	Meter	   *meter = running_meter;
	Tap		   *tap = meter->taps[tap_number(meter, node)];
	TupleTableSlot *slot;

	if ((meter->left -= tap->step) < 0)
		return NULL;

	slot = tap->next_row(node);
	if (unlikely(tap->row_is_void))
		drop_void_row(tap, slot);
	if (meter->left < 0)
		return NULL;

	if (node == meter->finder && !TupIsNull(slot) && meter->rewards < meter->budget.rewarded_rows)
	{
		meter->rewards++;
		meter->left += meter->budget.reward;
	}
	return slot;
}

static bool
is_filtering_scan(PlanState *node)
{
	return node->qual != NULL &&
		(IsA(node, SeqScanState) || IsA(node, IndexScanState) || IsA(node, IndexOnlyScanState) || IsA(node, BitmapHeapScanState));
}

static Tap *
tap_node(Meter *meter, PlanState *node, bool is_source)
{
	Tap		   *tap = palloc0(sizeof(Tap));

	tap->meter = meter;
	tap->node = node;
	tap->step = is_source;
	tap->next_row = node->ExecProcNodeReal;
	ExecSetExecProcNode(node, next_metered_row);

	if (is_filtering_scan(node))
	{
		tap->filter = node->qual;
		tap->counting_filter = *node->qual;
		tap->counting_filter.evalfunc = filter_and_count;
		node->qual = &tap->counting_filter;
	}
	return tap;
}

static List *
list_of_nodes(PlanState **nodes, int count)
{
	List	   *list = NIL;

	for (int i = 0; i < count; i++)
		list = lappend(list, nodes[i]);
	return list;
}

/* The children whose rows a node passes on as they come. work.c counts steps alike. */
static List *
streamed_children(PlanState *node)
{
	PlanState  *outer = outerPlanState(node);

	switch (nodeTag(node))
	{
		case T_AppendState:
			return list_of_nodes(((AppendState *) node)->appendplans, ((AppendState *) node)->as_nplans);
		case T_MergeAppendState:
			return list_of_nodes(((MergeAppendState *) node)->mergeplans, ((MergeAppendState *) node)->ms_nplans);
		case T_NestLoopState:
		case T_MergeJoinState:
			if (may_cut_inner(((JoinState *) node)->jointype))
				return list_make2(outer, innerPlanState(node));
			return may_cut_outer(((JoinState *) node)->jointype) ? list_make1(outer) : NIL;
		case T_HashJoinState:
			return may_cut_outer(((JoinState *) node)->jointype) ? list_make1(outer) : NIL;
		case T_AggState:
			return ((Agg *) node->plan)->aggstrategy == AGG_SORTED ? list_make1(outer) : NIL;
		case T_GroupState:
		case T_IncrementalSortState:
		case T_LimitState:
		case T_ResultState:
		case T_UniqueState:
			return outer == NULL ? NIL : list_make1(outer);
		default:
			return NIL;
	}
}

/* `sort`, if not NULL, is metered from within. It must be one that sorts afresh on each scan. */
Meter *
install_meter(PlanState *plan, PlanState *sort)
{
	Meter	   *meter = palloc0(sizeof(Meter));
	List	   *nodes = list_make1(plan);
	List	   *taps = NIL;
	int			last = 0;
	ListCell   *lc;

	meter->plan = meter->finder = plan;

	/* An OFFSET, or a sort of ties, keeps back the first rows found */
	while ((IsA(meter->finder, LimitState) || IsA(meter->finder, IncrementalSortState) || IsA(meter->finder, ResultState)) &&
		   outerPlanState(meter->finder) != NULL)
		meter->finder = outerPlanState(meter->finder);

	for (int i = 0; i < list_length(nodes); i++)
	{
		PlanState  *node = list_nth(nodes, i);
		List	   *children = node == sort ? list_make1(outerPlanState(node)) : streamed_children(node);

		nodes = list_concat(nodes, children);
		taps = lappend(taps, tap_node(meter, node, children == NIL));
		last = Max(last, tap_number(meter, node));
	}

	meter->taps = palloc0((last + 1) * sizeof(Tap *));
	foreach(lc, taps)
		meter->taps[tap_number(meter, ((Tap *) lfirst(lc))->node)] = lfirst(lc);
	return meter;
}

void
start_meter(Meter *meter, Budget budget)
{
	meter->budget = budget;
	meter->left = budget.steps;
	meter->rewards = 0;
}

/* Returns the steps taken. From now on the plan may go on for ever. */
int64
stop_meter(Meter *meter)
{
	int64		taken = meter->budget.steps + (int64) meter->rewards * meter->budget.reward - Max(meter->left, 0);

	meter->budget.rewarded_rows = 0;
	meter->left = PG_INT64_MAX;
	return taken;
}

/* The plan's next row. Its end means nothing if the meter ran out. */
TupleTableSlot *
fetch_metered(Meter *meter, bool *ran_out)
{
	Meter	   *outer = running_meter;
	TupleTableSlot *volatile slot = NULL;

	running_meter = meter;
	PG_TRY();
	{
		slot = ExecProcNode(meter->plan);
	}
	PG_FINALLY();
	{
		running_meter = outer;
	}
	PG_END_TRY();

	*ran_out = meter->left < 0;
	return slot;
}
