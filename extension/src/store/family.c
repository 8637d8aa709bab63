/*
 * A marker on a table asks for a card on each of its partitions and children.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "store/store.h"

typedef struct Kin
{
	Oid			ancestor;
	Oid			descendant;
} Kin;

Oid
table_owner(Oid relid)
{
	HeapTuple	tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(relid));
	Oid			owner;

	if (!HeapTupleIsValid(tuple))
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_TABLE),
				 errmsg("relation with OID %u does not exist", relid)));
	owner = ((Form_pg_class) GETSTRUCT(tuple))->relowner;
	ReleaseSysCache(tuple);
	return owner;
}

static bool
is_untrusted_function(Oid function, void *context)
{
	HeapTuple	tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	bool		trusted = HeapTupleIsValid(tuple) && ((Form_pg_proc) GETSTRUCT(tuple))->provolatile == PROVOLATILE_IMMUTABLE &&
		superuser_arg(((Form_pg_proc) GETSTRUCT(tuple))->proowner);

	if (HeapTupleIsValid(tuple))
		ReleaseSysCache(tuple);
	return !trusted;
}

/* A user's type can bring a domain's CHECK along, even in a constant */
static bool
runs_untrusted_code(Node *node, void *context)
{
	if (node == NULL || IsA(node, Var))
		return false;
	if (!IsA(node, List) && !IsA(node, CaseWhen) && exprType(node) >= FirstNormalObjectId)
		return true;
	return check_functions_in_node(node, is_untrusted_function, context) || expression_tree_walker(node, runs_untrusted_code, context);
}

/* Whether the marker's expression gains nothing by running as the owner of another table */
bool
is_harmless_to(const Marker *marker, Oid owner)
{
	return has_privs_of_role(table_owner(marker->relid), owner) || !runs_untrusted_code(marker->expression, NULL);
}

List *
list_ancestors(Oid relid)
{
	Relation	catalog = table_open(InheritsRelationId, AccessShareLock);
	List	   *line = list_make1_oid(relid);

	for (int i = 0; i < list_length(line); i++)
	{
		ScanKeyData key;
		SysScanDesc scan;
		HeapTuple	tuple;

		ScanKeyInit(&key, Anum_pg_inherits_inhrelid, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(list_nth_oid(line, i)));
		scan = systable_beginscan(catalog, InheritsRelidSeqnoIndexId, true, NULL, 1, &key);
		while (HeapTupleIsValid(tuple = systable_getnext(scan)))
			line = list_append_unique_oid(line, ((Form_pg_inherits) GETSTRUCT(tuple))->inhparent);
		systable_endscan(scan);
	}
	table_close(catalog, AccessShareLock);
	return list_delete_first(line);
}

static Node *
renumber_columns(Node *node, Kin *kin)
{
	Var		   *var;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, renumber_columns, kin);

	var = (Var *) copyObject(node);
	var->varattno = get_attnum(kin->descendant, get_attname(kin->ancestor, var->varattno, false));
	return (Node *) var;
}

static bool
has_marker_on(List *markers, Node *expression)
{
	ListCell   *lc;

	foreach(lc, markers)
		if (equal(((Marker *) lfirst(lc))->expression, expression))
			return true;
	return false;
}

/* Whether the background worker has a card to add to this table, whose markers are given */
bool
lacks_inherited_card(Oid relid, List *markers)
{
	List	   *ancestors;
	ListCell   *ancestor;
	ListCell   *lc;

	/* No flag tells that a table is a child, and the look-up would cost every new connection */
	if (get_rel_persistence(relid) == RELPERSISTENCE_TEMP || (markers != NIL && !get_rel_relispartition(relid)))
		return false;

	ancestors = list_ancestors(relid);
	foreach(ancestor, ancestors)
	{
		Kin			kin = {lfirst_oid(ancestor), relid};
		List	   *wanted = read_markers(kin.ancestor);

		foreach(lc, wanted)
		{
			Marker	   *marker = lfirst(lc);

			if (!marker->dropped && marker_flag(marker, "auto_refresh", true) && is_harmless_to(marker, table_owner(relid)) &&
				!has_marker_on(markers, renumber_columns(marker->expression, &kin)))
				return true;
		}
	}
	return false;
}
