/*
 * Where a card begins and ends.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_statistic_ext.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "replication/walsender.h"
#include "replication/walsender_private.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "storage/procarray.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "build/build.h"
#include "upkeep/locks.h"

#define DROPPED "dropped=true"

/* Deletes what is stored of it. The caller has locked its marker, or that is gone. */
void
forget_card(const char *card)
{
	flush_changes();
	delete_records(card, RECORD_HEAD, RECORD_CHANGES, ANY_RECORD);
	CommandCounterIncrement();
	delete_cache_files(card, NULL);
}

/* From names alone, so that the same migrations give the same dump */
static char *
choose_id(Oid relid, const char *source)
{
	char	   *card = palloc0(CARD_ID_LENGTH + 1);
	int			attempt = 0;

	do
	{
		char	   *name = psprintf("%s %s %d", quote_qualified_identifier(get_namespace_name(get_rel_namespace(relid)), get_rel_name(relid)),
									source, attempt++);
		uint8		hash[PG_SHA256_DIGEST_LENGTH];

		hash_image(name, strlen(name), hash);
		hex_encode((char *) hash, CARD_ID_LENGTH / 2, card);
	} while (SearchSysCacheExists2(STATEXTNAMENSP, CStringGetDatum(psprintf("card_%s", card)), ObjectIdGetDatum(own_schema())));
	return card;
}

/* Even one that has been dropped */
static Marker *
find_marker_on(Oid relid, const char *source)
{
	List	   *markers = read_markers(relid);
	ListCell   *lc;

	foreach(lc, markers)
		if (strcmp(print_expression(relid, ((Marker *) lfirst(lc))->expression), source) == 0)
			return lfirst(lc);
	return NULL;
}

static void
claim_briefly(const char *card)
{
	LOCKTAG		tag = own_lock(LOCK_CARD, card);

	lock_briefly(&tag, ExclusiveLock);
}

/* Against DROP STATISTICS. Returns the marker as it is now, or NULL. */
Marker *
hold_marker(const Marker *marker)
{
	LOCKTAG		tag;
	Marker	   *now;

	SET_LOCKTAG_OBJECT(tag, MyDatabaseId, StatisticExtRelationId, marker->statistics, 0);
	lock_briefly(&tag, AccessShareLock);
	AcceptInvalidationMessages();
	now = find_marker(marker->card);
	return now != NULL && now->statistics == marker->statistics ? now : NULL;
}

/* A card that exists keeps its options until its next build is stored. A partitioned table has no build. */
Marker *
define_card(Oid relid, const char *source, const char *options, bool *changed)
{
	Marker	   *marker = find_marker_on(relid, source);

	if (marker == NULL)
	{
		lock_table_briefly(relid, ShareUpdateExclusiveLock);
		marker = find_marker_on(relid, source);
	}

	if (marker == NULL)
	{
		Node	   *expression = parse_normalized(relid, source);

		marker = create_marker(relid, choose_id(relid, source), expression, options);

		/* A card that was dropped while the library was missing has left its records */
		forget_card(marker->card);
		*changed = true;
	}
	else if (marker->dropped || (get_rel_relkind(relid) == RELKIND_PARTITIONED_TABLE && strcmp(marker->options, options) != 0))
	{
		claim_briefly(marker->card);

		/* Its triggers log nothing while it is dropped, so wait for those who have written since */
		if (has_any_trigger(marker))
			lock_table_briefly(relid, ShareRowExclusiveLock);
		if ((marker = hold_marker(marker)) == NULL)
			give_way();
		settle_marker(marker, options);
		*changed = true;
	}
	return marker;
}

static void
start_tracking(const Marker *marker, bool *changed)
{
	Relation	table = table_open(marker->relid, NoLock);
	bool		is_table = table->rd_rel->relkind == RELKIND_RELATION;
	bool		tracking = is_tracking(table, marker->card);

	table_close(table, NoLock);
	if (tracking)
		return;
	if (!is_table)
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE),
				 errmsg("%s cannot be tracked, as it is not a table", get_rel_name(marker->relid)),
				 errhint("Leave out track: the card is rebuilt when the rows have changed.")));

	claim_briefly(marker->card);
	lock_table_briefly(marker->relid, ShareRowExclusiveLock);
	if (hold_marker(marker) == NULL)
		give_way();
	settle_triggers(marker, true);
	note_gap(marker->card, "tracking began after the last build");
	CommandCounterIncrement();
	*changed = true;
}

/* The lock on the table is the caller's to release */
static void
enter_table(Oid relid)
{
	require_owner(relid);
	require_writable();
	give_way_if_worker();
	lock_table_briefly(relid, AccessShareLock);
	require_owner(relid);
}

