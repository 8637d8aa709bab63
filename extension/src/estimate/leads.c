/*
 * Finds the plain patterns that lead to a search's rows. All within try_step.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/formatting.h"

#include "estimate/leads.h"

/* These bound the work */
#define MAX_LEADS 64
#define MAX_PIECES 12
#define MAX_COUNTS 300
#define MAX_RESPELLED_BYTES 64

/* A look for the ways in which a card's text may spell a piece */
typedef struct Spelling
{
	Source	   *source;
	Piece		piece;
	Counter		counter;
	int			counts;
	List	   *leads;
} Spelling;

List *
fold_for_source(const Source *source, List *likes)
{
	const Match *match = &source->match;
	List	   *folded = NIL;
	ListCell   *lc;

	if (match->image == &match->card.images[FOLD_NONE])
		return likes;
	foreach(lc, likes)
		folded = lappend(folded, str_tolower(lfirst(lc), strlen(lfirst(lc)), match->card.collation));
	return folded;
}

double
total_rows(List *leads)
{
	double		rows = 0;
	ListCell   *lc;

	foreach(lc, leads)
		rows += ((Lead *) lfirst(lc))->rows;
	return rows;
}

static bool
is_in_card(Spelling *spelling, Respelling *respelling)
{
	if (respelling->rows < 0)
		respelling->rows = count_piece(&spelling->counter, (Piece) {respelling->from});
	return respelling->rows > spelling->source->least_rows;
}

/* Goes on from a start that the card holds, first as the piece is written */
static void
spell_rest(Spelling *spelling, const char *start, const char *rest, bool may_insert)
{
	Source	   *source = spelling->source;
	Piece		piece = {start, spelling->piece.at_start, spelling->piece.at_end && *rest == '\0'};
	double		rows = *start == '\0' && *rest != '\0' ? source->match.image->rows : count_piece(&spelling->counter, piece);
	int			length = pg_encoding_mblen_bounded(GetDatabaseEncoding(), rest);
	ListCell   *lc;

	if (rows <= source->least_rows)
		return;
	if (*rest == '\0')
	{
		Lead	   *lead = palloc(sizeof(Lead));

		*lead = (Lead) {source, piece_as_like(piece), rows};
		spelling->leads = lappend(spelling->leads, lead);
		return;
	}

	spell_rest(spelling, psprintf("%s%s", start, pnstrdup(rest, length)), rest + length, true);
	foreach(lc, source->effect.respellings)
	{
		Respelling *respelling = lfirst(lc);
		const char *to = respelling->to;

		if ((*to == '\0' ? may_insert : *to == *rest && strncmp(to, rest, strlen(to)) == 0) &&
			is_in_card(spelling, respelling) && ++spelling->counts <= MAX_COUNTS)
			spell_rest(spelling, psprintf("%s%s", start, respelling->from), rest + strlen(to), *to != '\0');
	}
}

/* Leaves out what the card does not hold */
static List *
leads_for_piece(Source *source, Piece piece)
{
	Spelling	spelling = {source, piece, {source->match.image}};

	if (source->effect.respellings == NIL || strlen(piece.text) > MAX_RESPELLED_BYTES)
		spell_rest(&spelling, piece.text, "", false);
	else
		spell_rest(&spelling, "", piece.text, false);
	return spelling.leads;
}

static bool
has_lead(List *leads, const Lead *lead)
{
	ListCell   *lc;

	foreach(lc, leads)
		if (((Lead *) lfirst(lc))->source == lead->source && strcmp(((Lead *) lfirst(lc))->like, lead->like) == 0)
			return true;
	return false;
}

static void
add_leads(Leads *leads, List *found, bool likely)
{
	List	  **list = likely ? &leads->likely : &leads->wide;
	ListCell   *lc;

	foreach(lc, found)
	{
		if (has_lead(leads->likely, lfirst(lc)) || has_lead(leads->wide, lfirst(lc)))
			continue;
		if (list_length(*list) < MAX_LEADS)
			*list = lappend(*list, lfirst(lc));
		else
			leads->incomplete |= !likely;
	}
}

