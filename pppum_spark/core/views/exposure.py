"""Finds the windows in which a secret is a PHUI. All windows are measured at once, and exactly."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, run_starts, starts
from pppum_spark.core.data.jit import Flags, Floats, Ints
from pppum_spark.core.mining.thresholds import Extent, Thresholds
from pppum_spark.core.views.occurrences import SecretOccurrences
from pppum_spark.core.views.windows import Windows


class Exposure(NamedTuple):
    """One secret in each window."""

    utility: Ints
    level: Floats  # That utility as a share of min-utility.
    exposed: Flags
    by_new_rows: Flags  # Whether it occurs in a row of the window that can still be edited.


def exposures(
    occurrences: SecretOccurrences,
    windows: Windows,
    bar: Thresholds,
    stated: Thresholds,
    is_new: Flags,
) -> Iterator[Exposure]:
    """Secrets must fail `bar`. Their level is measured against the `stated` min-utility.

    The windows must have been split at the table's positions.
    """
    if not len(windows.after):
        return
    scale = occurrences.scale
    periods = _PeriodBounds.of(occurrences.position, windows, bar)
    total = windows.sums(occurrences.position, occurrences.total)
    min_utility = float(stated.min_utility) * (total if stated.relative else 10.0**scale)
    for number in range(occurrences.secret_count):
        rows, worth = occurrences.of_secret(number)
        position = occurrences.position[rows]
        utility = windows.sums(position, worth)
        exposed = periods.are_met(position, _reaches(utility, total, bar, scale))
        by_new_rows = windows.sums(position, is_new[rows]) > 0
        yield Exposure(utility, utility / np.maximum(min_utility, 1), exposed, by_new_rows)


def _reaches(utility: Ints, total: Ints, bar: Thresholds, scale: int) -> Flags:
    """Whether each utility reaches min-utility, in a table of the matching total."""
    if not bar.relative:
        return utility >= bar.least_utility(Extent(0, 0, scale))
    share = bar.min_utility
    # Floats rule out most. Python's integers settle the rest.
    is_reached = utility >= total * float(share) * (1 - 1e-9)
    near = np.flatnonzero(is_reached)
    scaled_utility = utility[near].astype(object) * share.denominator
    is_reached[near] = scaled_utility >= total[near].astype(object) * share.numerator
    return is_reached


class _PeriodBounds(NamedTuple):
    """Read alone, a window starts with its first transaction and ends with its last."""

    windows: Windows
    origin: Ints  # The position before each window's first transaction.
    last: Ints
    min_support: Ints
    max_support: Ints
    min_period: int
    max_period: int

    @classmethod
    def of(cls, position: Ints, windows: Windows, bar: Thresholds) -> "_PeriodBounds":
        first_row, end_row = windows.rows(position)
        origin = position[np.minimum(first_row, len(position) - 1)] - 1
        last = position[np.maximum(end_row, 1) - 1]
        spans, span_of_window = np.unique(np.maximum(last - origin, 0), return_inverse=True)
        by_span = [bar.bounds(Extent(span, 0, 0)) for span in spans.tolist()]
        return cls(
            windows,
            origin,
            last,
            min_support=ints([bounds.min_support for bounds in by_span])[span_of_window],
            max_support=ints([bounds.max_support for bounds in by_span])[span_of_window],
            min_period=by_span[0].min_period,
            max_period=by_span[0].max_period,
        )

    def are_met(self, position: Ints, is_candidate: Flags) -> Flags:
        """In which of the candidate windows an itemset at these positions is periodic."""
        distinct = position[run_starts(position)[:-1]]
        first, end = self.windows.rows(distinct)
        support = end - first
        is_met = is_candidate & (self.min_support <= support) & (support <= self.max_support)

        at = np.flatnonzero(is_met)
        gaps = np.diff(distinct)
        bad_gaps_before = starts((gaps > self.max_period) | (gaps < self.min_period))
        has_no_bad_gap = bad_gaps_before[end[at] - 1] == bad_gaps_before[first[at]]
        opening_gap = distinct[first[at]] - self.origin[at]
        closing_gap = self.last[at] - distinct[end[at] - 1]
        is_met[at] = has_no_bad_gap & (np.maximum(opening_gap, closing_gap) <= self.max_period)
        return is_met
