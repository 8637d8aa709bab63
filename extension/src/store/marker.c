/*
 * Markers: the statistics objects on sscard.marker(expression, card id) that
 * tie cards to tables and get this library loaded.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_statistic_ext.h"
#include "optimizer/plancat.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"

#include "store/store.h"

static const Signature marker_function = {"marker", 2, {ANYELEMENTOID, TEXTOID}};

static get_relation_info_hook_type previous_hook;
static bool met_marker;

PG_FUNCTION_INFO_V1(sscard_marker);
Datum
sscard_marker(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(true);
}

PG_FUNCTION_INFO_V1(sscard_marker_support);
Datum
sscard_marker_support(PG_FUNCTION_ARGS)
{
	met_marker = true;
	PG_RETURN_POINTER(NULL);
}

/* Returns NULL for any other statistics object */
static Marker *
parse_marker(HeapTuple tuple, TupleDesc descriptor)
{
	Form_pg_statistic_ext statistics = (Form_pg_statistic_ext) GETSTRUCT(tuple);
	bool		isnull;
	Datum		stored = heap_getattr(tuple, Anum_pg_statistic_ext_stxexprs, descriptor, &isnull);
	List	   *expressions = isnull ? NIL : stringToNode(TextDatumGetCString(stored));
	FuncExpr   *call;
	Const	   *id;
	Marker	   *marker;

	if (statistics->stxkeys.dim1 != 0 || list_length(expressions) != 1)
		return NULL;
	call = linitial(expressions);
	if (!IsA(call, FuncExpr) || call->funcid != find_own_function(&marker_function))
		return NULL;
	id = lsecond(call->args);
	if (!IsA(id, Const) || id->constisnull)
		return NULL;

	marker = palloc(sizeof(Marker));
	marker->statistics = statistics->oid;
	marker->card_id = TextDatumGetCString(id->constvalue);
	marker->expression = linitial(call->args);
	return marker;
}

List *
read_markers(Oid relid)
{
	Relation	catalog = table_open(StatisticExtRelationId, AccessShareLock);
	List	   *markers = NIL;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple	tuple;

	ScanKeyInit(&key, Anum_pg_statistic_ext_stxrelid, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(relid));
	scan = systable_beginscan(catalog, StatisticExtRelidIndexId, true, NULL, 1, &key);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Marker	   *marker = parse_marker(tuple, RelationGetDescr(catalog));

		if (marker != NULL)
			markers = lappend(markers, marker);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return markers;
}

/*
 * The planner parses every statistics expression of a table each time it plans
 * it. Markers have done their job once we are loaded, so take them off this
 * backend's cached list until it is next rebuilt. Callers get copies of that
 * list, and ANALYZE, DDL and dumps read the catalog instead.
 */
static void
hide_markers(Oid relid)
{
	List	   *markers = read_markers(relid);
	Relation	table = table_open(relid, NoLock);
	ListCell   *lc;

	foreach(lc, markers)
		table->rd_statlist = list_delete_oid(table->rd_statlist, ((Marker *) lfirst(lc))->statistics);
	table_close(table, NoLock);
}

static pg_attribute_hot void
on_relation_info(PlannerInfo *root, Oid relid, bool inhparent, RelOptInfo *rel)
{
	if (met_marker)
	{
		met_marker = false;
		hide_markers(relid);
	}

	if (previous_hook)
		previous_hook(root, relid, inhparent, rel);
}

void
init_markers(void)
{
	previous_hook = get_relation_info_hook;
	get_relation_info_hook = on_relation_info;
}
