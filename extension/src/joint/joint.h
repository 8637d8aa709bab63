/*
 * Estimates that rest on samples of rows: of a search together with a table's
 * other conditions, with its joins, and with the order that a query asks for.
 */
#ifndef SSCARD_JOINT_H
#define SSCARD_JOINT_H

#include "estimate/estimate.h"

/* children.c */
extern void estimate_joins(PlannerInfo *root);

/* conditions.c */
extern void count_jointly(PlannerInfo *root, RelOptInfo *rel);

/* joint.c */
extern void init_joint(void);
extern bool consult_samples(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo, const Estimate *estimate);

/* order.c */
extern bool estimate_walk_share(PlannerInfo *root, RelOptInfo *rel, double wanted, double *share);

#endif
