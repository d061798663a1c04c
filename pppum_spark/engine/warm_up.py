"""Python workers take seconds to start, which can pass while the driver opens the source."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from pppum_spark.core.data.decimals import scaled
from pppum_spark.engine.session import cores
from pppum_spark.engine.transport import Batches, map_batches


def start_workers(spark: SparkSession, prepare: Callable[[], None]) -> None:
    """Starts a worker on each core, and has it run `prepare`."""

    def load(batches: Batches) -> list[dict[str, Any]]:
        prepare()
        scaled(pa.array([sum(map(len, batches)) / 2]))  # The first kernel loads Numba's own code.
        return []

    def run() -> None:
        with suppress(Exception):  # The job will meet the same fault, and report it.
            map_batches(spark.range(0, cores(), 1, cores()), load, none=pa.int64()).collect()

    threading.Thread(target=run, daemon=True).start()
