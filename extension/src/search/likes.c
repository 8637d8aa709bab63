/*
 * Takes LIKE patterns apart, and puts them together. In every server encoding
 * a byte below 128 is a character of its own, so bytes will do.
 */
#include "postgres.h"

#include "search/search.h"

char *
piece_as_like(Piece piece)
{
	char	   *like = palloc(2 * strlen(piece.text) + 3);
	char	   *end = like;

	if (!piece.at_start)
		*end++ = '%';
	for (const char *next = piece.text; *next != '\0'; next++)
	{
		if (*next == '%' || *next == '_' || *next == '\\')
			*end++ = '\\';
		*end++ = *next;
	}
	strcpy(end, piece.at_end ? "" : "%");
	return like;
}

/* The literal runs of a pattern, as Pieces */
List *
split_like(const char *like)
{
	List	   *pieces = NIL;
	char	   *text = palloc(strlen(like) + 1);
	const char *next = like;

	while (*(next += strspn(next, "%_")) != '\0')
	{
		Piece	   *piece = palloc(sizeof(Piece));

		*piece = (Piece) {text, next == like};
		for (; *next != '\0' && *next != '%' && *next != '_'; next++)
			*text++ = *(next += *next == '\\' && next[1] != '\0');
		*text++ = '\0';
		piece->at_end = *next == '\0';
		pieces = lappend(pieces, piece);
	}
	return pieces;
}

LikeShape
shape_of_like(const char *like)
{
	const char *next = like + strspn(like, "%");
	const char *rest;

	for (; *next != '\0' && *next != '%' && *next != '_'; next++)
		next += *next == '\\' && next[1] != '\0';
	rest = next + strspn(next, "%");
	if (*rest != '\0')
		return LIKE_WILD;
	return *like == '%' || rest > next ? LIKE_PLAIN : LIKE_WHOLE;
}

bool
has_like(List *likes, const char *like)
{
	ListCell   *lc;

	foreach(lc, likes)
		if (strcmp(lfirst(lc), like) == 0)
			return true;
	return false;
}
