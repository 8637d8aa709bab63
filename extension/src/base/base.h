/*
 * What every room may use: the settings, and steps that can fail softly.
 */
#ifndef SSCARD_BASE_H
#define SSCARD_BASE_H

#include "catalog/pg_type.h"
#include "fmgr.h"
#include "nodes/nodes.h"

#include "compat.h"

/* One of the extension's SQL functions, as this library expects it to be */
#define MAX_ARGUMENTS 4

typedef struct Signature
{
	const char *name;
	int			nargs;
	Oid			types[MAX_ARGUMENTS];
} Signature;

/* What the hooks met while one statement was planned */
typedef struct Notes
{
	bool		pattern_is_parameter;
	Cost		surcharge;
} Notes;

/* Every setting needs these flags: the library can be loaded in the middle of a parallel query */
#define SETTING_FLAGS(flags) ((flags) | GUC_ALLOW_IN_PARALLEL)

/* settings.c */
extern bool sscard_enabled;
extern bool sscard_price_matches;
extern bool sscard_always_python;
extern void init_settings(void);

/* guard.c */
extern bool in_own_function;
extern Datum call_own_function(const Signature *signature, const Datum *args, bool *isnull);
extern Datum call_python(const Signature *signature, const Datum *args, bool *isnull);
extern void init_guard(void);

/* steps.c */
extern bool can_try_steps(void);
extern ErrorData *try_step(void (*run) (void *), void *arg);
extern ErrorData *try_without_trace(void (*run) (void *), void *arg);
extern ErrorData *try_and_undo(void (*run) (void *), void *arg);
extern void warn_of_failure(const ErrorData *error);

/* notes.c */
extern Notes statement_notes;
extern void note_unknown_pattern(Node *pattern);

/* patterns.c */
#define REASON_UNTRANSLATABLE "the pattern has a character with no equivalent in UTF-8"
extern char *to_card_encoding(const char *text);
extern Datum pack_patterns(List *patterns);
extern List *unpack_patterns(Datum packed);

#endif
