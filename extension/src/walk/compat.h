/*
 * The differences between versions of PostgreSQL that budgets meet.
 */
#ifndef SSCARD_WALK_COMPAT_H
#define SSCARD_WALK_COMPAT_H

#include "commands/explain.h"

#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#define count_disabled(path) ((path)->disabled_nodes)
#else
#define count_disabled(path) floor((path)->startup_cost / disable_cost)
#endif

#endif
