/*
 * The two changes of user that SQL cannot express: letting only a table's
 * owner into a SECURITY DEFINER function, and reading a table as its owner.
 */
#include "postgres.h"

#include "catalog/objectaddress.h"
#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "parser/parse_func.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "compat.h"
#include "legacy/owner.h"

#define MAX_ROWS_PER_FETCH 128
#define BLOCK_SIZE (1024 * 1024)

/* The table whose owner sscard_for_owner has let in, while that call lasts */
static Oid	admitted_table;

Oid
sscard_table_owner(Oid relid)
{
	HeapTuple	tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(relid));
	Oid			owner;

	if (!HeapTupleIsValid(tuple))
		ereport(ERROR,
				(errcode(ERRCODE_UNDEFINED_TABLE),
				 errmsg("relation with OID %u does not exist", relid)));
	owner = ((Form_pg_class) GETSTRUCT(tuple))->relowner;
	ReleaseSysCache(tuple);
	return owner;
}

/*
 * Run as the user, unable to change the session, and, like ANALYZE, seeing
 * every row of their tables.  An error undoes this by itself.
 */
SavedUser
sscard_become(Oid user)
{
	SavedUser	saved;

	GetUserIdAndSecContext(&saved.user, &saved.security_context);
	SetUserIdAndSecContext(user, saved.security_context |
						   SECURITY_RESTRICTED_OPERATION | SECURITY_NOFORCE_RLS);
	saved.guc_level = NewGUCNestLevel();
	return saved;
}

void
sscard_restore_user(SavedUser saved)
{
	AtEOXact_GUC(false, saved.guc_level);
	SetUserIdAndSecContext(saved.user, saved.security_context);
}

void
sscard_restrict_search_path(void)
{
	set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,
					  GUC_ACTION_SAVE, true, 0, false);
}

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
sscard_require_admission(Oid relid)
{
	if (!superuser() || admitted_table != relid)
		refuse_internal_call();
}

/* An unchecked twin runs as a superuser, so only the call stack tells that it was called directly */
void
sscard_refuse_direct_twin(Oid relid)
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

	if (!has_privs_of_role(GetUserId(), sscard_table_owner(relid)))
		aclcheck_error(ACLCHECK_NOT_OWNER, get_relkind_objtype(get_rel_relkind(relid)),
					   get_rel_name(relid));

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

static void
append_value(StringInfo block, Datum datum, bool isnull)
{
	if (!isnull)
	{
		char	   *value = TextDatumGetCString(datum);
		int			encoding = GetDatabaseEncoding();

		appendStringInfoChar(block, '=');
		appendStringInfoString(block, (char *) pg_do_encoding_conversion(
			(unsigned char *) value, strlen(value),
			encoding == PG_SQL_ASCII ? PG_LATIN1 : encoding, PG_UTF8));
	}
	appendStringInfoChar(block, '\0');
}

/* Return the block as a frame of a spool: see sscard/server/spool.py */
static void
emit_block(ReturnSetInfo *result, Name column, StringInfo block)
{
	StringInfoData frame;
	Datum		value;
	bool		isnull = false;

	pq_begintypsend(&frame);
	appendBinaryStringInfo(&frame, NameStr(*column), NAMEDATALEN);
	pq_sendint32(&frame, block->len);
	appendBinaryStringInfo(&frame, block->data, block->len);
	value = PointerGetDatum(pq_endtypsend(&frame));
	tuplestore_putvalues(result->setResult, result->setDesc, &value, &isnull);
	resetStringInfo(block);
}

static void
append_rows(ReturnSetInfo *result, SPITupleTable *rows, StringInfo blocks)
{
	for (int column = 0; column < rows->tupdesc->natts; column++)
	{
		Form_pg_attribute attribute = TupleDescAttr(rows->tupdesc, column);

		if (attribute->atttypid != TEXTOID)
			elog(ERROR, "column \"%s\" is not text", NameStr(attribute->attname));
		for (uint64 row = 0; row < rows->numvals; row++)
		{
			bool		isnull;
			Datum		datum = SPI_getbinval(rows->vals[row], rows->tupdesc, column + 1, &isnull);

			append_value(&blocks[column], datum, isnull);
			if (blocks[column].len >= BLOCK_SIZE)
				emit_block(result, &attribute->attname, &blocks[column]);
		}
	}
}

static void
emit_portal(ReturnSetInfo *result, Portal portal)
{
	int			columns = portal->tupDesc->natts;
	long		rows = 1;
	StringInfo	blocks = palloc(columns * sizeof(StringInfoData));
	MemoryContext scratch = AllocSetContextCreate(CurrentMemoryContext, "sscard read",
												  ALLOCSET_DEFAULT_SIZES);

	for (int column = 0; column < columns; column++)
		initStringInfo(&blocks[column]);
	do
	{
		MemoryContext outer;

		SPI_cursor_fetch(portal, true, rows);

		/* A fetch is held in memory, and rows can be megabytes long */
		if (MemoryContextMemAllocated(SPI_tuptable->tuptabcxt, false) > BLOCK_SIZE)
			rows = 1;
		else
			rows = Min(2 * rows, MAX_ROWS_PER_FETCH);

		outer = MemoryContextSwitchTo(scratch);
		append_rows(result, SPI_tuptable, blocks);
		MemoryContextSwitchTo(outer);
		MemoryContextReset(scratch);
		SPI_freetuptable(SPI_tuptable);
	} while (SPI_processed > 0);

	for (int column = 0; column < columns; column++)
		emit_block(result, &TupleDescAttr(portal->tupDesc, column)->attname, &blocks[column]);
}

/*
 * _read_as_owner(table, query, $1, $2) runs a query of text columns under the
 * calling statement's snapshot, and returns each column in blocks of UTF-8.
 */
PG_FUNCTION_INFO_V1(sscard_read_as_owner);
Datum
sscard_read_as_owner(PG_FUNCTION_ARGS)
{
	Oid			types[] = {TEXTARRAYOID, TEXTARRAYOID};
	Datum		values[] = {PG_GETARG_DATUM(2), PG_GETARG_DATUM(3)};
	SavedUser	saved;
	Portal		portal;

	sscard_require_admission(PG_GETARG_OID(0));
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	SPI_connect();
	saved = sscard_become(sscard_table_owner(PG_GETARG_OID(0)));
	sscard_restrict_search_path();

	portal = SPI_cursor_open_with_args(NULL, TextDatumGetCString(PG_GETARG_DATUM(1)),
									   lengthof(types), types, values, NULL, true,
									   CURSOR_OPT_NO_SCROLL);
	emit_portal((ReturnSetInfo *) fcinfo->resultinfo, portal);
	SPI_cursor_close(portal);

	sscard_restore_user(saved);
	SPI_finish();
	return (Datum) 0;
}
