/*
 * What is known of the statement being planned.
 */
#ifndef SSCARD_PLAN_H
#define SSCARD_PLAN_H

#include "nodes/pathnodes.h"

extern bool may_be_cursor(PlannerInfo *root);

#endif
