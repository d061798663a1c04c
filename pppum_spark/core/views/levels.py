"""How near each secret has come to min-utility over time, for the chart of a growing release.

Neighbouring windows are taken together in *bins*, and each bin keeps its highest level.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, run_starts
from pppum_spark.core.data.jit import Floats, Ints

_MOST_BINS = 60


class Levels(NamedTuple):
    """Each secret's utility in its worst window of each bin, as a share of min-utility."""

    ends: list[int]  # Of the last window in each bin.
    by_secret: list[list[float]]

    @classmethod
    def of(cls, ends: Ints, by_secret: Sequence[Floats]) -> "Levels":
        """From each secret's level in the windows with these ends."""
        bins = run_starts(ends // _bin_length(ends))
        highest = [np.maximum.reduceat(levels, bins[:-1]).round(4).tolist() for levels in by_secret]
        return cls(ends[bins[1:] - 1].tolist(), highest)

    def then(self, later: "Levels") -> "Levels":
        """Windows that were measured again take the place of their earlier figures."""
        kept = bisect_left(self.ends, later.ends[0]) if later.ends else len(self.ends)
        if not kept:
            return later
        pairs = zip(self.by_secret, later.by_secret)
        by_secret = [np.array(old[:kept] + new) for old, new in pairs]
        return Levels.of(ints(self.ends[:kept] + later.ends), by_secret)


def bin_edges(ends: Ints) -> Ints:
    """The ends on both sides of each border between bins."""
    if not len(ends):
        return ends
    length = _bin_length(ends)
    borders = np.arange(ends[0] // length + 1, ends[-1] // length + 1) * length
    return joined([borders - 1, borders])


def _bin_length(ends: Ints) -> int:
    """It only ever doubles, so that a peak stays in its place as nights are added."""
    span = int(np.ptp(ends)) if len(ends) else 0
    return int(2 ** (span // (_MOST_BINS - 1)).bit_length())
