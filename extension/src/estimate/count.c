/*
 * Counts a search's rows in a card: plain literals by the kernel itself, and
 * anything else through Python.
 */
#include "postgres.h"

#include "card/kernel/reader.h"
#include "estimate/estimate.h"

/* Python refuses patterns of more characters than this */
#define MAX_DIRECT_BYTES 10000

/* From the rows that fit the patterns to those that the search returns */
double
apply_negation(const Search *search, double rows)
{
	const Image *image = search->match->image;

	if (search->negated)
		rows = image->rows - image->nulls - rows;
	return Max(rows, 0) + (search->with_nulls ? image->nulls : 0);
}

static bool
ask_kernel(Counter *counter, const char *like, double *rows)
{
	if (sscard_always_python || (like = to_card_encoding(like)) == NULL || strlen(like) > MAX_DIRECT_BYTES)
		return false;
	if (counter->reader == NULL)
		counter->reader = image_reader(counter->image);
	return counter->reader != NULL && reader_count(counter->reader, like, strlen(like), rows);
}

static bool
ask_kernel_or_python(Counter *counter, const char *like, double *rows)
{
	if (ask_kernel(counter, like, rows))
		return true;
	counter->reader = NULL;
	return ask_python(counter->image, list_make1((char *) like), NIL, rows);
}

/* One plain literal, or a list of whole values, of which a row equals one at most */
static bool
count_literals(const Search *search, bool (*ask) (Counter *, const char *, double *), double *rows)
{
	const Image *image = search->match->image;
	Counter		counter = {image};
	List	   *counted = NIL;
	ListCell   *lc;

	if (search->required != NIL)
		return search->forbidden == NIL && list_length(search->required) == 1 &&
			shape_of_like(linitial(search->required)) != LIKE_WILD && ask(&counter, linitial(search->required), rows);

	foreach(lc, search->forbidden)
		if (shape_of_like(lfirst(lc)) > (list_length(search->forbidden) == 1 ? LIKE_PLAIN : LIKE_WHOLE))
			return false;

	*rows = image->rows - image->nulls;
	foreach(lc, search->forbidden)
	{
		double		fitting;

		if (has_like(counted, lfirst(lc)))
			continue;
		if (!ask(&counter, lfirst(lc), &fitting))
			return false;
		*rows = Max(*rows - fitting, 0);
		counted = lappend(counted, lfirst(lc));
	}
	return true;
}

/* Needs neither Python nor a step. Returns false for a search that does. */
bool
count_directly(const Search *search, double *rows)
{
	if (!count_literals(search, ask_kernel, rows))
		return false;
	*rows = apply_negation(search, *rows);
	return true;
}

/* Within try_step. Returns false for a pattern that is malformed or too long, or a card that has just gone. */
bool
ask_rows(const Search *search, double *rows)
{
	if (!count_literals(search, ask_kernel_or_python, rows) &&
		!ask_python(search->match->image, search->required, search->forbidden, rows))
		return false;
	*rows = apply_negation(search, *rows);
	return true;
}

/* Within try_step. What cannot be counted may be in every row. */
double
count_piece(Counter *counter, Piece piece)
{
	double		rows;

	return ask_kernel_or_python(counter, piece_as_like(piece), &rows) ? rows : counter->image->rows - counter->image->nulls;
}
