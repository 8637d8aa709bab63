#ifndef SSCARD_OWNER_H
#define SSCARD_OWNER_H

/* What to go back to after running as a table's owner */
typedef struct SavedUser
{
	Oid			user;
	int			security_context;
	int			guc_level;
} SavedUser;

extern Oid	sscard_table_owner(Oid relid);
extern void sscard_require_admission(Oid relid);
extern void sscard_refuse_direct_twin(Oid relid);
extern SavedUser sscard_become(Oid user);
extern void sscard_restore_user(SavedUser saved);
extern void sscard_restrict_search_path(void);

#endif
