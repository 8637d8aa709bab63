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
#define REASON_ROW_SECURITY "the user may not read all of the column's rows, because of row-level security"
#define REASON_NOT_FOLDED "the card was built without case folding"
#define REASON_INEXACT "the regular expression has no equivalent in LIKE patterns"
#define REASON_OPAQUE "the text passes through a function that cannot be run safely while planning"
#define REASON_DISABLED "sscard.enabled is off"

typedef enum Syntax
{
	SYNTAX_LIKE,
	SYNTAX_REGEX,
	SYNTAX_SUBSTRING,
	SYNTAX_PREFIX,
	SYNTAX_EQUAL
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
	bool		is_operator;	/* so the stock estimate evaluates the pattern too */
	bool		is_array;
	bool		is_any;
} Predicate;

/* A literal run in a LIKE pattern */
typedef struct Piece
{
	const char *text;
	bool		at_start;
	bool		at_end;
} Piece;

typedef enum LikeShape
{
	LIKE_WHOLE,					/* s */
	LIKE_PLAIN,					/* %s%, s% or %s */
	LIKE_WILD
} LikeShape;

/* A pattern as LIKE patterns. Every match fits one of them, and if exact, nothing else does. */
typedef struct Reading
{
	List	   *likes;
	List	   *likely;			/* if not exact, the commonest ways to match */
	bool		exact;
	bool		ignore_case;
} Reading;

/* The characters that left(), right() or substr() takes */
typedef struct Slice
{
	int			skipped;
	int			length;			/* 0 for no slice */
	bool		from_end;
} Slice;

/* The card that speaks for a predicate, and how the predicate wraps its text */
typedef struct Match
{
	Card		card;
	Image	   *image;
	Fold		wrapper;		/* lower() or upper() around the text */
	Oid			wrapper_collation;
	bool		trimmed;		/* char(n) cast to text */
	Slice		slice;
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

/* likes.c */
extern char *piece_as_like(Piece piece);
extern List *split_like(const char *like);
extern LikeShape shape_of_like(const char *like);
extern bool has_like(List *likes, const char *like);

/* match.c */
extern Node *as_card_expression(Node *node, Index varno);
extern List *cards_on_columns_of(Oid relid, Node *expression);
extern const char *choose_image(Match *match, const Predicate *predicate);
extern bool searches_carded_text(PlannerInfo *root, RelOptInfo *rel, Node *clause);
extern bool searches_carded_column(PlannerInfo *root, RelOptInfo *rel, Node *clause);
extern Match *match_card(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, const char **reason);

/* predicate.c */
extern bool may_search_text(List *restrictions);
extern bool recognize_predicate(Node *clause, Predicate *predicate);

/* privacy.c */
extern bool may_read_all_rows(PlannerInfo *root, Index varno, Node *expression);
extern const char *refuse_card(PlannerInfo *root, Index varno, const Card *card, bool counts_hidden_text);

/* reading.c */
extern bool is_simple_to_read(const Predicate *predicate, const Const *pattern);
extern bool read_pattern(const Predicate *predicate, Datum pattern, Reading *reading);
extern void read_through_slice(const Slice *slice, Datum value, Reading *reading);

/* relations.c */
extern bool is_plain_table(const RangeTblEntry *rte);
extern List *live_children(PlannerInfo *root, RelOptInfo *parent);

/* search.c */
extern const char *refuse_pattern(const Predicate *predicate, Node *evaluated);
extern List *pattern_datums(const Predicate *predicate, const Const *pattern);
extern Search *build_search(const Predicate *predicate, Node *evaluated, Match *match, const char **reason);
extern Search *combine_searches(const Search *a, const Search *b, bool is_or);

/* wrappers.c */
extern Oid	called_function(Node *node, List **args);
extern Const *known_constant(Node *node);
extern bool recognize_slice(Node *node, Slice *slice);
extern bool is_text_from_json(Node *node);
extern bool is_same_text(Node *a, Node *b);
extern Node *strip_folds(Node *node);
extern bool is_printed_value(Node *operand);
extern bool may_print_as(Node *operand, const char *like);

#endif
