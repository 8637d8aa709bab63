/*
 * The differences between versions of PostgreSQL that sampling meets.
 */
#ifndef SSCARD_SAMPLE_COMPAT_H
#define SSCARD_SAMPLE_COMPAT_H

#if PG_VERSION_NUM >= 190000
#define begin_index_scan(table, index, snapshot, keys) index_beginscan(table, index, snapshot, NULL, keys, 0, 0)
#elif PG_VERSION_NUM >= 180000
#define begin_index_scan(table, index, snapshot, keys) index_beginscan(table, index, snapshot, NULL, keys, 0)
#else
#define begin_index_scan(table, index, snapshot, keys) index_beginscan(table, index, snapshot, keys, 0)
#endif

#endif
