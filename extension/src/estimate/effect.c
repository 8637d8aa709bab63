/*
 * Learns what an expression does to the carded text inside it, by running it
 * on a few constants. So unaccent, trim, coalesce and the like need no list.
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/formatting.h"
#include "utils/lsyscache.h"

#include "estimate/leads.h"

/* Letters, which a wrapper that is worth the trial leaves alone */
#define SEPARATOR "xq"

/* The characters that wrappers respell: punctuation, and Latin, Greek and Cyrillic letters with marks */
static const pg_wchar candidate_ranges[][2] = {
	{0x20, 0x40}, {0x5B, 0x60}, {0x7B, 0x7E}, {0xA0, 0x24F}, {0x386, 0x3CE}, {0x400, 0x45F}, {0x1E00, 0x1EFF}, {0x2010, 0x2026}
};

typedef struct Trial
{
	PlannerInfo *root;
	Node	   *operand;
	const Card *card;
	bool		ignore_case;
	const char *input;			/* NULL for a NULL */
	Effect		effect;
} Trial;

bool
contains_text(Node *node, Node *text)
{
	return node != NULL && (is_same_text(node, text) || expression_tree_walker(node, contains_text, text));
}

bool
is_string_type(Oid type)
{
	return TypeCategory(type) == TYPCATEGORY_STRING && get_typlen(type) == -1;
}

static Node *
make_string(Node *replaced, const char *text)
{
	return (Node *) makeConst(exprType(replaced), -1, exprCollation(replaced), -1,
							  text == NULL ? (Datum) 0 : CStringGetTextDatum(text), text == NULL, false);
}

/* Other columns are empty */
static Node *
substitute(Node *node, Trial *trial)
{
	if (node == NULL || !contain_var_clause(node))
		return node;
	if (is_same_text(node, trial->card->expression))
		return make_string(node, trial->input);
	if (!IsA(node, List) && !IsA(node, CaseWhen) && !contains_text(node, trial->card->expression) && is_string_type(exprType(node)))
		return make_string(node, "");
	if (IsA(node, Var))
		return (Node *) makeNullConst(exprType(node), exprTypmod(node), exprCollation(node));
	return expression_tree_mutator(node, substitute, trial);
}

/* Returns NULL for a NULL */
static char *
run_on(Trial *trial, const char *input)
{
	Const	   *output;

	trial->input = input;
	output = known_constant(estimate_expression_value(trial->root, substitute(trial->operand, trial)));
	return output == NULL ? NULL : TextDatumGetCString(output->constvalue);
}

static List *
list_candidates(void)
{
	int			encoding = GetDatabaseEncoding();
	pg_wchar	limit = encoding == PG_UTF8 ? PG_UINT32_MAX : pg_encoding_max_length(encoding) == 1 ? 0xFF : 0x7F;
	List	   *candidates = NIL;

	for (int range = 0; range < lengthof(candidate_ranges); range++)
	{
		for (pg_wchar code = candidate_ranges[range][0]; code <= Min(candidate_ranges[range][1], limit); code++)
		{
			char	   *character = palloc(MAX_MULTIBYTE_CHAR_LEN + 1);

			pg_wchar2mb_with_len(&code, character, 1);
			if (encoding == PG_UTF8 || to_card_encoding(character) != NULL)
				candidates = lappend(candidates, character);
		}
	}
	return candidates;
}

/* All characters go through in one string. Returns NIL unless they come out one for one. */
static List *
learn_respellings(Trial *trial)
{
	List	   *candidates = list_candidates();
	List	   *respellings = NIL;
	StringInfoData input;
	char	   *output;
	ListCell   *lc;

	initStringInfo(&input);
	appendStringInfoString(&input, SEPARATOR);
	foreach(lc, candidates)
	{
		appendStringInfoString(&input, lfirst(lc));
		appendStringInfoString(&input, SEPARATOR);
	}
	if ((output = run_on(trial, input.data)) == NULL || strstr(output, input.data) != NULL)
		return NIL;
	if (trial->ignore_case || !trial->effect.keeps_case)
		output = str_tolower(output, strlen(output), trial->card->collation);

	output = strstr(output, SEPARATOR);
	foreach(lc, candidates)
	{
		char	   *start = output == NULL ? NULL : output + strlen(SEPARATOR);
		Respelling *respelling;

		if (start == NULL || (output = strstr(start, SEPARATOR)) == NULL)
			return NIL;
		respelling = palloc(sizeof(Respelling));
		*respelling = (Respelling) {lfirst(lc), pnstrdup(start, output - start), -1};
		if (strcmp(respelling->from, respelling->to) != 0)
			respellings = lappend(respellings, respelling);
	}
	return respellings;
}

static void
run_trials(void *arg)
{
	Trial	   *trial = arg;
	const char *output = run_on(trial, "aZ");

	trial->effect.keeps_text = output != NULL && strstr(asc_tolower(output, strlen(output)), "az") != NULL;
	trial->effect.keeps_case = output != NULL && strstr(output, "aZ") != NULL;
	trial->effect.keeps_null = run_on(trial, NULL) == NULL;
	if (trial->effect.keeps_text)
		trial->effect.respellings = learn_respellings(trial);
}

/* The operand is numbered as the card's expression is, and is one that sampled rows may be given to */
Effect
learn_effect(PlannerInfo *root, Node *operand, const Card *card, bool ignore_case)
{
	Trial		trial = {root, operand, card, ignore_case};

	if (is_same_text(strip_folds(operand), card->expression))
		return (Effect) {.keeps_text = true,.keeps_case = equal(strip_relabels(operand), card->expression),.keeps_null = true};

	/* A trial that fails leaves what the earlier ones showed */
	if (contains_text(operand, card->expression) && is_string_type(exprType(card->expression)) && is_string_type(exprType(operand)))
		try_without_trace(run_trials, &trial);
	return trial.effect;
}
