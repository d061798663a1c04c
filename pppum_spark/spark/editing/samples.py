"""Lines as pandas frames, the form in which the checks and repairs of other columns read them."""

import math
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.parsing import dates, ordering
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.spark.reading.line_values import skip_reasons
from pppum_spark.spark.reading.lines import (
    ParseRules,
    key_hash,
    lines_of,
    order_kinds,
    trimmed_items,
    types_of,
)
from pppum_spark.spark.reading.table import ROW, Table

Finding = TypeVar("Finding")
_SAMPLE_LINES, _SAMPLE_CELLS, _FEWEST_BASKETS, _LONGEST_CELL = 30_000, 3_000_000, 10, 20_000
_POOL_RUN = 200  # The transactions in a pool, if nothing else makes pools.


def _as_text(name: str, kind: T.DataType) -> Column:
    if isinstance(kind, T.StructType | T.ArrayType | T.MapType):
        return F.substring(F.to_json(name), 1, _LONGEST_CELL)
    text = F.col(name).cast("string")
    if isinstance(kind, T.BinaryType):  # It often holds text. This also mends invalid UTF-8.
        text = F.regexp_replace(text, r"[^\p{Print}]", " ")
    return F.substring(text, 1, _LONGEST_CELL)


def lines_with(
    table: Table,
    reading: ParseRules,
    others: Sequence[str],
    hashes: Mapping[str, Column] | None = None,
) -> DataFrame:
    """The lines that have a key, with the other columns as text, and any `hashes` by name."""
    types = types_of(table)
    carried = {f"other_{c}": _as_text(c, types[c]) for c in others} | {ROW: F.col(ROW)}
    return lines_of(table, reading, {**carried, **(hashes or {})}).dropna(subset=reading.keys)


def as_sample(lines: pa.Table, reading: ParseRules, others: Sequence[str], rows: int) -> Sample:
    """`lines` come from `lines_with`. `rows` counts those of the whole table."""
    lines = trimmed_items(lines)

    def floats(name: str) -> pd.Series:
        return lines[name].cast(pa.float64(), safe=False).to_pandas()

    roles, item = reading.roles, lines["item"].cast(pa.string())
    quantity = value = floats("quantity") if roles.quantity else pd.Series([1.0] * len(lines))
    if roles.price:
        value = floats("price") * (1 if roles.price_is_amount else quantity)
    elif prices := reading.prices:
        listed = pa.array(prices.prices.units / 10**prices.prices.scale)
        value = quantity * listed.take(pc.index_in(item, prices.items)).to_pandas()
    frame = pd.DataFrame(
        {
            "key": lines["key"].to_numpy(),
            "item": item.fill_null("").to_pandas(),
            "quantity": quantity,
            "value": value,
            "counts": skip_reasons(lines, reading) < 0,
            "row": lines[ROW].to_numpy(),
        }
    )
    if roles.cost:  # The value stays what was paid, which is what other columns follow.
        frame["cost"] = floats("cost") * (1 if roles.price_is_amount else quantity)
    return Sample(frame, {c: lines[f"other_{c}"].combine_chunks() for c in others}, rows)


def with_periods(sample: Sample, lines: pa.Table, reading: ParseRules, zone: str | None) -> Sample:
    """Adds each line's place in time, and the stretch of time within which it may move."""
    frame, pooling = sample.lines, reading.pooling
    order = lines["o0"].to_pandas() if reading.orders else frame.row
    time = order.rank(method="dense", na_option="bottom")
    period = np.zeros(len(frame), np.int64)
    if pooling and pooling.unit:
        period = dates.buckets(lines["o0"].fill_null(0).to_numpy(), pooling.unit, zone)
    elif pooling and pooling.is_by_rank:
        rank = time.groupby(frame.key).min().rank(method="first")
        drawn = max(2, _POOL_RUN * len(frame) // max(1, sample.table_rows))
        period = (frame.key.map(rank).to_numpy(np.int64) - 1) // drawn
    return sample._replace(lines=frame.assign(time=time, period=period))


def examine(
    table: Table,
    reading: ParseRules,
    rows: int,
    others: Sequence[str],
    look: Callable[[Sample], Finding],
) -> Finding | None:
    """Runs `look` on an executor, on a sample of whole baskets. None if the table has none."""
    one_in = math.ceil((rows + 1) / min(_SAMPLE_LINES, _SAMPLE_CELLS // (len(others) + 1)))
    zone = reading.zone if order_kinds(table, reading)[:1] == [ordering.INSTANT] else None

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for sampled in tables_of(batches):
            sample = as_sample(sampled, reading, others, rows)
            if reading.pooling:
                sample = with_periods(sample, sampled, reading, zone)
            if one_in == 1 or sample.lines.key.nunique() >= _FEWEST_BASKETS:
                yield {"found": [pickle.dumps(look(sample))]}

    while one_in:
        drawn = F.pmod(F.hash(key_hash(table, reading.roles)), F.lit(one_in)) == 0
        lines = lines_with(replace(table, rows=table.rows.where(drawn)), reading, others)
        if found := map_batches(lines.repartition(1), run, found=pa.binary()).collect():
            return pickle.loads(found[0][0])
        one_in = math.ceil(one_in / 8) if one_in > 1 else 0  # The baskets are few, and huge.
    return None


def examine_filled(
    table: Table,
    reading: ParseRules,
    rows: int,
    filled: Mapping[str, int],
    look: Callable[[Sample], Finding],
) -> Finding | None:
    """Runs `look` on lines that have a number in these columns, as about so many of them do."""
    others, key = list(filled), F.hash(key_hash(table, reading.roles))
    wanted, drawn = min(_SAMPLE_LINES, _SAMPLE_CELLS // len(others) ** 2 + 1), F.lit(False)
    for column, count in filled.items():
        is_drawn = F.pmod(key, F.lit(math.ceil((count + 1) / wanted))) == 0
        drawn |= is_drawn & F.col(column).cast("string").rlike("[1-9]")

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for sampled in tables_of(batches):
            yield {"found": [pickle.dumps(look(as_sample(sampled, reading, others, rows)))]}

    lines = lines_with(replace(table, rows=table.rows.where(drawn)), reading, others)
    found = map_batches(lines.repartition(1), run, found=pa.binary()).collect()
    return pickle.loads(found[0][0]) if found else None
