/*
 * The library's entry point. Each folder has one job and one header, and calls
 * only those before it here: base, store, search, estimate, planner.
 */
#include "postgres.h"

#include "utils/guc.h"

#include "planner/planner.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	init_settings();
	init_guard();
	init_cards();
	init_markers();
	init_injected();
	init_stock();
	init_gather();
	init_plan();
	init_hook();
	MarkGUCPrefixReserved("sscard");
}
