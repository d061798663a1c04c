"""Checks the further ways in which a recipient may read a release, such as its windows."""

import numpy as np

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.evaluation.findings import Findings
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.windows.check import Windows
from pppum_spark.core.windows.examine import examine
from pppum_spark.core.windows.lift import RuleTrace
from pppum_spark.core.windows.trace import Delivery, Trace
from pppum_spark.report.text import counted
from pppum_spark.spark.extract import extract
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.steps.choose_secrets import SourceFacts


def check(
    progress: Progress,
    index: OrderedTransactions,
    facts: SourceFacts,
    limits: Limits,
    delivery: Delivery | None = None,
) -> list[Findings]:
    """Of a delivery with a tally, it checks only the windows that the new rows add or touch."""
    found, delivery = [], delivery or Delivery(ints([]))
    for view in facts.views:
        with progress("windows") as remarks:
            table, key = extract(index, view.secrets.listed, limits)
            trace, is_new = Trace.of(table, view.secrets.listed), np.isin(key, delivery.keys)
            past, first = delivery.past(trace, is_new), 1
            if delivery.tally:
                delivered = int(trace.position[~is_new].max(initial=0))
                first = int(trace.position[is_new].min(initial=min(delivered + 1, trace.span)))
            windows = Windows.ending(first, trace.span, view.window, past.transactions > 0)
            bucket = index.layout.first_bucket
            origin = past.transactions if bucket is None else bucket - 1
            rules = RuleTrace.of(table, view.secrets.listed) if view.secrets.max_lift else None
            found.append(examine(trace, windows, view, is_new, past, origin, rules))
            exposed = counted(len(found[-1].minable), "secret")
            remarks.append(f"{exposed} exposed in {counted(found[-1].checked, 'window')}")
    return found


def judged(verdict: Verdict, facts: SourceFacts, found: list[Findings]) -> Verdict:
    """The verdict, with the secrets that any view exposes."""
    minable = verdict.sensitive.within(facts.secrets.bar).itemsets
    minable += [x for x, lift in verdict.lifts.items() if lift.exceeds(facts.secrets.max_lift)]
    return verdict.with_views(found, minable) if found else verdict
