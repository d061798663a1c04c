"""Checks a view: where its secrets are exposed, and how near each one came."""

import numpy as np

from pppum_spark.core.data.jit import Flags
from pppum_spark.core.evaluation.findings import (
    Findings,
    Levels,
    View,
    highest,
    last_ends,
    stretch_edges,
)
from pppum_spark.core.windows.check import Windows, exposures, reached_by, stretches
from pppum_spark.core.windows.lift import RuleTrace
from pppum_spark.core.windows.trace import Past, Trace


def examine(
    trace: Trace,
    windows: Windows,
    view: View,
    is_new: Flags,
    past: Past,
    origin: int,
    rules: RuleTrace | None = None,
) -> Findings:
    """`origin` is added to each window's end, to name it within the whole release."""
    listed, bar, least = view.secrets.listed, view.secrets.bar, view.secrets.thresholds
    windows = windows.split(trace.position, stretch_edges(windows.through + origin) - origin)
    named = Windows(windows.after + origin, windows.through + origin)
    exposed, fixable, levels = {}, [], []
    for secret, found in zip(listed, exposures(trace, windows, bar, least, is_new)):
        levels.append(highest(named.through, found.level))
        if rules and secret[1:] and (limit := view.secrets.max_lift) is not None:
            is_lifted = rules.excess(secret, windows, limit, rare_is_safe=True) > 0
            found = found._replace(exposed=found.exposed | is_lifted)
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
    series = Levels(last_ends(named.through), levels or [[] for _ in listed])
    return Findings(view, windows.total, exposed, in_whole, fixable, series, tally)
