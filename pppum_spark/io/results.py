"""Mined itemsets as a DataFrame or as JSON Lines."""

import json
from collections.abc import Iterator, Mapping
from decimal import Decimal

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from pppum_spark.core.decimals import plain
from pppum_spark.core.patterns import Patterns
from pppum_spark.spark.transport import from_arrow


def as_frame(spark: SparkSession, patterns: Patterns, item_names: Mapping[str, str]) -> DataFrame:
    found = list(patterns)
    utilities = [Decimal(plain(pattern.utility)) for pattern in found]
    table = pa.table(
        {
            "items": pa.array([pattern.items for pattern in found], pa.list_(pa.string())),
            "utility": pa.array(utilities, pa.decimal128(38, patterns.extent.scale)),
            "support": pa.array([pattern.support for pattern in found], pa.int64()),
            "min_period": pa.array([pattern.min_period for pattern in found], pa.int64()),
            "max_period": pa.array([pattern.max_period for pattern in found], pa.int64()),
            "avg_period": pa.array([float(pattern.avg_period) for pattern in found], pa.float64()),
        }
    )
    if item_names:
        names = [[item_names.get(item, item) for item in pattern.items] for pattern in found]
        table = table.append_column("names", pa.array(names, pa.list_(pa.string())))
    return from_arrow(spark, table)


def json_lines(patterns: Patterns, item_names: Mapping[str, str]) -> Iterator[str]:
    """The utility is written digit for digit, never through a float."""
    for pattern in patterns:
        items = json.dumps(pattern.items, ensure_ascii=False)
        if item_names:
            names = [item_names.get(item, item) for item in pattern.items]
            items += f', "names": {json.dumps(names, ensure_ascii=False)}'
        yield (
            f'{{"items": {items}, "utility": {plain(pattern.utility)}, '
            f'"support": {pattern.support}, '
            f'"min_period": {pattern.min_period or "null"}, "max_period": {pattern.max_period}, '
            f'"avg_period": {float(pattern.avg_period)}}}\n'
        )
