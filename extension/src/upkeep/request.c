/*
 * Starts the background worker when a search meets a card that needs it. That
 * takes no preloading. Where no worker can start, the next search tries again.
 */
#include "postgres.h"

#include <sys/stat.h>
#include <time.h>

#include "access/xlog.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "utils/guc.h"
#include "utils/timestamp.h"

#include "upkeep/locks.h"
#include "upkeep/upkeep.h"
#include "upkeep/worker.h"

#define MS_BETWEEN_REQUESTS 1000

bool		sscard_auto_refresh = true;
static int	delay_ms = 10000;

void
init_upkeep(void)
{
	DefineCustomBoolVariable("sscard.auto_refresh", "Refreshes cards in the background.",
							 NULL, &sscard_auto_refresh, true,
							 PGC_SUSET, SETTING_FLAGS(0), NULL, NULL, NULL);
	DefineCustomIntVariable("sscard.auto_refresh_delay", "How long a background refresh waits before it starts, and at least rests afterwards.",
							NULL, &delay_ms, 10000, 0, INT_MAX,
							PGC_SUSET, SETTING_FLAGS(GUC_UNIT_MS), NULL, NULL, NULL);
	untended_table_hook = request_refresh;
}

bool
is_worker_resting(void)
{
	struct stat status;

	return stat(REST_FILE, &status) == 0 && status.st_mtime > time(NULL);
}

static bool
is_worker_running(void)
{
	LOCKTAG		tag = own_lock(LOCK_WORKER, NULL);

	return LockAcquire(&tag, ShareLock, false, true) == LOCKACQUIRE_NOT_AVAIL || !LockRelease(&tag, ShareLock, false);
}

void
request_refresh(Oid relid)
{
	static TimestampTz next_request;
	BackgroundWorker worker = {
		.bgw_name = "sscard refresh",
		.bgw_type = "sscard refresh",
		.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_RecoveryFinished,
		.bgw_restart_time = BGW_NEVER_RESTART,
		.bgw_library_name = "sscard",
		.bgw_function_name = "sscard_refresh_worker"
	};

	if (!sscard_auto_refresh || is_refresh_worker || GetCurrentTimestamp() < next_request)
		return;
	next_request = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), Min(MS_BETWEEN_REQUESTS, delay_ms));
	if (RecoveryInProgress() || IsBinaryUpgrade || is_worker_resting() || is_worker_running())
		return;

	memcpy(worker.bgw_extra, &(Errand) {MyDatabaseId, relid, delay_ms}, sizeof(Errand));
	RegisterDynamicBackgroundWorker(&worker, NULL);
}
