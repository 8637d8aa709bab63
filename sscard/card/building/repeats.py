"""Turns occurrences into rows, by knowing how often a text recurs within one row."""

import numpy as np

from .. import _kernel
from .bwt import Shifts
from .ranks import fit_spline
from .sequences import pack, pack_counts, pack_totals

# The pattern lengths that get a spline. The tree holds every single character's rows.
_LENGTHS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32, 64, 255)


class Repeats:
    def __init__(self, shifts: Shifts) -> None:
        self._shift = shifts.shift
        # What each shift has in common with the one before, up to 255.
        self.shared = np.empty(shifts.positions, np.uint8)
        # A position repeats an earlier one of its row for every text up to this length.
        self.lengths = np.empty(shifts.positions, np.uint8)
        charges = np.zeros(shifts.positions, np.uint32)
        _kernel.find_repeats(shifts.text, shifts.suffixes, self.shared, self.lengths, charges)
        charged = np.flatnonzero(charges)
        self.exact_sections = {
            "repeat_keys": pack(charged),
            "repeat_totals": pack_counts(charges[charged]),
        }

    def fitted_sections(self, epsilon: int) -> dict[str, bytes]:
        """A spline of the repeats for each length.

        The exact charges will not do on an approximate range: a step past its edge can take in
        the charge of a whole parent node. These counts rise by one a position at most.
        """
        keys, totals, starts = [], [], [0]
        repeating = np.flatnonzero(self.lengths >= _LENGTHS[0])
        for level, length in enumerate(_LENGTHS):
            if level > 0:
                repeating = repeating[self.lengths[repeating] >= length]
            knots = fit_spline(repeating, len(self.lengths), epsilon)
            keys.append(knots.keys + (level << self._shift))
            totals.append(knots.ranks + starts[-1])
            starts.append(starts[-1] + len(repeating))
        return {
            "repeat_lengths": pack(_LENGTHS),
            "repeat_starts": pack_totals(starts),
            "repeat_keys": pack(np.concatenate(keys)),
            "repeat_totals": pack_totals(np.concatenate(totals)),
        }
