/*
 * Searches that no card can count: a wrapper around the text, or a regular
 * expression. Cards lead to the rows that may match, and the real clause judges
 * a sample of those. Only for use within this folder.
 */
#ifndef SSCARD_LEADS_H
#define SSCARD_LEADS_H

#include "estimate/estimate.h"

/* A character that a wrapper changes or removes */
typedef struct Respelling
{
	char	   *from;
	char	   *to;
	double		rows;			/* that hold it; negative until it is needed */
} Respelling;

typedef struct Effect
{
	bool		keeps_text;
	bool		keeps_case;
	bool		keeps_null;
	List	   *respellings;
} Effect;

/* A card on some text that the search reads */
typedef struct Source
{
	Match		match;
	Effect		effect;
	bool		wrapped;		/* so the text's ends need not be the operand's */
	double		least_rows;		/* what the card gives for text that it has not seen: not 0 if it is of a sample */
} Source;

/* The rows that fit one plain LIKE */
typedef struct Lead
{
	Source	   *source;
	char	   *like;
	double		rows;
	bool		promising;		/* it may hold matches that a sample misses */
} Lead;

typedef struct Leads
{
	List	   *likely;			/* nearly all of their rows match */
	List	   *wide;			/* they hold all other matches... */
	bool		incomplete;		/* ...unless a pattern has no literal */
} Leads;

/* A search to be judged */
typedef struct Case
{
	const Predicate *predicate;
	Node	   *operand;		/* numbered as cards' expressions are */
	Reading		reading;
	List	   *sources;
	bool		keeps_text;		/* all of the operand's text comes from them, little changed */
	Lead	   *best_lead;		/* where the most matches were found, if anywhere */
} Case;

/* What one clause was judged to match in the children of one table */
typedef struct Verdicts
{
	RangeTblEntry *parent;
	Node	   *clause;			/* numbered as cards' expressions are */
	int			count;
	double		rows;
	double		table_rows;
} Verdicts;

/* budget.c */
extern Verdicts *get_verdicts(PlannerInfo *root, RelOptInfo *rel, Node *clause);
extern bool spend_on_judging(PlannerInfo *root);

/* effect.c */
extern bool contains_text(Node *node, Node *text);
extern bool is_string_type(Oid type);
extern Effect learn_effect(PlannerInfo *root, Node *operand, const Card *card, bool ignore_case);

/* judge.c */
extern bool judge_rows(PlannerInfo *root, RelOptInfo *rel, Case *search, double stock, double *rows);

/* leads.c */
extern List *fold_for_source(const Source *source, List *likes);
extern double total_rows(List *leads);
extern Leads find_leads(List *sources, Node *operand, const Reading *reading);

/* wrapped.c */
extern Match *estimate_wrapped(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, List *cards, const Const *pattern,
							   Estimate *estimate, double *rows);

#endif
