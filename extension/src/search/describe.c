/*
 * Prints a clause as SQL over one relation.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/plannodes.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"

#include "search/search.h"

typedef struct Isolation
{
	Index		varno;
	bool		complete;
} Isolation;

/* Whatever comes from outside the relation prints as $0 */
static Node *
make_placeholder(Node *node, Isolation *isolation)
{
	Param	   *param = makeNode(Param);

	param->paramkind = PARAM_EXTERN;
	param->paramid = IsA(node, Param) && ((Param *) node)->paramkind == PARAM_EXTERN ? ((Param *) node)->paramid : 0;
	param->paramtype = exprType(node);
	param->paramtypmod = -1;
	isolation->complete = false;
	return (Node *) param;
}

static Node *
isolate_node(Node *node, Isolation *isolation)
{
	if (node == NULL)
		return NULL;

	if (IsA(node, Var) && ((Var *) node)->varno == isolation->varno)
	{
		Var		   *var = (Var *) node;

		return (Node *) makeVar(1, var->varattno, var->vartype, var->vartypmod, var->varcollid, 0);
	}
	if (IsA(node, Var) || IsA(node, Param) || IsA(node, PlaceHolderVar) || IsA(node, SubPlan) || IsA(node, AlternativeSubPlan))
		return make_placeholder(node, isolation);
	return expression_tree_mutator(node, isolate_node, isolation);
}

/* Of a subquery or the like, only the names of its columns matter */
static List *
naming_context(RangeTblEntry *rte)
{
	PlannedStmt *statement;
	RangeTblEntry *names;

	if (rte->rtekind == RTE_RELATION)
		return deparse_context_for(get_rel_name(rte->relid), rte->relid);

	names = makeNode(RangeTblEntry);
	names->rtekind = RTE_VALUES;
	names->eref = rte->eref;
	statement = makeNode(PlannedStmt);
	statement->rtable = list_make1(names);
	return deparse_context_for_plan_tree(statement, list_make1(rte->eref->aliasname));
}

/* If asked, says whether the text is valid in a query on that relation alone */
char *
describe_clause(RangeTblEntry *rte, Index varno, Node *clause, bool *complete)
{
	Isolation	isolation = {varno, true};
	Node	   *isolated = isolate_node(clause, &isolation);

	if (complete != NULL)
		*complete = isolation.complete;
	return deparse_expression(isolated, naming_context(rte), false, false);
}
