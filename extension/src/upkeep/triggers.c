/*
 * Finds a tracked card's three triggers.
 */
#include "postgres.h"

#include "commands/trigger.h"
#include "utils/builtins.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "upkeep/log.h"

const char *const trigger_suffixes[TRIGGER_KINDS] = {"rows", "truncate", "unloaded"};

Oid
trigger_function(TriggerKind kind)
{
	return GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(kind == TRIGGER_UNLOADED ? "_note_unlogged" : "_track"),
						   PointerGetDatum(buildoidvector(NULL, 0)), ObjectIdGetDatum(own_schema()));
}

const Trigger *
find_trigger(Relation table, const char *card, TriggerKind kind)
{
	Oid			function = trigger_function(kind);
	char		name[NAMEDATALEN];

	snprintf(name, sizeof(name), "sscard_%s_%s", card, trigger_suffixes[kind]);
	for (int i = 0; table->trigdesc != NULL && i < table->trigdesc->numtriggers; i++)
	{
		const Trigger *trigger = &table->trigdesc->triggers[i];

		if (trigger->tgfoid == function && strcmp(trigger->tgname, name) == 0)
			return trigger;
	}
	return NULL;
}

bool
is_tracking(Relation table, const char *card)
{
	for (TriggerKind kind = 0; kind < TRIGGER_KINDS; kind++)
	{
		const Trigger *trigger = find_trigger(table, card, kind);

		if (trigger == NULL || !trigger->tgisinternal || trigger->tgenabled != TRIGGER_FIRES_ALWAYS)
			return false;
	}
	return true;
}
