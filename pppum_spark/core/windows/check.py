"""Finds the windows in which a secret is a PHUI. All windows are measured at once, and exactly."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, run_starts, starts
from pppum_spark.core.data.jit import Flags, Floats, Ints
from pppum_spark.core.evaluation.findings import Tally
from pppum_spark.core.mining.thresholds import Extent, Thresholds
from pppum_spark.core.windows.trace import Trace, sums_between


class Windows(NamedTuple):
    """Window k holds the positions `after[k] < position <= through[k]`.

    It also stands for the windows that end between it and the next one. So a calendar's empty
    stretches cost nothing.
    """

    after: Ints
    through: Ints

    @classmethod
    def ending(cls, first: int, span: int, size: int, has_past: bool = False) -> "Windows":
        """Those that end at `first` or later. A table shorter than a window counts as one.

        `has_past` says that the table is the end of a longer one, so windows may start before it.
        """
        first = max(first, 1 if has_past else min(size, span), 1)
        ends = np.unique(ints([first, span] if first <= span else []))
        return cls(ends - size, ends)

    @classmethod
    def whole(cls, span: int) -> "Windows":
        return cls(ints([0]), ints([span]))

    @property
    def total(self) -> int:
        """How many windows these stand for."""
        return int(np.ptp(self.through)) + 1 if len(self.through) else 0

    def split(self, position: Ints, further_ends: Ints) -> "Windows":
        """The same windows, listed so that each stands only for others with the same rows."""
        if not self.total:
            return self
        first, last = self.through[[0, -1]].tolist()
        size = first - int(self.after[0])
        leaving = position[position <= last - size] + size
        ends = joined([self.through, position, leaving, further_ends])
        ends = np.sort(ends[(first <= ends) & (ends <= last)], kind="stable")
        ends = ends[run_starts(ends)[:-1]]
        return Windows(ends - size, ends)


class Exposure(NamedTuple):
    """One secret in each window."""

    utility: Ints
    level: Floats  # That utility as a share of min-utility.
    exposed: Flags
    by_new_rows: Flags  # Whether it occurs in a row of the window that can still be edited.


def reaches(utility: Ints, total: Ints, bar: Thresholds, scale: int) -> Flags:
    """Whether each utility reaches min-utility, in a table of the matching total."""
    if not bar.relative:
        return utility >= bar.least_utility(Extent(0, 0, scale))
    share, reached = bar.min_utility, utility >= total * float(bar.min_utility) * (1 - 1e-9)
    near = np.flatnonzero(reached)  # Floats rule out most. Python's integers settle the rest.
    exact = utility[near].astype(object) * share.denominator
    reached[near] = exact >= total[near].astype(object) * share.numerator
    return reached


def reached_by(tally: Tally, bar: Thresholds) -> list[bool]:
    """Whether each secret reaches a min-utility in percent."""
    return [0 < utility >= bar.min_utility * tally.total for utility in tally.utilities]


def exposures(
    trace: Trace, windows: Windows, bar: Thresholds, least: Thresholds, is_new: Flags
) -> Iterator[Exposure]:
    """Secrets must fail `bar`. Their level is measured against the min-utility of `least`.

    The windows must have been split at the trace's positions.
    """
    if not len(windows.after):
        return
    low, high = (np.searchsorted(trace.position, edge, side="right") for edge in windows)
    # Read alone, a window starts with its first transaction and ends with its last.
    origin = trace.position[np.minimum(low, len(trace.position) - 1)] - 1
    last = trace.position[np.maximum(high, 1) - 1]
    total = sums_between(trace.position, trace.total, *windows)
    spans, which = np.unique(np.maximum(last - origin, 0), return_inverse=True)
    each = [bar.bounds(Extent(span, 0, trace.scale)) for span in spans.tolist()]
    fewest, most = ints([(b.min_support, b.max_support) for b in each])[which].T
    longest, shortest = each[0].max_period, each[0].min_period
    unit = float(least.min_utility) * (total if least.relative else 10.0**trace.scale)

    for number in range(trace.found.start.size - 1):
        rows, worth = trace.of_secret(number)
        position = trace.position[rows]
        utility = sums_between(position, worth, *windows)
        distinct = position[run_starts(position)[:-1]]
        first, end = (np.searchsorted(distinct, edge, side="right") for edge in windows)
        exposed = reaches(utility, total, bar, trace.scale)
        exposed &= (fewest <= end - first) & (end - first <= most)
        at, gaps = np.flatnonzero(exposed), np.diff(distinct)
        bad_gaps = starts((gaps > longest) | (gaps < shortest))
        exposed[at] = (
            (bad_gaps[end[at] - 1] == bad_gaps[first[at]])
            & (distinct[first[at]] - origin[at] <= longest)
            & (last[at] - distinct[end[at] - 1] <= longest)
        )
        by_new_rows = sums_between(position, is_new[rows], *windows) > 0
        yield Exposure(utility, utility / np.maximum(unit, 1), exposed, by_new_rows)


def stretches(windows: Windows, chosen: Flags) -> list[tuple[int, int]]:
    """The first and last end of each run of neighbouring windows among the chosen."""
    last_ends = np.append(windows.through[1:] - 1, windows.through[-1:])
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return list(zip(windows.through[edges[::2]].tolist(), last_ends[edges[1::2] - 1].tolist()))
