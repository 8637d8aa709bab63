/*
 * Every difference between the supported versions of PostgreSQL.
 */
#ifndef SSCARD_COMPAT_H
#define SSCARD_COMPAT_H

#include "catalog/pg_namespace.h"
#include "catalog/pg_proc.h"
#include "commands/explain.h"
#include "executor/executor.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "parser/parse_relation.h"
#include "storage/lock.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/pg_locale.h"
#include "utils/selfuncs.h"

/* It came with the minor releases of November 2024 */
#ifndef GUC_ALLOW_IN_PARALLEL
#define GUC_ALLOW_IN_PARALLEL 0
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#define check_plan_permissions(plan) check_permission_list(plan)
#define check_as_user(query, rte) \
	((rte)->perminfoindex == 0 ? InvalidOid : getRTEPermissionInfo((query)->rteperminfos, rte)->checkAsUser)
#define forget_outer_joins(var) ((var)->varnullingrels = NULL)
#define may_execute(function, user) (object_aclcheck(ProcedureRelationId, function, user, ACL_EXECUTE) == ACLCHECK_OK)
#define may_use_schema(schema, user, mode) (object_aclcheck(NamespaceRelationId, schema, user, mode) == ACLCHECK_OK)
#define read_backend_status(number) (&pgstat_get_local_beentry_by_index(number)->backendStatus)

static inline void
check_permission_list(PlannedStmt *plan)
{
	ExecCheckPermissions(plan->rtable, plan->permInfos, true);
}
#else
#define check_plan_permissions(plan) ExecCheckRTPerms((plan)->rtable, true)
#define check_as_user(query, rte) ((rte)->checkAsUser)
#define forget_outer_joins(var) ((void) 0)
#define may_execute(function, user) (pg_proc_aclcheck(function, user, ACL_EXECUTE) == ACLCHECK_OK)
#define may_use_schema(schema, user, mode) (pg_namespace_aclcheck(schema, user, mode) == ACLCHECK_OK)
#define read_backend_status(number) (&pgstat_fetch_stat_local_beentry(number)->backendStatus)
#endif

#if PG_VERSION_NUM >= 170000
#define guess_array_length(root, array) estimate_array_length(root, array)
#define sets_generation_expression(command) ((command)->subtype == AT_SetExpression)
#define holds_lock(tag, mode) LockHeldByMe(tag, mode, false)
#else
#define guess_array_length(root, array) estimate_array_length(array)
#define sets_generation_expression(command) false
#define holds_lock(tag, mode) LockHeldByMe(tag, mode)
#endif

#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#define PARENT_TUPLES_ARE_ROWS false
#define folds_ascii_only(collation) (pg_newlocale_from_collation(collation)->ctype_is_c)
/* True for WHERE CURRENT OF, which allows no other path */
#define add_early_tid_scans(root, rel) create_tidscan_paths(root, rel)
#define add_late_tid_scans(root, rel) ((void) 0)
#define count_disabled(path) ((path)->disabled_nodes)
#define run_portal(portal) PortalRun(portal, FETCH_ALL, true, None_Receiver, None_Receiver, NULL)
#else
#define PARENT_TUPLES_ARE_ROWS true
#define folds_ascii_only(collation) lc_ctype_is_c(collation)
#define add_early_tid_scans(root, rel) false
#define add_late_tid_scans(root, rel) create_tidscan_paths(root, rel)
#define count_disabled(path) floor((path)->startup_cost / disable_cost)
#define run_portal(portal) PortalRun(portal, FETCH_ALL, true, true, None_Receiver, None_Receiver, NULL)
#endif

#if PG_VERSION_NUM >= 190000
#include "access/tableam.h"
#define begin_index_scan(table, index, snapshot, keys) index_beginscan(table, index, snapshot, NULL, keys, 0, SO_NONE)
#elif PG_VERSION_NUM >= 180000
#define begin_index_scan(table, index, snapshot, keys) index_beginscan(table, index, snapshot, NULL, keys, 0)
#else
#define begin_index_scan(table, index, snapshot, keys) index_beginscan(table, index, snapshot, keys, 0)
#endif

#if PG_VERSION_NUM >= 190000
/* The hook on a new relation. It fires for subqueries, functions and the like too, which have no table. */
#define new_relation_hook build_simple_rel_hook
#define new_relation_hook_type build_simple_rel_hook_type
#define NEW_RELATION_PARAMETERS PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *rte
#define NEW_RELATION_ARGUMENTS root, rel, rte
#define NEW_RELATION_TABLE (rte->rtekind == RTE_RELATION ? rte->relid : InvalidOid)

/* The planner's last argument */
#define AND_EXPLAIN_STATE(state) , state
#define materialize_path(rel, path) create_material_path(rel, path, true)

/* The path that drops repeats from sorted rows. Semi-joins no longer have one of their own. */
#define SortedUniquePath UniquePath
#define T_SortedUniquePath T_UniquePath
#define is_semi_join_unique_path(path) false

/* Eager aggregation judges by a relation's rows whether to group it before a join. Once it has paths, that is settled. */
static inline void
reconsider_early_grouping(PlannerInfo *root, RelOptInfo *rel)
{
	if (root->agg_clause_list == NIL || root->group_expr_list == NIL || rel->cheapest_total_path != NULL)
		return;
	rel->grouped_rel = NULL;
	build_simple_grouped_rel(root, rel);
}
#else
#include "optimizer/plancat.h"
#define new_relation_hook get_relation_info_hook
#define new_relation_hook_type get_relation_info_hook_type
#define NEW_RELATION_PARAMETERS PlannerInfo *root, Oid relid, bool inhparent, RelOptInfo *rel
#define NEW_RELATION_ARGUMENTS root, relid, inhparent, rel
#define NEW_RELATION_TABLE relid
#define AND_EXPLAIN_STATE(state)
#define materialize_path(rel, path) create_material_path(rel, path)
#define SortedUniquePath UpperUniquePath
#define T_SortedUniquePath T_UpperUniquePath
#define is_semi_join_unique_path(path) IsA(path, UniquePath)
#define reconsider_early_grouping(root, rel) ((void) 0)
#endif

#endif
