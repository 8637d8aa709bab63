"""A slow, literal reading of the paper, and of LIKE, to hold the fast code against."""

import re
from collections import defaultdict
from functools import cmp_to_key

END = -1  # the paper's #, below every character


def compare(first, second):
    """The enhanced comparator: rotate both while the shorter is a prefix of the longer."""
    if first == second:
        return 0
    length = min(len(first), len(second))
    while first[:length] == second[:length]:
        first, second = first[1:] + first[:1], second[1:] + second[:1]
    return -1 if first[:length] < second[:length] else 1


def sorted_shifts(rows):
    """The paper's matrix, as tuples of code points."""
    ended = [(*map(ord, row), END) for row in rows]
    shifts = [row[at:] + row[:at] for row in ended for at in range(len(row))]
    return sorted(shifts, key=cmp_to_key(compare))


def rank(shifts, character, position):
    return sum(shift[-1] == character for shift in shifts[:position])


def suffix_tree(rows, height, segment_size):
    """(start, end, cnt) for each node's path."""
    shifts = sorted_shifts(rows)
    nodes = {(): (0, len(shifts), len(rows))}
    paths = [()]
    for path in paths:
        start, end, _ = nodes[path]
        if path and (len(path) == height or end - start < segment_size or path[-1] == END):
            continue
        for child in sorted({shift[: len(path) + 1] for shift in shifts[start:end]}):
            inside = [at for at, shift in enumerate(shifts) if shift[: len(child)] == child]
            text = "".join(chr(code) for code in child if code != END)
            rows_with = [r.endswith(text) if child[-1] == END else text in r for r in rows]
            nodes[child] = (inside[0], inside[-1] + 1, sum(rows_with))
            paths.append(child)
    return nodes


def pushup(rows, height, segment_size, min_triples):
    """Algorithms 1 and 2: for each position, the path of the node that fits its L-triple."""
    shifts, nodes = sorted_shifts(rows), suffix_tree(rows, height, segment_size)
    owners = {}

    def traverse(path):
        buckets, need_build = defaultdict(list), set()
        children = [child for child in nodes if child and child[:-1] == path]
        if not children:
            for position in range(*nodes[path][:2]):
                buckets[shifts[position][-1]].append(position)
            need_build.update(buckets)
        for child in children:
            pushed, unbuilt = traverse(child)
            need_build |= unbuilt
            for character, triples in pushed.items():
                buckets[character] += triples
        for character, triples in buckets.items():
            if character in need_build and path and len(triples) < min_triples:
                continue
            for position in triples:
                owners.setdefault(position, path)
            need_build.discard(character)
            buckets[character] = sorted({triples[0], triples[-1]})
        return buckets, need_build

    traverse(())
    return [owners[position] for position in range(len(shifts))]


def occurrences(rows, text):
    return sum(row.startswith(text, at) for row in rows for at in range(len(row)))


def count_like(rows, *patterns):
    """The rows that match every pattern."""
    regexes = [_like_to_regex(pattern) for pattern in patterns]
    return sum(all(r.fullmatch(row) for r in regexes) for row in rows if row is not None)


def _like_to_regex(pattern):
    wildcards = {"%": ".*", "_": "."}
    tokens = re.findall(r"\\.|.", re.sub(r"(\\.)|(%)%+", r"\1\2", pattern, flags=re.S), re.S)
    return re.compile("".join(wildcards.get(t) or re.escape(t[-1]) for t in tokens), re.S)
