"""Each delivery's totals are exact. So where pools are wider than a day, only whole ones go out."""

import logging
from dataclasses import replace

import numpy as np
from pyspark.sql import functions as F

from pppum_spark.core.parsing import dates
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.report import text
from pppum_spark.spark.line_checksums import calendar_zone
from pppum_spark.spark.reading.lines import key_text, lines_of
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.job import Job

log = logging.getLogger("pppum")
_QUARTER_HOUR = dates.HOUR // 4  # In every time zone, a day begins at one of these.
_DAILY = "--move-within day --max-guessed 100% sends them daily, at the risk that their totals tell"


def unit_to_complete(job: Job) -> str | None:
    """The unit of time whose rows must wait until the source has a later one."""
    units = (name for name in job.reading.move_within if name.lower() in ("week", "month"))
    return next(units, None) if job.policy else None


def without_the_latest_pool(job: Job, source: TableData, has_deliveries: bool) -> TableData:
    unit = unit_to_complete(job)
    if unit is None or not source.reading.pooling or not source.reading.pooling.unit:
        return source
    table = source.table
    lines = lines_of(table, source.reading, {"text": key_text(table, source.reading.roles)})
    times = lines.dropna(subset=["text", "o0"]).groupBy("text").agg(F.min("o0").alias("time"))
    times = source.scratch.hold(times)
    ((first, last),) = times.agg(F.min("time"), F.max("time")).collect()
    if last is None:
        return source

    start = _start_of_the_pool(last, unit.lower(), calendar_zone(table, source.reading))
    if first >= start and has_deliveries:
        raise ReleaseRefusedError(
            f"The rows of a {unit} wait until the source has a later one. This source has only one "
            f"{unit}, so waiting rows might be lost. Give it the earlier rows too; or {_DAILY}."
        )
    waiting = times.where(F.col("time") >= start).select(F.col("text").alias("key"))
    count = waiting.count()
    log.warning(
        "Held back until the source has a later %s: %s. %s.",
        unit,
        text.counted(count, "transaction"),
        _DAILY,
    )
    rows = sent_rows.with_keys(source.scratch, sent_rows.keyed(source), waiting, count, False)
    rows = source.scratch.hold(rows.select(source.stored.rows.columns))
    return replace(source, stored=replace(source.stored, rows=rows))


def _start_of_the_pool(moment: int, unit: str, zone: str | None) -> int:
    latest = moment - moment % _QUARTER_HOUR
    candidates = np.arange(latest - 32 * dates.DAY, latest + 1, _QUARTER_HOUR)
    pools = dates.buckets(candidates, unit, zone)
    return int(candidates[pools == pools[-1]][0])
