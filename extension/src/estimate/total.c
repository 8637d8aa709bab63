/*
 * sscard.estimate: one search's rows and bounds, summed over a table's partitions.
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/builtins.h"

#include "estimate/estimate.h"

typedef struct Total
{
	const Report *next;
	double		rows;
	double		low;
	double		high;
} Total;

/* The card's bounds, widened by the rows that have come and gone since */
static void
add_carded_table(void *arg)
{
	Total	   *total = arg;
	const Estimate *estimate = &total->next->estimate;
	double		low;
	double		high;

	ask_bounds(estimate->search, &low, &high);
	total->rows += estimate->rows;
	total->low += Max(low - ceil(estimate->drift.lost_rows), 0);
	total->high += high + ceil(estimate->drift.most_unseen_rows);
}

static void
add_table(Total *total, const Report *report)
{
	const char *reason = report->estimate.reason ? report->estimate.reason : "";
	ErrorData  *error;

	total->next = report;
	if (report->card != NULL)
	{
		if ((error = try_step(add_carded_table, total)) != NULL)
			ReThrowError(error);
	}
	else if (strcmp(reason, REASON_NO_CARD) == 0 || strcmp(reason, REASON_FOREIGN) == 0)
	{
		total->rows += report->estimate.stock * Max(report->table_rows, 0);
		total->high += Max(report->table_rows, 0);
	}
	else if (strcmp(reason, REASON_PRIVATE) == 0 || strcmp(reason, REASON_ROW_SECURITY) == 0)
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("permission denied: %s", reason)));
	else
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("cannot estimate this search: %s", reason)));
}

/* Takes a query with the search as its only clause. Returns NULL if no card answered. */
PG_FUNCTION_INFO_V1(sscard_estimate_query);
Datum
sscard_estimate_query(PG_FUNCTION_ARGS)
{
	List	   *reports = collect_reports(text_to_cstring(PG_GETARG_TEXT_PP(0)), true);
	Total		total = {0};
	bool		answered = false;
	TupleDesc	descriptor;
	ListCell   *lc;

	foreach(lc, reports)
	{
		add_table(&total, lfirst(lc));
		answered |= total.next->estimate.found;
	}
	if (!answered)
		PG_RETURN_NULL();

	get_call_result_type(fcinfo, NULL, &descriptor);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(descriptor),
											 (Datum[]) {Float8GetDatum(total.rows), Int64GetDatum(total.low), Int64GetDatum(total.high)},
											 (bool[]) {false, false, false}));
}
