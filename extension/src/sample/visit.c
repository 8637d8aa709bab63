/*
 * Fetches a sample's rows, weighs them, and tests a condition on them.
 */
#include "postgres.h"

#include <math.h>

#include "access/table.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "storage/bufmgr.h"
#include "utils/builtins.h"
#include "utils/rel.h"

#include "sample/internal.h"

/* A card's sample has decayed once half of so many draws lead nowhere */
#define DRAWS_TO_JUDGE_DECAY 16

/* So many rows that fail are searched for the literal. The others weigh as much as those did, and their text is not read. */
#define FAILURES_TO_WEIGH 24

#define STRAY_DRAWS 2

typedef struct Examination
{
	Sample	   *sample;
	const Visit *visit;
	Allowance  *allowance;
	const char *reason;

	/* Each is NULL if there is nothing to evaluate */
	ExprState  *policy;
	ExprState  *searched;
	ExprState  *given;
	ExprState  *condition;
	ExprState  *value;
	Bitmapset  *policy_columns;
	Bitmapset  *searched_columns;
	Bitmapset  *columns;		/* of the visit's expressions */
	Pace		pace;			/* of the slowest */
	ExprContext *context;

	/* Draws, and their weights in occurrences */
	int			drawn;
	int			misled;
	int			gone;
	double		found_weight;
	double		lost_weight;
	double		misled_weight;

	/* Rows, and their weights in rows */
	int			tested;
	int			passed;
	int			hidden;
	double		hidden_weight;
	double		tested_weight;
	double		passed_weight;
	double		squared_weight;
	double		squared_passed_weight;
	int			failures_weighed;
	double		failures_shares;	/* the sum of 1 / their occurrences */
	double		failures_squared_shares;
	double		unweighed_weight;	/* of the other failures, in occurrences */
} Examination;

static bool
collect_columns(Node *node, Bitmapset **columns)
{
	if (node != NULL && IsA(node, Var))
		*columns = bms_add_member(*columns, ((Var *) node)->varattno);
	return expression_tree_walker(node, collect_columns, columns);
}

static ExprState *
compile(Examination *exam, Index varno, Node *expression, Bitmapset **columns)
{
	Node	   *harmless;

	if (expression == NULL || exam->reason != NULL)
		return NULL;
	if ((harmless = harmless_form(exam->sample->root, varno, expression)) == NULL)
	{
		exam->reason = REASON_UNSAFE;
		return NULL;
	}
	collect_columns(harmless, columns);
	exam->pace = Max(exam->pace, pace_of(harmless));
	return ExecInitExpr((Expr *) harmless, NULL);
}

/* A policy may use columns that the user has no right to. It must mean just what it will in the query, so no wrapper is opened. */
static bool
prepare(Examination *exam)
{
	Sample	   *sample = exam->sample;
	List	   *policies;

	if (sample->match != NULL)
		exam->searched = compile(exam, 1, card_text(sample->match, 1), &exam->searched_columns);
	exam->given = compile(exam, sample->rel->relid, exam->visit->given, &exam->columns);
	exam->condition = compile(exam, sample->rel->relid, exam->visit->condition, &exam->columns);
	exam->value = compile(exam, sample->rel->relid, exam->visit->value, &exam->columns);
	if (exam->reason != NULL)
		return false;

	if (!may_sample_columns(sample->root, sample->rel, bms_union(exam->columns, exam->searched_columns)) ||
		!find_policies(sample->root, sample->rel, &policies))
		exam->reason = "the user may not read all of the table's rows";
	else if (needs_opening((Node *) policies))
		exam->reason = "a policy calls a function that cannot be run while planning";
	else if (policies != NIL)
		exam->policy = compile(exam, sample->rel->relid, (Node *) make_ands_explicit(policies), &exam->policy_columns);
	return exam->reason == NULL;
}

static bool
passes(Examination *exam, ExprState *condition)
{
	bool		isnull = false;

	return condition == NULL || (DatumGetBool(ExecEvalExprSwitchContext(condition, exam->context, &isnull)) && !isnull);
}

/* How many times the card could have drawn the row */
static int
count_occurrences(Examination *exam)
{
	MemoryContext caller;
	bool		isnull;
	Datum		value;
	int			count;

	if (exam->searched == NULL)
		return 1;
	caller = MemoryContextSwitchTo(exam->context->ecxt_per_tuple_memory);
	value = ExecEvalExpr(exam->searched, exam->context, &isnull);
	count = isnull ? 0 : count_literal(exam->sample->match, &exam->sample->literal, TextDatumGetCString(value));
	MemoryContextSwitchTo(caller);
	return count;
}

