/*
 * Runs the steps that can fail so that the query survives them.
 */
#include "postgres.h"

#include <signal.h>

#include "access/xact.h"
#include "access/xlog.h"
#include "libpq/pqsignal.h"
#include "miscadmin.h"
#include "storage/proc.h"
#include "tcop/tcopprot.h"
#include "utils/resowner.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "base/base.h"

/* How long a step may wait for a lock, where it must not wait for good */
#define PATIENCE_MS 1000

typedef struct Step
{
	void		(*run) (void *);
	void	   *arg;
	bool		is_quiet;		/* muted and read-only, and its settings are undone */
	bool		rolls_back;
	ErrorData  *error;
} Step;

/* Parallel mode and logical decoding allow no fresh snapshot */
bool
can_try_steps(void)
{
	return !in_own_function && !IsInParallelMode() && !HistoricSnapshotActive();
}

static void
run_in_subtransaction(Step *step)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	bool		was_in_own_function = in_own_function;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(context);
	PG_TRY();
	{
		int			settings = step->is_quiet ? NewGUCNestLevel() : 0;

		XactReadOnly |= step->is_quiet;
		step->run(step->arg);
		if (step->is_quiet)
			AtEOXact_GUC(false, settings);

		/* A read-only step can still have written to a temporary table */
		if (step->rolls_back || (step->is_quiet && TransactionIdIsValid(GetCurrentTransactionIdIfAny())))
			RollbackAndReleaseCurrentSubTransaction();
		else
			ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		in_own_function = was_in_own_function;
		MemoryContextSwitchTo(context);
		step->error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
}

/*
 * A conflict with recovery cancels a statement, but if it finds a subtransaction,
 * it ends the connection. So on a standby its signal waits for the step's end,
 * and the step does not wait long for a lock, which recovery may be holding.
 */
static void
run_impatiently(Step *step, bool on_standby)
{
	int			lock_timeout = LockTimeout;
	sigset_t	unblocked = UnBlockSig;

	/* A rollback resets the signal mask to this one */
	if (on_standby)
	{
		sigaddset(&UnBlockSig, SIGUSR1);
		sigprocmask(SIG_SETMASK, &UnBlockSig, NULL);
	}
	if (LockTimeout == 0 || LockTimeout > PATIENCE_MS)
		LockTimeout = PATIENCE_MS;

	PG_TRY();
	{
		CHECK_FOR_INTERRUPTS();
		run_in_subtransaction(step);
	}
	PG_FINALLY();
	{
		LockTimeout = lock_timeout;
		UnBlockSig = unblocked;
		if (on_standby)
			sigprocmask(SIG_SETMASK, &UnBlockSig, NULL);
	}
	PG_END_TRY();
	CHECK_FOR_INTERRUPTS();
}

static void
run_step(void *arg)
{
	Step	   *step = arg;
	bool		on_standby = RecoveryInProgress();

	if (on_standby || step->is_quiet)
		run_impatiently(step, on_standby);
	else
		run_in_subtransaction(step);
	if (step->error != NULL && step->error->sqlerrcode == ERRCODE_QUERY_CANCELED)
		ReThrowError(step->error);
}

/* PL/Python puts the names of exception classes before a message of ours */
static char *
without_class_names(char *message)
{
	const char *last = "plpy.Error: ";
	const char *found = message == NULL ? NULL : strstr(message, last);

	return found == NULL ? message : pstrdup(found + strlen(last));
}

/* Returns the step's error, or NULL. A cancel is thrown on. */
ErrorData *
try_step(void (*run) (void *), void *arg)
{
	Step		step = {run, arg};

	run_step(&step);
	if (step.error != NULL)
		step.error->message = without_class_names(step.error->message);
	return step.error;
}

/* Keeps notices from the client, but not an error. No setting would hold back INFO. */
static void
run_muted(void (*run) (void *), void *arg)
{
	CommandDest client = whereToSendOutput;
	MemoryContext context = CurrentMemoryContext;

	whereToSendOutput = DestNone;
	PG_TRY();
	{
		run(arg);
	}
	PG_CATCH();
	{
		ErrorData  *error;

		whereToSendOutput = client;
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		error->output_to_client = client == DestRemote;
		ReThrowError(error);
	}
	PG_END_TRY();
	whereToSendOutput = client;
}

/*
 * As try_step, but muted and read-only. The step must release what it takes, for it is
 * committed: a rollback goes through all deferred triggers, and ends a progress report.
 */
ErrorData *
try_without_trace(void (*run) (void *), void *arg)
{
	Step		step = {run, arg,.is_quiet = true};

	run_muted(run_step, &step);
	return step.error;
}

/* The same, but rolled back, for users' code that stock might not run at all */
ErrorData *
try_and_undo(void (*run) (void *), void *arg)
{
	Step		step = {run, arg,.is_quiet = true,.rolls_back = true};

	run_muted(run_step, &step);
	return step.error;
}

/* Warns once a statement, however many of its cards fail */
void
warn_of_failure(const ErrorData *error)
{
	static TimestampTz warned_statement;

	if (warned_statement == GetCurrentStatementStartTimestamp())
		return;
	warned_statement = GetCurrentStatementStartTimestamp();

	ereport(WARNING,
			(errcode(ERRCODE_WARNING),
			 errmsg("sscard could not estimate a text search: %s", error->message),
			 errdetail("The planner is using its stock estimate."),
			 errhint("Run \"sscard doctor\" for the cause and the remedy.")));
}
