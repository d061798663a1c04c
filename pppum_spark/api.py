"""The public functions. Each takes DataFrames, or reads the places that its settings name."""

import logging
from dataclasses import replace

from pyspark.sql import DataFrame, SparkSession

from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.mined_itemsets import as_frame
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import published_rows
from pppum_spark.publishing.target import Target
from pppum_spark.report import document, files
from pppum_spark.report.document import Report
from pppum_spark.settings.options import Settings
from pppum_spark.storage.readers.read import ItemsetList
from pppum_spark.storage.source import Data, Source
from pppum_spark.workflow import pipeline, profiling
from pppum_spark.workflow.job import running
from pppum_spark.workflow.outcomes import Comparison, Profile, Result
from pppum_spark.workflow.steps.stages import Stages

log = logging.getLogger("pppum")


def profile(
    settings: Settings,
    data: Data | None = None,
    *,
    prices: Data | None = None,
    spark: SparkSession | None = None,
) -> Profile:
    """Describes the table, and advises thresholds that give a workable number of itemsets."""
    with running("profile", settings, spark, input=data, prices=prices) as job:
        return Profile(*profiling.profile(job))


def mine(
    settings: Settings,
    data: Data | None = None,
    *,
    prices: Data | None = None,
    spark: SparkSession | None = None,
) -> DataFrame:
    """The periodic high-utility itemsets, the most valuable first.

    Columns: `items`, `utility`, `support`, `min_period`, `max_period` and `avg_period`; and
    `names`, where items have them.
    """
    with running("mine", replace(settings, output=None), spark, input=data, prices=prices) as job:
        source = job.read()
        return as_frame(job.scratch.spark, job.results(source), source.item_names)


def sanitize(
    settings: Settings,
    data: Data | None = None,
    sensitive: ItemsetList | None = None,
    *,
    protect: ItemsetList | None = None,
    prices: Data | None = None,
    spark: SparkSession | None = None,
) -> Result:
    """Hides the sensitive itemsets, verifies the result, and publishes it to `settings.output`.

    Without an output the release is only returned. Raises ReleaseRefusedError if it fails.
    """
    inputs = {"input": data, "sensitive": sensitive, "prices": prices, "protect": protect}
    with running("sanitize", settings, spark, **inputs) as job:
        spark, publisher = job.scratch.spark, None
        if settings.output and not settings.dry_run:
            publisher = Publisher(Target(job.settings), job.scratch, job.source, job.material())
            if publisher.is_current:
                return Result(_confirm(job, publisher), publisher.target.rows(spark))
        try:
            staged, report = pipeline.sanitize(job, publisher)
        except ReleaseRefusedError as refusal:
            _conclude(job, refusal.report or {})
            raise
        report = _conclude(job, report, publisher)
        if publisher:
            return Result(report, published_rows(publisher.target, spark, staged))
        if settings.dry_run:
            return Result(report)
        return Result(report, job.scratch.outliving(staged.dataset.as_table().table.frame()))


def evaluate(
    settings: Settings,
    data: Data | None = None,
    sensitive: ItemsetList | None = None,
    sanitized: Data | None = None,
    *,
    prices: Data | None = None,
    spark: SparkSession | None = None,
) -> Result:
    """Judges a release that any tool made. `verified` says whether everything is hidden."""
    inputs = {"input": data, "sensitive": sensitive, "sanitized": sanitized, "prices": prices}
    with running("evaluate", settings, spark, **inputs) as job:
        release = Source(job.inputs["sanitized"], settings.sanitized_format)
        return Result(_conclude(job, pipeline.evaluate(job, release)))


def compare(
    settings: Settings,
    data: Data | None = None,
    sensitive: ItemsetList | None = None,
    *,
    protect: ItemsetList | None = None,
    prices: Data | None = None,
    spark: SparkSession | None = None,
) -> Comparison:
    """Tries the hiding methods side by side. It writes nothing but its reports."""
    from pppum_spark import comparing  # SciPy is slow to load, and nothing else needs it.

    inputs = {"input": data, "sensitive": sensitive, "prices": prices, "protect": protect}
    with running("compare", settings, spark, **inputs) as job:
        report = comparing.compare(job)
        files.write_reports(report, job.settings)
    return Comparison(report)


def _conclude(job: Stages, report: Report, publisher: Publisher | None = None) -> Report:
    job.run.report = report = report | document.release_of(publisher)
    try:
        files.write_reports(report, job.settings)
    finally:
        if publisher:
            publisher.tidy()
    return report


def _confirm(job: Stages, publisher: Publisher) -> Report:
    """The target is up to date. It is judged again only for a report that is lost or stale."""
    target = publisher.target
    is_due = files.lack(publisher.receipt, job.settings)
    if is_due and target.form == "baskets":
        log.warning("The report is missing or stale. --dry-run writes it again.")
    elif is_due:
        report = pipeline.evaluate(job, Source(target.location.label, target.form))
        if not report["verified"]:
            _conclude(job, report)
            raise ReleaseRefusedError(
                f"{target.location} was altered after it was published. Withdraw it.", report
            )
        return _conclude(job, report | {"up_to_date": True}, publisher)
    publisher.tidy()
    job.run.report = document.up_to_date(job.run, job.settings) | document.release_of(publisher)
    return job.run.report
