"""A *view* is one way in which a recipient may read a release. Its check gives *findings*."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, run_starts
from pppum_spark.core.data.jit import Floats, Ints
from pppum_spark.core.hiding.secrets import Secrets
from pppum_spark.core.mining.itemsets import Itemset

_POINTS = 60


class View(NamedTuple):
    """The job's own windows are a view without a name."""

    secrets: Secrets  # With the thresholds that hold in this view.
    window: int = 0  # If set, the thresholds apply to any so many positions in a row.
    unit: str = "transaction"  # Of the positions.
    name: str = ""
    # The tags that tell each line's slice, whether it belongs to the view, and its group.
    per: str | None = None
    filter: str | None = None
    item: str | None = None
    groups: Mapping[str, str] | None = None  # Each item's, if the table has no such tag.
    keeps_emptied: bool = False
    depths: Mapping[Itemset, Fraction] = {}  # As shares of min-utility, if the method draws them.

    @property
    def has_groups(self) -> bool:
        return self.item is not None


class Tally(NamedTuple):
    """The value of some transactions, and each secret's utility in them, as amounts."""

    total: Fraction
    utilities: Sequence[Fraction]

    @classmethod
    def empty(cls, secrets: int) -> "Tally":
        return cls(Fraction(0), [Fraction(0)] * secrets)

    def plus(self, other: "Tally", sign: int = 1) -> "Tally":
        pairs = zip(self.utilities, other.utilities)
        return Tally(self.total + sign * other.total, [a + sign * b for a, b in pairs])


class Levels(NamedTuple):
    """Each secret's utility in its worst window of each stretch, as a share of min-utility."""

    ends: list[int]  # Of the last window in each stretch.
    by_secret: list[list[float]]

    def then(self, later: "Levels") -> "Levels":
        """Windows that were measured again take the place of their earlier figures."""
        kept = sum(end < min(later.ends, default=end + 1) for end in self.ends)
        if not kept:
            return later
        ends = ints(self.ends[:kept] + later.ends)
        pairs = zip(self.by_secret, later.by_secret)
        rows = [highest(ends, np.array(old[:kept] + new)) for old, new in pairs]
        return Levels(last_ends(ends), rows)


def _stretch_length(ends: Ints) -> int:
    """It only ever doubles, so that a peak stays in its place as nights are added."""
    return int(2 ** (int(np.ptp(ends) if len(ends) else 0) // (_POINTS - 1)).bit_length())


def _stretches(ends: Ints) -> Ints:
    return run_starts(ends // _stretch_length(ends))


def stretch_edges(ends: Ints) -> Ints:
    """The ends on both sides of each border between stretches."""
    if not len(ends):
        return ends
    length = _stretch_length(ends)
    borders = np.arange(ends[0] // length + 1, ends[-1] // length + 1) * length
    return joined([borders - 1, borders])


def last_ends(ends: Ints) -> list[int]:
    return list(ends[_stretches(ends)[1:] - 1].tolist())


def highest(ends: Ints, levels: Floats) -> list[float]:
    return list(np.maximum.reduceat(levels, _stretches(ends)[:-1]).round(4).tolist())


class Findings(NamedTuple):
    view: View
    checked: int  # How many windows.
    exposed: dict[Itemset, list[tuple[int, int]]]  # The first and last end of each exposed run.
    exposed_in_whole: list[Itemset]  # Under a min-utility in percent.
    fixable: list[Itemset]  # Exposed where they occur in a row that can still be edited.
    levels: Levels
    tally: Tally  # Of the whole release.

    @property
    def minable(self) -> list[Itemset]:
        return list(dict.fromkeys([*self.exposed, *self.exposed_in_whole]))


class SecretInView(NamedTuple):
    """How one secret fares in a view, and where it is least hidden."""

    secret: Itemset
    exposed: int  # In how many slices, or stretches of windows.
    is_fixable: bool  # Whether it is exposed where a row can still be edited.
    level: float  # Its utility there, as a share of min-utility.
    by_lift: bool  # Whether only its lift exposes it there.
    slice: str | None
    end: int | None  # Of the window, as a bucket of the view's unit or a rank in the slice.


class ViewFindings(NamedTuple):
    view: View
    slices: int
    exposures: list[SecretInView]
    ungrouped: int = 0  # Items that belong to no group.

    @property
    def minable(self) -> list[Itemset]:
        return [own.secret for own in self.exposures if own.exposed]

    @property
    def fixable(self) -> list[Itemset]:
        return [own.secret for own in self.exposures if own.is_fixable]


AnyFindings = Findings | ViewFindings
