/*
 * This backend's cache of each table's cards.
 *
 * An invalidation can arrive at any lock, and a pattern's functions can plan
 * queries of their own, so callers get copies and never pointers into it.
 */
#include "postgres.h"

#include "catalog/pg_class.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "store/records.h"

/* How long something that failed is left alone */
#define REST_MS 30000

typedef struct TableCards
{
	Oid			relid;
	bool		invalid;		/* since before it was entered, so good for one use */
	TimestampTz retry_at;		/* after a failure to load */
	TimestampTz untended_from;	/* 0 unless a card awaits its first build, or its removal */
	MemoryContext context;		/* NULL without cards */
	List	   *cards;
} TableCards;

static HTAB *tables;
static uint64 invalidations;

/* It must not read the catalogs, which could invalidate its caller's table */
void		(*untended_table_hook) (Oid relid);

static void
forget_table(TableCards *table)
{
	if (table->context != NULL)
		MemoryContextDelete(table->context);
	hash_search(tables, &table->relid, HASH_REMOVE, NULL);
}

static void
invalidate_table(Datum arg, Oid relid)
{
	HASH_SEQ_STATUS status;
	TableCards *table;

	invalidations++;
	if (OidIsValid(relid))
	{
		if ((table = hash_search(tables, &relid, HASH_FIND, NULL)) != NULL)
			forget_table(table);
		return;
	}

	hash_seq_init(&status, tables);
	while ((table = hash_seq_search(&status)) != NULL)
		forget_table(table);
}

void
init_cards(void)
{
	HASHCTL		control = {.keysize = sizeof(Oid),.entrysize = sizeof(TableCards)};

	tables = hash_create("sscard tables", 16, &control, HASH_ELEM | HASH_BLOBS);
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

static void
simplify_expression(void *arg)
{
	Card	   *card = arg;

	card->expression = strip_relabels(eval_const_expressions(NULL, card->expression));
	fix_opfuncids(card->expression);
}

static void
load_card(TableCards *table, const Marker *marker)
{
	Stored		stored;
	Card	   *card;

	read_stored(marker->card, &stored);
	card = describe_card(marker, &stored);
	if (marker->dropped || card->images[FOLD_NONE].path[0] == '\0')
	{
		if (marker->dropped || card->auto_refresh)
			table->untended_from = Max(card->retry_at, 1);
	}
	/* An expression that cannot be simplified for this user is in none of their queries */
	else if (IsA(card->expression, Var) || try_without_trace(simplify_expression, card) == NULL)
		table->cards = lappend(table->cards, card);
}

static void
load_cards(void *arg)
{
	TableCards *table = arg;
	List	   *markers = read_markers(table->relid);
	ListCell   *lc;

	if (get_rel_relkind(table->relid) == RELKIND_PARTITIONED_TABLE)
		return;

	foreach(lc, markers)
		load_card(table, lfirst(lc));
	if (lacks_inherited_card(table->relid, markers))
		table->untended_from = 1;
	if (table->untended_from != 0 && !has_store())
		table->untended_from = 0;
}

static List *
copy_cards(List *cards)
{
	List	   *copies = NIL;
	ListCell   *lc;

	foreach(lc, cards)
	{
		Card	   *card = memcpy(palloc(sizeof(Card)), lfirst(lc), sizeof(Card));

		card->expression = copyObject(card->expression);
		copies = lappend(copies, card);
	}
	return copies;
}

static TimestampTz
end_of_rest(void)
{
	return TimestampTzPlusMilliseconds(GetCurrentTimestamp(), REST_MS);
}

static TableCards *
load_table(Oid relid)
{
	uint64		before = invalidations;
	TableCards	loaded = {.relid = relid};
	ErrorData  *error = OidIsValid(own_schema()) ? try_step(load_cards, &loaded) : NULL;
	TableCards *table;

	loaded.invalid = invalidations != before;
	if (error != NULL && error->sqlerrcode == ERRCODE_LOCK_NOT_AVAILABLE)
		loaded = (TableCards) {.relid = relid,.invalid = true};
	else if (error != NULL)
	{
		loaded = (TableCards) {.relid = relid,.retry_at = end_of_rest()};
		warn_of_failure(error);
	}

	if (loaded.cards != NIL)
	{
		MemoryContext caller;

		loaded.context = AllocSetContextCreate(CurrentMemoryContext, "sscard cards", ALLOCSET_SMALL_SIZES);
		caller = MemoryContextSwitchTo(loaded.context);
		loaded.cards = copy_cards(loaded.cards);
		MemoryContextSwitchTo(caller);
		MemoryContextSetParent(loaded.context, CacheMemoryContext);
	}

	/* A function in an expression may have planned a search of this table meanwhile */
	if ((table = hash_search(tables, &relid, HASH_FIND, NULL)) != NULL)
		forget_table(table);
	table = hash_search(tables, &relid, HASH_ENTER, NULL);
	*table = loaded;
	return table;
}

/* The list lasts until the next invalidation */
static List *
get_cards(Oid relid)
{
	TableCards *table;

	/* A transaction that already holds its locks would not hear of a new card */
	AcceptInvalidationMessages();

	table = hash_search(tables, &relid, HASH_FIND, NULL);
	if (table == NULL || table->invalid || (table->retry_at != 0 && table->retry_at <= GetCurrentTimestamp()))
		table = load_table(relid);
	if (table->untended_from != 0 && table->untended_from <= GetCurrentTimestamp())
		untended_table_hook(relid);
	return table->cards;
}

List *
table_cards(Oid relid)
{
	return copy_cards(get_cards(relid));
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
			*card = *(Card *) lfirst(lc);
			card->expression = copyObject(card->expression);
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

static List *
cached_cards(Oid relid)
{
	TableCards *table = hash_search(tables, &relid, HASH_FIND, NULL);

	return table == NULL ? NIL : table->cards;
}

/* Keeps a failing card from costing time and a warning in every query. Its images share one file. */
void
rest_image(Oid relid, const Image *image)
{
	List	   *cards = cached_cards(relid);
	ListCell   *lc;

	foreach(lc, cards)
	{
		Image	   *images = ((Card *) lfirst(lc))->images;

		for (int fold = 0; fold < FOLD_COUNT; fold++)
			if (strncmp(images[fold].path, image->path, strcspn(image->path, ":")) == 0)
				images[fold].retry_at = end_of_rest();
	}
}

/* Saves a copy's observations for later queries */
void
keep_observed(const Card *card)
{
	List	   *cards = cached_cards(card->relid);
	ListCell   *lc;

	foreach(lc, cards)
	{
		Card	   *cached = lfirst(lc);

		if (strcmp(cached->id, card->id) == 0 && memcmp(&cached->head, &card->head, sizeof(Head)) == 0)
			cached->observed = card->observed;
	}
}
