/*
 * Lets only a table's owner into the SECURITY DEFINER functions of version 0.1.0.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "parser/parse_func.h"
#include "utils/lsyscache.h"

#include "legacy/legacy.h"

/* The table whose owner sscard_for_owner has let in, while that call lasts */
static Oid	admitted_table;

static void
refuse_internal_call(void)
{
	ereport(ERROR,
			(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			 errmsg("permission denied for an internal function of sscard"),
			 errhint("Use sscard.analyze, sscard.refresh or sscard.drop.")));
}

/* For what trusts its arguments. Any role may have been granted EXECUTE on it. */
void
require_admission(Oid relid)
{
	if (!superuser() || admitted_table != relid)
		refuse_internal_call();
}

/* An unchecked twin runs as a superuser, so only the call stack tells that it was called directly */
void
refuse_direct_twin(Oid relid)
{
	if (admitted_table != relid && InLocalUserIdChange() && superuser() &&
		strstr(GetErrorContextStack(), "_unchecked") != NULL)
		refuse_internal_call();
}

static FmgrInfo *
find_unchecked_twin(FmgrInfo *gate)
{
	FmgrInfo   *twin = MemoryContextAlloc(gate->fn_mcxt, sizeof(FmgrInfo));
	char	   *name = psprintf("%s_unchecked", get_func_name(gate->fn_oid));
	Oid		   *types;
	int			count;

	get_func_signature(gate->fn_oid, &types, &count);
	fmgr_info_cxt(LookupFuncName(list_make2(makeString("sscard"), makeString(name)),
								 count, types, false),
				  twin, gate->fn_mcxt);
	fmgr_info_set_expr(gate->fn_expr, twin);
	return twin;
}

/*
 * The body of every function f(table, ...) that is for the table's owner.  It
 * checks the caller, which a SECURITY DEFINER function no longer can, and
 * passes the call on to f_unchecked, which nobody may call directly.
 */
PG_FUNCTION_INFO_V1(sscard_for_owner);
Datum
sscard_for_owner(PG_FUNCTION_ARGS)
{
	Size		size = SizeForFunctionCallInfo(PG_NARGS());
	FunctionCallInfo call = memcpy(palloc(size), fcinfo, size);
	Oid			relid = PG_ARGISNULL(0) ? InvalidOid : PG_GETARG_OID(0);
	Oid			outer = admitted_table;
	Datum		result;

	require_owner(relid);
	if (fcinfo->flinfo->fn_extra == NULL)
		fcinfo->flinfo->fn_extra = find_unchecked_twin(fcinfo->flinfo);
	call->flinfo = fcinfo->flinfo->fn_extra;
	admitted_table = relid;
	PG_TRY();
	{
		result = FunctionCallInvoke(call);
	}
	PG_FINALLY();
	{
		admitted_table = outer;
	}
	PG_END_TRY();
	fcinfo->isnull = call->isnull;
	return result;
}
