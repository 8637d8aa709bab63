/*
 * The hooks that put estimates and prices into plans.
 */
#ifndef SSCARD_PLANNER_H
#define SSCARD_PLANNER_H

#include "estimate/estimate.h"

/* gather.c */
extern void init_gather(void);
extern void charge_first_batch(RelOptInfo *rel);

/* hook.c */
extern void init_hook(void);

/* inject.c */
extern bool inject_estimates(PlannerInfo *root);

/* paths.c */
extern void resize_relations(PlannerInfo *root, Relids changed);
extern void rebuild_paths(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *rte);

/* plan.c */
extern void init_plan(void);

/* price.c */
extern List *price_matches(PlannerInfo *root, RelOptInfo *rel);
extern void keep_clause_order(PlannerInfo *root, List *priced);

#endif
