/*
 * Reads markers, the statistics objects that define cards and get this library loaded.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_statistic_ext.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "store/store.h"

#define NAME_PREFIX "card_"

static new_relation_hook_type previous_hook;

/* Invalid where the extension is absent. Anyone might then own a schema of its name. */
Oid
own_schema(void)
{
	HeapTuple	tuple = SearchSysCache1(NAMESPACENAME, CStringGetDatum("sscard"));
	FormData_pg_namespace schema;

	if (!HeapTupleIsValid(tuple))
		return InvalidOid;
	schema.oid = ((Form_pg_namespace) GETSTRUCT(tuple))->oid;
	schema.nspowner = ((Form_pg_namespace) GETSTRUCT(tuple))->nspowner;
	ReleaseSysCache(tuple);
	return superuser_arg(schema.nspowner) ? schema.oid : InvalidOid;
}

bool
is_card_id(const char *text)
{
	return strlen(text) == CARD_ID_LENGTH && strspn(text, "0123456789abcdef") == CARD_ID_LENGTH;
}

static bool
is_marker_name(const char *name)
{
	return strncmp(name, NAME_PREFIX, strlen(NAME_PREFIX)) == 0 && is_card_id(name + strlen(NAME_PREFIX));
}

static bool
is_marker_call(FuncExpr *call)
{
	return IsA(call, FuncExpr) && list_length(call->args) == 2 && IsA(lsecond(call->args), Const) &&
		exprType(lsecond(call->args)) == TEXTOID && !lsecond_node(Const, call->args)->constisnull &&
		get_func_namespace(call->funcid) == own_schema() && strcmp(get_func_name(call->funcid), "marker") == 0;
}

/* An expression stands in CASE WHEN false, so that the planner never simplifies it for other queries */
static Node *
unwrap(Node *node)
{
	CaseExpr   *wrapper = (CaseExpr *) node;
	Const	   *condition;

	if (!IsA(wrapper, CaseExpr) || wrapper->arg != NULL || list_length(wrapper->args) != 1)
		return node;
	condition = (Const *) linitial_node(CaseWhen, wrapper->args)->expr;
	if (!IsA(condition, Const) || DatumGetBool(condition->constvalue))
		return node;
	return (Node *) linitial_node(CaseWhen, wrapper->args)->result;
}

/* From a row of pg_statistic_ext in any schema. Returns NULL for any other statistics object. */
Marker *
parse_marker(HeapTuple tuple)
{
	Form_pg_statistic_ext statistics = (Form_pg_statistic_ext) GETSTRUCT(tuple);
	bool		isnull;
	Datum		stored;
	List	   *expressions;
	FuncExpr   *call;
	Marker	   *marker;

	if (!is_marker_name(NameStr(statistics->stxname)) || statistics->stxkeys.dim1 != 0)
		return NULL;
	stored = SysCacheGetAttr(STATEXTOID, tuple, Anum_pg_statistic_ext_stxexprs, &isnull);
	expressions = isnull ? NIL : stringToNode(TextDatumGetCString(stored));
	if (list_length(expressions) != 1 || !is_marker_call(call = linitial(expressions)))
		return NULL;

	marker = palloc0(sizeof(Marker));
	marker->statistics = statistics->oid;
	marker->relid = statistics->stxrelid;
	strcpy(marker->card, NameStr(statistics->stxname) + strlen(NAME_PREFIX));
	marker->expression = unwrap(linitial(call->args));
	marker->options = TextDatumGetCString(lsecond_node(Const, call->args)->constvalue);

	/* Without the library, ALTER TYPE leaves the marker on a column that may no longer be text */
	marker->dropped = marker_flag(marker, "dropped", false) ||
		(IsA(marker->expression, Var) && !type_is_collatable(exprType(marker->expression)));
	return marker;
}

Marker *
find_marker(const char *card)
{
	HeapTuple	tuple = is_card_id(card) ?
		SearchSysCacheCopy2(STATEXTNAMENSP, CStringGetDatum(psprintf(NAME_PREFIX "%s", card)), ObjectIdGetDatum(own_schema())) : NULL;

	return HeapTupleIsValid(tuple) ? parse_marker(tuple) : NULL;
}

static List *
scan_markers(ScanKey table_key)
{
	Oid			schema = own_schema();
	Relation	catalog = table_open(StatisticExtRelationId, AccessShareLock);
	List	   *markers = NIL;
	SysScanDesc scan = systable_beginscan(catalog, StatisticExtRelidIndexId, table_key != NULL, NULL, table_key != NULL, table_key);
	HeapTuple	tuple;

	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Marker	   *marker = ((Form_pg_statistic_ext) GETSTRUCT(tuple))->stxnamespace == schema ? parse_marker(tuple) : NULL;

		if (marker != NULL)
			markers = lappend(markers, marker);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return markers;
}

List *
read_markers(Oid relid)
{
	ScanKeyData key;

	ScanKeyInit(&key, Anum_pg_statistic_ext_stxrelid, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(relid));
	return scan_markers(&key);
}

List *
read_all_markers(void)
{
	return scan_markers(NULL);
}

bool
is_old_marker(const Marker *marker)
{
	return is_card_id(marker->options);
}

static const char *
find_option(const Marker *marker, const char *name)
{
	for (const char *word = marker->options; (word = strstr(word, name)) != NULL; word++)
		if ((word == marker->options || word[-1] == ' ') && word[strlen(name)] == '=')
			return word + strlen(name) + 1;
	return NULL;
}

bool
marker_flag(const Marker *marker, const char *name, bool otherwise)
{
	const char *value = find_option(marker, name);

	return value == NULL ? otherwise : value[0] == 't';
}

int64
marker_number(const Marker *marker, const char *name, int64 otherwise)
{
	const char *value = find_option(marker, name);

	return value == NULL ? otherwise : strtoll(value, NULL, 10);
}

static bool
is_marker(Oid statistics)
{
	HeapTuple	tuple = SearchSysCache1(STATEXTOID, ObjectIdGetDatum(statistics));
	bool		found;

	if (!HeapTupleIsValid(tuple))
		return false;
	found = is_marker_name(NameStr(((Form_pg_statistic_ext) GETSTRUCT(tuple))->stxname)) &&
		((Form_pg_statistic_ext) GETSTRUCT(tuple))->stxnamespace == own_schema();
	ReleaseSysCache(tuple);
	return found;
}

/*
 * The planner parses every statistics expression of a table each time it plans
 * it. Markers have done their job once we are loaded, so take them off this
 * backend's cached list until it is next rebuilt. Callers get copies of that
 * list, and ANALYZE, DDL and dumps read the catalog instead.
 */
static pg_noinline void
hide_markers(Relation table)
{
	List	   *objects = list_copy(table->rd_statlist);
	ListCell   *lc;

	foreach(lc, objects)
		if (is_marker(lfirst_oid(lc)) && table->rd_statvalid)
			table->rd_statlist = list_delete_oid(table->rd_statlist, lfirst_oid(lc));
}

static pg_attribute_hot void
on_new_relation(NEW_RELATION_PARAMETERS)
{
	if (OidIsValid(NEW_RELATION_TABLE))
	{
		Relation	table = RelationIdGetRelation(NEW_RELATION_TABLE);

		if (table->rd_statlist != NIL)
			hide_markers(table);
		RelationClose(table);
	}

	if (previous_hook)
		previous_hook(NEW_RELATION_ARGUMENTS);
}

void
init_markers(void)
{
	previous_hook = new_relation_hook;
	new_relation_hook = on_new_relation;
}
