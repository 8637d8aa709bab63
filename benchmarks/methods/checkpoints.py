"""The paper's gzip baseline: an exact FM-index whose checkpoints and BWT are compressed."""

import gzip

import numpy as np
from pydivsufsort import divsufsort

from benchmarks.columns import Column
from benchmarks.methods.result import Result, ask, one_string_only, thinned_workloads, timed
from benchmarks.scan import join_rows, needle

BLOCK = 500  # the paper's k


class GzipIndex:
    """Each block holds every byte's rank at its start, then its piece of the BWT."""

    def __init__(self, text: bytes) -> None:
        # The NUL is an end mark: it sorts first, and no row holds one.
        alphabet, codes = np.unique(np.frombuffer(text + b"\0", np.uint8), return_inverse=True)
        codes = codes.astype(np.uint8)
        bwt = codes[divsufsort(codes) - 1]
        self.codes = {byte: code for code, byte in enumerate(alphabet.tolist())}
        self.firsts: list[int] = [0, *np.bincount(bwt).cumsum().tolist()]
        self.blocks = []
        ranks = np.zeros(len(alphabet), np.int64)
        for start in range(0, len(bwt) + 1, BLOCK):
            piece = bwt[start : start + BLOCK]
            self.blocks.append(gzip.compress(ranks.astype("<u4").tobytes() + piece.tobytes()))
            ranks += np.bincount(piece, minlength=len(alphabet))

    def rank(self, code: int, position: int) -> int:
        block = gzip.decompress(self.blocks[position // BLOCK])
        before = int.from_bytes(block[4 * code : 4 * code + 4], "little")
        piece = 4 * len(self.codes)
        return before + block.count(code, piece, piece + position % BLOCK)

    def occurrences(self, string: bytes) -> int:
        start, end = 0, self.firsts[-1]
        for byte in reversed(string):
            code = self.codes.get(byte)
            if code is None or start == end:
                return 0
            start = self.firsts[code] + self.rank(code, start)
            end = self.firsts[code] + self.rank(code, end)
        return end - start

    def estimate_many(self, patterns: list[str]) -> list[int]:
        return [self.occurrences(needle(pattern) or b"") for pattern in patterns]


def measure(column: Column) -> Result:
    index, seconds = timed(lambda: GzipIndex(join_rows(column.rows)))
    workloads = one_string_only(thinned_workloads(column))
    answers = {kind: ask(index.estimate_many, each) for kind, each in workloads.items()}
    return Result(sum(map(len, index.blocks)), seconds, answers)
