/*
 * A table's activity counters, with what this session has yet to report.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/fmgrprotos.h"
#include "utils/pgstat_internal.h"

#include "upkeep/upkeep.h"

static int64
pending_count(PGFunction counter, Oid relid)
{
	return DatumGetInt64(DirectFunctionCall1(counter, ObjectIdGetDatum(relid)));
}

/* Reads the shared counters in place: fetching would freeze the transaction's view of them */
TableState
read_counters(Oid relid)
{
	PgStat_EntryRef *entry = pgstat_get_entry_ref(PGSTAT_KIND_RELATION, MyDatabaseId, relid, false, NULL);
	const PgStat_StatTabEntry *shared;
	TableState	state = {0};

	/* A crash resets all counters, and a standby has its own. Nobody has a reason to reset this one. */
	state.epoch = pgStatLocal.shmem->slru.stats[0].stat_reset_timestamp;
	if (entry == NULL)
		return state;

	shared = &((PgStatShared_Relation *) entry->shared_stats)->stats;
	state.writes = shared->tuples_inserted;
	state.updates = shared->tuples_updated;
	state.deletes = shared->tuples_deleted;
	if (entry->pending != NULL)
	{
		state.writes += pending_count(pg_stat_get_xact_tuples_inserted, relid);
		state.updates += pending_count(pg_stat_get_xact_tuples_updated, relid);
		state.deletes += pending_count(pg_stat_get_xact_tuples_deleted, relid);
	}
	state.writes += state.updates;
	return state;
}