/* Returns false if a value in these columns is too long to afford */
static bool
present_row(Examination *exam, Row *row, const Bitmapset *columns)
{
	TupleTableSlot *slot = exam->context->ecxt_scantuple;

	if (columns == NULL)
		return true;
	ExecClearTuple(slot);
	if (!expand_columns(exam->allowance, slot->tts_tupleDescriptor, row, columns, exam->pace))
		return false;
	memcpy(slot->tts_values, row->values, slot->tts_tupleDescriptor->natts * sizeof(Datum));
	memcpy(slot->tts_isnull, row->nulls, slot->tts_tupleDescriptor->natts * sizeof(bool));
	ExecStoreVirtualTuple(slot);
	return true;
}

static void
count_tested(Examination *exam, double weight, double occurrences)
{
	exam->tested++;
	exam->found_weight += weight;
	weight /= occurrences;
	exam->tested_weight += weight;
	exam->squared_weight += weight * weight;
}

/* Returns whether to go on */
static bool
count_passed(Examination *exam, double weight, int occurrences)
{
	const Visit *visit = exam->visit;

	if (exam->value != NULL)
	{
		bool		isnull;
		Datum		value = ExecEvalExprSwitchContext(exam->value, exam->context, &isnull);

		if (!visit->visitor(visit->arg, value, isnull, weight / occurrences))
		{
			exam->drawn--;
			return false;
		}
	}
	count_tested(exam, weight, occurrences);
	exam->passed++;
	weight /= occurrences;
	exam->passed_weight += weight;
	exam->squared_passed_weight += weight * weight;
	return visit->enough == 0 || exam->passed < visit->enough;
}

static bool
count_lost(Examination *exam, double weight)
{
	exam->lost_weight += weight;
	return true;
}

/* A learned card's draws may stray past a range's ends. Any others that miss show that rows have changed or moved. */
static bool
has_missed_rows(const Examination *exam)
{
	return exam->misled > 0 && (exam->sample->match->card.exact || exam->misled > STRAY_DRAWS + exam->drawn / 8);
}

/* Returns 0 for a row that does not count */
static int
weigh_row(Examination *exam, Row *row, double weight)
{
	int			occurrences;

	if (!present_row(exam, row, exam->searched_columns))
	{
		count_lost(exam, weight);
		return 0;
	}
	occurrences = count_occurrences(exam);
	exam->misled += occurrences == 0;
	exam->misled_weight += occurrences == 0 ? weight : 0;
	return occurrences;
}

/* Returns whether to go on */
static bool
examine_row(Examination *exam, Row *row, double weight)
{
	bool		is_hidden;
	bool		has_passed;
	int			occurrences;

	/* Where an index leads to no row, its entry is dead. Where a card does, the row may have moved. */
	if (row->values == NULL && exam->sample->match == NULL)
	{
		count_tested(exam, weight, 1);
		return true;
	}
	exam->gone += row->values == NULL;
	if (row->values == NULL || !present_row(exam, row, exam->policy_columns))
		return count_lost(exam, weight);

	is_hidden = !passes(exam, exam->policy);
	if (!is_hidden && !present_row(exam, row, exam->columns))
		return count_lost(exam, weight);
	if (!is_hidden && !passes(exam, exam->given))
	{
		exam->found_weight += weight;
		return true;
	}

	has_passed = !is_hidden && passes(exam, exam->condition);
	if (!is_hidden && !has_passed && exam->failures_weighed >= FAILURES_TO_WEIGH && !has_missed_rows(exam))
	{
		count_tested(exam, weight, exam->failures_weighed / exam->failures_shares);
		exam->unweighed_weight += weight;
	}
	else if ((occurrences = weigh_row(exam, row, weight)) == 0)
		return true;
	else if (has_passed)
		return count_passed(exam, weight, occurrences);
	else if (is_hidden)
	{
		exam->hidden++;
		exam->found_weight += weight;
		exam->hidden_weight += weight / occurrences;
	}
	else
	{
		count_tested(exam, weight, occurrences);
		exam->failures_weighed++;
		exam->failures_shares += 1.0 / occurrences;
		exam->failures_squared_shares += 1.0 / occurrences / occurrences;
	}
	return true;
}

static void
examine_rows(Examination *exam, Relation table)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(table);
	Stopwatch	stopwatch = start_stopwatch(exam->sample->root);

	while (exam->drawn < exam->sample->count && has_time_left(&stopwatch))
	{
		const ReaderDraw *draw = &exam->sample->draws[exam->drawn];
		Row		   *row = fetch_row(exam->allowance, table, blocks, draw->place);

		if (row == NULL)
			break;
		exam->drawn++;
		ResetExprContext(exam->context);
		if (!examine_row(exam, row, draw->weight))
			break;
	}
	stop_stopwatch(&stopwatch);
}

