/*
 * The calls into the Python package. All of them belong within try_step.
 */
#include "postgres.h"

#include <math.h>

#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "estimate/estimate.h"

static const Signature count_rows = {"_count_rows", 4, {TEXTOID, INT8OID, BYTEAOID, INT4OID}};
static const Signature bound_rows = {"_bound_rows", 3, {TEXTOID, INT8OID, BYTEAOID}};

PG_FUNCTION_INFO_V1(sscard_runtime_path);
Datum
sscard_runtime_path(PG_FUNCTION_ARGS)
{
	PG_RETURN_TEXT_P(cstring_to_text(psprintf("%s/sscard_runtime", pkglib_path)));
}

/* PL/Python would pass a float8 by printing and parsing it */
static double
unpack_double(Datum packed)
{
	bytea	   *bytes = DatumGetByteaPP(packed);
	double		value = NAN;

	if (VARSIZE_ANY_EXHDR(bytes) == sizeof(value))
		memcpy(&value, VARDATA_ANY(bytes), sizeof(value));
	return value;
}

/* The rows that fit every required pattern and no forbidden one. Returns false as ask_rows does. */
bool
ask_python(const Image *image, List *required, List *forbidden, double *rows)
{
	Datum		args[] = {
		CStringGetTextDatum(image->path),
		Int64GetDatum(ensure_cache_file(image)),
		pack_patterns(list_concat_copy(required, forbidden)),
		Int32GetDatum(list_length(required))
	};
	bool		isnull;
	Datum		result;

	python_may_have_mappings = true;
	result = call_python(&count_rows, args, &isnull);
	if (isnull)
		return false;
	*rows = unpack_double(result);
	if (!isfinite(*rows))
		elog(ERROR, "the card's estimate is not a number");
	return true;
}

/* For a search that is one plain LIKE */
void
ask_bounds(const Search *search, double *low, double *high)
{
	const char *path = search->match->image->path;
	Datum		args[] = {CStringGetTextDatum(path), Int64GetDatum(ensure_cache_file(search->match->image)), pack_patterns(search->required)};
	bool		isnull;
	Datum		result = call_python(&bound_rows, args, &isnull);
	double	   *bounds;

	if (isnull)
		elog(ERROR, "the card has just been replaced");
	bounds = (double *) ARR_DATA_PTR(DatumGetArrayTypeP(result));
	*low = bounds[0];
	*high = bounds[1];
}
