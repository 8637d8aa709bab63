/*
 * Keeps cards right through DDL.
 *
 * Only C can see what a statement is about, but an event trigger in C would
 * fail all DDL where the library is missing. So sscard._on_ddl is an empty
 * PL/pgSQL function, and once we are loaded, on_ddl runs in its place.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "commands/event_trigger.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "build/build.h"
#include "upkeep/locks.h"

static fmgr_hook_type previous_hook;

static bool
is_marker_statement(CreateStatsStmt *statement)
{
	return list_length(statement->defnames) == 2 && list_length(statement->relations) == 1 && IsA(linitial(statement->relations), RangeVar) &&
		strncmp(strVal(lsecond(statement->defnames)), "card_", 5) == 0 && is_card_id(strVal(lsecond(statement->defnames)) + 5);
}

/* A table's owner who loads a dump cannot create in our schema. The marker is made beside its table, and then moved. */
static void
before_create_statistics(CreateStatsStmt *statement)
{
	Oid			relid;
	char	   *schema;

	if (!is_marker_statement(statement) || strcmp(strVal(linitial(statement->defnames)), "sscard") != 0 ||
		may_use_schema(own_schema(), GetUserId(), ACL_CREATE) || find_marker(strVal(lsecond(statement->defnames)) + 5) != NULL)
		return;

	relid = RangeVarGetRelid(linitial(statement->relations), NoLock, true);
	schema = get_namespace_name(get_rel_namespace(relid));

	/* An event trigger's memory is gone before the statement runs */
	if (schema != NULL)
		strVal(linitial(statement->defnames)) = MemoryContextStrdup(GetMemoryChunkContext(statement), schema);
}

static bool
has_unbuilt_card(Oid relid)
{
	List	   *markers = read_markers(relid);
	ListCell   *lc;

	foreach(lc, markers)
	{
		Marker	   *marker = lfirst(lc);
		Stored		stored;

		read_stored(marker->card, &stored);
		if (!marker->dropped && stored.images[FOLD_NONE].size == 0 && stored.failure.count == 0)
			return true;
	}
	return false;
}

static void
perform_restore(void *relid)
{
	if (!has_unbuilt_card(*(Oid *) relid))
		return;
	SPI_connect();
	SPI_execute(psprintf("CALL sscard._perform('restore', '{\"relation\": %u}')", *(Oid *) relid), false, 0);
	SPI_finish();
}

/* A restore builds a card as it does an index, but does not fail with it */
static void
build_missing_cards(Oid relid)
{
	ErrorData  *error = get_rel_relkind(relid) == RELKIND_PARTITIONED_TABLE ? NULL : try_step(perform_restore, &relid);

	if (error != NULL)
		ereport(WARNING,
				(errmsg("could not build a card on %s: %s", get_rel_name(relid), error->message),
				 errhint("The background worker tries again, and so does sscard.refresh.")));
}

static void
after_create_statistics(CreateStatsStmt *statement)
{
	HeapTuple	tuple;
	Marker	   *marker;

	if (!is_marker_statement(statement))
		return;
	tuple = SearchSysCacheCopy2(STATEXTNAMENSP, CStringGetDatum(strVal(lsecond(statement->defnames))),
								ObjectIdGetDatum(get_namespace_oid(strVal(linitial(statement->defnames)), true)));

	/* With IF NOT EXISTS, it may be someone else's */
	if (!HeapTupleIsValid(tuple) || !TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetXmin(tuple->t_data)) ||
		(marker = parse_marker(tuple)) == NULL || !has_privs_of_role(GetUserId(), table_owner(marker->relid)))
		return;

	settle_marker(marker, marker->options);
	if (is_old_marker(marker))
		adopt_old_card(marker->card);
	else if (!marker->dropped)
	{
		forget_card(marker->card);
		build_missing_cards(marker->relid);
	}
}

/* The statement has locked it */
static List *
markers_of(RangeVar *name)
{
	Oid			relid = RangeVarGetRelid(name, NoLock, true);

	return OidIsValid(relid) && has_privs_of_role(GetUserId(), table_owner(relid)) ? read_markers(relid) : NIL;
}

static bool
switches_triggers(AlterTableStmt *statement)
{
	ListCell   *lc;

	foreach(lc, statement->cmds)
		if (lfirst_node(AlterTableCmd, lc)->subtype >= AT_EnableTrig && lfirst_node(AlterTableCmd, lc)->subtype <= AT_DisableTrigAll)
			return true;
	return false;
}

static void
after_alter_table(AlterTableStmt *statement)
{
	List	   *markers;
	ListCell   *lc;

	after_retype(statement);
	markers = switches_triggers(statement) ? markers_of(statement->relation) : NIL;
	foreach(lc, markers)
		review_triggers(lfirst(lc));
}

