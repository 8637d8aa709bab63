/*
 * The settings that several rooms obey.
 */
#include "postgres.h"

#include "utils/guc.h"

#include "base/base.h"

bool		sscard_enabled = true;
bool		sscard_price_matches = true;
bool		sscard_always_python = false;

void
init_settings(void)
{
	DefineCustomBoolVariable("sscard.enabled", "Estimates text searches from cards.",
							 NULL, &sscard_enabled, true,
							 PGC_USERSET, SETTING_FLAGS(GUC_EXPLAIN), NULL, NULL, NULL);
	DefineCustomBoolVariable("sscard.price_matches", "Costs a text search by its operator and the length of its carded text.",
							 NULL, &sscard_price_matches, true,
							 PGC_USERSET, SETTING_FLAGS(GUC_EXPLAIN), NULL, NULL, NULL);
	DefineCustomBoolVariable("sscard.always_python", "Counts plain literals through PL/Python too.",
							 NULL, &sscard_always_python, false,
							 PGC_USERSET, SETTING_FLAGS(0), NULL, NULL, NULL);
}
