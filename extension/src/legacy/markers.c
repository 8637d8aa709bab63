/*
 * The markers of version 0.1.0, whose function is in C.
 */
#include "postgres.h"

#include "access/relation.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/syscache.h"

#include "legacy/legacy.h"

PG_FUNCTION_INFO_V1(sscard_marker);
Datum
sscard_marker(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(true);
}

/* The planner calls it on meeting a marker, which loads the library */
PG_FUNCTION_INFO_V1(sscard_marker_support);
Datum
sscard_marker_support(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(NULL);
}

/* _expression(table, card): NULL if the table has no such marker */
PG_FUNCTION_INFO_V1(sscard_expression);
Datum
sscard_expression(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);
	Relation	table;
	Marker	   *marker;
	char	   *source;

	refuse_direct_twin(relid);
	if ((table = try_relation_open(relid, AccessShareLock)) == NULL)
		PG_RETURN_NULL();

	/* A lock that we held already brings no news of a marker made since */
	AcceptInvalidationMessages();
	marker = find_marker(TextDatumGetCString(PG_GETARG_DATUM(1)));
	source = marker != NULL && marker->relid == relid ? print_expression(relid, marker->expression) : NULL;
	relation_close(table, AccessShareLock);

	if (source == NULL)
		PG_RETURN_NULL();
	PG_RETURN_TEXT_P(cstring_to_text(source));
}

/* _create_marker(table, expression, card) */
PG_FUNCTION_INFO_V1(sscard_create_marker);
Datum
sscard_create_marker(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);
	char	   *card = TextDatumGetCString(PG_GETARG_DATUM(2));

	require_admission(relid);
	LockRelationOid(relid, ShareUpdateExclusiveLock);
	create_statistics(relid, card, parse_expression(relid, TextDatumGetCString(PG_GETARG_DATUM(1))), card);
	PG_RETURN_VOID();
}

/* _invalidate(table): tells every backend, at commit, that its cards have changed */
PG_FUNCTION_INFO_V1(sscard_invalidate);
Datum
sscard_invalidate(PG_FUNCTION_ARGS)
{
	require_superuser();

	/* The table may just have been dropped */
	if (SearchSysCacheExists1(RELOID, PG_GETARG_DATUM(0)))
		CacheInvalidateRelcacheByRelid(PG_GETARG_OID(0));
	delete_cache_files(NULL, NULL);
	PG_RETURN_VOID();
}
