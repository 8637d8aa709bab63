/*
 * The library's entry point. Each folder has one job and one header, and calls
 * only those before it here: base, store, upkeep, build, search, sample, estimate,
 * joint, planner, walk. legacy serves databases that are still at version 0.1.0.
 */
#include "postgres.h"

#include "utils/guc.h"

#include "build/build.h"
#include "joint/joint.h"
#include "planner/planner.h"
#include "walk/walk.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	static char *version;

	/* Markers and triggers look at it, to tell that there is nothing left to load */
	DefineCustomStringVariable("sscard.version", "The version of the library that this connection has loaded.",
							   NULL, &version, SSCARD_VERSION,
							   PGC_INTERNAL, SETTING_FLAGS(GUC_NOT_IN_SAMPLE), NULL, NULL, NULL);
	init_settings();
	init_guard();
	init_cards();
	init_mappings();
	init_markers();
	init_upkeep();
	init_ddl();
	init_injected();
	init_stock();
	init_gather();
	init_plan();
	init_hook();
	init_joint();
	init_walk();
	MarkGUCPrefixReserved("sscard");
}
