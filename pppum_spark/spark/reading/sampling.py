"""The heads of some lines: those `drawn` one by one, and those of some `whole` transactions."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import scrambled
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.spark.reading.key_hashes import key_hashes
from pppum_spark.spark.reading.lines import (
    ParseRules,
    key_hash,
    lines_of,
)
from pppum_spark.spark.reading.parquet_lines import ParquetLines, on_workers, unless_in_doubt
from pppum_spark.spark.reading.stretches import run_firsts
from pppum_spark.spark.reading.table import Table

_SAMPLES_PER_PART = 300
_LINES_OF_WHOLE_SAMPLE = 20_000


def sample_of(table: Table, reading: ParseRules, parts: int, rows: int) -> pa.Table | None:
    share, one_in = _SAMPLES_PER_PART * parts / rows, math.ceil(rows / _LINES_OF_WHOLE_SAMPLE)
    if files := ParquetLines.of(table, reading):
        with unless_in_doubt():
            draw = partial(_from_files, files, reading.keys, reading.orders, share, one_in)
            spark = table.rows.sparkSession
            return _collected(on_workers(spark, files.shares(parts), draw, data=pa.binary()))
    marks = {
        "drawn": F.rand(0) < share,
        "whole": F.pmod(F.xxhash64(key_hash(table, reading.roles)), F.lit(one_in)) == 0,
    }
    some = table.rows.withColumns(marks).where(F.col("drawn") | F.col("whole"))

    def gather(batches: Batches) -> Iterator[dict[str, Any]]:
        return ({"data": [fragments.to_bytes(heads)]} for heads in tables_of(batches))

    lines = lines_of(replace(table, rows=some), reading, {name: F.col(name) for name in marks})
    heads = lines.select(*reading.keys, *reading.orders, *marks)
    return _collected(map_batches(heads, gather, data=pa.binary()))


def _collected(samples: DataFrame) -> pa.Table | None:
    found = [bytes(row.data) for row in samples.collect()]
    return fragments.from_bytes(found) if found else None


def _from_files(
    files: ParquetLines,
    keys: list[str],
    orders: list[str],
    share: float,
    one_in: int,
    groups: list[int],
) -> Iterator[dict[str, Any]]:
    for group in groups:
        random = np.random.default_rng(group)
        for lines in files.read(group, [*keys, *orders]):
            drawn = random.integers(len(lines), size=random.binomial(len(lines), min(share, 1)))
            heads = lines.take(run_firsts(lines))
            heads = heads.filter(np.all([heads[k].is_valid().to_numpy() for k in keys], axis=0))
            whole = heads.filter(scrambled(key_hashes([heads[k] for k in keys])) % one_in == 0)
            some = pa.concat_tables([lines.take(drawn), whole])
            is_drawn = np.arange(len(some)) < len(drawn)
            some = some.append_column("drawn", pa.array(is_drawn))
            yield {"data": [fragments.to_bytes(some.append_column("whole", pa.array(~is_drawn)))]}
