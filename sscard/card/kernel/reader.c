/* What reader.h promises.  docs/format.md describes the images. */
#include <stdlib.h>

#include "kernel.h"

#define MAGIC "\x89SSCARD\n"
#define FORMAT_VERSION 2
#define FOLDS 3
#define OPTIONS_BYTES 46
#define FOLD_CASE_OPTION 12
#define COUNTS_BYTES 28
#define MIN_RECORD_BYTES 32

/* A record is a part in one of the ROLES, or one of these. */
#define VIEW_RECORD 16
#define PLACES_RECORD 17
#define MAX_VIEWS 1024

struct Reader
{
	Sum			sum;
	Index	   *indexes;		/* one for each term */
};

typedef struct
{
	uint64_t	unsampled;
	uint64_t	count;
	Text		records;
} Contents;

static bool
read_contents(ReaderBytes image, Contents *contents)
{
	Text		rest = {image.data, image.size};
	Text		magic;
	Text		options;
	Text		counts;
	uint64_t	version;

	if (!take_text(&rest, 8, &magic) || memcmp(magic.data, MAGIC, 8) != 0)
		return false;
	version = take_number(&rest, 4);
	take_number(&rest, 4);		/* the checksum */
	if (version < 1 || version > FORMAT_VERSION || take_number(&rest, 8) != image.size ||
		!take_text(&rest, OPTIONS_BYTES, &options) || options.data[FOLD_CASE_OPTION] ||
		!take_text(&rest, COUNTS_BYTES, &counts))
		return false;
	take_number(&counts, 8);	/* NULLs */
	contents->unsampled = take_number(&counts, 8);
	take_number(&counts, 8);	/* changed rows */
	contents->count = take_number(&counts, 4);
	contents->records = rest;
	return contents->count <= rest.size / MIN_RECORD_BYTES;
}

/* Takes a record, and the places that may follow it. */
static bool
take_record(Contents *contents, uint64_t *kind, Text *record, Text *places)
{
	Text	   *rest = &contents->records;

	*places = (Text) {NULL, 0};
	*kind = take_number(rest, 1);
	if (contents->count == 0 || !take_text(rest, take_number(rest, 4), record))
		return false;
	if (--contents->count == 0 || rest->size == 0 || rest->data[0] != PLACES_RECORD)
		return true;
	contents->count--;
	take_number(rest, 1);
	return take_text(rest, take_number(rest, 4), places);
}

static bool
open_part(Index *index, Text part, Text places)
{
	return part_open(index, part) == DONE && (places.data == NULL || part_add_places(index, places) == DONE);
}

/* A view names what stands in its own place in an earlier image: a built part, or a view of one. */
static bool
open_view(Index *index, const ReaderBytes images[3], uint64_t own_fold, size_t own_number, Text view)
{
	uint64_t	fold = take_number(&view, 1);
	uint64_t	number = take_number(&view, 4);
	uint64_t	kind;
	Contents	base;
	Text		part;
	Text		places;

	if (fold >= own_fold || number != own_number || number >= MAX_VIEWS || !read_contents(images[fold], &base))
		return false;
	do
		if (!take_record(&base, &kind, &part, &places))
			return false;
	while (number-- > 0);
	if (kind == VIEW_RECORD ? !open_view(index, images, fold, own_number, part) : kind != BUILT || !open_part(index, part, places))
		return false;
	return part_add_view(index, view) == DONE;
}

static bool
open_parts(Reader *reader, const ReaderBytes images[3], int fold, Contents contents)
{
	Sum		   *sum = &reader->sum;

	sum->terms = calloc(contents.count + 1, sizeof(Term));
	reader->indexes = calloc(contents.count + 1, sizeof(Index));
	if (sum->terms == NULL || reader->indexes == NULL)
		return false;
	while (contents.count > 0)
	{
		Index	   *index = &reader->indexes[sum->count];
		uint64_t	kind;
		Text		record;
		Text		places;

		if (!take_record(&contents, &kind, &record, &places) || (kind >= ROLES && kind != VIEW_RECORD))
			return false;
		sum->terms[sum->count++] = (Term) {.index = index, .role = kind == VIEW_RECORD ? BUILT : (Role) kind};
		if (!(kind == VIEW_RECORD ? open_view(index, images, (uint64_t) fold, sum->count - 1, record) : open_part(index, record, places)))
			return false;
	}
	sum->unsampled = (double) contents.unsampled;
	sum_weigh(sum);
	return contents.records.size == 0;
}

Reader *
reader_open(const ReaderBytes images[3], int fold)
{
	Contents	contents;
	Reader	   *reader;

	choose_instructions();
	if (fold < 0 || fold >= FOLDS || !read_contents(images[fold], &contents) ||
		(reader = calloc(1, sizeof *reader)) == NULL)
		return NULL;
	if (open_parts(reader, images, fold, contents))
		return reader;
	reader_close(reader);
	return NULL;
}

void
reader_close(Reader *reader)
{
	if (reader == NULL)
		return;
	for (size_t i = 0; i < reader->sum.count; i++)
		part_close(&reader->indexes[i]);
	free(reader->indexes);
	free(reader->sum.terms);
	free(reader);
}

bool
reader_count(const Reader *reader, const char *like, size_t size, double *rows)
{
	Glob		glob;
	Bounded		found;
	bool		counted = read_literal(like, size, &glob) && sum_literal(&reader->sum, glob.text, &found) == DONE;

	free(glob.buffer);
	if (counted)
		*rows = found.value;
	return counted;
}

bool
reader_has_places(const Reader *reader)
{
	for (size_t i = 0; i < reader->sum.count; i++)
		if (reader->indexes[i].places.positions.count > 0)
			return true;
	return false;
}

size_t
reader_draw(const Reader *reader, const char *like, size_t size, size_t limit, int64_t effort,
			ReaderDraw *draws, double *occurrences, bool *complete)
{
	Glob		glob;
	Drawing		drawing = {.limit = limit, .effort = effort, .draws = draws};
	size_t		count = read_literal(like, size, &glob) ? draw_places(&reader->sum, glob.text, &drawing) : 0;

	free(glob.buffer);
	*occurrences = drawing.occurrences;
	*complete = drawing.complete;
	return count;
}
