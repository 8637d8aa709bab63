/*
 * The library's entry point. Each folder has one job and one header, and calls
 * only those before it here: base, store, build, upkeep, search, sample, estimate,
 * joint, planner, walk. legacy serves databases that are still at version 0.1.0.
 */
#include "postgres.h"

#include "utils/guc.h"

#include "joint/joint.h"
#include "planner/planner.h"
#include "walk/walk.h"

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
	init_joint();
	init_walk();
	MarkGUCPrefixReserved("sscard");
}
