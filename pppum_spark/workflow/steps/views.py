"""Checks the further ways in which a recipient may read a release, such as its windows."""

import logging
from collections.abc import Sequence
from functools import partial

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.findings import AnyFindings, Findings, View, ViewFindings
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.views.check import check as check_view
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.core.views.reading import Novelty
from pppum_spark.core.windows.check import Windows
from pppum_spark.core.windows.examine import examine
from pppum_spark.core.windows.lift import RuleTrace
from pppum_spark.core.windows.trace import Delivery, Trace
from pppum_spark.errors import InputError
from pppum_spark.report.text import counted
from pppum_spark.spark.extract import Extract
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.steps.choose_secrets import SourceFacts

log = logging.getLogger("pppum")


def check(
    progress: Progress,
    index: OrderedTransactions,
    facts: SourceFacts,
    limits: Limits,
    delivery: Delivery | None = None,
) -> list[AnyFindings]:
    """Of a delivery with a tally, it checks only the windows that the new rows add or touch."""
    found = list[AnyFindings](
        _windows(progress, index, facts, limits, delivery or Delivery(ints([])))
    )
    if facts.named_views:
        with progress("views") as remarks:
            named, only_new = facts.named_views, bool(delivery and delivery.tally)
            table = Extract(index, limits, facts.items, Condensing((), named))
            own = table.examined(partial(_of_views, named, delivery or Delivery(None)))
            exposed = counted(sum(len(each.minable) for each in own), "secret")
            remarks.append(f"{exposed} exposed in {counted(len(own), 'view')}")
        if not only_new:
            _check_filters(own, is_delivery=delivery is not None)
        found += own
    return found


def _of_views(
    views: Sequence[View], delivery: Delivery, table: InMemory, key: Ints
) -> list[ViewFindings]:
    return [check_view(table, view, *Novelty.of(delivery, key)) for view in views]


def _of_windows(
    view: View, delivery: Delivery, bucket: int | None, table: InMemory, key: Ints
) -> Findings:
    """`bucket` is that of the first position, if positions follow the calendar."""
    trace, is_new = Trace.of(table, view.secrets.listed), delivery.is_new(key)
    past, first = delivery.past(trace, is_new), 1
    if delivery.tally:
        delivered = int(trace.position[~is_new].max(initial=0))
        first = int(trace.position[is_new].min(initial=min(delivered + 1, trace.span)))
    windows = Windows.ending(first, trace.span, view.window, past.transactions > 0)
    origin = past.transactions if bucket is None else bucket - 1
    rules = RuleTrace.of(table, view.secrets.listed) if view.secrets.max_lift else None
    return examine(trace, windows, view, is_new, past, origin, rules)


def _check_filters(found: Sequence[ViewFindings], is_delivery: bool) -> None:
    """A mistyped value would leave a recipient unprotected. Later deliveries may bring rows."""
    for view in (own.view for own in found if own.view.filter and not own.slices):
        told = f"The filter of the view {view.name!r} picks no line that counts."
        if not is_delivery:
            raise InputError(f"{told} Check its values and their case, or leave the view out.")
        log.warning("%s Check its values and their case.", told)


def _windows(
    progress: Progress,
    index: OrderedTransactions,
    facts: SourceFacts,
    limits: Limits,
    delivery: Delivery,
) -> list[Findings]:
    found = []
    for view in (view for view in facts.views if not view.name):
        with progress("windows") as remarks:
            items, bucket = vocabulary(view.secrets.listed), index.layout.first_bucket
            table = Extract(index, limits, items, Condensing(items))
            found.append(table.examined(partial(_of_windows, view, delivery, bucket)))
            exposed = counted(len(found[-1].minable), "secret")
            remarks.append(f"{exposed} exposed in {counted(found[-1].checked, 'window')}")
    return found


def judged(verdict: Verdict, facts: SourceFacts, found: Sequence[AnyFindings]) -> Verdict:
    """The verdict, with the secrets that any view exposes."""
    minable = verdict.exposed
    if any(isinstance(own, Findings) for own in found):  # A percentage is then of the window.
        minable = verdict.sensitive.within(facts.secrets.bar).itemsets
        # Each window has other supersets, so only a listed secret's lift can be kept down.
        lifts = {x: verdict.lifts[x] for x in facts.secrets.listed if x in verdict.lifts}
        minable += [x for x, lift in lifts.items() if lift.exceeds(facts.secrets.max_lift)]
    return verdict.with_views(found, minable) if found else verdict
