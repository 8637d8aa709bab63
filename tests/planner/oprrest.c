/*
 * The reference for the hook: sscard.estimate as LIKE's own selectivity
 * function, which is how a patched server would use a card.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

PG_MODULE_MAGIC;

/* sscard.estimate plans a LIKE of its own */
static bool asking;

static double
ask_rows(Oid relid, AttrNumber column, Datum pattern)
{
	Oid			types[] = {REGCLASSOID, TEXTOID, TEXTOID};
	Datum		values[] = {ObjectIdGetDatum(relid), CStringGetTextDatum(get_attname(relid, column, false)), pattern};
	bool		isnull;
	double		rows;

	asking = true;
	SPI_connect();
	SPI_execute_with_args("SELECT rows FROM sscard.estimate($1, $2, $3)", 3, types, values, NULL, true, 1);
	rows = DatumGetFloat8(SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &isnull));
	SPI_finish();
	asking = false;
	return rows;
}

PG_FUNCTION_INFO_V1(card_likesel);
Datum
card_likesel(PG_FUNCTION_ARGS)
{
	PlannerInfo *root = (PlannerInfo *) PG_GETARG_POINTER(0);
	VariableStatData column;
	Node	   *pattern;
	bool		onLeft;
	RangeTblEntry *rte;

	if (asking || !get_restriction_variable(root, (List *) PG_GETARG_POINTER(2), PG_GETARG_INT32(3), &column, &pattern, &onLeft))
		return likesel(fcinfo);
	ReleaseVariableStats(column);

	rte = planner_rt_fetch(column.rel->relid, root);
	if (!onLeft || !IsA(column.var, Var) || !IsA(pattern, Const) || rte->rtekind != RTE_RELATION || rte->inh)
		return likesel(fcinfo);
	PG_RETURN_FLOAT8(ask_rows(rte->relid, ((Var *) column.var)->varattno, ((Const *) pattern)->constvalue) / column.rel->tuples);
}
