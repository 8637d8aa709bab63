/*
 * RAISE, without the lines of context that each SQL function would add.
 */
#include "postgres.h"

#include "fmgr.h"
#include "utils/builtins.h"

PG_FUNCTION_INFO_V1(sscard_fail);
Datum
sscard_fail(PG_FUNCTION_ARGS)
{
	char	   *state = TextDatumGetCString(PG_GETARG_DATUM(0));
	char	   *message = TextDatumGetCString(PG_GETARG_DATUM(1));
	char	   *hint = TextDatumGetCString(PG_GETARG_DATUM(2));

	if (strlen(state) != 5)
		elog(ERROR, "invalid SQLSTATE \"%s\"", state);

	/* Whoever catches the error restores this */
	error_context_stack = NULL;
	ereport(ERROR,
			(errcode(MAKE_SQLSTATE(state[0], state[1], state[2], state[3], state[4])),
			 errmsg_internal("%s", message),
			 hint[0] ? errhint("%s", hint) : 0));
}
