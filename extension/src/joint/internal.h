/*
 * What the files of this folder share.
 */
#ifndef SSCARD_JOINT_INTERNAL_H
#define SSCARD_JOINT_INTERNAL_H

#include "joint/joint.h"
#include "sample/sample.h"

/* A literal whose rows a card can lead to */
typedef struct Source
{
	Match	   *match;
	const char *like;
	bool		is_pattern;		/* it is not just one of the pieces that a search asks for */
	Node	   *given;			/* a search judged on a sample: the source is then the rows that pass it */
	double		rows;
	double		unseen;			/* the share of those rows that the card does not hold */
} Source;

/* Sources of which every row that passes a table's restrictions holds at least one */
typedef struct Cover
{
	List	   *sources;		/* the largest first */
	double		rows;			/* their sum */
	RestrictInfo *restriction;	/* that they come from */
	RestrictInfo *implied;		/* the same, if it passes just the sources' rows */
} Cover;

/* A table's restrictions, as a sample sees them */
typedef struct Restrictions
{
	List	   *tested;			/* bare clauses */
	Selectivity rest;			/* of those that cannot be tested, or need not be */
} Restrictions;

typedef struct Pattern
{
	Const	   *value;
	double		weight;
} Pattern;

/* Where a search's patterns come from, and a sample of them */
typedef struct Origin
{
	PlannerInfo *root;
	RelOptInfo *rel;
	Node	   *pattern;		/* over that relation */
	int			limit;
	List	   *sampled;
	double		rows;			/* that pass the relation's restrictions */
	bool		complete;
} Origin;

/* conditions.c */
extern Restrictions split_restrictions(PlannerInfo *root, RelOptInfo *rel, const RestrictInfo *implied);
extern Node *all_of(List *clauses);
extern int	worthwhile_rows(PlannerInfo *root, RelOptInfo *rel);
extern bool visit_matches(PlannerInfo *root, RelOptInfo *rel, const Cover *cover, Visit visit, int limit, Tally *tally);

/* cover.c */
extern bool find_cover(PlannerInfo *root, RelOptInfo *rel, Cover *cover);
extern Node *lacks_source(RelOptInfo *rel, const Source *source);

/* joint.c */
extern bool has_noted_searches(PlannerInfo *root, RelOptInfo *rel);
extern const Estimate *noted_estimate(PlannerInfo *root, RelOptInfo *rel, const RestrictInfo *rinfo);
extern SpecialJoinInfo *find_special_join(PlannerInfo *root, Index outer, Index inner);
extern bool is_semi_join(const SpecialJoinInfo *join);

/* origins.c */
extern Node *with_node(Node *tree, Node *old, Node *new);
extern bool find_origin(PlannerInfo *root, RelOptInfo *rel, const Predicate *predicate, Origin *origin);
extern bool sample_patterns(Origin *origin, int rows);

/* patterns.c */
extern bool estimate_by_patterns(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *rinfo);

#endif
