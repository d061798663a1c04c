"""What surrounds the pipeline: checking the target, skipping a rerun, and writing the reports."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from pppum_spark.core.evaluation.exact_totals import ExactTotals
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.target import Target
from pppum_spark.report import document, files
from pppum_spark.report.document import Report
from pppum_spark.settings import records
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.source import Source, may_change
from pppum_spark.workflow import edit_list, handover, pipeline
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.outcomes import Result
from pppum_spark.workflow.steps import read, totals

log = logging.getLogger("pppum")


def release(job: Job) -> Result:
    spark, publisher = job.scratch.spark, None
    if job.output.publishes:
        publisher = Publisher(Target(job.output), job.scratch, job.source, materials(job))
        if publisher.is_current:
            return Result(_confirm(job, publisher), publisher.target.rows(spark))
    staged, report, rounds = pipeline.sanitize(job, publisher)
    report, edits = conclude(job, report, publisher), edit_list.lister(job.scratch, rounds)
    if job.output.dry_run:
        return Result(report, None, edits)
    data = staged.dataset.released
    if publisher:
        target = publisher.target
        return Result(report, target.format.published(spark, target.location, data), edits)
    return Result(report, job.scratch.outliving(data.as_table().stored.frame()), edits)


def materials(job: Job) -> list[bytes]:
    """What a release is made from. It is empty if the source cannot tell whether it changed."""
    if job.source.stamp is None or any(may_change(view.own.get("filter")) for view in job.views):
        return []
    lists = [list(dict.fromkeys(itemsets)) for itemsets in job.lists[:2]]
    contents: dict[str, object] = {"source": job.source.stamp, "lists": lists}
    contents["form"] = Target(job.output).form
    if prices := job.prices:
        units, scale = prices.prices
        contents["prices"] = str([prices.items.to_pylist(), units.tolist(), scale])
    if job.views:
        contents["views"] = job.view_contents
    # The receipts of version 0.2.0 lack the other readings of a list's lines.
    forms = [contents | {"literals": job.lists.literals}] * bool(job.lists.literals) + [contents]
    return [records.material_of(job.settings, form) for form in forms]


@contextmanager
def reporting_refusals(job: Job) -> Iterator[None]:
    """A refused run still writes its reports, which say why."""
    try:
        yield
    except ReleaseRefusedError as refusal:
        if refusal.report:
            conclude(job, refusal.report)
        raise


def conclude(job: Job, report: Report, publisher: Publisher | None = None) -> Report:
    job.run.report = report = report | document.release_of(publisher)
    try:
        files.write_reports(job.scratch.spark, report, job.reports)
    finally:
        if publisher:
            publisher.tidy()
    return report


def _exact_totals(job: Job, target: Target) -> ExactTotals | None:
    """Of a release that is in place, for its notice."""
    if not job.method.moves:
        return None
    source = job.read(to_edit=True)
    is_netted_in_private = job.reading.private and job.reading.returns == "net"
    if is_netted_in_private or (source.has_price_column and not target.format.holds_prices):
        return None  # The release cannot be compared with the source's rows.
    published = Source(target.location.label, target.form)
    if isinstance(source, TableData) and target.format.holds_columns:
        rows = read.release(job.progress, published, source.released).as_table()
        return totals.of_rows(source.released, rows, totals.pools_of(source))
    release = read.release(job.progress, published, source)
    return totals.of_release(source, release, holds_columns=False)


def _confirm(job: Job, publisher: Publisher) -> Report:
    """The target is up to date. It is judged again only for an audit, a stale report, or
    if its log no longer shows that the rows are as they were published.
    """
    handover.finish_for(job, publisher.receipt)
    handover.warn_of_missing_edits(job)
    if handover.lacks_notice(job):
        exact = _exact_totals(job, publisher.target)
        handover.write_notice(job, handover.Handover(handover.alterations_of(job), exact))
    target = publisher.target
    is_due = files.lack(job.scratch.spark, publisher.receipt, job.reports)
    is_due = is_due or job.settings.audit or publisher.has_lost_history
    if is_due and (job.reading.private or not target.format.holds_prices):
        log.warning("The report is missing or stale. --dry-run writes it again.")
    elif is_due:
        report = pipeline.evaluate(job, Source(target.location.label, target.form), job.method)
        if not report["verified"]:
            raise ReleaseRefusedError(
                f"{target.location} was altered after it was published. Withdraw it.", report
            )
        return conclude(job, report | {"up_to_date": True}, publisher)
    publisher.tidy()
    job.run.report = document.up_to_date(job.run, job.recorded) | document.release_of(publisher)
    return job.run.report
