/*
 * Adds and removes a tracked card's triggers. They are internal, so that no
 * dump has them, and depend on the marker, so that they go with it.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_statistic_ext.h"
#include "catalog/pg_trigger.h"
#include "commands/tablecmds.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "parser/parse_collate.h"
#include "parser/parse_expr.h"
#include "parser/parser.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/rel.h"

#include "build/build.h"

/* The server folds it to a constant once a statement, and looks for a trigger's function only if it fires */
#define LIBRARY_LOADS "pg_catalog._sscard_setting('sscard.version', true) IS NOT NULL OR pg_catalog._sscard_load(false)"

static Node *
make_condition(TriggerKind kind)
{
	const char *source = kind == TRIGGER_UNLOADED ? "NOT (" LIBRARY_LOADS ")" : LIBRARY_LOADS;
	SelectStmt *select = castNode(SelectStmt, linitial_node(RawStmt, raw_parser(source, RAW_PARSE_PLPGSQL_EXPR))->stmt);
	ParseState *state = make_parsestate(NULL);
	Node	   *condition = transformExpr(state, linitial_node(ResTarget, select->targetList)->val, EXPR_KIND_TRIGGER_WHEN);

	assign_expr_collations(state, condition);
	free_parsestate(state);
	return condition;
}

static Oid
add_trigger(const Marker *marker, TriggerKind kind)
{
	CreateTrigStmt *statement = makeNode(CreateTrigStmt);
	Oid			trigger;

	statement->trigname = "sscard";
	statement->funcname = list_make2(makeString("sscard"), makeString("_track"));
	statement->args = list_make1(makeString(pstrdup(marker->card)));
	statement->row = kind != TRIGGER_TRUNCATE;
	statement->timing = TRIGGER_TYPE_AFTER;
	statement->events = statement->row ? TRIGGER_TYPE_INSERT | TRIGGER_TYPE_UPDATE | TRIGGER_TYPE_DELETE : TRIGGER_TYPE_TRUNCATE;
	trigger = CreateTrigger(statement, NULL, marker->relid, InvalidOid, InvalidOid, InvalidOid, trigger_function(kind),
							InvalidOid, NULL, true, false).objectId;
	CommandCounterIncrement();
	return trigger;
}

/* This also turns a trigger of version 0.1.0 into one of ours, and keeps readers going meanwhile */
static void
settle_trigger(const Marker *marker, TriggerKind kind, Oid trigger)
{
	Relation	catalog = table_open(TriggerRelationId, RowExclusiveLock);
	HeapTuple	tuple = get_catalog_object_by_oid(catalog, Anum_pg_trigger_oid, trigger);
	int			columns[] = {Anum_pg_trigger_tgname, Anum_pg_trigger_tgisinternal, Anum_pg_trigger_tgenabled, Anum_pg_trigger_tgqual};
	bool		nulls[lengthof(columns)] = {false};
	NameData	name;

	/* ALWAYS takes in the changes that logical replication applies */
	Datum		values[] = {NameGetDatum(&name), BoolGetDatum(true), CharGetDatum(TRIGGER_FIRES_ALWAYS),
	CStringGetTextDatum(nodeToString(make_condition(kind)))};

	namestrcpy(&name, psprintf("sscard_%s_%s", marker->card, trigger_suffixes[kind]));
	CatalogTupleUpdate(catalog, &tuple->t_self, heap_modify_tuple_by_cols(tuple, RelationGetDescr(catalog), lengthof(columns), columns, values, nulls));
	table_close(catalog, RowExclusiveLock);

	deleteDependencyRecordsForClass(TriggerRelationId, trigger, StatisticExtRelationId, DEPENDENCY_AUTO);
	recordDependencyOn(&(ObjectAddress) {TriggerRelationId, trigger, 0}, &(ObjectAddress) {StatisticExtRelationId, marker->statistics, 0}, DEPENDENCY_AUTO);
	CacheInvalidateRelcacheByRelid(marker->relid);
	CommandCounterIncrement();
}

