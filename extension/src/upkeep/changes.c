/*
 * Tells how much of a card's text has changed: from its log if it is tracked,
 * and otherwise from the table's counters, checked against a sample of rows.
 * The planner and sscard.stats both ask here.
 */
#include "postgres.h"

#include <math.h>

#include "access/xlog.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#include "upkeep/check.h"
#include "upkeep/log.h"

/* Pages that a check of the rows reads, for the planner and otherwise */
#define QUICK_PAGES 32
#define THOROUGH_PAGES 512

/* Shares of a card's rows */
#define UPDATES_WORTH_A_CHECK 0.01
#define LOG_WORTH_A_REFRESH 0.01
#define DECAYED_SHARE 0.4

/* A sample overrules the counters if it should have met this many updated rows, and met under a third as many */
#define LEAST_EVIDENCE 8
#define OVERRULING_FACTOR 3

/* How long the planner relies on a log that took some reading */
#define COSTLY_LOG_MS 1000

typedef struct Observation
{
	Card	   *card;
	Relation	table;
	Changes    *changes;
} Observation;

static double
card_rows(const Card *card)
{
	return Max(card->images[FOLD_NONE].rows, 1);
}

/* Other sessions report their inserts up to ten seconds late, or after a reset never. Reports add no pages. */
static double
without_late_writes(const Card *card, Relation table, double writes, double updates)
{
	const Head *head = &card->head;
	double		growth;

	if (head->late_writes == 0 || writes - updates < head->late_writes)
		return writes;
	growth = card_rows(card) * ((double) RelationGetNumberOfBlocks(table) - head->seen.pages - 1) / Max(head->seen.pages, 1);
	return fmax(writes - head->late_writes, fmin(writes, floor(growth)));
}

static Changes
count_changes(const Card *card, Relation table)
{
	const Head *head = &card->head;
	Changes		changes = {read_counters(card->relid)};
	double		writes = changes.now.writes - head->seen.writes;

	changes.counted = writes >= 0 && !RecoveryInProgress() && (head->seen.epoch == 0 || head->seen.epoch == changes.now.epoch);
	if (!changes.counted)
		return changes;

	changes.added = without_late_writes(card, table, writes, head->seen.updates < 0 ? 0 : changes.now.updates - head->seen.updates);
	changes.most_added = changes.added;
	changes.removed = Max(changes.now.deletes - head->seen.deletes, 0);
	changes.rows = changes.added + changes.removed;
	return changes;
}

/* Of the counted writes, those that were updates */
static double
count_updates(const Card *card, const Changes *changes)
{
	return card->head.seen.updates < 0 ? 0 : fmax(fmin(changes->now.updates - card->head.seen.updates, changes->added), 0);
}

static double
find_idle_updates(const Card *card, const Changes *changes, const RowCheck *check)
{
	double		updates = count_updates(card, changes);
	double		real = fmax(check->unseen - (changes->added - updates), 0);

	/* No sample can meet a row that was updated and then deleted */
	return updates * check->share >= LEAST_EVIDENCE && (real + changes->removed) * OVERRULING_FACTOR < updates ? floor(updates - real) : 0;
}

static void
discount_updates(Changes *changes, double idle_updates)
{
	changes->idle_updates = Min(idle_updates, changes->added);
	changes->added -= changes->idle_updates;
	changes->rows -= changes->idle_updates;
}

static void
take_log(Changes *changes, double rows, double added, double removed)
{
	changes->logged = true;
	changes->rows = rows;
	changes->added = added;
	changes->removed = removed;
}

static const char *
find_lapse_in_tracking(const Card *card, Relation table, const Changes *changes, const LogSummary *log)
{
	if (log->gap != NULL || !card->tracked)
		return log->gap;
	if (!is_tracking(table, card->id))
		return "a tracking trigger was dropped or changed";
	if (table->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED && !changes->counted)
		return "a crash may have emptied the unlogged table";
	return NULL;
}

/* Whether so many rows were written since the last check that it is worth another */
static bool
is_unchecked(const Card *card, const Changes *changes)
{
	return (card->has_places || !card->tracked) && TransactionIdIsNormal(card->head.seen_before) && !RecoveryInProgress() &&
		fabs((double) (changes->now.writes - card->head.checked_writes)) >= STALE_SHARE * card_rows(card);
}

