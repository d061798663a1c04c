"""The public functions. Each takes DataFrames, or reads the places that its settings name."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from pppum_spark import pipeline, values
from pppum_spark.config import REQUIRED, Settings, missing, raise_all
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.io.read import Data, ItemsetList
from pppum_spark.io.results import as_frame
from pppum_spark.io.target import Target
from pppum_spark.preflight import path_problems, session_for
from pppum_spark.report import text
from pppum_spark.report.document import Report, write_report
from pppum_spark.spark.scratch import Scratch
from pppum_spark.spark.transport import relayed_errors
from pppum_spark.stages import Stages


@dataclass(frozen=True, repr=False)
class Result:
    """`report` is the JSON report. `release` holds the verified rows, where there are any."""

    report: dict[str, Any]
    release: DataFrame | None = None

    @property
    def verified(self) -> bool:
        return bool(self.report["verified"])

    @property
    def metrics(self) -> dict[str, float]:
        return dict(self.report["metrics"])

    def __repr__(self) -> str:
        return text.summary(self.report)


@contextmanager
def running(
    command: str, settings: Settings, spark: SparkSession | None, **given: Any
) -> Iterator[Stages]:
    """A job whose inputs are `given`, or else the places in its settings."""
    given = {name: value for name, value in given.items() if value is not None}
    places = {
        name: value if isinstance(value, str | Path) else None for name, value in given.items()
    }
    settings = replace(settings, **places)  # type: ignore[arg-type]
    required = [name for name in REQUIRED[command] if name != "output"]
    raise_all(missing(vars(settings) | given, required) + path_problems(command, settings))
    owners = (value.sparkSession for value in given.values() if hasattr(value, "sparkSession"))
    spark = spark or next(owners, None) or session_for(command, settings)
    with relayed_errors(), Scratch(spark) as scratch:
        yield Stages(scratch, settings, given)


def mine(
    settings: Settings,
    data: Data | None = None,
    *,
    prices: Data | None = None,
    spark: SparkSession | None = None,
) -> DataFrame:
    """The periodic high-utility itemsets, the most valuable first.

    Columns: `items`, `utility`, `support`, `min_period`, `max_period` and `avg_period`; and
    `names`, for an SPMF file that names its items.
    """
    with running("mine", settings, spark, input=data, prices=prices) as job:
        source = job.read()
        return as_frame(job.scratch.spark, job.mine(source), source.item_names)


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
        target = Target(job.settings) if settings.output and not settings.dry_run else None
        if target:
            target.check_free(job.scratch.spark)
        try:
            staged, report = pipeline.sanitize(job, target)
        except ReleaseRefusedError as refusal:
            _write_reports(refusal.report, settings)
            raise
        _write_reports(report, settings)
        if settings.dry_run:
            return Result(report)
        if target:
            return Result(report, target.published(job.scratch.spark, staged))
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
        report = pipeline.evaluate(job)
    _write_reports(report, settings)
    return Result(report)


def _write_reports(report: Report | None, settings: Settings) -> None:
    for path in values.texts(settings.report or []) if report else ():
        write_report(report or {}, Path(path).expanduser())
