"""Sets how many tasks Spark's own joins and aggregations get, by the size of the run's data.

A session's setting suits its largest queries, while a run has hundreds of small ones.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from pyspark.sql import SparkSession

_SHUFFLE = "spark.sql.shuffle.partitions"
_DELTA_LOG = "spark.databricks.delta.snapshotPartitions"
_ROWS_PER_TASK = 2_000_000
_ROWS_FOR_A_CORE = 200_000  # With fewer, starting a task takes longer than running it.
_FEWEST_TASKS = 4  # Given as many cores.


@dataclass
class _InUse:
    """Runs in one session share its settings. The last to end gives the caller's back."""

    callers: dict[str, str | None]
    cores: int
    tasks: int = 0
    runs: int = 0


_lock = threading.RLock()
_sessions: dict[int, _InUse] = {}


@contextmanager
def following_the_data(spark: SparkSession, cores: int) -> Iterator[None]:
    with _lock:
        in_use = _sessions.setdefault(id(spark), _InUse(_settings_to_change(spark), cores))
        in_use.runs += 1
        expect_rows(spark, 0)
    try:
        yield
    finally:
        with _lock:
            in_use.runs -= 1
            if not in_use.runs:
                for name, value in _sessions.pop(id(spark)).callers.items():
                    _set(spark, name, value)


def expect_rows(spark: SparkSession, rows: int) -> None:
    """Makes room for a table of so many. Outside `following_the_data`, it does nothing."""
    with _lock:
        if not (in_use := _sessions.get(id(spark))):
            return
        to_use_the_cores = min(in_use.cores, max(_FEWEST_TASKS, rows // _ROWS_FOR_A_CORE))
        tasks = max(to_use_the_cores, math.ceil(rows / _ROWS_PER_TASK))
        if tasks > in_use.tasks:
            in_use.tasks = tasks
            for name in in_use.callers:
                _set(spark, name, str(tasks))


def _settings_to_change(spark: SparkSession) -> dict[str, str | None]:
    settings: dict[str, str | None] = {}
    with suppress(Exception):  # A platform may keep a setting to itself.
        settings[_SHUFFLE] = spark.conf.get(_SHUFFLE, None)
        if spark.conf.get(_DELTA_LOG, None) is None:  # Delta would read any log in 50 tasks.
            settings[_DELTA_LOG] = None
    return settings


def _set(spark: SparkSession, name: str, value: str | None) -> None:
    with suppress(Exception):
        if value is None:
            spark.conf.unset(name)
        else:
            spark.conf.set(name, value)
