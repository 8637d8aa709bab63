/*
 * The size of a join from a searched table, by probing the other table's index
 * with the keys of sampled matches (Leis and others, CIDR 2017).
 */
#include "postgres.h"

#include <math.h>

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/plancat.h"
#include "parser/parsetree.h"

#include "joint/internal.h"

#define KEYS 100
#define FEWEST_KEYS 4

/* So many partners tell the share that are alive and pass their table's restrictions */
#define ENOUGH_PARTNERS 24

/* Counting more partners for each key would use up the allowance on a few keys */
#define MAX_PARTNERS 2000

typedef struct Pairing
{
	PlannerInfo *root;
	RelOptInfo *rel;
	RelOptInfo *other;
	RestrictInfo *rinfo;
	Var		   *key;
	Var		   *other_key;
	Probe	   *probe;

	int			keys;
	double		weights[KEYS];
	double		entries[KEYS];
	Tally		matches;
	Selectivity passing;		/* the share of entries that are rows which pass */
} Pairing;

static bool
probe_key(void *arg, Datum key, bool isnull, double weight)
{
	Pairing    *join = arg;

	join->entries[join->keys] = 0;
	if (!isnull && !count_entries(join->probe, key, weight, &join->entries[join->keys]))
		return false;
	join->weights[join->keys++] = weight;
	return true;
}

static Selectivity
measure_passing(const Pairing *join)
{
	RelOptInfo *other = join->other;
	Selectivity guess = fmin(other->rows / Max(other->tuples, 1), 1);
	Restrictions restrictions = split_restrictions(join->root, other, NULL);
	Visit		visit = {all_of(restrictions.tested), ENOUGH_PARTNERS};
	const char *reason;
	Tally		tally;

	if (restrictions.rest == 0 || !visit_rows(end_probe(join->probe), &visit, &tally, &reason))
		return guess;
	tally.complete &= join->matches.complete;
	return restrictions.rest * settle_share(&tally, fmin(guess / restrictions.rest, 1));
}

/* The mean over the sampled matches of their partners, or of their chances to have any */
static double
mean_partners(const Pairing *join, bool any, double guess)
{
	double		sum = 0;
	double		weight = 0;
	double		mean;

	for (int i = 0; i < join->keys; i++)
	{
		sum += join->weights[i] * (any ? 1 - pow(1 - join->passing, join->entries[i]) : join->passing * join->entries[i]);
		weight += join->weights[i];
	}
	mean = sum > 0 || join->matches.complete ? sum / weight : fmin(guess, 0.5 / join->keys);
	return mean + join->matches.unknown * (guess - mean);
}

static bool
links_tables(const ForeignKeyOptInfo *key, const Pairing *join)
{
	return (key->con_relid == join->rel->relid && key->ref_relid == join->other->relid) ||
		(key->con_relid == join->other->relid && key->ref_relid == join->rel->relid);
}

/* Where a foreign key fits a join, the planner takes the size from it and not from the clause */
static void
forget_foreign_key(const Pairing *join)
{
	ListCell   *lc;

	foreach(lc, join->root->fkey_list)
	{
		ForeignKeyOptInfo *key = lfirst(lc);

		if (links_tables(key, join) && key->conkey[0] == (key->con_relid == join->rel->relid ? join->key : join->other_key)->varattno)
			join->root->fkey_list = foreach_delete_current(join->root->fkey_list, lc);
	}
}

/* The planner may keep a clause for each order of the two tables */
static List *
both_directions(const Pairing *join)
{
	List	   *equalities = join_equalities(join->root, join->other, join->other_key->varattno);
	List	   *both = list_make1(join->rinfo);
	ListCell   *lc;

	foreach(lc, equalities)
	{
		RestrictInfo *rinfo = lfirst(lc);

		if (rinfo->parent_ec != NULL && rinfo->parent_ec == join->rinfo->parent_ec && bms_equal(rinfo->clause_relids, join->rinfo->clause_relids))
			both = list_append_unique_ptr(both, rinfo);
	}
	return both;
}

static void
report_join(const Pairing *join, const Cover *cover, double partners)
{
	Estimate	estimate = {.found = true,.match = ((Source *) linitial(cover->sources))->match};

	estimate.rows = join->rel->rows * partners;
	estimate.selectivity = estimate.rows / Max(join->rel->tuples, 1);
	estimate.reason = psprintf("joint estimate: %d sampled rows have a mean of %.2f partners in %s", join->keys, partners,
							   planner_rt_fetch(join->other->relid, join->root)->eref->aliasname);
	report_estimate(join->root, join->rel, (Node *) join->rinfo->clause, &estimate);
}

