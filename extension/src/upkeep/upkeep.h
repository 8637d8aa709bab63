/*
 * Keeping cards fresh: how far each table has moved on, its log of changes,
 * and the background worker.
 */
#ifndef SSCARD_UPKEEP_H
#define SSCARD_UPKEEP_H

#include "utils/relcache.h"

#include "store/store.h"

/* The share of changed rows at which an untracked card is stale */
#define STALE_SHARE 0.1

/* What has happened to a table since its card last saw it */
typedef struct Changes
{
	TableState	now;
	bool		counted;		/* false after a reset of the counters, and on a standby */
	bool		logged;			/* the figures are those of a whole log */
	double		rows;			/* inserted, updated or deleted */
	double		added;			/* texts that the card has not seen */
	double		most_added;		/* by the counters, or by a log that was read whole */
	double		removed;		/* texts that it should forget; unless logged, by deletes alone */
	double		idle_updates;	/* counted, but by a sample they left the text alone */
	double		log_size;
	bool		unchecked;		/* enough writes to sample the rows again */
	const char *reason;			/* why only a rebuild will do, or NULL */
} Changes;

/* changes.c */
extern Changes estimate_changes(Card *card, Relation table);
extern Changes measure_changes(Card *card, Relation table);

/* counters.c */
extern TableState read_counters(Oid relid);

/* request.c */
extern bool sscard_auto_refresh;
extern void init_upkeep(void);
extern void request_refresh(Oid relid);

#endif
