/*
 * Version 0.1.0 clears cards out of the way of DDL that their markers would make fail.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "commands/event_trigger.h"
#include "commands/tablecmds.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "parser/parse_type.h"
#include "utils/builtins.h"

#include "legacy/legacy.h"

static bool
retypes_column(AlterTableCmd *command)
{
	return command->subtype == AT_AlterColumnType || sets_generation_expression(command);
}

static void
drop_retyped_cards(AlterTableStmt *statement, AlterTableCmd *command)
{
	/* The lock and the permission check that the statement itself is about to use */
	Oid			relid = AlterTableLookupRelation(statement, AlterTableGetLockLevel(statement->cmds));
	Oid			types[] = {REGCLASSOID, TEXTOID, REGTYPEOID, OIDOID};
	Oid			type = InvalidOid;
	Oid			collation = InvalidOid;
	SavedUser	saved;

	if (!OidIsValid(relid))
		return;

	/* With USING or a new generation expression, any value may change */
	if (command->subtype == AT_AlterColumnType && castNode(ColumnDef, command->def)->raw_default == NULL)
	{
		type = typenameTypeId(NULL, castNode(ColumnDef, command->def)->typeName);
		collation = GetColumnDefCollation(NULL, castNode(ColumnDef, command->def), type);
	}

	/* The user may lack EXECUTE on our functions */
	saved = become_user(extension_owner());
	SPI_execute_with_args("SELECT sscard._before_retype($1, $2, $3, $4)", lengthof(types), types,
						  (Datum[]) {ObjectIdGetDatum(relid), CStringGetTextDatum(command->name),
						  ObjectIdGetDatum(type), ObjectIdGetDatum(collation)},
						  NULL, false, 0);
	restore_user(saved);
}

static void
before_alter(AlterTableStmt *statement)
{
	ListCell   *cell;

	foreach(cell, statement->cmds)
	{
		if (retypes_column(lfirst(cell)))
			drop_retyped_cards(statement, lfirst(cell));
	}
}

static void
before_drop(DropStmt *statement)
{
	if (statement->removeType == OBJECT_EXTENSION && superuser() &&
		list_member(statement->objects, makeString("sscard")))
		SPI_execute("SELECT sscard._forget(card_id, relid) FROM sscard._marker", false, 0);
}

PG_FUNCTION_INFO_V1(sscard_before_ddl);
Datum
sscard_before_ddl(PG_FUNCTION_ARGS)
{
	Node	   *statement;

	if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
		elog(ERROR, "sscard._before_ddl() is only for its event trigger");
	statement = ((EventTriggerData *) fcinfo->context)->parsetree;

	SPI_connect();
	if (IsA(statement, AlterTableStmt))
		before_alter((AlterTableStmt *) statement);
	else if (IsA(statement, DropStmt))
		before_drop((DropStmt *) statement);
	SPI_finish();
	PG_RETURN_VOID();
}
