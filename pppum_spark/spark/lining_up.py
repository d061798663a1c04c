"""Checks that another tool's release has the source's columns. If misread, it would seem clean."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.chunk import NO_ITEM
from pppum_spark.core.evaluation.likeness import FEW, SampledLine, odd_role
from pppum_spark.errors import InputError
from pppum_spark.spark.reading.line_values import value_fields
from pppum_spark.spark.reading.lines import ParseRules, item_text, key_text, lines_of
from pppum_spark.spark.reading.table import Table
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_SAMPLE = 20_000
_FIX = "Check that --sanitized was made from --input, with the same columns and units."


class Side(NamedTuple):
    table: Table
    reading: ParseRules


def check_counts(source: OrderedTransactions, release: OrderedTransactions) -> None:
    skipped = release.skipped - source.skipped
    if release.layout.keep_emptied:
        del skipped[NO_ITEM]
    if skipped.total() > max(release.lines, FEW):
        raise InputError(
            f"Most lines of the release don't count ({skipped.most_common(1)[0][0]}), though they "
            f"do in the source. {_FIX}"
        )
    before, after = source.transactions, release.transactions
    is_split = after > 1.1 * before + FEW and release.lines <= source.lines
    is_merged = before > 2 * after + FEW and release.lines * before > 2 * source.lines * after
    if is_split or is_merged:
        raise InputError(
            f"The release has its lines in {after:,} transactions, and the source in {before:,}, "
            f"so its keys are not the source's. {_FIX}"
        )


def check_scale(source: OrderedTransactions, release: OrderedTransactions) -> None:
    """Lowering leaves most items alone. Another unit, such as cents, changes them all."""
    both = _mean_values(source, "old").join(_mean_values(release, "new"), "item")
    old, new = F.col("old"), F.col("new")
    ((items, smaller, larger),) = (
        both.where(old > 0)
        .agg(F.count("item"), F.count(F.when(5 * new < old, 1)), F.count(F.when(new > 5 * old, 1)))
        .collect()
    )
    if items > 3 and max(smaller, larger) > 0.9 * items:
        raise InputError(
            f"Nearly every item's lines are worth far {'less' if smaller > larger else 'more'} in "
            f"the release than in the source. {_FIX}"
        )


def _mean_values(index: OrderedTransactions, name: str) -> DataFrame:
    unit = 10.0**index.extent.scale

    def summed(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            item, names = chunk.lines.item, chunk.raw.names
            value = np.bincount(item, chunk.lines.value / unit, len(names)).astype(np.float64)
            yield {"item": names, "value": value, "lines": np.bincount(item, None, len(names))}

    sums = index.map(summed, item=pa.string(), value=pa.float64(), lines=pa.int64())
    mean = F.sum("value") / F.sum("lines")
    return sums.where(F.col("lines") > 0).groupBy("item").agg(mean.alias(name))


def check_lines(source: Side, release: Side, lines: int, keyed: bool) -> None:
    """Compares the same transactions of both. `lines` is the size of the larger table."""
    one_in = math.ceil(max(1, lines) / _SAMPLE)
    fields = [f for f in value_fields(source.reading) if f in value_fields(release.reading)]
    before, after = (_sample(side, one_in, fields) for side in (source, release))
    if role := odd_role(before, after, is_whole=one_in == 1, keyed=keyed):
        raise InputError(f"The {role} of the release cannot be the source's. {_FIX}")


def _sample(side: Side, one_in: int, fields: list[str]) -> list[SampledLine]:
    table, roles = side.table, side.reading.roles
    key = key_text(table, roles)
    rows = table.rows.where(key.isNotNull() & (F.pmod(F.xxhash64(key), F.lit(one_in)) == 0))
    carried = {"key": key, "item": item_text(table, roles.item)}
    lines = lines_of(Table(rows, table.names, table.origin), side.reading, carried)
    quantity = F.col("quantity").cast("double") if roles.quantity else F.lit(1.0)
    prices = [F.col(field).cast("double") for field in fields]
    lines = lines.where((quantity > 0) & (F.col("item") != ""))
    lines = lines.select("key", "item", quantity, "o0" if roles.order else F.lit(0), *prices)
    return [
        SampledLine(
            key, item, units, tuple(p / (units if roles.price_is_amount else 1) for p in own), at
        )
        for key, item, units, at, *own in lines.limit(20 * _SAMPLE).collect()
        if None not in own
    ]
