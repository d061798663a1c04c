"""Works out how much of each secret the new rows may keep, with later windows in mind.

Secrets are hidden by utility here, since a gap that hides one today slides out of the window. A
window that is not yet complete gets only a part of min-utility, in step with how much of it has
passed. So a secret is thinned evenly, and does not run freely and then stop dead.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, run_starts
from pppum_spark.core.data.jit import Flags, Floats, Ints
from pppum_spark.core.hiding.plan import Quota
from pppum_spark.core.mining.thresholds import Extent, Thresholds
from pppum_spark.core.windows.trace import Past, Trace, sums_between

# The share of min-utility that is spread evenly over a window. The rest can go on a burst.
PACED = 0.85
# A late row pushes others out of a window, and so can lower its total. This leaves room for that.
PERCENT_HEADROOM = 0.95


class Step(NamedTuple):
    """The rows to edit now. Those that wait for a later step count for no secret yet."""

    editable: Flags
    waiting: Flags


class _Ranges(NamedTuple):
    after: Ints
    through: Ints
    passed: Floats  # The share of each range that lies before the waiting rows.
    fresh: Floats  # The editable rows' share of the positions from them to the range's end.


def _ranges(trace: Trace, step: Step, size: int, is_relative: bool, has_past: bool) -> _Ranges:
    """The windows that hold an editable row, and those that will hold one."""
    first, last = trace.position[step.editable][[0, -1]].tolist()
    horizon = int(trace.position[~step.waiting].max())
    # Only a window that has just gained or is about to lose a position can be the fullest.
    held = np.unique(trace.position)
    ends = np.unique(np.concatenate([held, held + size - 1]))
    if (trace.found.utility < 0).any():  # Then also one that has just lost or will gain one.
        ends = np.unique(np.concatenate([ends, held - 1, held + size]))
    ends = ends[(first <= ends) & (ends < last + size)]
    after = ends - size
    if is_relative:
        # Here the total counts too. Later rows may add none, so a window ends with the table.
        ends = np.unique(np.concatenate([ends, held + size]))
        ends = ends[(first <= ends) & (ends < last + size)]
        after, ends = ends - size, np.minimum(ends, trace.span)
        after, ends = (
            edge[has_past | (after >= 0) | (ends >= min(size, trace.span))]
            for edge in (after, ends)
        )
    else:
        ends = np.unique(np.maximum(ends, size))
        after = ends - size
    start, reached = np.maximum(after, first - 1), np.minimum(ends, horizon)
    passed = (reached - np.maximum(after, 0)) / (ends - np.maximum(after, 0))
    fresh = (np.minimum(reached, last) - start) / (ends - start)
    return _Ranges(after, ends, passed, fresh)


def quotas(
    trace: Trace, step: Step, size: int, targets: Sequence[Thresholds], past: Past
) -> Iterator[Quota]:
    """The most pressing limits that the editable rows break. `past` precedes the trace."""
    if not step.editable.any() or not targets:
        return
    is_relative = targets[0].relative
    ranges = _ranges(trace, step, size, is_relative, past.transactions > 0)
    edges = ranges.after, ranges.through
    if is_relative:  # The whole release is one more range.
        edges = np.append(ranges.after, 0), np.append(ranges.through, trace.span)
        ranges = _Ranges(*edges, np.append(ranges.passed, 1), np.append(ranges.fresh, 1))
    total = sums_between(trace.position, trace.total, *edges)
    for secret, target in enumerate(targets):
        rows, worth = trace.of_secret(secret)
        position, editable = trace.position[rows], step.editable[rows]
        own = sums_between(position, worth * editable, *edges)
        fixed = sums_between(position, worth * ~(editable | step.waiting[rows]), *edges)
        if is_relative:
            share = float(target.min_utility) * PERCENT_HEADROOM
            room = ints(total * share) - fixed
            room[-1] += math.floor(
                (past.tally.total * share - past.tally.utilities[secret]) * 10**trace.scale
            )
        else:
            room = target.least_utility(Extent(0, 0, trace.scale)) - fixed
        # If the fixed rows are ahead of the pace, what is left is spread over the time to come.
        held_back = (room + fixed) * PACED * (1 - ranges.passed)
        held_back = np.minimum(held_back, room * (1 - ranges.fresh))
        ceiling = np.where(room > 0, np.maximum(1, room - ints(held_back)), 0)
        # Where the fixed rows leave no room, only enough new losses can stay.
        is_over = own >= np.where(room > 0, ceiling, room)
        broken = is_over & (sums_between(position, editable, *edges) > 0)
        for k in pressing(np.flatnonzero(broken), own - ceiling + 1, own, ranges.after, size):
            inside = editable & (edges[0][k] < position) & (position <= edges[1][k])
            if not ceiling[k] and (worth[inside] < 0).any():  # None may stay, whatever its worth.
                yield Quota(secret, rows[inside], 1, counts=True)
            else:
                yield Quota(secret, rows[inside], int(ceiling[k]))


def pressing(broken: Ints, excess: Ints, own: Ints, after: Ints, size: int) -> list[int]:
    """Neighbouring windows mostly fall together. Of each group, take the worst by two measures."""
    group, chosen = after[broken] // max(1, size // 2), set()
    for badness in (excess[broken], excess[broken] / (own[broken].clip(0) + 1)):
        order = np.lexsort((-badness, group))
        chosen.update(broken[order[run_starts(group[order])[:-1]]].tolist())
    return sorted(chosen)
