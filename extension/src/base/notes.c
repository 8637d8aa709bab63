/*
 * What the hooks met while one statement was planned.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"

#include "base/base.h"

Notes		statement_notes;

static bool
contains_parameter(Node *node, void *context)
{
	if (node != NULL && IsA(node, Param))
		return ((Param *) node)->paramkind == PARAM_EXTERN;
	return expression_tree_walker(node, contains_parameter, context);
}

void
note_unknown_pattern(Node *pattern)
{
	statement_notes.pattern_is_parameter |= contains_parameter(pattern, NULL);
}
