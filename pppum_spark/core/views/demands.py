"""What a plan must take from a table, so that a view shows no secret."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.evaluation.findings import Tally, View
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.hiding.depths import deepened
from pppum_spark.core.hiding.plan import Quota
from pppum_spark.core.mining.itemsets import Occurrences
from pppum_spark.core.mining.thresholds import Extent
from pppum_spark.core.parting.step import Demand
from pppum_spark.core.views.reading import Reading, read
from pppum_spark.core.windows.check import Windows, exposures
from pppum_spark.core.windows.lift import RuleTrace
from pppum_spark.core.windows.pace import Step, pressing, quotas
from pppum_spark.core.windows.trace import Past, Trace, sums_between

_LIFT_AIM = Fraction(3, 4)  # Of the limit. Slices would otherwise gather just under it.


def of_a_release(table: InMemory, view: View, only_limits: bool) -> list[Demand]:
    """Wherever a secret can be mined, it must fall by its utility."""
    reading = read(table, view)
    ranges, editable = reading.ranges(view.window), np.ones(len(reading.row), np.bool_)
    due = [*_by_utility(reading, view, ranges, only_limits)]
    due += _by_lift(reading, view, ranges, editable, only_limits)
    return [_demand(reading, view, quota) for quota in due]


def of_a_delivery(
    table: InMemory, view: View, step: Step, has_past: bool, only_limits: bool
) -> list[Demand]:
    """Each slice is paced like a release of its own."""
    reading, secrets = read(table, view), view.secrets
    step, due = Step(*(flags[reading.row] for flags in step)), list[Quota]()
    shares = {x: share for x, share in view.depths.items() if not (only_limits and x[1:])}
    targets = list(deepened({x: secrets.target(x) for x in secrets.listed}, shares).values())
    past, held = Past(Tally.empty(len(targets)), has_past), Trace.of(reading.table, secrets.listed)
    rows = held.found.row[step.editable[held.found.row]]
    for number in np.unique(np.searchsorted(reading.start, rows, side="right") - 1):
        first, end = reading.start[number : number + 2]
        trace = Trace.of(reading.table.between(first, end), secrets.listed)
        own = quotas(trace, Step(*(flags[first:end] for flags in step)), view.window, targets, past)
        due += (quota._replace(rows=quota.rows + first) for quota in own)
    due += _by_lift(
        reading, view, reading.ranges(view.window, has_past), step.editable, only_limits
    )
    return [_demand(reading, view, quota) for quota in due]


def _demand(reading: Reading, view: View, quota: Quota) -> Demand:
    groups = [reading.members[name] for name in view.secrets.listed[quota.secret]]
    return Demand(groups, reading.row[quota.rows], quota.ceiling, quota.counts)


def _chosen(broken: Flags, excess: Ints, own: Ints, ranges: Windows, view: View) -> list[int]:
    """All slices, but only the most pressing of neighbouring windows."""
    at = np.flatnonzero(broken)
    return pressing(at, excess, own, ranges.after, view.window // 4) if view.window else at.tolist()


def _by_utility(
    reading: Reading, view: View, ranges: Windows, only_limits: bool
) -> Iterator[Quota]:
    secrets, trace = view.secrets, Trace.of(reading.table, view.secrets.listed)
    total, is_new = (
        sums_between(trace.position, trace.total, *ranges),
        np.ones(len(trace.total), bool),
    )
    for number, secret in enumerate(secrets.listed if len(total) else ()):
        rows, worth = trace.of_secret(number)
        alone = trace._replace(found=Occurrences(ints([0, len(rows)]), rows, worth))
        target = secrets.target(secret)
        (found,) = exposures(alone, ranges, target, target, is_new)
        share = 1 if only_limits and secret[1:] else view.depths.get(secret, 1)
        target = replace(target, min_utility=target.min_utility * share)
        least = float(target.min_utility) * (total if target.relative else 10**trace.scale)
        for k in _chosen(found.exposed, found.utility - ints(least), found.utility, ranges, view):
            position = trace.position[rows]
            inside = rows[(ranges.after[k] < position) & (position <= ranges.through[k])]
            ceiling = target.least_utility(Extent(0, int(total[k]), trace.scale))
            if target.relative:  # The total falls too, by at most what the secret loses.
                gone = min(int(total[k]), int(found.utility[k]) - ceiling)
                ceiling = target.least_utility(Extent(0, int(total[k]) - gone, trace.scale))
            yield Quota(number, inside, ceiling)


def _by_lift(
    reading: Reading, view: View, ranges: Windows, editable: Flags, only_limits: bool
) -> Iterator[Quota]:
    listed, limit = view.secrets.listed, view.secrets.max_lift
    if limit is None:
        return
    trace = RuleTrace.of(reading.table, listed)
    for number, secret in ((k, x) for k, x in enumerate(listed) if x[1:]):
        rows = trace.rows[secret][editable[trace.rows[secret]]]
        first, end = (np.searchsorted(trace.position[rows], edge, side="right") for edge in ranges)
        is_broken = (trace.excess(secret, ranges, limit, True) > 0) & (end > first)
        excess = trace.excess(secret, ranges, limit * (1 if only_limits else _LIFT_AIM), True)
        for k in _chosen(is_broken, excess, end - first, ranges, view):
            ceiling = max(0, int(end[k] - first[k] - excess[k])) + 1
            yield Quota(number, rows[first[k] : end[k]], ceiling, counts=True)
