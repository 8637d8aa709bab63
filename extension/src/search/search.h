/*
 * From a clause to a search: its spelling, and the card that may speak for it.
 */
#ifndef SSCARD_SEARCH_H
#define SSCARD_SEARCH_H

#include "nodes/pathnodes.h"

#include "store/store.h"

#define REASON_FOREIGN "a foreign table is estimated by its own server"
#define REASON_NO_CARD "no card on this column or expression"
#define REASON_PRIVATE "the user may not read all of the column's rows"

typedef enum Syntax
{
	SYNTAX_LIKE,
	SYNTAX_REGEX,
	SYNTAX_SUBSTRING,
	SYNTAX_PREFIX
} Syntax;

/* A text search as the query spells it */
typedef struct Predicate
{
	Node	   *clause;
	Node	   *operand;
	Node	   *pattern;
	Oid			collation;
	Syntax		syntax;
	bool		ignore_case;
	bool		negated_operator;	/* applies to each element of an array */
	bool		negated;		/* applies to the whole */
	bool		accepts_null;	/* IS NOT TRUE and IS NOT FALSE */
	bool		is_array;
	bool		is_any;
} Predicate;

/* The card that speaks for a predicate, and how the predicate wraps its text */
typedef struct Match
{
	Card		card;
	Image	   *image;
	Fold		wrapper;		/* lower() or upper() around the text */
	bool		trimmed;		/* char(n) cast to text */
} Match;

/*
 * The rows that match every required LIKE pattern and no forbidden one, or if
 * negated, the other rows that are not NULL.
 */
typedef struct Search
{
	Match	   *match;
	List	   *required;
	List	   *forbidden;
	bool		negated;
	bool		with_nulls;		/* and the NULLs as well */
} Search;

/* describe.c */
extern char *describe_clause(RangeTblEntry *rte, Index varno, Node *clause, bool *complete);

/* match.c */
extern bool searches_carded_text(PlannerInfo *root, RelOptInfo *rel, Node *clause);
extern Match *match_card(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, const char **reason);

/* predicate.c */
extern bool may_search_text(List *restrictions);
extern bool recognize_predicate(Node *clause, Predicate *predicate);

/* privacy.c */
extern bool may_read_all_rows(PlannerInfo *root, Index varno, Node *expression);

/* relations.c */
extern bool is_plain_table(const RangeTblEntry *rte);
extern List *live_children(PlannerInfo *root, RelOptInfo *parent);

/* search.c */
extern Search *build_search(const Predicate *predicate, Node *evaluated, Match *match, const char **reason);
extern Search *combine_searches(const Search *a, const Search *b, bool is_or);

#endif
