/*
 * The background worker. It waits a while, so that a load can end and its
 * counters arrive, refreshes one database's cards in Python, and exits.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "access/xact.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/fd.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "tcop/pquery.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "store/records.h"
#include "upkeep/locks.h"
#include "upkeep/upkeep.h"
#include "upkeep/worker.h"

/* So it is busy for a quarter of the time at most */
#define REST_PER_WORK 3

PGDLLEXPORT void sscard_refresh_worker(Datum arg);

static Errand errand;
static TimestampTz started_at;

/* Whatever the database's owner has set. The worker waits for no lock. */
static const char *const settings[][2] = {
	{"search_path", "pg_catalog, pg_temp"}, {"role", "none"}, {"lock_timeout", "50"}, {"transaction_timeout", "0"},
	{"default_transaction_isolation", "read committed"}, {"default_transaction_read_only", "off"},
	{"synchronous_commit", "local"}, {"jit", "off"}
};

static void
rest_until(time_t end)
{
	const struct timespec times[2] = {{end, 0}, {end, 0}};
	int			file;

	(void) MakePGDirectory("base/pgsql_tmp");
	if ((file = open(REST_FILE, O_WRONLY | O_CREAT, S_IRUSR | S_IWUSR)) < 0)
		return;
	(void) futimens(file, times);
	close(file);
}

/* After an error too */
static void
finish(int code, Datum arg)
{
	LOCKTAG		tag = own_lock(LOCK_WORKER, NULL);

	if (started_at != 0)
		rest_until(time(NULL) + Max(REST_PER_WORK * TimestampDifferenceMilliseconds(started_at, GetCurrentTimestamp()), errand.delay_ms) / 1000);
	if (holds_lock(&tag, ExclusiveLock))
		LockRelease(&tag, ExclusiveLock, true);
}

/* Not yet connected, so it is in no database's way */
static void
wait_for_delay(void)
{
	TimestampTz end = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), errand.delay_ms);
	long		left;

	while ((left = TimestampDifferenceMilliseconds(GetCurrentTimestamp(), end)) > 0)
	{
		(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, left, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
	ProcessConfigFile(PGC_SIGHUP);
}

static bool
prepare_session(void)
{
	bool		ready;

	StartTransactionCommand();
	for (size_t i = 0; i < lengthof(settings); i++)
		if (GetConfigOption(settings[i][0], true, false) != NULL)
			SetConfigOption(settings[i][0], settings[i][1], PGC_SUSET, PGC_S_OVERRIDE);
	ready = sscard_auto_refresh && has_store();
	CommitTransactionCommand();
	return ready;
}

/* In a portal, as a client's statement is, so that the procedure can commit */
static void
run_call(const char *source)
{
	MemoryContext context = AllocSetContextCreate(TopMemoryContext, "sscard refresh", ALLOCSET_DEFAULT_SIZES);
	List	   *plans;
	Portal		portal;

	SetCurrentStatementStartTimestamp();
	StartTransactionCommand();
	pgstat_report_activity(STATE_RUNNING, source);
	MemoryContextSwitchTo(context);
	PushActiveSnapshot(GetTransactionSnapshot());
	plans = pg_plan_queries(pg_analyze_and_rewrite_fixedparams(linitial(pg_parse_query(source)), source, NULL, 0, NULL), source, 0, NULL);
	PopActiveSnapshot();

	portal = CreateNewPortal();
	PortalDefineQuery(portal, NULL, source, CMDTAG_CALL, plans, NULL);
	PortalStart(portal, NULL, 0, InvalidSnapshot);
	run_portal(portal);
	PortalDrop(portal, false);
	CommitTransactionCommand();
}

void
sscard_refresh_worker(Datum arg)
{
	LOCKTAG		tag = own_lock(LOCK_WORKER, NULL);

	memcpy(&errand, MyBgworkerEntry->bgw_extra, sizeof(Errand));
	is_refresh_worker = true;
	pqsignal(SIGTERM, die);
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	BackgroundWorkerUnblockSignals();

	/* Several backends may have asked at once */
	if (is_worker_resting() || LockAcquire(&tag, ExclusiveLock, true, true) == LOCKACQUIRE_NOT_AVAIL)
		return;
	before_shmem_exit(finish, 0);
	wait_for_delay();

	/* The last worker gives up its lock just before it starts its rest */
	if (is_worker_resting())
		return;

	started_at = GetCurrentTimestamp();
	BackgroundWorkerInitializeConnectionByOid(errand.database, InvalidOid, 0);
	if (prepare_session())
		run_call(psprintf("CALL sscard._perform('tend', '{\"relation\": %u}')", errand.relid));
}
