/*
 * A tracked card's log, for the rooms that read it and start it.
 */
#ifndef SSCARD_LOG_H
#define SSCARD_LOG_H

#include "executor/tuptable.h"

#include "store/records.h"
#include "upkeep/upkeep.h"

#define DEFAULT_MAX_LOG_SIZE (32 * 1024 * 1024)

#define GAP_FULL "the change log is full"
#define GAP_TRUNCATED "the table was truncated"
#define GAP_UNLOADED "rows were written while the library was missing"

/*
 * Starts a batch of changes. There follow each column's type, and then rows: a
 * sign, and for each column a length, or -1 for NULL, and the value's bytes.
 */
typedef struct BatchHeader
{
	int32		columns;		/* 0 from version 0.1.0: no types, and a sign for each value, as text */
	int32		rows;			/* an update counts once */
	int32		added;
	int32		removed;
	int64		size;			/* as charged against max_log_size */
} BatchHeader;

/* One card's changes in one subtransaction */
typedef struct Batch
{
	char		card[CARD_ID_LENGTH + 1];
	int64		limit;
	StringInfoData bytes;		/* from the header on */
	const char *gap;			/* why the log lacks changes, or NULL */
} Batch;

typedef void (*BatchWriter) (Batch *batch);
typedef void (*RowReader) (void *arg, char sign, const Oid *types, Datum *values, bool *nulls, int columns);

typedef struct LogSummary
{
	double		rows;
	double		added;
	double		removed;
	double		size;
	bool		costly;			/* to read again */
	const char *gap;
} LogSummary;

typedef enum TriggerKind
{
	TRIGGER_ROWS,
	TRIGGER_TRUNCATE,
	TRIGGER_UNLOADED,
	TRIGGER_KINDS
} TriggerKind;

/* batch.c */
extern List *logged_columns(Node *expression);
extern Oid	logged_type(Relation table, AttrNumber column);
extern void start_batch(Batch *batch, Relation table, List *columns);
extern void start_text_batch(StringInfo bytes, int32 rows, int64 size);
extern void add_text_value(StringInfo bytes, char sign, Datum value, bool isnull);
extern void add_row(Batch *batch, char sign, TupleTableSlot *row, List *columns);
extern void read_batch(StringInfo bytes, int columns, RowReader reader, void *arg);

/* log.c */
extern int64 new_log_number(void);
extern void note_gap(const char *card, const char *reason);
extern int64 read_unlogged_mark(void);
extern LogSummary summarize_log(const Card *card, bool exactly);
extern bool is_due_for_size_check(const Batch *batch);
extern void write_batch(Batch *batch);

/* track.c */
extern void track_event(FunctionCallInfo fcinfo, BatchWriter writer);
extern void flush_changes(void);

/* triggers.c */
extern const char *const trigger_suffixes[TRIGGER_KINDS];
extern Oid	trigger_function(TriggerKind kind);
extern const struct Trigger *find_trigger(Relation table, const char *card, TriggerKind kind);
extern bool is_tracking(Relation table, const char *card);

#endif
