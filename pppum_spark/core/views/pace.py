"""Works out how much of each secret the new rows may keep, with later windows in mind.

Secrets are hidden by utility here, since a gap that hides one today slides out of the window. A
window that is not yet complete gets only a part of min-utility, in step with how much of it has
passed. So a secret is thinned evenly, and does not run freely and then stop dead.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Floats, Ints
from pppum_spark.core.mining.thresholds import Extent
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.secrets import ANY_UTILITY, Targets
from pppum_spark.core.views.new_rows import Past
from pppum_spark.core.views.occurrences import SecretOccurrences
from pppum_spark.core.views.windows import Windows, windows_in

# The share of min-utility that is spread evenly over a window. The rest can go on a burst.
PACED = 0.85
# A late row pushes others out of a window, and so can lower its total. This leaves room for that.
PERCENT_HEADROOM = 0.95


class Step(NamedTuple):
    """The rows to edit now. Those that wait for a later step count for no secret yet."""

    editable: Flags
    waiting: Flags

    def take(self, rows: Ints | slice) -> "Step":
        return Step(self.editable[rows], self.waiting[rows])


class _Pace(NamedTuple):
    windows: Windows
    passed: Floats  # The share of each window that lies before the waiting rows.
    fresh: Floats  # The editable rows' share of the positions from them to the window's end.

    def with_whole_release(self, span: int) -> "_Pace":
        windows = Windows(np.append(self.windows.after, 0), np.append(self.windows.through, span))
        return _Pace(windows, np.append(self.passed, 1), np.append(self.fresh, 1))

    def ceilings(self, room: Ints, fixed: Ints) -> Ints:
        """If the fixed rows are ahead of the pace, what is left is spread over the time to come."""
        held_back = (room + fixed) * PACED * (1 - self.passed)
        held_back = np.minimum(held_back, room * (1 - self.fresh))
        return np.where(room > 0, np.maximum(1, room - ints(held_back)), 0)


def paced_constraints(
    occurrences: SecretOccurrences, step: Step, size: int, targets: Targets, past: Past
) -> Iterator[Constraint]:
    """The most pressing limits that the editable rows break. `past` precedes the table."""
    binding = [target for target in targets.values() if target != ANY_UTILITY]
    if not step.editable.any() or not binding:
        return
    is_relative = binding[0].relative
    pace = _pace(occurrences, step, size, is_relative, past.transactions > 0)
    if is_relative or past.min_utility is not None:
        pace = pace.with_whole_release(occurrences.span)
    windows = pace.windows
    total = windows.sums(occurrences.position, occurrences.total)

    for number, (secret, target) in enumerate(targets.items()):
        if target == ANY_UTILITY:
            continue
        rows, worth = occurrences.of_secret(number)
        position = occurrences.position[rows]
        is_editable = step.editable[rows]
        is_fixed = ~(is_editable | step.waiting[rows])
        editable = windows.sums(position, worth * is_editable)
        fixed = windows.sums(position, worth * is_fixed)

        if is_relative:
            share = float(target.min_utility) * PERCENT_HEADROOM
            room = ints(total * share) - fixed
            left_by_the_past = past.tally.total * share - past.tally.utilities[number]
            room[-1] += math.floor(left_by_the_past * 10**occurrences.scale)
        else:
            room = target.least_utility(Extent(0, 0, occurrences.scale)) - fixed
        if past.min_utility is not None:  # A drawn depth may change, and must not bind the past.
            length = past.positions + _horizon(occurrences, step)
            allowed = past.min_utility * windows_in(length, size) * PERCENT_HEADROOM
            left_by_the_past = allowed - past.tally.utilities[number]
            room[-1] = math.floor(left_by_the_past * 10**occurrences.scale) - fixed[-1]
        ceiling = pace.ceilings(room, fixed)

        # Where the fixed rows leave no room, only enough new losses can stay.
        is_over = editable >= np.where(room > 0, ceiling, room)
        is_broken = is_over & (windows.sums(position, is_editable) > 0)
        for window in windows.most_pressing(is_broken, editable - ceiling + 1, editable, size):
            is_inside = is_editable & windows.contains(window, position)
            has_losses = (worth[is_inside] < 0).any()
            if ceiling[window] == 0 and has_losses:  # None may stay, whatever its worth.
                yield Constraint.on_count(secret, rows[is_inside], under=1)
            else:
                yield Constraint.on_utility(secret, rows[is_inside], under=int(ceiling[window]))


def _pace(
    occurrences: SecretOccurrences, step: Step, size: int, is_relative: bool, has_past: bool
) -> _Pace:
    """Of the windows that hold an editable row, and those that will hold one."""
    first, last = occurrences.position[step.editable][[0, -1]].tolist()
    ends = _fullest_ends(occurrences, size, is_relative)
    ends = ends[(first <= ends) & (ends < last + size)]
    if is_relative:  # Later rows may add nothing to the total, so a window ends with the table.
        windows = Windows(ends - size, np.minimum(ends, occurrences.span))
        is_long_enough = windows.through >= min(size, occurrences.span)
        windows = windows.take(has_past | (windows.after >= 0) | is_long_enough)
    else:
        ends = np.unique(np.maximum(ends, size))
        windows = Windows(ends - size, ends)

    reached = np.minimum(windows.through, _horizon(occurrences, step))
    opening = np.maximum(windows.after, 0)
    before_editable = np.maximum(windows.after, first - 1)
    return _Pace(
        windows,
        passed=(reached - opening) / (windows.through - opening),
        fresh=(np.minimum(reached, last) - before_editable) / (windows.through - before_editable),
    )


def _horizon(occurrences: SecretOccurrences, step: Step) -> int:
    """The last position before the waiting rows."""
    return int(occurrences.position[~step.waiting].max())


def _fullest_ends(occurrences: SecretOccurrences, size: int, is_relative: bool) -> Ints:
    """Only a window that has just gained or is about to lose a position can be the fullest."""
    position = np.unique(occurrences.position)
    ends = [position, position + size - 1]
    has_losses = (occurrences.held.utility < 0).any()
    if has_losses:  # Then also one that is about to gain a position.
        ends.append(position - 1)
    if has_losses or is_relative:  # Or one that has just lost one.
        ends.append(position + size)
    return np.unique(np.concatenate(ends))
