#ifndef SSCARD_STORE_COMPAT_H
#define SSCARD_STORE_COMPAT_H

#if PG_VERSION_NUM >= 160000
#define read_backend_status(number) (&pgstat_get_local_beentry_by_index(number)->backendStatus)
#else
#define read_backend_status(number) (&pgstat_fetch_stat_local_beentry(number)->backendStatus)
#endif

#if PG_VERSION_NUM >= 170000
#define holds_lock(tag, mode) LockHeldByMe(tag, mode, false)
#else
#define holds_lock(tag, mode) LockHeldByMe(tag, mode)
#endif

#if PG_VERSION_NUM >= 180000
#define run_portal(portal) PortalRun(portal, FETCH_ALL, true, None_Receiver, None_Receiver, NULL)
#else
#define run_portal(portal) PortalRun(portal, FETCH_ALL, true, true, None_Receiver, None_Receiver, NULL)
#endif

#endif
