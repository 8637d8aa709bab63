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

#include "search/search.h"

/* The user whose rights the executor will check: a view's owner, or the current one */
static Oid
checked_user(PlannerInfo *root, RangeTblEntry *rte)
{
	Oid			user = check_as_user(root->parse, rte);

	return OidIsValid(user) ? user : GetUserId();
}

/* Whether the query comes through views, all of them readable and none a barrier */
static bool
views_hide_nothing(PlannerInfo *root)
{
	bool		has_view = false;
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
			if (pg_class_aclcheck(rte->relid, checked_user(root, rte), ACL_SELECT) != ACLCHECK_OK)
				return false;
			has_view = true;
		}
	}
	return has_view;
}

static AppendRelInfo *
link_to_parent_table(PlannerInfo *root, Index varno)
{
	AppendRelInfo *link = root->append_rel_array == NULL ? NULL : root->append_rel_array[varno];

	return link != NULL && planner_rt_fetch(link->parent_relid, root)->rtekind == RTE_RELATION ? link : NULL;
}

/* A child's column is read by the rights on the table that the query names */
static bool
may_read_column(PlannerInfo *root, Index varno, AttrNumber column, Oid user)
{
	AppendRelInfo *link = link_to_parent_table(root, varno);

	if (column <= 0)
		return false;
	if (link != NULL)
		return column <= link->num_child_cols && may_read_column(root, link->parent_relid, link->parent_colnos[column - 1], user);
	return pg_attribute_aclcheck(planner_rt_fetch(varno, root)->relid, column, user, ACL_SELECT) == ACLCHECK_OK;
}

static bool
may_read_columns(PlannerInfo *root, Index varno, Oid named_table, Node *expression, Oid user)
{
	Bitmapset  *columns = NULL;
	int			member = -1;

	if (check_enable_rls(named_table, user, true) == RLS_ENABLED)
		return false;
	if (pg_class_aclcheck(named_table, user, ACL_SELECT) == ACLCHECK_OK)
		return true;

	pull_varattnos(expression, 1, &columns);
	while ((member = bms_next_member(columns, member)) >= 0)
		if (!may_read_column(root, varno, member + FirstLowInvalidHeapAttributeNumber, user))
			return false;
	return columns != NULL;
}

static bool
is_forbidden_function(Oid function, void *context)
{
	return !may_execute(function, GetUserId());
}

static bool
calls_forbidden_function(Node *node, void *context)
{
	return node != NULL &&
		(check_functions_in_node(node, is_forbidden_function, context) ||
		 expression_tree_walker(node, calls_forbidden_function, context));
}

/* The expression is a card's, over the relation varno */
bool
may_read_all_rows(PlannerInfo *root, Index varno, Node *expression)
{
	Index		named = varno;
	AppendRelInfo *link;
	RangeTblEntry *rte;

	while ((link = link_to_parent_table(root, named)) != NULL)
		named = link->parent_relid;
	rte = planner_rt_fetch(named, root);

	if (calls_forbidden_function(expression, NULL))
		return false;
	if (may_read_columns(root, varno, rte->relid, expression, GetUserId()))
		return true;
	return rte->securityQuals == NIL && views_hide_nothing(root) &&
		may_read_columns(root, varno, rte->relid, expression, checked_user(root, rte));
}
