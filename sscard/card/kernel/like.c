/* Reads the LIKE patterns that need no Python.  patterns/like.py reads them all. */
#include <stdlib.h>

#include "kernel.h"

/* Whether the glob is one piece with no wildcard inside. */
bool
is_literal(Text glob)
{
	for (size_t i = 0; i < glob.size; i++)
		if (glob.data[i] == ANY_CHARACTER || (glob.data[i] == ANY_RUN && i > 0 && i + 1 < glob.size))
			return false;
	return true;
}

bool
read_literal(const char *like, size_t size, Glob *glob)
{
	const uint8_t *in = (const uint8_t *) like;
	uint8_t    *out = glob->short_buffer;
	size_t		used = 0;
	size_t		characters = 0;

	glob->buffer = NULL;
	if (size > 4 * MAX_PATTERN_LENGTH || (size > SHORT_GLOB && (out = glob->buffer = malloc(size)) == NULL))
		return false;
	for (size_t at = 0; at < size; at++)
	{
		bool		escaped = in[at] == '\\';

		if ((escaped && ++at == size) || in[at] >= ANY_RUN || (!escaped && in[at] == '_'))
			return false;
		characters += (size_t) escaped + ((in[at] & 0xC0) != 0x80);
		if (escaped || in[at] != '%')
			out[used++] = in[at];
		else if (used == 0 || out[used - 1] != ANY_RUN)
			out[used++] = ANY_RUN;
	}
	glob->text = (Text) {out, used};
	return characters <= MAX_PATTERN_LENGTH && is_literal(glob->text);
}