/* Returns whether there is any */
static bool
list_triggers(const Marker *marker, Trigger found[TRIGGER_KINDS])
{
	Relation	table = table_open(marker->relid, NoLock);
	bool		any = false;

	for (TriggerKind kind = 0; kind < TRIGGER_KINDS; kind++)
	{
		const Trigger *trigger = find_trigger(table, marker->card, kind);

		found[kind] = trigger != NULL ? *trigger : (Trigger) {InvalidOid};
		any |= trigger != NULL;
	}
	table_close(table, NoLock);
	return any;
}

bool
has_any_trigger(const Marker *marker)
{
	Trigger		triggers[TRIGGER_KINDS];

	return list_triggers(marker, triggers);
}

/* The caller has locked writers out. A dump of version 0.1.0 makes the first two triggers itself. */
void
settle_triggers(const Marker *marker, bool add_missing)
{
	SavedUser	saved = become_user(extension_owner());
	Trigger		triggers[TRIGGER_KINDS];

	list_triggers(marker, triggers);
	for (TriggerKind kind = 0; kind < TRIGGER_KINDS; kind++)
	{
		Oid			trigger = triggers[kind].tgoid;

		if (!OidIsValid(trigger) && (add_missing || (kind == TRIGGER_UNLOADED && OidIsValid(triggers[TRIGGER_ROWS].tgoid))))
			trigger = add_trigger(marker, kind);
		if (OidIsValid(trigger))
			settle_trigger(marker, kind, trigger);
	}
	restore_user(saved);
}

/* The caller has locked everyone out */
void
delete_triggers(const Marker *marker)
{
	Trigger		triggers[TRIGGER_KINDS];

	list_triggers(marker, triggers);
	for (TriggerKind kind = 0; kind < TRIGGER_KINDS; kind++)
		if (OidIsValid(triggers[kind].tgoid))
			performDeletion(&(ObjectAddress) {TriggerRelationId, triggers[kind].tgoid, 0}, DROP_RESTRICT, PERFORM_DELETION_INTERNAL);
	CommandCounterIncrement();
}

static bool
has_only_our_internal_triggers(Oid relid)
{
	/* first: a look-up in the catalog can free the table's list of triggers */
	Oid			rows = trigger_function(TRIGGER_ROWS);
	Oid			unloaded = trigger_function(TRIGGER_UNLOADED);
	Relation	table = relation_open(relid, NoLock);
	bool		ours = false;
	bool		others = false;

	for (int i = 0; table->trigdesc != NULL && i < table->trigdesc->numtriggers; i++)
	{
		const Trigger *trigger = &table->trigdesc->triggers[i];

		if (trigger->tgfoid == rows || trigger->tgfoid == unloaded)
			ours = true;
		else if (trigger->tgisinternal)
			others = true;
	}
	relation_close(table, NoLock);
	return ours && !others;
}

/* DISABLE TRIGGER ALL takes a superuser once a table has an internal trigger, so for others it leaves ours alone */
void
spare_triggers(AlterTableStmt *statement)
{
	ListCell   *lc;

	foreach(lc, statement->cmds)
	{
		AlterTableCmd *command = lfirst(lc);
		Oid			relid;

		if (superuser() || (command->subtype != AT_DisableTrigAll && command->subtype != AT_EnableTrigAll))
			continue;
		relid = AlterTableLookupRelation(statement, AlterTableGetLockLevel(statement->cmds));
		if (OidIsValid(relid) && has_only_our_internal_triggers(relid))
			command->subtype = command->subtype == AT_DisableTrigAll ? AT_DisableTrigUser : AT_EnableTrigUser;
	}
}

/* After a statement that enabled or disabled triggers */
void
review_triggers(const Marker *marker)
{
	Trigger		triggers[TRIGGER_KINDS];
	bool		silenced = false;
	bool		enabled = false;

	list_triggers(marker, triggers);
	for (TriggerKind kind = 0; kind < TRIGGER_KINDS; kind++)
	{
		silenced |= triggers[kind].tgenabled == TRIGGER_DISABLED || triggers[kind].tgenabled == TRIGGER_FIRES_ON_REPLICA;
		enabled |= triggers[kind].tgenabled == TRIGGER_FIRES_ON_ORIGIN;
	}

	if (silenced)
		note_gap(marker->card, "a tracking trigger was disabled");
	else if (enabled)
		settle_triggers(marker, false);
}
