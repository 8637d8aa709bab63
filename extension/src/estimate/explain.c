/*
 * sscard.explain. It plans a query, without running it, and listens to the
 * hook, so it cannot disagree with EXPLAIN.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "funcapi.h"
#include "nodes/params.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "tcop/tcopprot.h"
#include "utils/builtins.h"
#include "utils/tuplestore.h"

#include "estimate/estimate.h"

typedef struct Listener
{
	/* Empty, and only there to tell our query from others planned meanwhile */
	ParamListInfo tag;
	bool		estimating;
	List	   *reports;
} Listener;

static Listener *listener;

bool
is_explaining(PlannerInfo *root)
{
	return listener != NULL && root->glob->boundParams == listener->tag;
}

/* sscard.estimate asks the card whatever the settings say, and raises its errors */
bool
is_estimating(PlannerInfo *root)
{
	return is_explaining(root) && listener->estimating;
}

void
report_estimate(PlannerInfo *root, RelOptInfo *rel, Node *clause, const Estimate *estimate)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
	Report	   *report = palloc0(sizeof(Report));
	ListCell   *lc;

	report->relid = rte->rtekind == RTE_RELATION ? rte->relid : InvalidOid;
	report->predicate = describe_clause(rte, rel->relid, clause, &report->complete);
	report->table_rows = rel->tuples;
	report->estimate = *estimate;
	if (estimate->found && estimate->match != NULL)
		report->card = describe_clause(rte, 1, estimate->match->card.expression, NULL);
	if (!estimate->found && !listener->estimating)
		report->estimate.reason = with_remedy(root, rel, clause, estimate->reason);

	foreach(lc, listener->reports)
	{
		Report	   *earlier = lfirst(lc);

		if (earlier->relid != report->relid || strcmp(earlier->predicate, report->predicate) != 0)
			continue;
		if (estimate->found)
			*earlier = *report;
		return;
	}
	listener->reports = lappend(listener->reports, report);
}

static List *
analyze_query(const char *text)
{
	List	   *statements = pg_parse_query(text);
	Node	   *statement = list_length(statements) == 1 ? linitial_node(RawStmt, statements)->stmt : NULL;
	Oid		   *parameter_types = NULL;
	int			parameter_count = 0;

	if (statement == NULL ||
		!(IsA(statement, SelectStmt) || IsA(statement, InsertStmt) || IsA(statement, UpdateStmt) ||
		  IsA(statement, DeleteStmt) || IsA(statement, MergeStmt)))
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("sscard.explain takes one SELECT, INSERT, UPDATE, DELETE or MERGE statement"),
				 errhint("Leave out EXPLAIN and any further statements.")));

	return pg_analyze_and_rewrite_varparams(linitial(statements), text, &parameter_types, &parameter_count, NULL);
}

static void
place_error_in_query(void *text)
{
	int			position = geterrposition();

	if (position > 0)
	{
		errposition(0);
		internalerrposition(position);
		internalerrquery(text);
	}
}

static void
plan_query(char *text, ParamListInfo tag)
{
	ErrorContextCallback callback = {error_context_stack, place_error_in_query, text};
	List	   *queries;
	ListCell   *lc;

	error_context_stack = &callback;
	queries = analyze_query(text);
	foreach(lc, queries)
	{
		Query	   *query = lfirst(lc);

		if (query->utilityStmt != NULL && IsA(query->utilityStmt, CreateTableAsStmt))
			ereport(ERROR,
					(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					 errmsg("sscard.explain does not take SELECT INTO"),
					 errhint("Leave out the INTO clause.")));
		/* As in EXPLAIN, only someone who may run a query sees its estimates */
		if (query->utilityStmt == NULL)
			check_plan_permissions(pg_plan_query(query, text, CURSOR_OPT_PARALLEL_OK, tag AND_EXPLAIN_STATE(NULL)));
	}
	error_context_stack = callback.previous;
}

List *
collect_reports(char *text, bool estimating)
{
	Listener   *outer = listener;
	Listener   *own = palloc0(sizeof(Listener));

	own->tag = makeParamList(0);
	own->estimating = estimating;
	listener = own;
	PG_TRY();
	{
		plan_query(text, own->tag);
	}
	PG_FINALLY();
	{
		listener = outer;
	}
	PG_END_TRY();
	return own->reports;
}

static void
add_row(ReturnSetInfo *result, const Report *report)
{
	const Estimate *estimate = &report->estimate;
	Datum		values[] = {
		ObjectIdGetDatum(report->relid),
		CStringGetTextDatum(report->predicate),
		CStringGetTextDatum(report->card ? report->card : ""),
		CStringGetTextDatum(estimate->reason ? estimate->reason : ""),
		Float8GetDatum(clamp_row_est(estimate->stock * report->table_rows)),
		Float8GetDatum(clamp_row_est(estimate->selectivity * report->table_rows))
	};
	bool		nulls[] = {
		!OidIsValid(report->relid), false, report->card == NULL, estimate->reason == NULL,
		!OidIsValid(report->relid) || !report->complete, !estimate->found
	};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

PG_FUNCTION_INFO_V1(sscard_explain);
Datum
sscard_explain(PG_FUNCTION_ARGS)
{
	List	   *reports = collect_reports(text_to_cstring(PG_GETARG_TEXT_PP(0)), false);
	ListCell   *lc;

	InitMaterializedSRF(fcinfo, 0);
	foreach(lc, reports)
		add_row((ReturnSetInfo *) fcinfo->resultinfo, lfirst(lc));
	return (Datum) 0;
}
