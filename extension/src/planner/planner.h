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

/* implied.c */
extern void settle_null_tests(PlannerInfo *root, RelOptInfo *rel, List *clauses, List *searches);
extern Selectivity take_null_arm(PlannerInfo *root, List **arms, List *searches);

/* inject.c */
extern void set_selectivity(RestrictInfo *rinfo, Selectivity selectivity);
extern bool inject_estimates(PlannerInfo *root);

/* paths.c */
extern void resize_relations(PlannerInfo *root, Relids changed);
extern void rebuild_paths(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *rte);

/* plan.c */
extern void init_plan(void);

/* price.c */
extern Cost whole_surcharge(PlannerInfo *root, RelOptInfo *rel, Node *clause);
extern List *price_matches(PlannerInfo *root, RelOptInfo *rel);
extern bool is_answered_by_index(RelOptInfo *rel, const Predicate *predicate);
extern void keep_clause_order(PlannerInfo *root, RelOptInfo *rel, List *priced);

#endif