/* _define(table, normalized expression, options): the card's id, and whether there is anything to commit */
PG_FUNCTION_INFO_V1(sscard_define);
Datum
sscard_define(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);
	Marker		wanted = {.options = text_to_cstring(PG_GETARG_TEXT_PP(2))};
	bool		changed = false;
	Marker	   *marker;
	TupleDesc	descriptor;

	enter_table(relid);
	if (get_rel_persistence(relid) == RELPERSISTENCE_TEMP || get_rel_relkind(relid) == RELKIND_FOREIGN_TABLE)
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE), errmsg("%s cannot have a card", get_rel_name(relid))));

	close_store_to_queries();
	marker = define_card(relid, text_to_cstring(PG_GETARG_TEXT_PP(1)), wanted.options, &changed);
	if (marker_flag(&wanted, "track", false) && get_rel_relkind(relid) != RELKIND_PARTITIONED_TABLE)
		start_tracking(marker, &changed);
	UnlockRelationOid(relid, AccessShareLock);

	get_call_result_type(fcinfo, NULL, &descriptor);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(descriptor),
											 (Datum[]) {CStringGetTextDatum(marker->card), BoolGetDatum(changed)}, (bool[]) {false, false}));
}

/* _claim(table, card): waits for the card's turn, and keeps it until commit. Its holder waits for nobody. */
PG_FUNCTION_INFO_V1(sscard_claim);
Datum
sscard_claim(PG_FUNCTION_ARGS)
{
	LOCKTAG		tag = own_lock(LOCK_CARD, require_marker(PG_GETARG_OID(0), text_to_cstring(PG_GETARG_TEXT_PP(1)))->card);

	require_writable();
	give_way_if_worker();
	LockAcquire(&tag, ExclusiveLock, false, false);
	AcceptInvalidationMessages();
	PG_RETURN_VOID();
}

/* _drop(table, card): empties the card, and leaves its marker to _tidy */
PG_FUNCTION_INFO_V1(sscard_drop);
Datum
sscard_drop(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);
	Marker	   *marker;

	enter_table(relid);
	marker = require_marker(relid, text_to_cstring(PG_GETARG_TEXT_PP(1)));
	claim_briefly(marker->card);
	if ((marker = hold_marker(marker)) != NULL)
	{
		settle_marker(marker, DROPPED);
		forget_card(marker->card);
	}
	PG_RETURN_VOID();
}

bool
is_untidy(const Marker *marker)
{
	return marker->dropped || (!is_old_marker(marker) && !marker_flag(marker, "track", false) && has_any_trigger(marker));
}

static bool
feeds_a_standby(void)
{
	for (int i = 0; i < max_wal_senders; i++)
	{
		PGPROC	   *sender = BackendPidGetProc(WalSndCtl->walsnds[i].pid);

		/* a logical sender is connected to a database */
		if (sender != NULL && !OidIsValid(sender->databaseId))
			return true;
	}
	return false;
}

/*
 * _tidy(table): deletes the markers of dropped cards, and the triggers of
 * untracked ones. That needs the table to itself, and can wait for another day.
 * A standby would cancel its queries to grant that lock.
 */
PG_FUNCTION_INFO_V1(sscard_tidy);
Datum
sscard_tidy(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);
	List	   *markers;
	ListCell   *lc;

	enter_table(relid);
	markers = feeds_a_standby() ? NIL : read_markers(relid);
	foreach(lc, markers)
	{
		Marker	   *marker = lfirst(lc);

		if (!is_untidy(marker))
			continue;
		claim_briefly(marker->card);
		lock_table_briefly(relid, AccessExclusiveLock);
		if ((marker = hold_marker(marker)) == NULL || !is_untidy(marker))
			continue;

		flush_changes();
		if (marker->dropped)
		{
			delete_marker(marker);
			forget_card(marker->card);
		}
		else
		{
			delete_triggers(marker);
			delete_records(marker->card, RECORD_GAP, RECORD_CHANGES, ANY_RECORD);
		}
	}
	UnlockRelationOid(relid, AccessShareLock);
	PG_RETURN_VOID();
}

/* A restore of a dump of version 0.1.0 brings a card's records before its marker */
static bool
awaits_marker(const char *card)
{
	RecordScan *scan = begin_records(card, RECORD_OLD_OPTIONS, RECORD_OLD_OPTIONS, ANY_RECORD, NULL);
	bool		is_old = next_row(scan) != NULL;
	Stored		stored;

	end_scan(scan);
	read_stored(card, &stored);
	return is_old && SearchSysCacheExists1(RELOID, ObjectIdGetDatum(stored.head.relid));
}

/* _forget(card): deletes the records of a card whose marker has gone; with NULL, of all such cards */
PG_FUNCTION_INFO_V1(sscard_forget);
Datum
sscard_forget(PG_FUNCTION_ARGS)
{
	List	   *cards;
	ListCell   *lc;

	require_superuser();
	require_writable();
	cards = PG_ARGISNULL(0) ? list_stored_cards() : list_make1(text_to_cstring(PG_GETARG_TEXT_PP(0)));
	AcceptInvalidationMessages();
	foreach(lc, cards)
		if (is_card_id(lfirst(lc)) && find_marker(lfirst(lc)) == NULL && !(PG_ARGISNULL(0) && awaits_marker(lfirst(lc))))
			forget_card(lfirst(lc));
	PG_RETURN_VOID();
}
