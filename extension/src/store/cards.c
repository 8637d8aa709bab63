/*
 * This backend's cache of each table's cards.
 *
 * An invalidation can arrive at any lock, and a pattern's functions can plan
 * queries of their own, so callers get copies and never pointers into it.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "store/store.h"

/* How long something that failed is left alone */
#define REST_MS 30000

typedef struct TableCards
{
	Oid			relid;
	bool		valid;
	TimestampTz retry_at;		/* after a failure to load */
	MemoryContext context;		/* NULL without cards */
	List	   *cards;
} TableCards;

typedef struct Loading
{
	Oid			relid;
	List	   *cards;
} Loading;

static const Signature planner_images = {"_planner_images", 2, {REGCLASSOID, TEXTOID}};

static HTAB *tables;

/* Whether a card that this backend has used may have gone */
bool		sscard_cards_changed;

static void
invalidate_entry(TableCards *table)
{
	sscard_cards_changed |= table->valid && table->cards != NIL;
	table->valid = false;

	/* Or temporary tables would pile up. An entry that is being loaded has a retry_at. */
	if (table->context == NULL && table->retry_at == 0)
		hash_search(tables, &table->relid, HASH_REMOVE, NULL);
}

static void
invalidate_table(Datum arg, Oid relid)
{
	HASH_SEQ_STATUS status;
	TableCards *table;

	if (OidIsValid(relid))
	{
		if ((table = hash_search(tables, &relid, HASH_FIND, NULL)) != NULL)
			invalidate_entry(table);
		return;
	}

	hash_seq_init(&status, tables);
	while ((table = hash_seq_search(&status)) != NULL)
		invalidate_entry(table);
}

void
init_cards(void)
{
	HASHCTL		control = {.keysize = sizeof(Oid),.entrysize = sizeof(TableCards)};

	tables = hash_create("sscard tables", 64, &control, HASH_ELEM | HASH_BLOBS);
	CacheRegisterRelcacheCallback(invalidate_table, 0);
}

/* Casts between varchar, domains, citext and text leave the value as it is */
Node *
strip_relabels(Node *node)
{
	while (IsA(node, RelabelType))
		node = (Node *) ((RelabelType *) node)->arg;
	return node;
}

static Datum
field_of(HeapTupleHeader row, const char *name)
{
	bool		isnull;
	Datum		value = GetAttributeByName(row, name, &isnull);

	if (isnull)
		elog(ERROR, "a stored card has no %s", name);
	return value;
}

static void
read_image(Card *card, HeapTupleHeader row)
{
	const char *fold = TextDatumGetCString(field_of(row, "fold"));
	Image	   *image = &card->images[strcmp(fold, "lower") == 0 ? FOLD_LOWER : strcmp(fold, "upper") == 0 ? FOLD_UPPER : FOLD_NONE];

	snprintf(image->path, sizeof(image->path), "base/pgsql_tmp/pgsql_tmp_sscard_%u_%s", MyDatabaseId, TextDatumGetCString(field_of(row, "hash")));
	image->rows = DatumGetInt64(field_of(row, "rows"));
	image->nulls = DatumGetInt64(field_of(row, "nulls"));
	image->mean_length = DatumGetFloat8(field_of(row, "mean_length"));
	card->seen.changes = DatumGetInt64(field_of(row, "changes_seen"));
	card->pending_changes = DatumGetInt64(field_of(row, "changes_pending"));
	card->seen.deletes = DatumGetInt64(field_of(row, "deletes_seen"));
	card->seen.pages = DatumGetInt64(field_of(row, "pages_seen"));
}

