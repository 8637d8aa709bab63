#include <stdlib.h>

#include "kernel.h"

void *
vector_extend(Vector *vector, size_t count, size_t item_size)
{
	size_t		needed = vector->count + count;

	if (needed > vector->capacity)
	{
		size_t		capacity = MAX(2 * needed, 16);
		void	   *items = realloc(vector->items, capacity * item_size);

		if (items == NULL)
			return NULL;
		vector->items = items;
		vector->capacity = capacity;
	}
	vector->count = needed;
	return (char *) vector->items + (needed - count) * item_size;
}
