/*
 * Waiting for a moment at a time, and noticing who waits for us.
 */
#include "postgres.h"

#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/timestamp.h"

#include "upkeep/locks.h"
#include "upkeep/upkeep.h"

#define MS_BETWEEN_LOOKS 50

bool		is_refresh_worker;

/* Advisory, but of kinds that no SQL function takes */
LOCKTAG
own_lock(OwnLock kind, const char *card)
{
	uint32		key[2] = {0};
	LOCKTAG		tag;

	if (card != NULL)
		hex_decode(card, 2 * sizeof(key), (char *) key);
	SET_LOCKTAG_ADVISORY(tag, card == NULL ? InvalidOid : MyDatabaseId, key[0], key[1], kind);
	return tag;
}

static void
set_for_now(const char *name, const char *value)
{
	set_config_option(name, value, PGC_SUSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
}

/*
 * Whoever waits makes others queue behind them, so this soon raises
 * lock_not_available, and the caller lets go of everything before it tries
 * again. Looking for a deadlock at once makes us its victim, and makes
 * autovacuum give way, as it does to ANALYZE. The worker has no such claim.
 */
void
lock_briefly(const LOCKTAG *tag, LOCKMODE mode)
{
	int			level;

	if (LockAcquire(tag, mode, false, true) != LOCKACQUIRE_NOT_AVAIL)
		return;
	if (is_refresh_worker && mode != ExclusiveLock && mode != ShareRowExclusiveLock)
		give_way();

	level = NewGUCNestLevel();
	set_for_now("lock_timeout", "50");
	set_for_now("deadlock_timeout", is_refresh_worker ? "1000" : "25");
	LockAcquire(tag, mode, false, false);
	AtEOXact_GUC(true, level);

	/* The timeout may have struck just as the lock came, and must not hit a later step */
	CHECK_FOR_INTERRUPTS();
}

void
lock_table_briefly(Oid relid, LOCKMODE mode)
{
	LOCKTAG		tag;

	SET_LOCKTAG_RELATION(tag, MyDatabaseId, relid);
	lock_briefly(&tag, mode);
	AcceptInvalidationMessages();
}

/* Read without a lock: a wrong answer is put right at the next look */
static bool
is_anyone_waiting(void)
{
	for (uint32 i = 0; i < ProcGlobal->allProcCount; i++)
		if (ProcGlobal->allProcs[i].waitLock != NULL)
			return true;
	return false;
}

static bool
holds_up(const LockInstanceData *ours, const LockInstanceData *theirs)
{
	return theirs->waitLockMode != NoLock && memcmp(&ours->locktag, &theirs->locktag, sizeof(LOCKTAG)) == 0 &&
		(GetLockTagsMethodTable(&ours->locktag)->conflictTab[theirs->waitLockMode] & ours->holdMask) != 0;
}

/* Whether anyone waits for a lock of ours, or for our snapshot, as CREATE INDEX CONCURRENTLY does */
bool
is_in_the_way(void)
{
	LockData   *data;
	bool		found = false;

	if (!is_anyone_waiting())
		return false;

	data = GetLockStatusData();
	for (int ours = 0; ours < data->nelements; ours++)
		for (int theirs = 0; data->locks[ours].pid == MyProcPid && theirs < data->nelements; theirs++)
			found |= holds_up(&data->locks[ours], &data->locks[theirs]);
	pfree(data->locks);
	pfree(data);
	return found;
}

void
give_way(void)
{
	ereport(ERROR,
			(errcode(ERRCODE_LOCK_NOT_AVAILABLE),
			 errmsg("gave way to another session's lock"),
			 errhint("Try again, outside a transaction block.")));
}

/* DROP DATABASE and CREATE DATABASE ... TEMPLATE lock it, and then wait five seconds for sessions to end */
static bool
is_database_wanted(void)
{
	LOCKTAG		tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, MyDatabaseId, 0);
	return LockAcquire(&tag, RowExclusiveLock, false, true) == LOCKACQUIRE_NOT_AVAIL || !LockRelease(&tag, RowExclusiveLock, false);
}

/* Cheap enough to call for every row */
void
give_way_if_worker(void)
{
	static TimestampTz next_look;

	if (!is_refresh_worker || GetCurrentTimestamp() < next_look)
		return;

	if (ConfigReloadPending)
	{
		ConfigReloadPending = false;
		ProcessConfigFile(PGC_SIGHUP);
	}
	if (!sscard_auto_refresh || is_database_wanted() || is_in_the_way())
		give_way();
	next_look = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), MS_BETWEEN_LOOKS);
}