/* As in a dump of version 0.1.0 */
static void
after_create_trigger(CreateTrigStmt *statement)
{
	List	   *markers = superuser() && strncmp(statement->trigname, "sscard_", 7) == 0 ? markers_of(statement->relation) : NIL;
	ListCell   *lc;

	foreach(lc, markers)
		if (strncmp(statement->trigname + 7, ((Marker *) lfirst(lc))->card, CARD_ID_LENGTH) == 0)
			settle_triggers(lfirst(lc), false);
}

/* A restore fills materialized views last */
static void
after_refresh(RefreshMatViewStmt *statement)
{
	List	   *markers = statement->skipData ? NIL : markers_of(statement->relation);

	if (markers != NIL)
		build_missing_cards(((Marker *) linitial(markers))->relid);
}

/* pg_upgrade brings markers along before the event triggers, and no internal trigger. The store's files come later. */
static void
finish_upgrade(void)
{
	List	   *markers = read_all_markers();
	ListCell   *lc;

	foreach(lc, markers)
	{
		Marker	   *marker = lfirst(lc);

		lock_table_briefly(marker->relid, ShareRowExclusiveLock);
		settle_marker(marker, marker->options);
		if (marker_flag(marker, "track", false) && get_rel_relkind(marker->relid) == RELKIND_RELATION)
			settle_triggers(marker, true);
	}
}

static void
lock_readers_out(void *relid)
{
	lock_table_briefly(*(Oid *) relid, AccessExclusiveLock);
}

/* A query that is being planned fails if a marker vanishes under it. That is worth a moment's wait, and no more. */
static void
before_drop(DropStmt *statement)
{
	List	   *markers;
	ListCell   *lc;

	if (statement->removeType != OBJECT_EXTENSION || !superuser() ||
		!(list_member(statement->objects, makeString("sscard")) || (statement->behavior == DROP_CASCADE && list_member(statement->objects, makeString("plpython3u")))))
		return;

	markers = read_all_markers();
	foreach(lc, markers)
		try_step(lock_readers_out, &((Marker *) lfirst(lc))->relid);
	delete_cache_files(NULL, NULL);
}

static void
before_statement(Node *statement)
{
	if (IsA(statement, AlterTableStmt))
	{
		spare_triggers((AlterTableStmt *) statement);
		before_retype((AlterTableStmt *) statement);
	}
	else if (IsA(statement, CreateStatsStmt))
		before_create_statistics((CreateStatsStmt *) statement);
	else if (IsA(statement, DropStmt))
		before_drop((DropStmt *) statement);
}

static void
after_statement(Node *statement)
{
	if (IsA(statement, AlterTableStmt))
		after_alter_table((AlterTableStmt *) statement);
	else if (IsA(statement, CreateStatsStmt))
		after_create_statistics((CreateStatsStmt *) statement);
	else if (IsA(statement, CreateTrigStmt))
		after_create_trigger((CreateTrigStmt *) statement);
	else if (IsA(statement, RefreshMatViewStmt))
		after_refresh((RefreshMatViewStmt *) statement);
}

static Datum
on_ddl(PG_FUNCTION_ARGS)
{
	EventTriggerData *event = (EventTriggerData *) fcinfo->context;

	if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
		elog(ERROR, "sscard._on_ddl() is only for its event triggers");

	if (IsBinaryUpgrade)
	{
		if (IsA(event->parsetree, AlterExtensionContentsStmt))
			finish_upgrade();
	}
	else if (has_store())
		(strcmp(event->event, "ddl_command_start") == 0 ? before_statement : after_statement) (event->parsetree);
	PG_RETURN_VOID();
}

/* The server calls this around every function that has a SET clause or is SECURITY DEFINER */
static void
on_function_call(FmgrHookEventType event, FmgrInfo *function, Datum *private)
{
	if (event == FHET_START && function->fn_nargs == 0 && function->fn_extra == NULL && function->fn_addr != on_ddl &&
		get_func_rettype(function->fn_oid) == EVENT_TRIGGEROID && get_func_namespace(function->fn_oid) == own_schema() &&
		strcmp(get_func_name(function->fn_oid), "_on_ddl") == 0)
		function->fn_addr = on_ddl;

	if (previous_hook)
		previous_hook(event, function, private);
}

void
init_ddl(void)
{
	previous_hook = fmgr_hook;
	fmgr_hook = on_function_call;
}

/* _sscard_library(): calling it loads the library */
PG_FUNCTION_INFO_V1(sscard_library);
Datum
sscard_library(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(true);
}
