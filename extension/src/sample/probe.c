/*
 * Finds a table's rows through one of its btree indexes.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/relscan.h"
#include "access/table.h"
#include "catalog/pg_am.h"
#include "common/pg_prng.h"
#include "executor/instrument.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "sample/internal.h"

/* How many of each key's rows go into the sample */
#define ROWS_PER_KEY 4

/* The most that one step of a scan is taken to read */
#define PAGES_PER_DESCENT 6

struct Probe
{
	Sample	   *sample;
	int			capacity;
	IndexOptInfo *index;
	ScanKeyData *keys;
	int			key_count;
	pg_prng_state random;
};

/* Fills in a key for the index's first column, all but its value. Returns the other operand, or NULL. */
static Node *
make_key(IndexOptInfo *index, Node *clause, ScanKey key)
{
	OpExpr	   *comparison = (OpExpr *) clause;
	bool		column_first;
	Oid			operator;
	int			strategy;
	Oid			left_type;
	Oid			right_type;

	if (!is_opclause(clause) || list_length(comparison->args) != 2 ||
		(OidIsValid(index->indexcollations[0]) && index->indexcollations[0] != comparison->inputcollid))
		return NULL;

	column_first = match_index_to_operand(get_leftop(clause), 0, index);
	operator = column_first ? comparison->opno : get_commutator(comparison->opno);
	if (!(column_first || match_index_to_operand(get_rightop(clause), 0, index)) || !op_in_opfamily(operator, index->opfamily[0]))
		return NULL;

	get_op_opfamily_properties(operator, index->opfamily[0], false, &strategy, &left_type, &right_type);
	ScanKeyEntryInitialize(key, 0, 1, strategy, right_type, comparison->inputcollid, get_opcode(operator), (Datum) 0);
	return column_first ? get_rightop(clause) : get_leftop(clause);
}

/* An index shows every row's key, so row-level security rules it out */
static bool
may_probe(PlannerInfo *root, IndexOptInfo *index)
{
	List	   *policies;

	return index->relam == BTREE_AM_OID && !index->hypothetical && index->indpred == NIL && index->indexkeys[0] > 0 &&
		may_sample_columns(root, index->rel, bms_make_singleton(index->indexkeys[0])) &&
		find_policies(root, index->rel, &policies) && policies == NIL;
}

static Probe *
make_probe(PlannerInfo *root, RelOptInfo *rel, int capacity, int keys)
{
	Probe	   *probe = palloc(sizeof(Probe));
	const char *reason;

	*probe = (Probe) {make_sample(root, rel, capacity, &reason), capacity, NULL, palloc(keys * sizeof(ScanKeyData))};
	pg_prng_seed(&probe->random, 0);
	return probe->sample == NULL ? NULL : probe;
}

static int64
count_buffer_reads(void)
{
	return pgBufferUsage.shared_blks_hit + pgBufferUsage.shared_blks_read + pgBufferUsage.local_blks_hit + pgBufferUsage.local_blks_read;
}

/*
 * Counts the entries for the probe's keys, and adds a fair few to its sample.
 * A snapshot that is not MVCC takes no predicate locks. Dead entries are
 * counted too: skipping them, one call could read any number of pages.
 */
static bool
scan_index(Probe *probe, int wanted, double weight, double *entries)
{
	Sample	   *sample = probe->sample;
	Allowance  *allowance = get_allowance(sample->root);
	ReaderDraw *draws = sample->draws + sample->count;
	Relation	table = table_open(planner_rt_fetch(sample->rel->relid, sample->root)->relid, NoLock);
	Relation	index = index_open(probe->index->indexoid, NoLock);
	IndexScanDesc scan = begin_index_scan(table, index, SnapshotAny, probe->key_count);
	int64		pages = pages_left(allowance) - PAGES_PER_DESCENT;
	int64		before = count_buffer_reads();
	int64		count = 0;
	bool		finished = false;

	index_rescan(scan, probe->keys, probe->key_count, NULL, 0);
	scan->ignore_killed_tuples = false;
	while (!finished && count_buffer_reads() - before < pages)
	{
		ItemPointer tid = index_getnext_tid(scan, ForwardScanDirection);
		int64		slot = count < wanted ? count : (int64) pg_prng_uint64_range(&probe->random, 0, count);

		finished = tid == NULL;
		count += !finished;
		if (!finished && slot < wanted)
			draws[slot].place = make_place(ItemPointerGetBlockNumber(tid), ItemPointerGetOffsetNumber(tid));
	}
	allowance->pages_read += count_buffer_reads() - before;
	index_endscan(scan);
	index_close(index, NoLock);
	table_close(table, NoLock);
	if (!finished)
		return false;

	wanted = Min(wanted, count);
	for (int i = 0; i < wanted; i++)
		draws[i].weight = weight * count / wanted;
	sample->count += wanted;
	sample->complete &= wanted == count;
	*entries = count;
	return true;
}

