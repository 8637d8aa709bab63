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
#include "utils/catcache.h"
#include "utils/inval.h"
#include "utils/resowner.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "sscard.h"

#define MAX_ARGUMENTS 4

typedef struct OwnFunction
{
	const char *name;
	Oid			oid;
	Oid			owner;
} OwnFunction;

/* Spares the hot path a scan of pg_depend */
static OwnFunction lastFunction;
static bool inOwnFunction;

static void
ForgetFunction(Datum arg, int cacheid, uint32 hashvalue)
{
	lastFunction.name = NULL;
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

	if (error != NULL && error->sqlerrcode == ERRCODE_QUERY_CANCELED)
		ReThrowError(error);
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

/* Where the extension is absent, anyone might own a schema of its name */
static OwnFunction
LookUpFunction(const char *name)
{
	OwnFunction function = {name, InvalidOid, InvalidOid};
	Oid			extension = get_extension_oid("sscard", true);
	Oid			schema = get_namespace_oid("sscard", true);
	CatCList   *candidates;

	if (!OidIsValid(extension))
		return function;

	candidates = SearchSysCacheList1(PROCNAMEARGSNSP, CStringGetDatum(name));
	for (int i = 0; i < candidates->n_members; i++)
	{
		Form_pg_proc proc = (Form_pg_proc) GETSTRUCT(&candidates->members[i]->tuple);

		if (proc->pronamespace == schema && getExtensionOfObject(ProcedureRelationId, proc->oid) == extension)
		{
			function.oid = proc->oid;
			function.owner = proc->proowner;
		}
	}
	ReleaseSysCacheList(candidates);
	return function;
}

Oid
FindOwnFunction(const char *name)
{
	return LookUpFunction(name).oid;
}

/*
 * Calls a function as its owner, with a snapshot that sees the newest cards.
 * Only for use within TryStep, whose rollback restores the user.
 */
Datum
CallOwnFunction(const char *name, int nargs, const Datum *args, bool *isnull)
{
	LOCAL_FCINFO(fcinfo, MAX_ARGUMENTS);
	OwnFunction function = lastFunction.name == name ? lastFunction : LookUpFunction(name);
	FmgrInfo	flinfo;
	Oid			user;
	int			securityContext;
	Datum		result;

	if (!OidIsValid(function.oid))
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_FUNCTION),
				 errmsg("function sscard.%s does not exist", name)));
	lastFunction = function;

	fmgr_info(function.oid, &flinfo);
	InitFunctionCallInfoData(*fcinfo, &flinfo, nargs, InvalidOid, NULL, NULL);
	for (int i = 0; i < nargs; i++)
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
