"""Finds the slices and windows of a view in which a secret can be mined, all in one pass."""

from collections.abc import Iterator

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import UNBOUNDED, Flags
from pppum_spark.core.evaluation.findings import SecretInView, View, ViewFindings
from pppum_spark.core.evaluation.in_memory import REST, InMemory
from pppum_spark.core.views.reading import Reading, groups_of, read
from pppum_spark.core.windows.check import Windows, exposures
from pppum_spark.core.windows.lift import RuleTrace
from pppum_spark.core.windows.trace import Trace


def check(
    table: InMemory, view: View, is_new: Flags, only_new: bool = False, has_past: bool = False
) -> ViewFindings:
    """With `only_new`, just the windows that the new rows add or touch.

    `has_past` says that the table is the end of a longer one.
    """
    reading = read(table, view)
    ranges, is_new = reading.ranges(view.window, has_past), is_new[reading.row]
    if only_new:
        is_due = (
            ranges.through >= _first_ends(reading, view, is_new)[reading.slice_at(ranges.through)]
        )
        ranges = Windows(*(edge[is_due] for edge in ranges))
    ungrouped = 0
    if view.has_groups:
        names, group = groups_of(table, view)
        alone = np.unique(table.lines.item[group == names.index("")]) if "" in names else ()
        ungrouped = sum(table.names[item] != REST for item in alone)
    found = list(_exposures(reading, view, ranges, is_new))
    return ViewFindings(view, len(reading.slices), found, ungrouped)


def _first_ends(reading: Reading, view: View, is_new: Flags) -> np.ndarray:
    """For each slice, the end of the first window that no earlier run has checked."""
    position, edges = reading.table.lines.position, reading.start[:-1]
    if not is_new.any():
        return np.full(len(edges), UNBOUNDED)
    new = np.minimum.reduceat(np.where(is_new, position, UNBOUNDED), edges)
    first = np.minimum(new, np.maximum.reduceat(position * ~is_new, edges) + 1)
    if view.unit == "transaction":
        return np.asarray(first)
    # The windows of a slice that was idle for long start before the rows at hand.
    bucket = position - np.repeat(reading.origin, np.diff(reading.start))
    earliest = min(bucket[is_new].min(), bucket[~is_new].max(initial=-UNBOUNDED) + 1)
    return np.asarray(np.maximum(first, earliest + reading.origin))


def _exposures(
    reading: Reading, view: View, ranges: Windows, is_new: Flags
) -> Iterator[SecretInView]:
    secrets, table = view.secrets, reading.table
    trace = Trace.of(table, secrets.listed)
    rules = RuleTrace.of(table, secrets.listed) if secrets.max_lift else None
    own = reading.slice_at(ranges.through)
    each = exposures(trace, ranges, secrets.bar, secrets.thresholds, is_new)
    for secret, found in zip(secrets.listed, each):
        exposed = found.exposed
        if rules and secrets.max_lift and secret[1:]:
            exposed = exposed | (rules.excess(secret, ranges, secrets.max_lift, True) > 0)
        worst = np.lexsort((found.level, exposed))[-1]
        begins = np.diff(ints(exposed) * (own + 1), prepend=0) != 0
        yield SecretInView(
            secret,
            exposed=int((begins & exposed).sum()),
            is_fixable=bool((exposed & found.by_new_rows).any()),
            level=float(found.level[worst]),
            by_lift=bool(exposed[worst] and not found.exposed[worst]),
            slice=reading.slices[own[worst]] if view.per else None,
            end=int(ranges.through[worst] - reading.origin[own[worst]]) if view.window else None,
        )