/* For up to `keys` keys that the equality compares with a column of rel. Returns NULL without a fit index. */
Probe *
plan_probe(PlannerInfo *root, RelOptInfo *rel, Node *equality, int keys)
{
	Probe	   *probe = make_probe(root, rel, keys * ROWS_PER_KEY, 1);
	ListCell   *lc;

	if (probe == NULL)
		return NULL;

	foreach(lc, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(lc);

		if ((probe->index == NULL || index->pages < probe->index->pages) && may_probe(root, index) &&
			make_key(index, equality, probe->keys) != NULL)
			probe->index = index;
	}
	probe->key_count = 1;
	probe->sample->complete = true;
	return probe->index == NULL ? NULL : probe;
}

/* Belongs within a visitor. Returns false once the statement may read no more. */
bool
count_entries(Probe *probe, Datum key, double weight, double *entries)
{
	probe->keys[0].sk_argument = key;
	return probe->sample->count + ROWS_PER_KEY <= probe->capacity && scan_index(probe, ROWS_PER_KEY, weight, entries);
}

/* A sample of the entries counted. The dead among them fail every test. */
Sample *
end_probe(Probe *probe)
{
	shuffle_draws(probe->sample);
	return probe->sample;
}

/* Returns the clauses that became keys */
static List *
take_keys_from_restrictions(Probe *probe)
{
	List	   *clauses = NIL;
	ListCell   *lc;

	probe->key_count = 0;
	foreach(lc, probe->index->rel->baserestrictinfo)
	{
		ScanKey		key = &probe->keys[probe->key_count];
		Node	   *clause = (Node *) lfirst_node(RestrictInfo, lc)->clause;
		Const	   *value = (Const *) make_key(probe->index, clause, key);

		/* Such as now() - interval '1 day', which the planner folds for its own estimate too */
		if (value != NULL && !IsA(value, Const) && can_test(probe->sample->root, probe->index->rel, clause))
			value = (Const *) estimate_expression_value(probe->sample->root, (Node *) value);
		if (value == NULL || !IsA(value, Const) || value->constisnull)
			continue;
		key->sk_argument = value->constvalue;
		probe->key_count++;
		clauses = lappend(clauses, lfirst(lc));
	}
	return clauses;
}

static void
scan_restricted(void *arg)
{
	Probe	   *probe = arg;
	double		entries;

	probe->sample->complete = true;
	if (!scan_index(probe, probe->capacity, 1, &entries))
		probe->sample = NULL;
}

/* A sample of the rows to which a btree index narrows the restrictions. NULL unless those seem fewer than `most_entries`. */
Sample *
draw_by_index(PlannerInfo *root, RelOptInfo *rel, int limit, double most_entries)
{
	Probe	   *narrowest = NULL;
	ListCell   *lc;

	foreach(lc, rel->indexlist)
	{
		Probe	   *probe = may_probe(root, lfirst(lc)) ? make_probe(root, rel, limit, list_length(rel->baserestrictinfo)) : NULL;
		List	   *clauses;
		double		entries;

		if (probe == NULL)
			continue;
		probe->index = lfirst(lc);
		clauses = take_keys_from_restrictions(probe);
		if (clauses == NIL || (entries = rel->tuples * clauselist_selectivity(root, clauses, 0, JOIN_INNER, NULL)) > most_entries)
			continue;
		narrowest = probe;
		most_entries = entries;
	}
	if (narrowest == NULL || try_without_trace(scan_restricted, narrowest) != NULL || narrowest->sample == NULL)
		return NULL;
	return end_probe(narrowest);
}