static void
set_selectivities(const Pairing *join, const Cover *cover, double guess)
{
	SpecialJoinInfo *special = find_special_join(join->root, join->rel->relid, join->other->relid);
	double		partners = mean_partners(join, false, guess);
	List	   *clauses = both_directions(join);
	ListCell   *lc;

	foreach(lc, clauses)
	{
		RestrictInfo *rinfo = lfirst(lc);

		rinfo->norm_selec = fmin(partners / join->other->rows, 1);
		if (!is_semi_join(special))
			rinfo->outer_selec = rinfo->norm_selec;
		else if (bms_membership(special->syn_righthand) == BMS_SINGLETON)
			rinfo->outer_selec = mean_partners(join, true, fmin(guess, 1));
	}
	forget_foreign_key(join);
	if (is_explaining(join->root))
		report_join(join, cover, partners);
}

/* Fills in the other side, if the clause equates columns of two tables in a way that a probe can add to */
static bool
find_other_side(Pairing *join)
{
	Expr	   *clause = join->rinfo->clause;
	bool		is_left = bms_is_member(join->rel->relid, join->rinfo->left_relids);
	ListCell   *lc;

	join->other_key = (Var *) strip_relabels(is_left ? get_rightop(clause) : get_leftop(clause));
	if (!IsA(join->other_key, Var) || join->rinfo->norm_selec >= 0)
		return false;
	join->other = join->root->simple_rel_array[join->other_key->varno];
	if (join->other == NULL || join->other == join->rel || join->other->reloptkind != RELOPT_BASEREL || IS_DUMMY_REL(join->other) ||
		!is_plain_table(planner_rt_fetch(join->other->relid, join->root)) ||
		is_semi_join(find_special_join(join->root, join->other->relid, join->rel->relid)))
		return false;

	foreach(lc, join->root->fkey_list)
		if (links_tables(lfirst(lc), join) && ((ForeignKeyOptInfo *) lfirst(lc))->nkeys > 1)
			return false;
	return join->other->baserestrictinfo != NIL || !has_unique_index(join->other, join->other_key->varattno);
}

static void
estimate_join(PlannerInfo *root, RelOptInfo *rel, Var *key, RestrictInfo *rinfo)
{
	Pairing		join = {root, rel, NULL, rinfo, key};
	Visit		visit = {NULL, KEYS, (Node *) key, probe_key, &join};
	Cover		cover;
	Selectivity by_chance;
	int			limit;

	if (!find_other_side(&join) || (limit = worthwhile_rows(root, rel)) == 0 || !find_cover(root, rel, &cover))
		return;
	by_chance = clause_selectivity(root, (Node *) rinfo->clause, join.other->relid, JOIN_INNER, NULL);
	if (by_chance * join.other->tuples > MAX_PARTNERS || (join.probe = plan_probe(root, join.other, (Node *) rinfo->clause, KEYS)) == NULL)
		return;
	if (!visit_matches(root, rel, &cover, visit, limit, &join.matches) || join.keys < (join.matches.complete ? 1 : FEWEST_KEYS))
		return;

	join.passing = measure_passing(&join);
	by_chance = fmin(by_chance, clause_selectivity(root, (Node *) rinfo->clause, rel->relid, JOIN_INNER, NULL));
	set_selectivities(&join, &cover, by_chance * join.other->rows);
}

static int
compare_by_rows(const ListCell *a, const ListCell *b)
{
	double		difference = lfirst_node(RelOptInfo, a)->rows - lfirst_node(RelOptInfo, b)->rows;

	return (difference > 0) - (difference < 0);
}

/* Comes once every table has its size. The table with the fewest matches goes first, since a sample covers most of it. */
void
estimate_joins(PlannerInfo *root)
{
	List	   *searched = NIL;
	ListCell   *table;
	ListCell   *column;
	ListCell   *lc;

	for (int rti = 1; rti < root->simple_rel_array_size && sscard_sample_rows > 0; rti++)
	{
		RelOptInfo *rel = root->simple_rel_array[rti];

		if (rel != NULL && rel->reloptkind == RELOPT_BASEREL && rel->baserestrictinfo != NIL &&
			(rel->has_eclass_joins || rel->joininfo != NIL) && has_noted_searches(root, rel))
			searched = lappend(searched, rel);
	}
	list_sort(searched, compare_by_rows);

	foreach(table, searched)
	{
		RelOptInfo *rel = lfirst(table);

		foreach(column, rel->reltarget->exprs)
		{
			Var		   *key = lfirst(column);
			List	   *equalities = IsA(key, Var) && key->varattno > 0 ? join_equalities(root, rel, key->varattno) : NIL;

			foreach(lc, equalities)
				estimate_join(root, rel, key, lfirst(lc));
		}
	}
}
