/*
 * The steps that Python takes to define, build, store and drop cards, and what
 * keeps cards right through DDL. Any role may hold EXECUTE on any of these SQL
 * functions, so each checks its caller.
 */
#ifndef SSCARD_BUILD_H
#define SSCARD_BUILD_H

#include "nodes/execnodes.h"

#include "upkeep/log.h"

#define FRAME_BYTES (1024 * 1024)

/* What to go back to after running as another user */
typedef struct SavedUser
{
	Oid			user;
	int			security_context;
	int			guc_level;
} SavedUser;

/* A text and its foldings, on their way into frames */
typedef struct Frames
{
	ReturnSetInfo *result;
	Oid			collation;		/* invalid unless case is folded */
	bool		plain_ascii;	/* the collation folds ASCII as the C one does */
	bool		unmirrored;
	StringInfoData blocks[FOLD_COUNT];
} Frames;

/* Past `most` bytes of text, only a sample of about `sample` bytes leaves the server */
typedef struct TextLimits
{
	int64		most;
	int64		sample;
} TextLimits;

typedef enum Task
{
	TASK_BUILD,
	TASK_UPDATE,
	TASK_IMPORT
} Task;

/* What a scan saw, for the store that follows it. Its bearer can mislead only their own card. */
typedef struct Ticket
{
	int64		task;
	int64		statistics;
	Head		head;
	int64		log_numbers[FLEXIBLE_ARRAY_MEMBER]; /* of the batches and gaps that the scan covers */
} Ticket;

typedef enum Phase
{
	PHASE_NONE,
	PHASE_SCANNING,
	PHASE_READING_LOG,
	PHASE_BUILDING,
	PHASE_STORING
} Phase;

/* ddl.c */
extern void init_ddl(void);

/* define.c */
extern Marker *define_card(Oid relid, const char *source, const char *options, bool *changed);
extern Marker *hold_marker(const Marker *marker);
extern bool is_untidy(const Marker *marker);
extern void forget_card(const char *card);

/* expression.c */
extern void check_expression(Node *expression, const char *source);
extern Node *parse_expression(Oid relid, const char *source);
extern Node *parse_normalized(Oid relid, const char *source);
extern char *print_expression(Oid relid, Node *expression);

/* frames.c */
extern void emit_frame(ReturnSetInfo *result, const char *name, const void *data, size_t size);
extern void append_text_field(StringInfo block, const char *text, int length);
extern void start_frames(Frames *frames, ReturnSetInfo *result, Oid collation, bool fold_case);
extern void add_text(Frames *frames, const char *text, int length);
extern void end_frames(Frames *frames);

/* markers.c */
extern Marker *create_statistics(Oid relid, const char *card, Node *expression, const char *options);
extern Marker *create_marker(Oid relid, const char *card, Node *expression, const char *options);
extern void settle_marker(Marker *marker, const char *options);
extern void delete_marker(const Marker *marker);

/* old_dump.c */
extern void adopt_old_card(const char *card);

/* owner.c */
extern SavedUser become_user(Oid user);
extern void restore_user(SavedUser saved);
extern void restrict_search_path(void);
extern Oid	extension_owner(void);
extern void require_owner(Oid relid);
extern void require_superuser(void);
extern void require_writable(void);
extern Marker *require_marker(Oid relid, const char *card);

/* progress.c */
extern void report_phase(const Marker *marker, Phase phase, double total);
extern void report_rows(int64 done);

/* reading.c */
extern void read_table(const Marker *marker, Relation table, Snapshot snapshot, Frames *frames, TextLimits limits, uint64 *checksum);
extern void read_log(const Marker *marker, Relation table, Snapshot snapshot, Frames *frames);

/* retype.c */
extern void before_retype(AlterTableStmt *statement);
extern void after_retype(AlterTableStmt *statement);

/* tracking.c */
extern void settle_triggers(const Marker *marker, bool add_missing);
extern bool has_any_trigger(const Marker *marker);
extern void delete_triggers(const Marker *marker);
extern void spare_triggers(AlterTableStmt *statement);
extern void review_triggers(const Marker *marker);

#endif
