/*
 * The locks of builds. A build never waits long for anything that an
 * application may hold, so it is never one side of a deadlock.
 */
#ifndef SSCARD_LOCKS_H
#define SSCARD_LOCKS_H

#include "storage/lock.h"

typedef enum OwnLock
{
	LOCK_CARD = 0x5301,			/* of whoever builds, refreshes or drops it */
	LOCK_LOG,					/* shared by writers who log nothing as it has a gap */
	LOCK_WORKER					/* one for the cluster */
} OwnLock;

extern bool is_refresh_worker;

extern LOCKTAG own_lock(OwnLock kind, const char *card);
extern void lock_briefly(const LOCKTAG *tag, LOCKMODE mode);
extern void lock_table_briefly(Oid relid, LOCKMODE mode);
extern bool is_in_the_way(void);
extern void give_way(void);
extern void give_way_if_worker(void);

#endif
