/*
 * Makes, changes and deletes markers. A marker belongs to its table's owner,
 * so that their dumps restore, though they may create nothing in our schema.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_statistic_ext.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "tcop/utility.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "build/build.h"

static Oid
marker_function(void)
{
	Oid			types[] = {ANYELEMENTOID, TEXTOID};

	return GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("marker"),
						   PointerGetDatum(buildoidvector(types, lengthof(types))), ObjectIdGetDatum(own_schema()));
}

/* Simplifying a function's call can fail, and would then fail every query on the table */
static Node *
wrap(Node *expression)
{
	CaseWhen   *never = makeNode(CaseWhen);
	CaseExpr   *wrapper = makeNode(CaseExpr);

	if (IsA(expression, Var))
		return expression;
	never->expr = (Expr *) makeBoolConst(false, false);
	never->result = (Expr *) expression;
	wrapper->casetype = exprType(expression);
	wrapper->casecollid = exprCollation(expression);
	wrapper->args = list_make1(never);
	wrapper->defresult = (Expr *) makeNullConst(wrapper->casetype, -1, get_typcollation(wrapper->casetype));
	never->location = wrapper->location = -1;
	return (Node *) wrapper;
}

static Node *
make_call(Node *expression, const char *options)
{
	Const	   *text = makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1, CStringGetTextDatum(options), false, false);

	return (Node *) makeFuncExpr(marker_function(), BOOLOID, list_make2(expression, text), InvalidOid, exprCollation(expression),
								 COERCE_EXPLICIT_CALL);
}

/* CREATE STATISTICS sscard.card_<id> ON (sscard.marker(expression, options)) FROM table, which the caller has locked */
Marker *
create_statistics(Oid relid, const char *card, Node *expression, const char *options)
{
	StatsElem  *element = makeNode(StatsElem);
	CreateStatsStmt *statement = makeNode(CreateStatsStmt);
	PlannedStmt *utility = makeNode(PlannedStmt);
	SavedUser	saved = become_user(extension_owner());
	Marker	   *marker;

	element->expr = make_call(expression, options);
	statement->defnames = list_make2(makeString("sscard"), makeString(psprintf("card_%s", card)));
	statement->exprs = list_make1(element);
	statement->relations = list_make1(makeRangeVar(get_namespace_name(get_rel_namespace(relid)), get_rel_name(relid), -1));
	statement->transformed = true;

	/* As a subcommand, it fires no event trigger */
	utility->commandType = CMD_UTILITY;
	utility->utilityStmt = (Node *) statement;
	utility->stmt_location = -1;
	ProcessUtility(utility, "", false, PROCESS_UTILITY_SUBCOMMAND, NULL, NULL, None_Receiver, NULL);
	CommandCounterIncrement();
	restore_user(saved);

	/* It found the table by name, and a schema can be renamed under our lock */
	marker = find_marker(card);
	if (marker == NULL || marker->relid != relid)
		elog(ERROR, "the table's schema was renamed while its card was being defined");
	return marker;
}

Marker *
create_marker(Oid relid, const char *card, Node *expression, const char *options)
{
	Marker	   *marker = create_statistics(relid, card, expression, options);

	settle_marker(marker, options);
	return marker;
}

/* So DROP EXTENSION takes markers along, with no CASCADE and no library */
static void
depend_lightly(Oid statistics, Oid class, Oid object)
{
	ObjectAddress marker = {StatisticExtRelationId, statistics, 0};
	ObjectAddress referenced = {class, object, 0};

	deleteDependencyRecordsForSpecific(StatisticExtRelationId, statistics, DEPENDENCY_AUTO, class, object);
	recordDependencyOn(&marker, &referenced, DEPENDENCY_AUTO);
}

/*
 * Gives a marker its options, its schema, its table's owner and a statistics
 * target of 0. That is done in place: dropping a statistics object can fail a
 * query that is just being planned.
 */
void
settle_marker(Marker *marker, const char *options)
{
	Relation	catalog = table_open(StatisticExtRelationId, RowExclusiveLock);
	HeapTuple	tuple = SearchSysCacheCopy1(STATEXTOID, ObjectIdGetDatum(marker->statistics));
	Oid			owner = table_owner(marker->relid);
	Datum		values[Natts_pg_statistic_ext] = {0};
	bool		nulls[Natts_pg_statistic_ext] = {false};
	bool		replaced[Natts_pg_statistic_ext] = {false};

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for statistics object %u", marker->statistics);

	values[Anum_pg_statistic_ext_stxnamespace - 1] = ObjectIdGetDatum(own_schema());
	values[Anum_pg_statistic_ext_stxowner - 1] = ObjectIdGetDatum(owner);
	values[Anum_pg_statistic_ext_stxexprs - 1] = CStringGetTextDatum(nodeToString(list_make1(make_call(wrap(marker->expression), options))));
	replaced[Anum_pg_statistic_ext_stxnamespace - 1] = replaced[Anum_pg_statistic_ext_stxowner - 1] = true;
	replaced[Anum_pg_statistic_ext_stxexprs - 1] = replaced[Anum_pg_statistic_ext_stxstattarget - 1] = true;
	CatalogTupleUpdate(catalog, &tuple->t_self, heap_modify_tuple(tuple, RelationGetDescr(catalog), values, nulls, replaced));
	table_close(catalog, RowExclusiveLock);

	changeDependencyOnOwner(StatisticExtRelationId, marker->statistics, owner);
	deleteDependencyRecordsForClass(StatisticExtRelationId, marker->statistics, NamespaceRelationId, DEPENDENCY_NORMAL);
	depend_lightly(marker->statistics, NamespaceRelationId, own_schema());
	depend_lightly(marker->statistics, ProcedureRelationId, marker_function());

	CacheInvalidateRelcacheByRelid(marker->relid);
	CommandCounterIncrement();
	marker->options = pstrdup(options);
	marker->dropped = marker_flag(marker, "dropped", false);
}

/* Its triggers go too. The caller has locked everyone out of the table. */
void
delete_marker(const Marker *marker)
{
	ObjectAddress address = {StatisticExtRelationId, marker->statistics, 0};

	performDeletion(&address, DROP_RESTRICT, PERFORM_DELETION_INTERNAL);
	CommandCounterIncrement();
}
