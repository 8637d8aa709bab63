/*
 * Estimates a search by running the real clause on the rows that cards lead to.
 *
 * Each lead stands for the matches among its rows that no earlier lead holds,
 * and a uniform sample stands for the rest. Where rows cannot be sampled, the
 * cards' counts still bound the estimate.
 */
#include "postgres.h"

#include <math.h>

#include "nodes/makefuncs.h"

#include "estimate/leads.h"
#include "sample/sample.h"

/* With so many rows that pass, a share is known to about an eighth */
#define ENOUGH_PASSES 64
#define FEW_PASSES 8
#define SMALL_SAMPLE 32

/* Rows that share pages are cheap, so a uniform sample may be larger than a lead's, up to this part of what a plan examines */
#define UNIFORM_FACTOR 32
#define UNIFORM_PART 0.125

/* Leads that hold more of the table than this are no better than such a sample */
#define WIDEST_LEADS 0.3

typedef struct Hearing
{
	PlannerInfo *root;
	RelOptInfo *rel;
	bool		is_regex;		/* so slow to run that a larger sample pays */
	List	   *conditions;		/* that a row is a match, and in no lead so far */
	int			passed;
	int			unheard;		/* leads that gave no sample */
	Lead	   *best;			/* the one that held the most matches */
	double		best_rows;
} Hearing;

/* That the operand fits the pattern, whichever way round the clause asks */
static List *
make_match_conditions(const Predicate *predicate)
{
	NullTest   *not_null = makeNode(NullTest);

	not_null->arg = (Expr *) predicate->operand;
	not_null->nulltesttype = IS_NOT_NULL;
	not_null->location = -1;
	if (predicate->negated != predicate->negated_operator)
		return list_make2(make_notclause((Expr *) predicate->clause), not_null);
	return predicate->accepts_null ? list_make2(predicate->clause, not_null) : list_make1(predicate->clause);
}

/* Tries a small sample first, which settles a common condition. Without a lead, it is of the whole table. */
static bool
hear(Hearing *hearing, const Lead *lead, int most, bool expects_none, Tally *tally)
{
	Visit		visit = {(Node *) make_ands_explicit(hearing->conditions), ENOUGH_PASSES};
	const char *reason;
	bool		heard = false;

	for (int limit = Min(most, SMALL_SAMPLE); limit > 0; limit = limit < most ? Min(8 * limit, most) : 0)
	{
		Sample	   *sample = lead == NULL ? draw_table(hearing->root, hearing->rel, limit, &reason) :
			draw_matches(hearing->root, hearing->rel, &lead->source->match, lead->like, limit, &reason);
		Tally		next;

		if (sample == NULL || !visit_rows(sample, &visit, &next, &reason) || (heard && next.tested <= tally->tested && !next.complete))
			break;
		*tally = next;
		heard = true;
		if (next.complete || next.passed >= ENOUGH_PASSES || (expects_none && next.passed == 0) ||
			(next.passed >= SMALL_SAMPLE / 2 && next.share > 0.85))
			break;
	}
	hearing->passed += heard ? tally->passed : 0;
	return heard;
}

/* Where none passed, the middle of what the sample could miss has the least error either way */
static double
count_passing(const Tally *tally, double rows, double guess)
{
	if (tally->passed == 0 && tally->tested > 0)
		guess = fmin(guess, 1 / sqrt(fmax(rows, 1) * tally->tested) + guess * tally->unknown);
	return rows * settle_share(tally, guess);
}

/* The leads share the rows that the table can afford. `guess` is the share of their rows that pass. */
static double
hear_leads(Hearing *hearing, List *leads, double guess)
{
	double		total = total_rows(leads);
	double		least_part = 1.0 / Max(list_length(leads), 10);
	double		rows = 0;
	const char *reason;
	ListCell   *lc;

	foreach(lc, leads)
	{
		Lead	   *lead = lfirst(lc);
		int			affordable = affordable_rows(hearing->root, hearing->rel, &reason);
		Tally		tally;
		bool		heard;
		double		matches;

		heard = hear(hearing, lead, ceil(affordable * Max(lead->rows / total, least_part)), false, &tally);
		matches = !heard ? lead->rows * guess :
			count_passing(&tally, lead->rows, guess * (tally.passed > 0 || lead->promising ? 1 : tally.unknown));
		rows += matches;
		hearing->unheard += !heard;
		if (heard && matches > hearing->best_rows)
		{
			hearing->best = lead;
			hearing->best_rows = matches;
		}
		hearing->conditions = lappend(hearing->conditions, lacks_literal(&lead->source->match, lead->like, hearing->rel->relid));
	}
	return rows;
}

