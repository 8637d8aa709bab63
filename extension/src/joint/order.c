/*
 * Where a search's matches lie in the order that a query asks for.
 */
#include "postgres.h"

#include <math.h>

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/sortsupport.h"

#include "joint/internal.h"

#define KEYS 32
#define FEWEST_KEYS 4

/* The spacing of so many first keys tells how far before them the matches may begin */
#define LEADING_KEYS 4

typedef struct Key
{
	Datum		value;
	bool		isnull;
	double		weight;
} Key;

typedef struct Order
{
	PlannerInfo *root;
	SortGroupClause *by;
	Node	   *expression;
	int16		length;
	bool		by_value;
	Key			keys[KEYS];
	int			count;
	double		weight;
	double		matches;
	bool		complete;
	double		wanted;
	double		share;
} Order;

static bool
keep_key(void *arg, Datum value, bool isnull, double weight)
{
	Order	   *order = arg;

	order->keys[order->count++] = (Key) {isnull ? 0 : datumCopy(value, order->by_value, order->length), isnull, weight};
	order->weight += weight;
	return true;
}

static int
compare_keys(const void *left, const void *right, void *support)
{
	const Key  *a = left;
	const Key  *b = right;

	return ApplySortComparator(a->value, a->isnull, b->value, b->isnull, support);
}

/* The share of the table's rows that come before a key, by the statistics */
static double
position_of(const Order *order, const Key *key)
{
	Node	   *expression = order->expression;
	Oid			collation = exprCollation(expression);
	Const	   *value = makeConst(exprType(expression), -1, collation, order->length, key->value, false, order->by_value);
	Expr	   *before = make_opclause(order->by->sortop, BOOLOID, false, (Expr *) expression, (Expr *) value, InvalidOid, collation);
	Selectivity nulls = nulltestsel(order->root, IS_NULL, expression, 0, JOIN_INNER, NULL);

	if (key->isnull)
		return order->by->nulls_first ? 0 : 1 - nulls;
	return fmin(clause_selectivity(order->root, (Node *) before, 0, JOIN_INNER, NULL) + (order->by->nulls_first ? nulls : 0), 1);
}

static void
locate_wanted(void *arg)
{
	Order	   *order = arg;
	SortSupportData support = {CurrentMemoryContext, exprCollation(order->expression),.ssup_nulls_first = order->by->nulls_first};
	double		wanted = order->wanted * order->weight / order->matches;
	double		passed = 0;
	double		from;
	int			i = 0;

	PrepareSortSupportFromOrderingOp(order->by->sortop, &support);
	qsort_arg(order->keys, order->count, sizeof(Key), compare_keys, &support);
	for (; i < order->count - 1 && passed + order->keys[i].weight < wanted; i++)
		passed += order->keys[i].weight;

	order->share = position_of(order, &order->keys[i]);
	if (order->complete)
		return;

	if (i > 0)
		from = position_of(order, &order->keys[i - 1]);
	else
		from = fmax(0, order->share - (position_of(order, &order->keys[LEADING_KEYS - 1]) - order->share));
	order->share = from + (order->share - from) * fmin((wanted - passed) / order->keys[i].weight, 1);
}

/*
 * The share of a table that a walk in the order of the query's first sort key
 * passes before it has found `wanted` rows that pass the table's restrictions.
 * Matches that lie evenly give about wanted / rel->rows. Returns false if no
 * sample can tell.
 */
bool
estimate_walk_share(PlannerInfo *root, RelOptInfo *rel, double wanted, double *share)
{
	Order		order = {.root = root,.matches = rel->rows,.wanted = wanted};
	Cover		cover;
	Tally		tally;

	if (sscard_sample_rows == 0 || root->parse->sortClause == NIL || wanted <= 0 || wanted >= rel->rows ||
		!has_noted_searches(root, rel) || !find_cover(root, rel, &cover))
		return false;

	order.by = linitial(root->parse->sortClause);
	order.expression = get_sortgroupclause_expr(order.by, root->parse->targetList);
	get_typlenbyval(exprType(order.expression), &order.length, &order.by_value);
	if (!visit_matches(root, rel, &cover, (Visit) {NULL, KEYS, order.expression, keep_key, &order}, affordable_for_part(root, rel, 1), &tally) ||
		order.count < FEWEST_KEYS)
		return false;

	order.complete = tally.complete;
	if (try_without_trace(locate_wanted, &order) != NULL)
		return false;

	/* The rows that the sample does not know are taken to lie evenly */
	*share = tally.unknown > 0 ? fmin(order.share, wanted / (rel->rows * tally.unknown)) : order.share;
	return true;
}
