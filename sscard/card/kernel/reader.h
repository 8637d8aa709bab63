/*
 * Reads a stored card with no Python.  This is all that the extension sees of
 * the kernel.  Every function is safe on any bytes, and bounded in its work.
 *
 * A stored card is up to three images, by fold: 0 the text, 1 its lower(), 2
 * its upper().  One may lean on another, so they are always passed together.
 * Patterns are LIKE's, in UTF-8 with backslash escapes, and already folded.
 */
#ifndef SSCARD_READER_H
#define SSCARD_READER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct Reader Reader;

typedef struct
{
	const uint8_t *data;
	size_t		size;			/* 0 if the image is absent */
} ReaderBytes;

typedef struct
{
	uint64_t	place;			/* where the row was when the card was built */
	double		weight;			/* how many occurrences this draw stands for */
} ReaderDraw;

/*
 * Returns NULL if the fold's image is absent or damaged, or without memory.
 * No checksum is tested.  The bytes must outlive the reader.
 */
extern Reader *reader_open(const ReaderBytes images[3], int fold);
extern void reader_close(Reader *reader);

/* Counts the rows, as Python does.  Returns false unless the pattern is %s%, s%, %s or s. */
extern bool reader_count(const Reader *reader, const char *like, size_t size, double *rows);

extern bool reader_has_places(const Reader *reader);

/*
 * Draws the rows around up to `limit` evenly spread occurrences of a pattern
 * that reader_count takes, and returns how many.  The order is fixed, and any
 * start of it is a fair sample.  "%" occurs once in each row that is not NULL.
 *
 * A row may come up once for each occurrence in it, and a learned card also
 * draws a few rows that do not match.  Rows changed since the build are not
 * known.  Weights differ from draw to draw.
 *
 * `effort` limits the steps through an exact card, which takes some 50 for a
 * draw.  *occurrences is their estimated number in the column as it was built,
 * and *complete says that each of them was drawn.
 */
extern size_t reader_draw(const Reader *reader, const char *like, size_t size, size_t limit, int64_t effort,
						  ReaderDraw *draws, double *occurrences, bool *complete);

#endif
