/*
 * Carries cards through ALTER TYPE. PostgreSQL would make their markers anew,
 * and fail where an expression no longer fits, so we take them off beforehand.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/table.h"
#include "catalog/pg_inherits.h"
#include "commands/tablecmds.h"
#include "nodes/nodeFuncs.h"
#include "storage/lmgr.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "build/build.h"

/* A card whose marker is off while a statement runs */
typedef struct Lifted
{
	AlterTableStmt *statement;
	Marker		marker;
	char	   *source;
	List	   *footing;
	bool		was_tracking;
	bool		kept;
} Lifted;

static List *lifted;			/* in TopTransactionContext */

static void
forget_lifted(void *arg)
{
	lifted = NIL;
}

/* What must stay as it is for the card's texts to stay */
static List *
describe_footing(const Marker *marker)
{
	Relation	table = table_open(marker->relid, NoLock);
	List	   *footing = list_make2_oid(table->rd_rel->relfilenode, exprCollation(marker->expression));
	List	   *columns = logged_columns(marker->expression);
	ListCell   *lc;

	foreach(lc, columns)
		footing = lappend_oid(footing, logged_type(table, lfirst_int(lc)));
	table_close(table, NoLock);
	return footing;
}

static void
lift_marker(AlterTableStmt *statement, const Marker *marker)
{
	Relation	table = table_open(marker->relid, NoLock);
	MemoryContext outer = MemoryContextSwitchTo(TopTransactionContext);
	Lifted	   *card = palloc(sizeof(Lifted));
	MemoryContextCallback *callback = palloc0(sizeof(MemoryContextCallback));

	*card = (Lifted) {statement, *marker, print_expression(marker->relid, marker->expression), describe_footing(marker), is_tracking(table, marker->card)};
	card->marker.options = pstrdup(marker->options);
	lifted = lappend(lifted, card);
	callback->func = forget_lifted;
	MemoryContextRegisterResetCallback(TopTransactionContext, callback);
	MemoryContextSwitchTo(outer);

	table_close(table, NoLock);
	flush_changes();
	delete_marker(marker);
}

static void
lift_markers(AlterTableStmt *statement, Oid relid, const char *column)
{
	List	   *markers;
	ListCell   *lc;

	/* The statement is about to take this lock */
	LockRelationOid(relid, AccessExclusiveLock);
	markers = read_markers(relid);
	foreach(lc, markers)
		if (list_member_int(logged_columns(((Marker *) lfirst(lc))->expression), get_attnum(relid, column)))
			lift_marker(statement, lfirst(lc));
}

static List *
list_typed_tables(Oid type)
{
	Relation	catalog = table_open(RelationRelationId, AccessShareLock);
	List	   *tables = NIL;
	ScanKeyData key;
	TableScanDesc scan;
	HeapTuple	tuple;

	ScanKeyInit(&key, Anum_pg_class_reloftype, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(type));
	scan = table_beginscan_catalog(catalog, 1, &key);
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
		tables = lappend_oid(tables, ((Form_pg_class) GETSTRUCT(tuple))->oid);
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	return tables;
}

static List *
list_altered_tables(AlterTableStmt *statement, const AlterTableCmd *command)
{
	/* The lock and the permission check that the statement itself is about to use */
	Oid			relid = AlterTableLookupRelation(statement, AlterTableGetLockLevel(statement->cmds));
	List	   *named = OidIsValid(relid) ? list_make1_oid(relid) : NIL;
	List	   *tables = NIL;
	ListCell   *lc;

	if (get_rel_relkind(relid) == RELKIND_COMPOSITE_TYPE)
		named = command->behavior == DROP_CASCADE ? list_typed_tables(get_rel_type_id(relid)) : NIL;
	foreach(lc, named)
		tables = list_concat(tables, statement->relation->inh ? find_all_inheritors(lfirst_oid(lc), AccessExclusiveLock, NULL) : list_make1_oid(lfirst_oid(lc)));
	return tables;
}

void
before_retype(AlterTableStmt *statement)
{
	ListCell   *lc;
	ListCell   *table;

	/* A statement that failed has left these, at what may be the same address */
	foreach(lc, lifted)
		if (((Lifted *) lfirst(lc))->statement == statement)
			lifted = foreach_delete_current(lifted, lc);

	foreach(lc, statement->cmds)
	{
		AlterTableCmd *command = lfirst(lc);
		List	   *tables = command->subtype == AT_AlterColumnType || sets_generation_expression(command) ? list_altered_tables(statement, command) : NIL;

		foreach(table, tables)
			lift_markers(statement, lfirst_oid(table), command->name);
	}
}

static void
put_back(void *arg)
{
	Lifted	   *card = arg;
	const Marker *old = &card->marker;
	Marker	   *marker = create_marker(old->relid, old->card, parse_normalized(old->relid, card->source), old->options);

	card->kept = equal(describe_footing(marker), card->footing);
	if (card->kept && card->was_tracking)
		settle_triggers(marker, true);
}

static void
finish_card(Lifted *card)
{
	const char *table = get_rel_name(card->marker.relid);
	ErrorData  *error = card->marker.dropped ? NULL : try_step(put_back, card);

	if (error == NULL && card->kept)
		return;
	forget_card(card->marker.card);

	if (error != NULL)
		ereport(NOTICE, (errmsg("dropping the card on %s (%s): %s", table, card->source, error->message)));
	else if (!card->marker.dropped && get_rel_relkind(card->marker.relid) != RELKIND_PARTITIONED_TABLE)
		ereport(NOTICE,
				(errmsg("the card on %s (%s) needs a rebuild, as its values may have changed", table, card->source),
				 errhint("The background worker builds it again, and so does sscard.refresh.")));
}

void
after_retype(AlterTableStmt *statement)
{
	List	   *cards = list_copy(lifted);
	ListCell   *lc;

	foreach(lc, cards)
	{
		Lifted	   *card = lfirst(lc);

		if (card->statement != statement)
			continue;
		lifted = list_delete_ptr(lifted, card);
		finish_card(card);
	}
}
