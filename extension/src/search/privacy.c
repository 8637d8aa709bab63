/*
 * A card can reveal its column, so it serves only those who may read all of it.
 *
 * The planner's own test is not enough. It trusts a view's owner even behind a
 * security barrier, where starts_with() is pushed down for being leakproof,
 * and before the minor releases of August 2025 it did so before anyone had
 * checked the user's right to the view.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/sysattr.h"
#include "catalog/pg_class.h"
#include "catalog/pg_proc.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_relation.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteHandler.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "search/search.h"

/* The user whose rights the executor will check: a view's owner, or the current one */
static Oid
checked_user(PlannerInfo *root, RangeTblEntry *rte)
{
	Oid			user = check_as_user(root->parse, rte);

	return OidIsValid(user) ? user : GetUserId();
}

static bool
names_table(Node *node, Oid *relid)
{
	if (node == NULL)
		return false;
	if (IsA(node, RangeTblEntry))
		return ((RangeTblEntry *) node)->rtekind == RTE_RELATION && ((RangeTblEntry *) node)->relid == *relid;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, names_table, relid, QTW_EXAMINE_RTES_BEFORE);
	return expression_tree_walker(node, names_table, relid);
}

/* A rule acts with its owner's rights too, but shows nobody the rows that it reads */
static bool
may_involve_rule(Query *query)
{
	Relation	target;
	bool		has_rule = false;

	if (query->querySource != QSRC_ORIGINAL)
		return true;
	if (query->resultRelation == 0)
		return false;

	target = relation_open(rt_fetch(query->resultRelation, query->rtable)->relid, NoLock);
	for (int i = 0; target->rd_rules != NULL && i < target->rd_rules->numLocks; i++)
		has_rule |= target->rd_rules->rules[i]->event != CMD_SELECT;
	relation_close(target, NoLock);
	return has_rule;
}

/* Whether a view of this user's leads to the table, with every view on the way readable and none a barrier */
static bool
is_shown_by_view(PlannerInfo *root, Oid relid, Oid user)
{
	bool		shown = false;
	ListCell   *lc;

	for (; root != NULL; root = root->parent_root)
	{
		if (may_involve_rule(root->parse))
			return false;
		foreach(lc, root->parse->rtable)
		{
			RangeTblEntry *rte = lfirst(lc);
			Relation	view;
			bool		is_barrier;

			if (rte->security_barrier)
				return false;
			if (rte->relkind != RELKIND_VIEW || !OidIsValid(rte->relid))
				continue;
			if (pg_class_aclcheck(rte->relid, checked_user(root, rte), ACL_SELECT) != ACLCHECK_OK)
				return false;

			view = relation_open(rte->relid, AccessShareLock);
			is_barrier = RelationIsSecurityView(view);
			shown |= (RelationHasSecurityInvoker(view) ? GetUserId() : view->rd_rel->relowner) == user &&
				names_table((Node *) get_view_query(view), &relid);
			relation_close(view, NoLock);
			if (is_barrier)
				return false;
		}
	}
	return shown;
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
	Oid			relid = planner_rt_fetch(varno, root)->relid;

	if (column <= 0)
		return false;
	if (link != NULL)
		return column <= link->num_child_cols && may_read_column(root, link->parent_relid, link->parent_colnos[column - 1], user);
	return pg_class_aclcheck(relid, user, ACL_SELECT) == ACLCHECK_OK || pg_attribute_aclcheck(relid, column, user, ACL_SELECT) == ACLCHECK_OK;
}

static bool
may_read_columns(PlannerInfo *root, Index varno, Oid named_table, Node *expression, Oid user, bool despite_policies)
{
	Bitmapset  *columns = NULL;
	int			member = -1;

	if (!despite_policies && check_enable_rls(named_table, user, true) == RLS_ENABLED)
		return false;

	/* A child may have columns that its parent has not */
	if (link_to_parent_table(root, varno) == NULL && pg_class_aclcheck(named_table, user, ACL_SELECT) == ACLCHECK_OK)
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

static bool
may_read(PlannerInfo *root, Index varno, Node *expression, bool despite_policies, bool may_borrow)
{
	Index		named = varno;
	AppendRelInfo *link;
	RangeTblEntry *rte;
	Oid			user;

	while ((link = link_to_parent_table(root, named)) != NULL)
		named = link->parent_relid;
	rte = planner_rt_fetch(named, root);

	if (calls_forbidden_function(expression, NULL))
		return false;

	/* The user could ask the table itself */
	if (may_read_columns(root, varno, rte->relid, expression, GetUserId(), despite_policies) &&
		(superuser() || may_use_schema(get_rel_namespace(rte->relid), GetUserId(), ACL_USAGE)))
		return true;

	user = checked_user(root, rte);
	return may_borrow && (despite_policies || rte->securityQuals == NIL) && is_shown_by_view(root, rte->relid, user) &&
		may_read_columns(root, varno, rte->relid, expression, user, despite_policies);
}

/* The expression is numbered as a card's, and stands for one over the relation varno */
bool
may_read_all_rows(PlannerInfo *root, Index varno, Node *expression)
{
	return may_read(root, varno, expression, false, true);
}

/*
 * Returns the reason if the user gets no counts from the card. Its rows need may_read_all_rows.
 * A view may mask its column by any expression, so it lends the card only for counts of what it shows.
 */
const char *
refuse_card(PlannerInfo *root, Index varno, const Card *card, bool counts_hidden_text)
{
	if (may_read(root, varno, card->expression, card->allow_rls, !counts_hidden_text))
		return NULL;
	return !card->allow_rls && may_read(root, varno, card->expression, true, !counts_hidden_text) ? REASON_ROW_SECURITY : REASON_PRIVATE;
}
