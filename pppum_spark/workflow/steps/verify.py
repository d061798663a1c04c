"""Reads a staged release as its recipient would, whatever the plan says that it did."""

import logging
from collections.abc import Sequence

from pppum_spark.core.evaluation.verdict import Verdict, judge
from pppum_spark.core.mining import measures
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.views.findings import Findings
from pppum_spark.core.views.new_rows import Delivery
from pppum_spark.core.views.view import View
from pppum_spark.errors import InputError
from pppum_spark.report.text import counted, describe_exposure
from pppum_spark.spark.compare import Pairing, compare
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.spark.view_checks import findings_in
from pppum_spark.storage.datasets import Dataset, share_keys
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import MinedSource, SourceRows
from pppum_spark.workflow.steps import wider_search

log = logging.getLogger("pppum")


class _Unmined(OnExecutors):
    """For a job without thresholds, to which nothing is a pattern."""

    def mine(self, thresholds: Thresholds) -> Patterns:
        return Patterns([], measures.blank(0), self.index.extent)


def release(
    job: Job,
    rows: SourceRows,
    source: MinedSource,
    data: Dataset,
    edits: PlannedEdits | None = None,
) -> Verdict:
    """The `edits` only help to count the changed transactions of a table without keys."""
    window = job.settings.window
    latest = data.latest(window) if window else data
    with job.progress("verify") as remarks, wider_search.explained(source, job.limits):
        pairing = Pairing(
            share_keys(source.data, latest), edits.counts.transactions if edits else 0
        )
        difference = compare(source.data.index, latest.index, pairing)
        minable = (OnExecutors if job.mines else _Unmined)(latest.index, job.limits)
        verdict = judge(source.phuis, source.secrets, minable, difference)
        if not job.only_shuffles:
            remarks.append(describe_exposure(verdict, source.secrets))

    # Without windows, that search has checked the job's own view.
    views = source.views if window else source.named_views
    if not views:
        return verdict
    findings = check_views(job, data.index, views, source.items, rows.delivery)
    if rows.delivery.tally is None:
        _check_filters(findings, job.is_delivery)
    return verdict.with_views(findings)


def check_views(
    job: Job,
    index: OrderedTransactions,
    views: Sequence[View],
    items: list[str],
    delivery: Delivery,
) -> list[Findings]:
    named = [view for view in views if not view.is_the_job]
    with job.progress("views" if named else "windows") as remarks:
        findings = findings_in(index, views, items, job.limits, delivery)
        checked = [counted(x.progression.windows, "window") for x in findings if x.progression]
        if named:
            checked.append(counted(len(named), "view"))
        exposed = counted(sum(len(x.minable) for x in findings), "secret")
        remarks.append(f"{exposed} exposed in {' and '.join(checked)}")
    return findings


def _check_filters(findings: Sequence[Findings], is_delivery: bool) -> None:
    """A mistyped value would leave a recipient unprotected. Later deliveries may bring rows."""
    for view in (x.view for x in findings if x.view.filter and not x.slices):
        problem = f"The filter of the view {view.name!r} picks no line that counts."
        if not is_delivery:
            raise InputError(f"{problem} Check its values and their case, or leave the view out.")
        log.warning("%s Check its values and their case.", problem)


def with_lesser_drift(verdict: Verdict, source: Dataset, release: Dataset) -> Verdict:
    """A line that moved across the window's edge is missing there, but not from these rows.

    They hold whole pools, so their drift counts instead if it is smaller.
    """
    in_window = verdict.difference.shortfall
    if not in_window.drift:
        return verdict
    in_pools = compare(source.index, release.index, Pairing(keyed=False)).shortfall
    return verdict.with_shortfall(in_pools) if in_pools.drift < in_window.drift else verdict
