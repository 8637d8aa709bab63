/*
 * Chooses the rows of a sample: those that a card leads to, or any of a table.
 */
#include "postgres.h"

#include "access/table.h"
#include "common/pg_prng.h"
#include "parser/parsetree.h"
#include "storage/bufmgr.h"

#include "sample/internal.h"

/* Steps through an exact card for each row that it is asked for */
#define EFFORT_PER_DRAW 60

typedef struct Drawing
{
	Sample	   *sample;
	int			limit;
} Drawing;

/* Returns NULL if the table's rows cannot be read */
Sample *
make_sample(PlannerInfo *root, RelOptInfo *rel, int capacity, const char **reason)
{
	RangeTblEntry *rte = planner_rt_fetch(rel->relid, root);
	Sample	   *sample;

	if (!is_plain_table(rte) || rte->tablesample != NULL || !is_readable_heap(rte->relid))
	{
		*reason = "only the rows of an ordinary table can be sampled";
		return NULL;
	}

	sample = palloc(sizeof(Sample));
	*sample = (Sample) {root, rel, palloc(capacity * sizeof(ReaderDraw))};
	return sample;
}

/* With a fixed seed, so that a query gets the same plan each time */
void
shuffle_draws(Sample *sample)
{
	pg_prng_state random;

	pg_prng_seed(&random, 0);
	for (int i = sample->count - 1; i > 0; i--)
	{
		ReaderDraw *other = &sample->draws[pg_prng_uint64_range(&random, 0, i)];
		ReaderDraw	draw = *other;

		*other = sample->draws[i];
		sample->draws[i] = draw;
	}
}

/* Returns false if the card leads to no rows */
bool
count_drawable(const Match *match, const char *like, double *rows)
{
	const Reader *reader;

	return match->card.has_places && (like = to_card_encoding(like)) != NULL &&
		(reader = image_reader(match->image)) != NULL && reader_count(reader, like, strlen(like), rows);
}

/* Rows that a refresh has added are counted, but have no places */
static double
share_added(const Reader *reader, const char *like, double occurrences)
{
	double		rows;

	return reader_count(reader, like, strlen(like), &rows) && rows > occurrences ? 1 - occurrences / rows : 0;
}

/* Reads no row yet */
Sample *
draw_matches(PlannerInfo *root, RelOptInfo *rel, const Match *match, const char *like, int limit, const char **reason)
{
	Sample	   *sample = make_sample(root, rel, limit, reason);
	const char *encoded = to_card_encoding(like);
	const Reader *reader;
	double		occurrences;
	bool		complete;

	if (sample == NULL)
		return NULL;
	if (!match->card.places_valid || encoded == NULL || (reader = image_reader(match->image)) == NULL)
	{
		*reason = "the card does not lead to the table's present rows; build it again";
		return NULL;
	}

	sample->match = match;
	sample->literal = take_literal(like);
	sample->count = reader_draw(reader, encoded, strlen(encoded), limit, (int64) EFFORT_PER_DRAW * limit,
								sample->draws, &occurrences, &sample->complete);
	sample->unplaced = share_added(reader, encoded, occurrences);
	reader_count(reader, encoded, strlen(encoded), &sample->rows);

	/* Where a row holds the literal twice, its own counts hide the rows added */
	reader_draw(reader, "%", 1, 0, 0, sample->draws, &occurrences, &complete);
	sample->unplaced = Max(sample->unplaced, share_added(reader, "%", occurrences));

	/* The start of the card's own order is too regular for rows that repeat with a period */
	shuffle_draws(sample);
	return sample;
}

/* Takes one page from each of equal stretches of the table, and leaves half of the allowance to others */
static void
draw_from_pages(void *arg)
{
	Drawing    *drawing = arg;
	Sample	   *sample = drawing->sample;
	Allowance  *allowance = get_allowance(sample->root);
	Relation	table = table_open(planner_rt_fetch(sample->rel->relid, sample->root)->relid, NoLock);
	int64		blocks = RelationGetNumberOfBlocks(table);
	int64		pages = Min(Min(blocks, drawing->limit), pages_left(allowance) / 2);
	pg_prng_state random;

	MemoryContextSwitchTo(allowance->context);
	pg_prng_seed(&random, 0);
	sample->complete = pages == blocks;
	for (int64 page = 0; page < pages; page++)
	{
		int64		first = page * blocks / pages;
		int64		end = (page + 1) * blocks / pages;
		ReaderDraw *draws = sample->draws + sample->count;
		int			count = fetch_page(allowance, table, pg_prng_uint64_range(&random, first, end - 1),
									   (drawing->limit - sample->count) / (pages - page), draws);

		for (int i = 0; i < count; i++)
		{
			sample->complete &= draws[i].weight == 1;
			draws[i].weight *= end - first;
		}
		sample->count += count;
	}
	table_close(table, NoLock);
}

/* A uniform sample, which needs no card */
Sample *
draw_table(PlannerInfo *root, RelOptInfo *rel, int limit, const char **reason)
{
	Drawing		drawing = {make_sample(root, rel, limit, reason), limit};
	List	   *policies;

	if (drawing.sample == NULL)
		return NULL;
	if (!find_policies(root, rel, &policies))
		*reason = REASON_PRIVATE;
	else if (try_without_trace(draw_from_pages, &drawing) != NULL)
		*reason = "the table could not be read";
	else
	{
		shuffle_draws(drawing.sample);
		return drawing.sample;
	}
	return NULL;
}
