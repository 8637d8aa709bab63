/*
 * Calls the extension's own SQL functions, from within steps that can fail.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_proc.h"
#include "commands/extension.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "base/base.h"

typedef struct OwnFunction
{
	const Signature *signature;
	Oid			oid;
	Oid			owner;
} OwnFunction;

/* Spares the hot path a scan of pg_depend */
static OwnFunction last_function;

bool		in_own_function;

static void
forget_function(Datum arg, int cacheid, uint32 hashvalue)
{
	last_function.signature = NULL;
}

void
init_guard(void)
{
	CacheRegisterSyscacheCallback(PROCOID, forget_function, 0);
}

/*
 * The SQL may be of another release than this library, and where the extension
 * is absent, anyone might own a schema of its name.
 */
static OwnFunction
look_up_function(const Signature *signature)
{
	OwnFunction function = {signature, InvalidOid, InvalidOid};
	Oid			extension = get_extension_oid("sscard", true);
	HeapTuple	tuple = SearchSysCache3(PROCNAMEARGSNSP, CStringGetDatum(signature->name),
										PointerGetDatum(buildoidvector(signature->types, signature->nargs)),
										ObjectIdGetDatum(get_namespace_oid("sscard", true)));
	Form_pg_proc proc;

	if (!HeapTupleIsValid(tuple))
		return function;

	proc = (Form_pg_proc) GETSTRUCT(tuple);
	if (OidIsValid(extension) && getExtensionOfObject(ProcedureRelationId, proc->oid) == extension)
		function = (OwnFunction) {signature, proc->oid, proc->proowner};
	ReleaseSysCache(tuple);
	return function;
}

/*
 * Calls a function as its owner, with a snapshot that sees the newest cards.
 * Only for use within try_step, whose rollback restores the user.
 */
Datum
call_own_function(const Signature *signature, const Datum *args, bool *isnull)
{
	LOCAL_FCINFO(fcinfo, MAX_ARGUMENTS);
	OwnFunction function = last_function.signature == signature ? last_function : look_up_function(signature);
	FmgrInfo	flinfo;
	Oid			user;
	int			security_context;
	Datum		result;

	if (!OidIsValid(function.oid))
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_FUNCTION),
				 errmsg("function sscard.%s is missing, or of another release", signature->name),
				 errhint("Run ALTER EXTENSION sscard UPDATE.")));
	last_function = function;

	fmgr_info(function.oid, &flinfo);
	InitFunctionCallInfoData(*fcinfo, &flinfo, signature->nargs, InvalidOid, NULL, NULL);
	for (int i = 0; i < signature->nargs; i++)
		fcinfo->args[i] = (NullableDatum) {args[i], false};

	GetUserIdAndSecContext(&user, &security_context);
	SetUserIdAndSecContext(function.owner, security_context | SECURITY_LOCAL_USERID_CHANGE);
	PushActiveSnapshot(GetLatestSnapshot());
	in_own_function = true;

	result = FunctionCallInvoke(fcinfo);

	in_own_function = false;
	PopActiveSnapshot();
	SetUserIdAndSecContext(user, security_context);

	*isnull = fcinfo->isnull;
	return result;
}

/*
 * For a function that imports the Python package. Left to itself it would run a query to
 * find it, and HypoPG takes the end of any query for the end of the EXPLAIN being planned.
 */
Datum
call_python(const Signature *signature, const Datum *args, bool *isnull)
{
	static const Signature load_runtime = {"_load_runtime", 0};
	static bool loaded;

	if (!loaded)
		call_own_function(&load_runtime, NULL, isnull);
	loaded = true;
	return call_own_function(signature, args, isnull);
}
