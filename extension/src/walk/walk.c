#include "postgres.h"

#include "walk/walk.h"

void
init_walk(void)
{
}
