/*
 * Runs the steps that can fail so that the query survives them, and calls the
 * extension's own SQL functions from within those steps.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_proc.h"
#include "commands/extension.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/resowner.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "sscard.h"

typedef struct OwnFunction
{
	const Signature *signature;
	Oid			oid;
	Oid			owner;
} OwnFunction;

/* Spares the hot path a scan of pg_depend */
static OwnFunction lastFunction;
static bool inOwnFunction;

static void
ForgetFunction(Datum arg, int cacheid, uint32 hashvalue)
{
	lastFunction.signature = NULL;
}

void
InitGuard(void)
{
	CacheRegisterSyscacheCallback(PROCOID, ForgetFunction, 0);
}

/* Parallel mode and logical decoding allow no fresh snapshot */
bool
CanTrySteps(void)
{
	return !inOwnFunction && !IsInParallelMode() && !HistoricSnapshotActive();
}

/* PL/Python puts the names of exception classes before a message of ours */
static char *
WithoutClassNames(char *message)
{
	const char *last = "plpy.Error: ";
	const char *found = message == NULL ? NULL : strstr(message, last);

	return found == NULL ? message : pstrdup(found + strlen(last));
}

/* Returns the step's error, or NULL. A cancel is thrown on. */
ErrorData *
TryStep(void (*step) (void *), void *arg)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	ErrorData  *volatile error = NULL;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(context);
	PG_TRY();
	{
		step(arg);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		inOwnFunction = false;
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;

	if (error == NULL)
		return NULL;
	if (error->sqlerrcode == ERRCODE_QUERY_CANCELED)
		ReThrowError(error);
	error->message = WithoutClassNames(error->message);
	return error;
}

/* Warns once a statement, however many of its cards fail */
void
WarnOfFailure(const ErrorData *error)
{
	static TimestampTz warnedStatement;

	if (warnedStatement == GetCurrentStatementStartTimestamp())
		return;
	warnedStatement = GetCurrentStatementStartTimestamp();

	ereport(WARNING,
			(errcode(ERRCODE_WARNING),
			 errmsg("sscard could not estimate a text search: %s", error->message),
			 errdetail("The planner is using its stock estimate."),
			 errhint("Run \"sscard doctor\" for the cause and the remedy.")));
}

/*
 * The SQL may be of another release than this library, and where the extension
 * is absent, anyone might own a schema of its name.
 */
static OwnFunction
LookUpFunction(const Signature *signature)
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

Oid
FindOwnFunction(const Signature *signature)
{
	return LookUpFunction(signature).oid;
}

/*
 * Calls a function as its owner, with a snapshot that sees the newest cards.
 * Only for use within TryStep, whose rollback restores the user.
 */
Datum
CallOwnFunction(const Signature *signature, const Datum *args, bool *isnull)
{
	LOCAL_FCINFO(fcinfo, MAX_ARGUMENTS);
	OwnFunction function = lastFunction.signature == signature ? lastFunction : LookUpFunction(signature);
	FmgrInfo	flinfo;
	Oid			user;
	int			securityContext;
	Datum		result;

	if (!OidIsValid(function.oid))
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_FUNCTION),
				 errmsg("function sscard.%s is missing, or of another release", signature->name),
				 errhint("Run ALTER EXTENSION sscard UPDATE.")));
	lastFunction = function;

	fmgr_info(function.oid, &flinfo);
	InitFunctionCallInfoData(*fcinfo, &flinfo, signature->nargs, InvalidOid, NULL, NULL);
	for (int i = 0; i < signature->nargs; i++)
		fcinfo->args[i] = (NullableDatum) {args[i], false};

	GetUserIdAndSecContext(&user, &securityContext);
	SetUserIdAndSecContext(function.owner, securityContext | SECURITY_LOCAL_USERID_CHANGE);
	PushActiveSnapshot(GetLatestSnapshot());
	inOwnFunction = true;

	result = FunctionCallInvoke(fcinfo);

	inOwnFunction = false;
	PopActiveSnapshot();
	SetUserIdAndSecContext(user, securityContext);

	*isnull = fcinfo->isnull;
	return result;
}
