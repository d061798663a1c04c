"""What a plan must take from a table, so that a view shows no secret.

With `only_limits`, the constraints ask for no more than verification will. Otherwise they aim at
the depths that were drawn.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.thresholds import Extent, Thresholds
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.depths import deepened
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.views.exposure import exposures
from pppum_spark.core.views.lift import RuleOccurrences
from pppum_spark.core.views.new_rows import Past
from pppum_spark.core.views.occurrences import SecretOccurrences, Tally
from pppum_spark.core.views.pace import Step, paced_constraints
from pppum_spark.core.views.sliced_table import SlicedTable, as_viewed
from pppum_spark.core.views.view import View
from pppum_spark.core.views.windows import Windows

_LIFT_AIM = Fraction(3, 4)  # Of the limit. Slices would otherwise gather just under it.


def on_a_release(table: InMemory, view: View, only_limits: bool) -> list[Constraint]:
    """Wherever a secret can be mined, it must fall by its utility."""
    sliced = as_viewed(table, view)
    ranges = sliced.ranges(view.window)
    editable = np.ones(len(sliced.row), np.bool_)
    if view.floor is None:
        on_utilities = _on_utilities(sliced, view, ranges, only_limits)
    else:
        on_utilities = _down_to_the_floor(sliced, view, ranges, editable, view.floor)
    constraints = [*on_utilities, *_on_lifts(sliced, view, ranges, editable, only_limits)]
    return list(map(sliced.in_source, constraints))


def on_a_delivery(
    table: InMemory, view: View, step: Step, has_past: bool, only_limits: bool
) -> list[Constraint]:
    """Each slice is paced like a release of its own."""
    sliced = as_viewed(table, view)
    step = step.take(sliced.row)
    ranges = sliced.ranges(view.window, has_past)
    if view.floor is None:
        on_utilities = _paced_by_slice(sliced, view, step, has_past, only_limits)
    else:
        on_utilities = _down_to_the_floor(sliced, view, ranges, step.editable, view.floor)
    constraints = [*on_utilities, *_on_lifts(sliced, view, ranges, step.editable, only_limits)]
    return list(map(sliced.in_source, constraints))


def _depths(view: View, only_limits: bool) -> dict[Itemset, Fraction]:
    """A single item cannot be moved apart, so it is always deleted down to its drawn depth."""
    return {x: depth for x, depth in view.depths.items() if len(x) == 1 or not only_limits}


def _paced_by_slice(
    sliced: SlicedTable, view: View, step: Step, has_past: bool, only_limits: bool
) -> Iterator[Constraint]:
    listed = view.secrets.listed
    targets = deepened({x: view.secrets.target(x) for x in listed}, _depths(view, only_limits))
    past = Past(Tally.empty(len(targets)), has_past)
    rows_with_secrets = sliced.table.occurrences(listed).row
    editable_rows = rows_with_secrets[step.editable[rows_with_secrets]]
    for number in np.unique(np.searchsorted(sliced.start, editable_rows, side="right") - 1):
        first, end = sliced.start[number : number + 2]
        occurrences = SecretOccurrences.of(sliced.table.between(first, end), listed)
        in_slice = step.take(slice(first, end))
        for constraint in paced_constraints(occurrences, in_slice, view.window, targets, past):
            yield constraint._replace(rows=constraint.rows + first)


def _on_utilities(
    sliced: SlicedTable, view: View, ranges: Windows, only_limits: bool
) -> Iterator[Constraint]:
    if not len(ranges.after):
        return
    occurrences = SecretOccurrences.of(sliced.table, view.secrets.listed)
    scale = occurrences.scale
    totals = ranges.sums(occurrences.position, occurrences.total)
    all_rows = np.ones(sliced.table.transactions, np.bool_)
    depths = _depths(view, only_limits)
    for number, secret in enumerate(view.secrets.listed):
        target = view.secrets.target(secret)
        (exposure,) = exposures(occurrences.only(number), ranges, target, target, all_rows)
        aim = replace(target, min_utility=target.min_utility * depths.get(secret, 1))
        min_utility = float(aim.min_utility) * (totals if aim.relative else 10**scale)
        excess = exposure.utility - ints(min_utility)

        rows, _ = occurrences.of_secret(number)
        position = occurrences.position[rows]
        for at in _to_mend(view, ranges, exposure.exposed, excess, exposure.utility):
            ceiling = _ceiling(aim, int(exposure.utility[at]), int(totals[at]), scale)
            yield Constraint.on_utility(secret, rows[ranges.contains(at, position)], ceiling)


def _down_to_the_floor(
    sliced: SlicedTable, view: View, ranges: Windows, editable: Flags, floor: Fraction
) -> Iterator[Constraint]:
    """Ends as many occurrences as a secret's utility asks for, but none under that lift."""
    if not len(ranges.after):
        return
    listed = view.secrets.listed
    occurrences = SecretOccurrences.of(sliced.table, listed)
    rules = RuleOccurrences.of(sliced.table, listed)
    for number, secret in enumerate(listed):
        target = view.secrets.target(secret)
        (exposure,) = exposures(occurrences.only(number), ranges, target, target, editable)
        over_the_floor = rules.excess(secret, ranges, floor)
        share_to_end = 1 - 1 / np.maximum(exposure.level, 1)
        to_end = np.minimum(ints(share_to_end * rules.count_in(ranges, secret)) + 1, over_the_floor)
        is_broken = exposure.exposed & exposure.by_new_rows & (over_the_floor > 0)
        rows = rules.editable_rows(secret, editable)
        first, end = ranges.rows(rules.position[rows])
        for at in _to_mend(view, ranges, is_broken, to_end, end - first):
            yield rules.ending(secret, rows[first[at] : end[at]], to_end[at])


def _ceiling(aim: Thresholds, utility: int, total: int, scale: int) -> int:
    ceiling = aim.least_utility(Extent(0, total, scale))
    if not aim.relative:
        return ceiling
    removed = min(total, utility - ceiling)  # The total falls too, by at most this.
    return aim.least_utility(Extent(0, total - removed, scale))


def _on_lifts(
    sliced: SlicedTable, view: View, ranges: Windows, editable: Flags, only_limits: bool
) -> Iterator[Constraint]:
    limit = view.secrets.max_lift
    if limit is None:
        return
    aim = limit if only_limits else limit * _LIFT_AIM
    rules = RuleOccurrences.of(sliced.table, view.secrets.listed)
    for secret in view.secrets.of_several_items:
        rows = rules.editable_rows(secret, editable)
        first, end = ranges.rows(rules.position[rows])
        is_broken = (rules.excess(secret, ranges, limit) > 0) & (end > first)
        excess = rules.excess(secret, ranges, aim)
        for at in _to_mend(view, ranges, is_broken, excess, end - first):
            yield rules.ending(secret, rows[first[at] : end[at]], excess[at])


def _to_mend(
    view: View, ranges: Windows, is_broken: Flags, excess: Ints, editable: Ints
) -> list[int]:
    """All broken slices, but only the most pressing of neighbouring windows."""
    if not view.window:
        return list(np.flatnonzero(is_broken).tolist())
    return ranges.most_pressing(is_broken, excess, editable, view.window // 4)