/* For sscard.stats and sscard.refresh, which can take their time */
Changes
measure_changes(Card *card, Relation table)
{
	Changes		changes = count_changes(card, table);
	LogSummary	log = summarize_log(card, true);
	RowCheck	check = {0};

	changes.log_size = log.size;
	if (card->images[FOLD_NONE].path[0] == '\0')
		return (Changes) {.log_size = log.size,.reason = "the card has yet to be built"};

	changes.unchecked = is_unchecked(card, &changes);
	changes.reason = find_lapse_in_tracking(card, table, &changes, &log);
	if (changes.unchecked || (!card->tracked && count_updates(card, &changes) >= UPDATES_WORTH_A_CHECK * card_rows(card)))
		check = check_rows(card, table, THOROUGH_PAGES);

	if (card->tracked && changes.reason == NULL)
		take_log(&changes, log.rows, log.added, log.removed);
	else
		discount_updates(&changes, find_idle_updates(card, &changes, &check));

	/* TRUNCATE moves no counter. Like VACUUM FULL it makes a new file, and resets reltuples. */
	if (card->rewritten && !changes.logged)
		changes.rows = fmax(changes.rows, fabs(Max(table->rd_rel->reltuples, 0) - card->images[FOLD_NONE].rows));

	if (changes.reason != NULL || (!changes.logged && changes.rows >= STALE_SHARE * card_rows(card)))
		return changes;
	if (card->rewritten && (card->has_places || card->tracked))
		changes.reason = "the table was rewritten, which moved its rows";
	else if (card->has_places && check.moved * check.share >= LEAST_EVIDENCE && check.moved >= DECAYED_SHARE * check.rows)
		changes.reason = "too many rows have moved for its sample to find them";
	return changes;
}

static int64
sum_of_counters(const Changes *changes)
{
	return changes->now.writes + changes->now.deletes;
}

static void
observe_log(void *arg)
{
	Observation *what = arg;
	LogSummary	log = summarize_log(what->card, false);

	/* A standby's counters never move, so there only time can tell */
	what->card->observed = (Observed) {
		TimestampTzPlusMilliseconds(GetCurrentTimestamp(), log.costly || RecoveryInProgress() ? COSTLY_LOG_MS : 0),
			RecoveryInProgress() ? -1 : sum_of_counters(what->changes),
			find_lapse_in_tracking(what->card, what->table, what->changes, &log) != NULL, !log.costly, log.rows, log.added, log.removed
	};
}

static void
observe_rows(void *arg)
{
	Observation *what = arg;
	RowCheck	check = check_rows(what->card, what->table, QUICK_PAGES);

	what->card->observed = (Observed) {
		.valid_until = GetCurrentTimestamp(),
			.counters = what->changes->now.updates,
			.idle_updates = find_idle_updates(what->card, what->changes, &check)
	};
}

static void
observe(void (*step) (void *), Card *card, Relation table, Changes *changes)
{
	if (can_try_steps() && try_step(step, &(Observation) {card, table, changes}) == NULL)
		keep_observed(card);
}

static void
consult_log(Card *card, Relation table, Changes *changes)
{
	const Observed *seen = &card->observed;

	if (seen->valid_until == 0 || (seen->counters != sum_of_counters(changes) && seen->valid_until <= GetCurrentTimestamp()))
		observe(observe_log, card, table, changes);
	if (seen->valid_until != 0 && !seen->gap)
		take_log(changes, seen->logged_rows, seen->added, seen->removed);
	if (changes->logged && seen->whole)
		changes->most_added = changes->added;
}

static void
consult_rows(Card *card, Relation table, Changes *changes)
{
	const Observed *seen = &card->observed;
	double		unchecked = seen->valid_until == 0 ? count_updates(card, changes) : changes->now.updates - seen->counters;

	if (unchecked >= Max(UPDATES_WORTH_A_CHECK * card_rows(card), LEAST_EVIDENCE))
		observe(observe_rows, card, table, changes);
	discount_updates(changes, seen->idle_updates);
}

static bool
is_due(const Card *card, const Changes *changes)
{
	if (card->rewritten && (card->has_places || card->tracked))
		return true;
	if (card->tracked)
		return !changes->logged || changes->rows >= LOG_WORTH_A_REFRESH * card_rows(card) || is_unchecked(card, changes);
	return !changes->counted || changes->rows >= STALE_SHARE * card_rows(card) || is_unchecked(card, changes);
}

/* For the planner: it reads nothing while a table stands still, and little otherwise. It raises no error. */
Changes
estimate_changes(Card *card, Relation table)
{
	Changes		changes = count_changes(card, table);

	if (card->tracked)
		consult_log(card, table, &changes);
	else if (changes.added > 0)
		consult_rows(card, table, &changes);

	if (card->auto_refresh && is_due(card, &changes) && (card->retry_at == 0 || card->retry_at <= GetCurrentTimestamp()))
		request_refresh(card->relid);
	return changes;
}