static int
largest_uniform_sample(Hearing *hearing)
{
	const char *reason;
	double		affordable = affordable_rows(hearing->root, hearing->rel, &reason);

	if (!hearing->is_regex || affordable == 0)
		return affordable;
	return Max(affordable, Min(affordable * UNIFORM_FACTOR, measure_reach(hearing->root, hearing->rel) * UNIFORM_PART));
}

/* Corrects `rows` by a uniform sample. A good guess gives way only to one that is two standard errors off. */
static bool
hear_table(Hearing *hearing, double table_rows, bool is_good_guess, double *rows)
{
	int			most = largest_uniform_sample(hearing);
	Tally		tally;
	double		expected;

	if (!hear(hearing, NULL, is_good_guess ? Min(most, 8 * SMALL_SAMPLE) : most, is_good_guess && *rows == 0, &tally))
		return false;

	expected = tally.tested * *rows / table_rows;
	if (is_good_guess && !tally.complete && fabs(tally.passed - expected) <= 2 * sqrt(expected))
		return true;
	*rows = tally.passed >= FEW_PASSES ? table_rows * tally.share : count_passing(&tally, table_rows, Min(*rows / table_rows, 1));
	return true;
}

/* The rows of all sources that fit the reading's patterns, as the cards count them */
static double
count_likes(PlannerInfo *root, RelOptInfo *rel, const Case *search)
{
	double		total = 0;
	ListCell   *lc;

	foreach(lc, search->sources)
	{
		Source	   *source = lfirst(lc);
		Search		any = {&source->match, NIL, fold_for_source(source, search->reading.likes), true};
		double		rows;

		total += count_within_budget(root, rel, &any, &rows) ? rows : source->match.image->rows;
	}
	return total;
}

/* One row may lie in many leads, such as those for the characters of a class */
static double
count_overlapping(List *leads, double most)
{
	ListCell   *lc;

	foreach(lc, leads)
		most = Max(most, ((Lead *) lfirst(lc))->rows);
	return Min(total_rows(leads), most);
}

/*
 * Within try_step. Gives the rows whose operand fits the pattern, in the terms
 * of the first source's card. Returns false if it knows no more than `stock`.
 */
bool
judge_rows(PlannerInfo *root, RelOptInfo *rel, Case *search, double stock, double *rows)
{
	Hearing		hearing = {root, rel, search->predicate->syntax == SYNTAX_REGEX, make_match_conditions(search->predicate)};
	Source	   *first = linitial(search->sources);
	double		table_rows = Max(first->match.image->rows, 1);
	Leads		leads = find_leads(search->sources, search->operand, &search->reading);
	double		wide = total_rows(leads.wide);
	double		fitting = leads.incomplete ? table_rows : wide == 0 ? total_rows(leads.likely) : count_likes(root, rel, search);
	double		likely = hearing.is_regex ? count_overlapping(leads.likely, fitting) : total_rows(leads.likely);
	double		most = leads.incomplete ? table_rows : Max(fitting, likely);
	double		guess = search->reading.exact && !leads.incomplete ? most : fmax(fmin(stock, most), likely);
	bool		is_too_wide = leads.incomplete || wide > WIDEST_LEADS * table_rows + likely;
	double		rest = is_too_wide ? guess - likely : 0;
	bool		heard_rest = false;

	*rows = hear_leads(&hearing, leads.likely, likely / fmax(total_rows(leads.likely), 1));
	if (!is_too_wide)
		*rows += hear_leads(&hearing, leads.wide, fmin((guess - likely) / fmax(wide, 1), 1));

	/* Nothing but a matching row shows that these leads are any good */
	if (!search->keeps_text && hearing.passed == 0)
		return false;

	if (is_too_wide || (hearing.unheard == 0 && first->wrapped))
		heard_rest = hear_table(&hearing, table_rows, !is_too_wide && search->keeps_text, &rest);
	else if (hearing.unheard > 0 && most * largest_uniform_sample(&hearing) > FEW_PASSES * table_rows)
	{
		/* Where the cards lead nowhere, a common search still shows in any sample */
		hearing.conditions = make_match_conditions(search->predicate);
		hear_table(&hearing, table_rows, search->reading.exact && search->keeps_text, rows);
	}

	*rows = fmin(fmax(*rows + rest, first->least_rows), table_rows);
	search->best_lead = hearing.best;
	return heard_rest || !leads.incomplete;
}
