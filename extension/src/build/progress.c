/*
 * Shows running builds. PostgreSQL has no progress command for extensions, so
 * they use the parameters that every backend has for one, under a mark.
 */
#include "postgres.h"

#include "catalog/pg_authid.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/builtins.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"
#include "utils/tuplestore.h"

#include "build/build.h"
#include "compat.h"
#include "upkeep/locks.h"

#define MARK INT64CONST(0x5353434152440001)

/* A report lasts for the transaction that made it, however that ends */
enum
{
	AT_MARK, AT_TRANSACTION, AT_TABLE, AT_PHASE, AT_DONE, AT_TOTAL, AT_CARD, AT_CARD_END, PARAMETERS
};

static const char *const phase_names[] = {
	[PHASE_SCANNING] = "scanning the table",[PHASE_READING_LOG] = "reading the log",[PHASE_BUILDING] = "building",[PHASE_STORING] = "storing"
};

static bool
may_report(void)
{
	return MyBEEntry != NULL && MyBEEntry->st_progress_command == PROGRESS_COMMAND_INVALID;
}

/* A negative total is unknown */
void
report_phase(const Marker *marker, Phase phase, double total)
{
	int64		values[PARAMETERS] = {MARK, 0, marker->relid, phase, 0, total};

	if (!may_report())
		return;
	values[AT_TRANSACTION] = MyBEEntry->st_xact_start_timestamp;
	hex_decode(marker->card, CARD_ID_LENGTH, (char *) &values[AT_CARD]);
	pgstat_progress_update_multi_param(PARAMETERS, (int[]) {0, 1, 2, 3, 4, 5, 6, 7}, values);
}

void
report_rows(int64 done)
{
	if (may_report())
		pgstat_progress_update_param(AT_DONE, done);
}

static bool
is_building(const PgBackendStatus *backend)
{
	const int64 *values = backend->st_progress_param;

	return backend->st_databaseid == MyDatabaseId && values[AT_MARK] == MARK && values[AT_PHASE] != PHASE_NONE &&
		values[AT_TRANSACTION] == backend->st_xact_start_timestamp && SearchSysCacheExists1(RELOID, ObjectIdGetDatum(values[AT_TABLE]));
}

static void
add_build(ReturnSetInfo *result, const PgBackendStatus *backend)
{
	const int64 *values = backend->st_progress_param;
	char		card[CARD_ID_LENGTH + 1] = {0};

	hex_encode((const char *) &values[AT_CARD], CARD_ID_LENGTH / 2, card);
	tuplestore_putvalues(result->setResult, result->setDesc,
						 (Datum[]) {Int32GetDatum(backend->st_procpid), ObjectIdGetDatum(values[AT_TABLE]), CStringGetTextDatum(card),
						 CStringGetTextDatum(phase_names[values[AT_PHASE]]), Int64GetDatum(values[AT_DONE]), Int64GetDatum(values[AT_TOTAL]),
						 TimestampTzGetDatum(values[AT_TRANSACTION])},
						 (bool[]) {false, false, false, false, values[AT_PHASE] >= PHASE_BUILDING, values[AT_TOTAL] < 0, false});
}

/* _builds(): those on the caller's own tables, or all for who may read all statistics */
PG_FUNCTION_INFO_V1(sscard_builds);
Datum
sscard_builds(PG_FUNCTION_ARGS)
{
	int			backends = pgstat_fetch_stat_numbackends();

	InitMaterializedSRF(fcinfo, 0);
	for (int number = 1; number <= backends; number++)
	{
		const PgBackendStatus *backend = read_backend_status(number);

		if (is_building(backend) &&
			(has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS) || has_privs_of_role(GetUserId(), table_owner(backend->st_progress_param[AT_TABLE]))))
			add_build((ReturnSetInfo *) fcinfo->resultinfo, backend);
	}
	return (Datum) 0;
}

/* _poll(): whether anyone waits for this session. Python calls it whenever it waits. */
PG_FUNCTION_INFO_V1(sscard_poll);
Datum
sscard_poll(PG_FUNCTION_ARGS)
{
	CHECK_FOR_INTERRUPTS();
	give_way_if_worker();
	PG_RETURN_BOOL(is_in_the_way());
}
