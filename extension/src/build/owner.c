/*
 * Who may take a step, and running a table's expression as its owner.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/objectaddress.h"
#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "build/build.h"

/*
 * Run as the user, unable to change the session, and, like ANALYZE, seeing
 * every row of their tables. An error undoes this by itself.
 */
SavedUser
become_user(Oid user)
{
	SavedUser	saved;

	GetUserIdAndSecContext(&saved.user, &saved.security_context);
	SetUserIdAndSecContext(user, saved.security_context | SECURITY_RESTRICTED_OPERATION | SECURITY_NOFORCE_RLS);
	saved.guc_level = NewGUCNestLevel();
	return saved;
}

void
restore_user(SavedUser saved)
{
	AtEOXact_GUC(false, saved.guc_level);
	SetUserIdAndSecContext(saved.user, saved.security_context);
}

void
restrict_search_path(void)
{
	set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
}

Oid
extension_owner(void)
{
	HeapTuple	tuple = SearchSysCacheCopy1(NAMESPACEOID, ObjectIdGetDatum(own_schema()));

	if (!HeapTupleIsValid(tuple))
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("the schema sscard does not belong to a superuser"),
				 errhint("Give the extension's objects to one, with REASSIGN OWNED.")));
	return ((Form_pg_namespace) GETSTRUCT(tuple))->nspowner;
}

void
require_owner(Oid relid)
{
	if (!has_privs_of_role(GetUserId(), table_owner(relid)))
		aclcheck_error(ACLCHECK_NOT_OWNER, get_relkind_objtype(get_rel_relkind(relid)), get_rel_name(relid));
}

void
require_superuser(void)
{
	if (!superuser())
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("permission denied for an internal function of sscard"),
				 errhint("Use sscard.analyze, sscard.refresh or sscard.drop.")));
}

void
require_writable(void)
{
	if (XactReadOnly || RecoveryInProgress() || IsInParallelMode())
		ereport(ERROR,
				(errcode(ERRCODE_READ_ONLY_SQL_TRANSACTION),
				 errmsg("cannot store a card in a read-only transaction"),
				 errhint("A standby gets its cards from the primary.")));
}

/* The card's marker, if the caller owns its table */
Marker *
require_marker(Oid relid, const char *card)
{
	Marker	   *marker;

	require_owner(relid);
	marker = find_marker(card);
	if (marker == NULL || marker->relid != relid || marker->dropped)
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_OBJECT),
				 errmsg("the card on %s has been dropped", get_rel_name(relid)),
				 errhint("sscard.analyze builds it again.")));
	return marker;
}