/* Returns NULL for a marker with no card, as CREATE TABLE ... LIKE leaves */
static Card *
load_card(Oid relid, const Marker *marker)
{
	Datum		args[] = {ObjectIdGetDatum(relid), CStringGetTextDatum(marker->card_id)};
	bool		isnull;
	Datum		rows = call_own_function(&planner_images, args, &isnull);
	ArrayIterator iterator;
	Datum		row;
	Card	   *card;

	if (isnull)
		return NULL;

	card = palloc0(sizeof(Card));
	iterator = array_create_iterator(DatumGetArrayTypeP(rows), 0, NULL);
	while (array_iterate(iterator, &row, &isnull))
		read_image(card, DatumGetHeapTupleHeader(row));

	card->collation = exprCollation(marker->expression);
	card->expression = strip_relabels(eval_const_expressions(NULL, marker->expression));
	fix_opfuncids(card->expression);
	return card;
}

static void
load_cards(void *arg)
{
	Loading    *loading = arg;
	List	   *markers = read_markers(loading->relid);
	ListCell   *lc;

	foreach(lc, markers)
	{
		Card	   *card = load_card(loading->relid, lfirst(lc));

		if (card != NULL)
			loading->cards = lappend(loading->cards, card);
	}
}

static Card
copy_card(const Card *card)
{
	Card		copy = *card;

	copy.expression = copyObject(card->expression);
	return copy;
}

static void
store_cards(TableCards *table, List *cards)
{
	MemoryContext caller;
	ListCell   *lc;

	if (table->context != NULL)
		MemoryContextDelete(table->context);
	table->context = NULL;
	table->cards = NIL;
	if (cards == NIL)
		return;

	table->context = AllocSetContextCreate(CacheMemoryContext, "sscard cards", ALLOCSET_SMALL_SIZES);
	caller = MemoryContextSwitchTo(table->context);
	foreach(lc, cards)
	{
		Card	   *card = palloc(sizeof(Card));

		*card = copy_card(lfirst(lc));
		table->cards = lappend(table->cards, card);
	}
	MemoryContextSwitchTo(caller);
}

static TimestampTz
end_of_rest(void)
{
	return TimestampTzPlusMilliseconds(GetCurrentTimestamp(), REST_MS);
}

static void
reload(TableCards *table)
{
	Loading		loading = {table->relid, NIL};
	ErrorData  *error;

	/* An invalidation during the load clears valid, and a cancel leaves it due */
	table->valid = true;
	table->retry_at = GetCurrentTimestamp();

	error = try_step(load_cards, &loading);
	store_cards(table, error == NULL ? loading.cards : NIL);
	table->retry_at = error == NULL ? 0 : end_of_rest();
	if (error != NULL)
		warn_of_failure(error);
}

static List *
get_cards(Oid relid)
{
	bool		found;
	TableCards *table;

	/* A transaction that already holds its locks would not hear of a new card */
	AcceptInvalidationMessages();

	table = hash_search(tables, &relid, HASH_ENTER, &found);
	if (!found)
		*table = (TableCards) {.relid = relid};
	if (!table->valid || (table->retry_at != 0 && table->retry_at <= GetCurrentTimestamp()))
		reload(table);
	return table->cards;
}

bool
find_card(Oid relid, Node *expression, Card *card)
{
	List	   *cards = get_cards(relid);
	ListCell   *lc;

	foreach(lc, cards)
	{
		if (equal(((Card *) lfirst(lc))->expression, expression))
		{
			*card = copy_card(lfirst(lc));
			return true;
		}
	}
	return false;
}

bool
has_card_on_column(Oid relid, AttrNumber column)
{
	List	   *cards = get_cards(relid);
	ListCell   *lc;

	foreach(lc, cards)
	{
		Var		   *var = (Var *) ((Card *) lfirst(lc))->expression;

		if (IsA(var, Var) && var->varattno == column)
			return true;
	}
	return false;
}

/* Keeps a failing image from costing time and a warning in every query */
void
rest_image(Oid relid, const Image *image)
{
	List	   *cards = get_cards(relid);
	ListCell   *lc;

	foreach(lc, cards)
	{
		Image	   *images = ((Card *) lfirst(lc))->images;

		for (int fold = 0; fold < FOLD_COUNT; fold++)
			if (strcmp(images[fold].path, image->path) == 0)
				images[fold].retry_at = end_of_rest();
	}
}
