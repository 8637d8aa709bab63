/*
 * What budgets need to know of the statement and its paths.
 */
#ifndef SSCARD_PLAN_H
#define SSCARD_PLAN_H

#include "nodes/pathnodes.h"

/* plan.c */
extern bool may_be_cursor(PlannerInfo *root);

/* recheck.c */
extern void init_recheck(void);
extern Cost recheck_premium(PlannerInfo *root, Path *bitmap);

#endif