static void
examine(void *arg)
{
	Examination *exam = arg;
	Relation	table;

	/* The rows are kept for the whole statement */
	MemoryContextSwitchTo(exam->allowance->context);
	if (!prepare(exam))
		return;

	table = table_open(planner_rt_fetch(exam->sample->rel->relid, exam->sample->root)->relid, NoLock);
	exam->context = CreateStandaloneExprContext();
	exam->context->ecxt_scantuple = MakeSingleTupleTableSlot(CreateTupleDescCopy(RelationGetDescr(table)), &TTSOpsVirtual);
	examine_rows(exam, table);
	FreeExprContext(exam->context, true);
	table_close(table, NoLock);
}

/* The failures that were not weighed all share the error of one mean */
static double
variance_of_unweighed(const Examination *exam)
{
	int			count = Max(exam->failures_weighed, 1);
	double		mean = exam->failures_shares / count;

	return pow(exam->unweighed_weight, 2) * fmax(exam->failures_squared_shares / count - mean * mean, 0) / count;
}

/*
 * The tested rows' weights, times `scale`, should add up to the card's count.
 * What they miss it by is put down mostly to the side whose weights are heavier.
 */
static double
share_passed(const Examination *exam, double scale)
{
	const Sample *sample = exam->sample;
	double		missed;
	double		blame;

	if (sample->rows == 0 || sample->unplaced > 0 || exam->given != NULL || exam->hidden > 0 || exam->lost_weight > 0 || has_missed_rows(exam))
		return exam->passed_weight / exam->tested_weight;
	missed = sample->rows - scale * exam->tested_weight;
	blame = exam->squared_passed_weight / (exam->squared_weight + variance_of_unweighed(exam));
	return fmin(fmax((scale * exam->passed_weight + missed * blame) / sample->rows, 0.5 * exam->passed_weight / exam->tested_weight), 1);
}

/* One heavy row that passes tells no more than one row */
static double
worth_of(const Examination *exam)
{
	double		worth = exam->tested == 0 ? 0 : exam->tested_weight * exam->tested_weight / exam->squared_weight;

	return exam->passed == 0 ? worth : fmin(worth, exam->tested_weight * exam->passed_weight / exam->squared_passed_weight);
}

static Tally
sum_up(const Examination *exam)
{
	const Sample *sample = exam->sample;
	double		lost_weight = exam->lost_weight + (has_missed_rows(exam) ? exam->misled_weight : 0);
	double		lost = lost_weight == 0 ? 0 : lost_weight / (lost_weight + exam->found_weight);
	double		all_weight = 0;
	double		drawn_weight = 0;

	for (int i = 0; i < sample->count; i++)
	{
		all_weight += sample->draws[i].weight;
		drawn_weight += i < exam->drawn ? sample->draws[i].weight : 0;
	}

	return (Tally) {
		.tested = exam->tested,
		.passed = exam->passed,
		.hidden = exam->hidden,
		.worth = worth_of(exam),
		.covered = Min(exam->drawn / Max(all_weight, 1), 1),
		.lift = 1,
		.share = exam->passed == 0 ? 0 : share_passed(exam, all_weight / drawn_weight),
		.readable = exam->hidden_weight == 0 ? 1 : exam->tested_weight / (exam->tested_weight + exam->hidden_weight),
		.unknown = 1 - (1 - lost) * (1 - sample->unplaced),
		.population = all_weight,
		.rows = exam->passed == 0 ? 0 : exam->passed_weight * all_weight / drawn_weight,
		.complete = sample->complete && exam->drawn == sample->count
	};
}

bool
visit_rows(Sample *sample, const Visit *visit, Tally *tally, const char **reason)
{
	Examination exam = {sample, visit, get_allowance(sample->root)};

	/* The error's text could quote a row */
	if (try_without_trace(examine, &exam) != NULL)
		exam.reason = "a condition failed on a sampled row";
	else if (exam.drawn >= DRAWS_TO_JUDGE_DECAY && exam.misled + exam.gone > exam.drawn / 2)
		exam.reason = "most rows have moved or changed since the card was built";
	else if (exam.reason == NULL && exam.tested == 0 && exam.hidden_weight == 0 && !(sample->complete && exam.drawn == sample->count))
		exam.reason = exam.drawn < sample->count ? REASON_SPENT : REASON_EMPTY;

	if (exam.reason != NULL)
		*reason = exam.reason;
	else
		*tally = sum_up(&exam);
	return exam.reason == NULL;
}