static List *
leads_for_rarest_piece(Source *source, const char *like)
{
	List	   *pieces = list_truncate(split_like(like), MAX_PIECES);
	List	   *rarest = NIL;
	ListCell   *lc;

	foreach(lc, pieces)
	{
		Piece	   *piece = lfirst(lc);
		List	   *found = leads_for_piece(source, source->wrapped ? (Piece) {piece->text} : *piece);

		if (foreach_current_index(lc) == 0 || total_rows(found) < total_rows(rarest))
			rarest = found;
	}
	return rarest;
}

/* Of a likely pattern with wildcards, only some rows match, but more than in any wider lead */
static void
add_likely(Leads *leads, Source *source, const char *like)
{
	List	   *pieces = split_like(like);
	List	   *found;
	ListCell   *lc;

	if (pieces != NIL && shape_of_like(like) != LIKE_WILD)
		add_leads(leads, leads_for_piece(source, *(Piece *) linitial(pieces)), true);
	else
	{
		found = leads_for_rarest_piece(source, like);
		foreach(lc, found)
			((Lead *) lfirst(lc))->promising = true;
		add_leads(leads, found, false);
	}
}

static bool
collect_separators(Node *node, List **separators)
{
	Const	   *constant = node != NULL && IsA(node, Const) ? known_constant(node) : NULL;

	/* The functions that take "any" leave a literal's type unknown */
	if (constant != NULL && constant->consttype == UNKNOWNOID)
		*separators = lappend(*separators, DatumGetCString(constant->constvalue));
	else if (constant != NULL && is_string_type(constant->consttype))
		*separators = lappend(*separators, TextDatumGetCString(constant->constvalue));
	return expression_tree_walker(node, collect_separators, separators);
}

static List *
leads_in_any_source(List *sources, Piece piece)
{
	List	   *leads = NIL;
	ListCell   *lc;

	foreach(lc, sources)
	{
		Piece		folded = piece;

		folded.text = linitial(fold_for_source(lfirst(lc), list_make1((char *) piece.text)));
		leads = list_concat(leads, leads_for_piece(lfirst(lc), folded));
	}
	return leads;
}

/* Where columns are joined, a piece may end one of them and start the next, as "John Smith" does */
static void
add_seams(Leads *leads, List *sources, const char *text, const char *separator)
{
	const char *word = text;
	const char *seam;

	for (int seams = 0; *separator != '\0' && seams < MAX_PIECES && (seam = strstr(word, separator)) != NULL; seams++)
	{
		const char *next = seam + strlen(separator);
		const char *end = strstr(next, separator);
		List	   *before = leads_in_any_source(sources, (Piece) {pnstrdup(word, seam - word), false, true});
		List	   *after = leads_in_any_source(sources, (Piece) {end == NULL ? next : pnstrdup(next, end - next), true, false});

		add_leads(leads, total_rows(before) < total_rows(after) ? before : after, false);
		word = next;
	}
}

static void
add_all_seams(Leads *leads, List *sources, Node *operand, List *likes)
{
	List	   *separators = NIL;
	List	   *pieces = NIL;
	List	   *tried = NIL;
	ListCell   *separator;
	ListCell   *lc;

	foreach(lc, likes)
		pieces = list_truncate(list_concat(pieces, split_like(lfirst(lc))), MAX_PIECES);
	collect_separators(operand, &separators);
	foreach(separator, separators)
	{
		if (has_like(tried, lfirst(separator)) || list_length(tried) == MAX_PIECES)
			continue;
		tried = lappend(tried, lfirst(separator));
		foreach(lc, pieces)
			add_seams(leads, sources, ((Piece *) lfirst(lc))->text, lfirst(separator));
	}
}

Leads
find_leads(List *sources, Node *operand, const Reading *reading)
{
	Leads		leads = {0};
	ListCell   *source;
	ListCell   *lc;

	foreach(source, sources)
	{
		List	   *likely = fold_for_source(lfirst(source), reading->exact ? reading->likes : reading->likely);
		List	   *likes = fold_for_source(lfirst(source), reading->likes);

		foreach(lc, likely)
			add_likely(&leads, lfirst(source), lfirst(lc));
		foreach(lc, likes)
		{
			leads.incomplete |= split_like(lfirst(lc)) == NIL;
			add_leads(&leads, leads_for_rarest_piece(lfirst(source), lfirst(lc)), false);
		}
	}
	if (list_length(sources) > 1)
		add_all_seams(&leads, sources, operand, reading->likes);
	return leads;
}
