/*
 * Lets go of cards that have been replaced or dropped. Python writes and maps
 * the cache files; they are deleted here, so that DDL needs no Python.
 */
#include "postgres.h"

#include <unistd.h>

#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/syscache.h"

#include "sscard.h"

static const Signature unusedCacheFiles = {"_unused_cache_files", 0};

static void
DeleteUnusedFiles(void *arg)
{
	bool		isnull;
	Datum		paths = CallOwnFunction(&unusedCacheFiles, NULL, &isnull);
	ArrayIterator iterator = array_create_iterator(DatumGetArrayTypeP(paths), 0, NULL);
	Datum		path;

	/* Another backend may be first, and a restart deletes whatever is left */
	while (array_iterate(iterator, &path, &isnull))
		(void) unlink(TextDatumGetCString(path));
}

static void
UnmapUnusedFiles(void *arg)
{
	AskToReleaseCards();
}

/* A failure here costs only space, and the next change tries again */
static void
TryToRelease(void (*step) (void *))
{
	ErrorData  *error = TryStep(step, NULL);

	if (error != NULL)
		elog(DEBUG1, "sscard could not release unused cards: %s", error->message);
}

void
ReleaseUnusedCards(void)
{
	sscard_cards_changed = false;
	TryToRelease(DeleteUnusedFiles);
	TryToRelease(UnmapUnusedFiles);
}

PG_FUNCTION_INFO_V1(sscard_invalidate);
Datum
sscard_invalidate(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);

	/* The table may just have been dropped */
	if (SearchSysCacheExists1(RELOID, ObjectIdGetDatum(relid)))
		CacheInvalidateRelcacheByRelid(relid);
	if (CanTrySteps())
		ReleaseUnusedCards();
	PG_RETURN_VOID();
}
