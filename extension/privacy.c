/*
 * A card can reveal its column, so it serves only those who may read all of it.
 *
 * The planner's own test is not enough. It trusts a view's owner even behind a
 * security barrier, where starts_with() is pushed down for being leakproof,
 * and before the minor releases of August 2025 it did so before anyone had
 * checked the user's right to the view.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/pg_class.h"
#include "catalog/pg_proc.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_relation.h"
#include "parser/parsetree.h"
#include "utils/acl.h"
#include "utils/rls.h"

#include "sscard.h"

/* The user whose rights the executor will check: a view's owner, or the current one */
static Oid
CheckedUser(PlannerInfo *root, RangeTblEntry *rte)
{
#if PG_VERSION_NUM >= 160000
	Oid			user = rte->perminfoindex == 0 ? InvalidOid : getRTEPermissionInfo(root->parse->rteperminfos, rte)->checkAsUser;
#else
	Oid			user = rte->checkAsUser;
#endif

	return OidIsValid(user) ? user : GetUserId();
}

/* Whether the query comes through views, all of them readable and none a barrier */
static bool
ViewsHideNothing(PlannerInfo *root)
{
	bool		hasView = false;
	ListCell   *lc;

	for (; root != NULL; root = root->parent_root)
	{
		foreach(lc, root->parse->rtable)
		{
			RangeTblEntry *rte = lfirst(lc);

			if (rte->security_barrier)
				return false;
			if (rte->relkind != RELKIND_VIEW || !OidIsValid(rte->relid))
				continue;
			if (pg_class_aclcheck(rte->relid, CheckedUser(root, rte), ACL_SELECT) != ACLCHECK_OK)
				return false;
			hasView = true;
		}
	}
	return hasView;
}

static AppendRelInfo *
LinkToParentTable(PlannerInfo *root, Index varno)
{
	AppendRelInfo *link = root->append_rel_array == NULL ? NULL : root->append_rel_array[varno];

	return link != NULL && planner_rt_fetch(link->parent_relid, root)->rtekind == RTE_RELATION ? link : NULL;
}

/* A child's column is read by the rights on the table that the query names */
static bool
MayReadColumn(PlannerInfo *root, Index varno, AttrNumber column, Oid user)
{
	AppendRelInfo *link = LinkToParentTable(root, varno);

	if (column <= 0)
		return false;
	if (link != NULL)
		return column <= link->num_child_cols && MayReadColumn(root, link->parent_relid, link->parent_colnos[column - 1], user);
	return pg_attribute_aclcheck(planner_rt_fetch(varno, root)->relid, column, user, ACL_SELECT) == ACLCHECK_OK;
}

static bool
MayReadColumns(PlannerInfo *root, Index varno, Oid namedTable, Node *expression, Oid user)
{
	Bitmapset  *columns = NULL;
	int			member = -1;

	if (check_enable_rls(namedTable, user, true) == RLS_ENABLED)
		return false;
	if (pg_class_aclcheck(namedTable, user, ACL_SELECT) == ACLCHECK_OK)
		return true;

	pull_varattnos(expression, 1, &columns);
	while ((member = bms_next_member(columns, member)) >= 0)
		if (!MayReadColumn(root, varno, member + FirstLowInvalidHeapAttributeNumber, user))
			return false;
	return columns != NULL;
}

static bool
IsForbiddenFunction(Oid function, void *context)
{
#if PG_VERSION_NUM >= 160000
	return object_aclcheck(ProcedureRelationId, function, GetUserId(), ACL_EXECUTE) != ACLCHECK_OK;
#else
	return pg_proc_aclcheck(function, GetUserId(), ACL_EXECUTE) != ACLCHECK_OK;
#endif
}

static bool
CallsForbiddenFunction(Node *node, void *context)
{
	return node != NULL &&
		(check_functions_in_node(node, IsForbiddenFunction, context) ||
		 expression_tree_walker(node, CallsForbiddenFunction, context));
}

/* The expression is a card's, over the relation varno */
bool
MayReadAllRows(PlannerInfo *root, Index varno, Node *expression)
{
	Index		named = varno;
	AppendRelInfo *link;
	RangeTblEntry *rte;

	while ((link = LinkToParentTable(root, named)) != NULL)
		named = link->parent_relid;
	rte = planner_rt_fetch(named, root);

	if (CallsForbiddenFunction(expression, NULL))
		return false;
	if (MayReadColumns(root, varno, rte->relid, expression, GetUserId()))
		return true;
	return rte->securityQuals == NIL && ViewsHideNothing(root) &&
		MayReadColumns(root, varno, rte->relid, expression, CheckedUser(root, rte));
}
