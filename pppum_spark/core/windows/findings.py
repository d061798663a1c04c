"""What a check of the windows found: where secrets are exposed, and how near each one came."""

from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, run_starts
from pppum_spark.core.data.jit import Flags, Floats, Ints
from pppum_spark.core.hiding.secrets import Secrets
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.windows.check import Windows, exposures, reached_by, stretches
from pppum_spark.core.windows.trace import Past, Tally, Trace

_POINTS = 60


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
        rows = [_highest(ends, np.array(old[:kept] + new)) for old, new in pairs]
        return Levels(_last_ends(ends), rows)


def _stretch_length(ends: Ints) -> int:
    """It only ever doubles, so that a peak stays in its place as nights are added."""
    return int(2 ** (int(np.ptp(ends) if len(ends) else 0) // (_POINTS - 1)).bit_length())


def _stretches(ends: Ints) -> Ints:
    return run_starts(ends // _stretch_length(ends))


def _stretch_edges(ends: Ints) -> Ints:
    """The ends on both sides of each border between stretches."""
    if not len(ends):
        return ends
    length = _stretch_length(ends)
    borders = np.arange(ends[0] // length + 1, ends[-1] // length + 1) * length
    return joined([borders - 1, borders])


def _last_ends(ends: Ints) -> list[int]:
    return list(ends[_stretches(ends)[1:] - 1].tolist())


def _highest(ends: Ints, levels: Floats) -> list[float]:
    return list(np.maximum.reduceat(levels, _stretches(ends)[:-1]).round(4).tolist())


class Findings(NamedTuple):
    checked: int  # How many windows.
    exposed: dict[Itemset, list[tuple[int, int]]]  # The first and last end of each exposed run.
    exposed_in_whole: list[Itemset]  # Under a min-utility in percent.
    fixable: list[Itemset]  # Exposed where they occur in a row that can still be edited.
    levels: Levels
    tally: Tally  # Of the whole release.

    @property
    def minable(self) -> list[Itemset]:
        return list(dict.fromkeys([*self.exposed, *self.exposed_in_whole]))


def examine(
    trace: Trace, windows: Windows, secrets: Secrets, is_new: Flags, past: Past, origin: int
) -> Findings:
    """`origin` is added to each window's end, to name it within the whole release."""
    listed, bar, least = secrets.listed, secrets.bar, secrets.thresholds
    windows = windows.split(trace.position, _stretch_edges(windows.through + origin) - origin)
    named = Windows(windows.after + origin, windows.through + origin)
    exposed, fixable, levels = {}, [], []
    for secret, found in zip(listed, exposures(trace, windows, bar, least, is_new)):
        levels.append(_highest(named.through, found.level))
        if found.exposed.any():
            exposed[secret] = stretches(named, found.exposed)
        if (found.exposed & found.by_new_rows).any():
            fixable.append(secret)
    tally, in_whole = past.tally.plus(trace.tally(np.ones_like(is_new))), []
    if bar.relative and trace.span:
        whole = exposures(trace, Windows.whole(trace.span), bar, least, is_new)
        for secret, found, is_reached in zip(listed, whole, reached_by(tally, bar)):
            # The periods of the past are not at hand, so there the utility alone decides.
            if is_reached if past.transactions else found.exposed[0]:
                in_whole.append(secret)
                fixable += [secret] * bool(found.by_new_rows[0])
    series = Levels(_last_ends(named.through), levels or [[] for _ in listed])
    return Findings(windows.total, exposed, in_whole, fixable, series, tally)
