"""Finds the slices and windows of a view in which a secret can be mined."""

from collections.abc import Iterator

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags
from pppum_spark.core.evaluation.findings import SecretInView, View, ViewFindings
from pppum_spark.core.evaluation.in_memory import REST, InMemory
from pppum_spark.core.views import unlisted
from pppum_spark.core.views.reading import Novelty, Reading, groups_of, read
from pppum_spark.core.windows.check import exposures
from pppum_spark.core.windows.lift import RuleTrace
from pppum_spark.core.windows.trace import Trace


def check(
    table: InMemory, view: View, is_new: Flags, only_new: bool = False, has_past: bool = False
) -> ViewFindings:
    """With `only_new`, just the windows that the new rows add or touch.

    `has_past` says that the table is the end of a longer one.
    """
    novelty = Novelty(is_new, only_new, has_past)
    reading = read(table, view)
    secrets = list(_exposures(reading, view, novelty))
    if further := unlisted.minable(table, view, novelty):
        of_further = unlisted.listing_only(view, further)
        secrets += _exposures(read(table, of_further), of_further, novelty)
        view = unlisted.listing_also(view, further)
    ungrouped = 0
    if view.has_groups:
        names, group = groups_of(table, view)
        alone = np.unique(table.lines.item[group == names.index("")]) if "" in names else ()
        ungrouped = sum(table.names[item] != REST for item in alone)
    return ViewFindings(view, len(reading.slices), secrets, ungrouped)


def _exposures(reading: Reading, view: View, novelty: Novelty) -> Iterator[SecretInView]:
    ranges = reading.due(view, novelty)
    is_new = novelty.is_new[reading.row]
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
