/*
 * The paths that a path reads from.
 *
 * A relation's own list of paths is of no use once its level has an ORDER BY or
 * a final path, since the planner frees those that lose there.
 */
#include "postgres.h"

#include "walk/internal.h"

/* NIL for a scan of a table, and for nodes that rule out a budget anyway */
List *
path_inputs(Path *path)
{
	if (is_semi_join_unique_path(path))
		return list_make1(((UniquePath *) path)->subpath);

	switch (nodeTag(path))
	{
		case T_AppendPath:
			return ((AppendPath *) path)->subpaths;
		case T_MergeAppendPath:
			return ((MergeAppendPath *) path)->subpaths;
		case T_CustomPath:
			return ((CustomPath *) path)->custom_paths;
		case T_NestPath:
		case T_MergePath:
		case T_HashPath:
			return list_make2(((JoinPath *) path)->outerjoinpath, ((JoinPath *) path)->innerjoinpath);
		case T_IncrementalSortPath:
		case T_SortPath:
			return list_make1(((SortPath *) path)->subpath);
		case T_AggPath:
			return list_make1(((AggPath *) path)->subpath);
		case T_GatherPath:
			return list_make1(((GatherPath *) path)->subpath);
		case T_GatherMergePath:
			return list_make1(((GatherMergePath *) path)->subpath);
		case T_GroupPath:
			return list_make1(((GroupPath *) path)->subpath);
		case T_LimitPath:
			return list_make1(((LimitPath *) path)->subpath);
		case T_MaterialPath:
			return list_make1(((MaterialPath *) path)->subpath);
		case T_MemoizePath:
			return list_make1(((MemoizePath *) path)->subpath);
		case T_ProjectionPath:
			return list_make1(((ProjectionPath *) path)->subpath);
		case T_ProjectSetPath:
			return list_make1(((ProjectSetPath *) path)->subpath);
		case T_SortedUniquePath:
			return list_make1(((SortedUniquePath *) path)->subpath);
		case T_SubqueryScanPath:
			return list_make1(((SubqueryScanPath *) path)->subpath);
		case T_WindowAggPath:
			return list_make1(((WindowAggPath *) path)->subpath);
		default:
			return NIL;
	}
}
