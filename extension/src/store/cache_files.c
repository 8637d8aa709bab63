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

#include "store/store.h"

static const Signature unused_cache_files = {"_unused_cache_files", 0};
static const Signature release_cards = {"_release_cards", 0};

bool		python_may_have_mappings;

static void
delete_unused_files(void *arg)
{
	bool		isnull;
	Datum		paths = call_own_function(&unused_cache_files, NULL, &isnull);
	ArrayIterator iterator = array_create_iterator(DatumGetArrayTypeP(paths), 0, NULL);
	Datum		path;

	/* Another backend may be first, and a restart deletes whatever is left */
	while (array_iterate(iterator, &path, &isnull))
		(void) unlink(TextDatumGetCString(path));
}

static void
unmap_unused_files(void *arg)
{
	bool		isnull;

	if (python_may_have_mappings)
		call_own_function(&release_cards, NULL, &isnull);
}

/* A failure here costs only space, and the next change tries again */
static void
try_to_release(void (*step) (void *))
{
	ErrorData  *error = try_step(step, NULL);

	if (error != NULL)
		elog(DEBUG1, "sscard could not release unused cards: %s", error->message);
}

void
release_unused_cards(void)
{
	sscard_cards_changed = false;
	try_to_release(delete_unused_files);
	try_to_release(unmap_unused_files);
}

PG_FUNCTION_INFO_V1(sscard_invalidate);
Datum
sscard_invalidate(PG_FUNCTION_ARGS)
{
	Oid			relid = PG_GETARG_OID(0);

	/* The table may just have been dropped */
	if (SearchSysCacheExists1(RELOID, ObjectIdGetDatum(relid)))
		CacheInvalidateRelcacheByRelid(relid);
	if (can_try_steps())
		release_unused_cards();
	PG_RETURN_VOID();
}
