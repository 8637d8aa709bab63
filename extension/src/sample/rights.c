/*
 * Which rows and columns a sample may show. Only the current user's own rights
 * count: a view lends its owner's to a card's counts, but not to its rows.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/appendinfo.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "sample/internal.h"

/* The links from the table that the query names down to this one */
static List *
descent(PlannerInfo *root, Index varno, RangeTblEntry **named)
{
	List	   *links = NIL;

	while (root->append_rel_array != NULL && root->append_rel_array[varno] != NULL &&
		   OidIsValid(root->append_rel_array[varno]->parent_reloid))
	{
		links = lcons(root->append_rel_array[varno], links);
		varno = root->append_rel_array[varno]->parent_relid;
	}
	*named = planner_rt_fetch(varno, root);
	return links;
}

bool
may_sample_columns(PlannerInfo *root, RelOptInfo *rel, const Bitmapset *columns)
{
	RangeTblEntry *named;
	List	   *links = descent(root, rel->relid, &named);
	bool		reads_table = pg_class_aclcheck(named->relid, GetUserId(), ACL_SELECT) == ACLCHECK_OK;
	int			member = -1;

	if (!may_use_schema(get_rel_namespace(named->relid), GetUserId(), ACL_USAGE))
		return false;

	/* A right to a parent gives none to a column that only its child has */
	while ((member = bms_next_member(columns, member)) >= 0)
	{
		AttrNumber	column = member;

		for (int i = list_length(links) - 1; i >= 0 && column > 0; i--)
		{
			AppendRelInfo *link = list_nth(links, i);

			column = column <= link->num_child_cols ? link->parent_colnos[column - 1] : InvalidAttrNumber;
		}
		if (column <= 0 || !(reads_table || pg_attribute_aclcheck(named->relid, column, GetUserId(), ACL_SELECT) == ACLCHECK_OK))
			return false;
	}
	return reads_table || !bms_is_empty(columns);
}

static bool
allows_row_security(Oid relid)
{
	List	   *cards = table_cards(relid);
	ListCell   *lc;

	foreach(lc, cards)
		if (((Card *) lfirst(lc))->allow_rls)
			return true;
	return false;
}

/*
 * The conditions that a row must pass before anything else sees it. Returns
 * false under row-level security, unless the owner has allowed it for a card
 * and the query carries the current user's own policies.
 */
bool
find_policies(PlannerInfo *root, RelOptInfo *rel, List **policies)
{
	RangeTblEntry *named;
	List	   *links = descent(root, rel->relid, &named);
	Oid			checked;
	ListCell   *lc;

	*policies = NIL;
	if (check_enable_rls(named->relid, InvalidOid, true) != RLS_ENABLED)
		return true;

	checked = check_as_user(root->parse, named);
	if (named->securityQuals == NIL || (OidIsValid(checked) && checked != GetUserId()) ||
		!allows_row_security(planner_rt_fetch(rel->relid, root)->relid))
		return false;

	foreach(lc, named->securityQuals)
		*policies = list_concat(*policies, lfirst(lc));
	foreach(lc, links)
	{
		AppendRelInfo *link = lfirst(lc);

		*policies = (List *) adjust_appendrel_attrs(root, (Node *) *policies, 1, &link);
	}
	return true;
}
