#ifndef SSCARD_WORKER_H
#define SSCARD_WORKER_H

#include "datatype/timestamp.h"

/* Its time is when the next worker may start. A restart clears it. */
#define REST_FILE "base/pgsql_tmp/pgsql_tmp_sscard-rest"

/* What a backend hands to the worker that it starts */
typedef struct Errand
{
	Oid			database;
	Oid			relid;
	int			delay_ms;
} Errand;

extern bool is_worker_resting(void);

#endif
