/*
 * sscard.injected: row counts from outside that take the place of cards', as
 * {"<relation's oid>": {"<predicate as sscard.explain prints it>": rows}}.
 */
#include "postgres.h"

#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/jsonb.h"
#include "utils/memutils.h"

#include "estimate/estimate.h"

static char *setting;
static Jsonb *parsed;			/* NULL until the setting is first used */

static void
forget_parsed(const char *value, void *extra)
{
	if (parsed != NULL)
		pfree(parsed);
	parsed = NULL;
}

void
init_injected(void)
{
	DefineCustomStringVariable("sscard.injected", "Row counts, as JSON, that replace the estimates of text searches.",
							   NULL, &setting, "",
							   PGC_SUSET, SETTING_FLAGS(GUC_SUPERUSER_ONLY | GUC_NOT_IN_SAMPLE), NULL, forget_parsed, NULL);
}

bool
has_injected_rows(void)
{
	return setting[0] != '\0';
}

static void
parse_setting(void)
{
	Datum		json = DirectFunctionCall1(jsonb_in, CStringGetDatum(setting));
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);

	parsed = DatumGetJsonbPCopy(json);
	MemoryContextSwitchTo(caller);
}

static JsonbValue *
member_of(JsonbContainer *object, const char *key, enum jbvType type)
{
	JsonbValue *value = JsonContainerIsObject(object) ? getKeyJsonValueFromContainer(object, key, strlen(key), NULL) : NULL;

	if (!JsonContainerIsObject(object) || (value != NULL && value->type != type))
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("sscard.injected must look like {\"<table oid>\": {\"<predicate>\": <rows>}}")));
	return value;
}

/* Raises an error for a malformed setting, so belongs within try_step */
bool
find_injected_rows(Oid relid, const char *predicate, double *rows)
{
	JsonbValue *value;

	if (parsed == NULL)
		parse_setting();

	value = member_of(&parsed->root, psprintf("%u", relid), jbvBinary);
	if (value != NULL)
		value = member_of(value->val.binary.data, predicate, jbvNumeric);
	if (value != NULL)
		*rows = DatumGetFloat8(DirectFunctionCall1(numeric_float8, NumericGetDatum(value->val.numeric)));
	return value != NULL;
}
