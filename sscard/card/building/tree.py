"""The pruned suffix tree (the paper's section 4.1)."""

from array import array

from .bwt import Shifts
from .sequences import pack, pack_counts

# With the largest alphabet, this stays within what the kernel opens.
_MAX_NODES = 1 << 21
# The kernel gives this many numbers for each child.
_FIELDS = 4


class Tree:
    """Nodes level by level, from the root. Each array has an entry for every node."""

    def __init__(self, shifts: Shifts) -> None:
        self._shifts = shifts
        self.parent, self.symbol, self.depth, self.start = (array("q", [0]) for _ in range(4))
        self.end = array("q", [shifts.positions])
        self.rows = array("q", [shifts.rows])  # the paper's cnt

    def add_children(self, parent: int, children: "array[int]") -> None:
        count = len(children) // _FIELDS
        self.parent.extend([parent] * count)
        self.depth.extend([self.depth[parent] + 1] * count)
        for field, column in enumerate((self.symbol, self.start, self.end, self.rows)):
            column.extend(children[field::_FIELDS])

    def sections(self) -> dict[str, bytes]:
        symbols, shift = len(self._shifts.alphabet) + 1, self._shifts.shift
        edges = zip(self.parent[1:], self.symbol[1:], strict=True)
        starts = zip(self.depth[1:], self.start[1:], strict=True)
        return {
            "alphabet": pack(self._shifts.alphabet),
            "tree_edges": pack(parent * symbols + symbol for parent, symbol in edges),
            "tree_starts": pack(depth << shift | start for depth, start in starts),
            "tree_rows": pack_counts(self.rows[1:]),
        }


class TreeGrower:
    def __init__(self, shifts: Shifts) -> None:
        self._shifts = shifts
        self._families: dict[tuple[int, int], array[int]] = {}

    def grow(self, height: int, segment_size: int = 1, max_nodes: int = _MAX_NODES) -> Tree:
        """A node has children if it is above `height` and has at least `segment_size` L-triples.

        Below the first level there are `max_nodes` at most, given out level by level and the
        largest parent first.
        """
        tree, level_start = Tree(self._shifts), 1
        tree.add_children(0, self._children(tree, 0))
        for _ in range(1, height):
            # No pattern goes on past a terminator.
            parents = [
                node
                for node in range(level_start, len(tree.parent))
                if tree.symbol[node] and tree.end[node] - tree.start[node] >= segment_size
            ]
            level_start, families = len(tree.parent), {}
            for parent in sorted(parents, key=lambda node: tree.start[node] - tree.end[node]):
                children = self._children(tree, parent)
                max_nodes -= len(children) // _FIELDS
                if max_nodes < 0:
                    break
                families[parent] = children
            for parent in sorted(families):
                tree.add_children(parent, families[parent])
        return tree

    def _children(self, tree: Tree, node: int) -> "array[int]":
        start, depth = key = tree.start[node], tree.depth[node] + 1
        if key not in self._families:
            found = self._shifts.kernel.children(start, tree.end[node], depth)
            self._families[key] = array("q", found)
        return self._families[key]
