"""Gathers the rows of delivered transactions, and has the executors rule on each transaction."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.parsing.ordering import MOMENTS
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.sent_rows import KEY
from pppum_spark.spark.reading.line_values import skip_reasons
from pppum_spark.spark.reading.lines import key_text, lines_of, order_kinds, trimmed_items
from pppum_spark.spark.reading.table import ROW
from pppum_spark.spark.shapes.shape import PARENT
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.append.rulings import (
    Circumstances,
    ReviewedLine,
    Row,
    Transaction,
    ruling_on,
)

OFFERED, RELEASED, ORIGINAL = "offered", "released", "original"  # Fields of a Transaction.
_SAMPLED_ROWS = 20_000
_ROWS_PER_BATCH = 50_000
_NUMBERS = pa.list_(pa.int64())
_TEXTS = pa.list_(pa.string())
_RULING = pa.schema(
    {
        "key": pa.string(),
        "late": _NUMBERS,  # The ROWs to send.
        "counting": pa.int64(),  # How many of their lines count.
        "only_adds_items": pa.bool_(),
        "size": pa.int64(),  # The transaction's rows in the release, with the late ones.
        "unsent": _NUMBERS,  # Hashes, each with its obstacle.
        "obstacles": _TEXTS,
        "is_changed": pa.bool_(),
        "left_out_before": pa.int64(),
        "seen": _NUMBERS,
        "only_in_source": _TEXTS,
        "only_in_release": _TEXTS,
    }
)


def has_times(data: TableData) -> bool:
    return next(iter(order_kinds(data.table, data.reading)), None) in MOMENTS


def traits_of(data: TableData, release: DataFrame) -> list[str]:
    """The columns of the lines that have had one value in each transaction, as a till has."""
    sample = data.holding(release.limit(_SAMPLED_ROWS).toDF(*data.stored.names)).table
    roles = data.reading.roles
    repairs = {"renumber": data.options.renumber, "recompute": data.options.recompute}
    repaired = [column for columns in sample.resolve(repairs).values() for column in columns]
    of_a_line = {roles.item, roles.quantity, *roles.values, *data.reading.rescaled, *repaired}
    columns = [c for c in sample.columns if c not in of_a_line and c not in roles.transaction]
    if not columns:
        return []
    texts = {column: F.col(column).cast("string") for column in columns}
    spreads = (F.min(text) != F.max(text) for text in texts.values())
    dated = (F.bool_and(text.rlike(r"^\d{4}-\d\d-\d\d")) for text in texts.values())
    by_key = sample.rows.groupBy(key_text(sample, roles)).agg(
        F.array(*spreads).alias("varies"), F.array(*dated).alias("is_dated")
    )
    places = range(len(columns))
    ((varies, is_dated),) = by_key.agg(
        F.array(*(F.bool_or(F.col("varies")[place]) for place in places)),
        F.array(*(F.bool_and(F.col("is_dated")[place]) for place in places)),
    ).collect()
    # Where the order tells when a sale was made, another date tells when its row was loaded.
    stamps = {c for c, is_one in zip(columns, is_dated) if is_one and has_times(data)}
    stamps -= set(roles.order)
    return [c for c, does in zip(columns, varies) if not does and c not in stamps]


def rulings(
    data: TableData,
    sides: dict[str, DataFrame],
    accounts: DataFrame,
    traits: list[str],
    circumstances: Circumstances,
) -> DataFrame:
    """One row of _RULING for each row of `accounts`, which has the hashes that the state knows.

    `sides` has the stored columns of the OFFERED, RELEASED and ORIGINAL rows, and the first's ROW.
    """
    columns = data.stored.columns
    offered = sides[OFFERED].select(*columns, F.col(ROW).alias("number"), F.lit(OFFERED))
    rows = offered.toDF(*columns, "number", "side")
    for side in (RELEASED, ORIGINAL):
        rows = rows.union(sides[side].select(*columns, F.lit(0), F.lit(side)))
    rows = data.scratch.store(rows.withColumn(ROW, F.monotonically_increasing_id()))
    origin = data.stored.origin._replace(files=())
    whole = replace(data, stored=replace(data.stored, rows=rows, origin=origin))
    stored = replace(whole.stored, rows=rows.select(*columns, ROW))
    lines = _lines_by_row(replace(whole, stored=stored), traits)
    described = F.struct("side", "number", sent_rows.row_hash(data).alias("hash"), "lines")
    by_key = (
        sent_rows.keyed(whole)
        .join(lines, ROW, "left")
        .groupBy(F.col(KEY).alias("key"))
        .agg(F.collect_list(described).alias("rows"))
    )
    fields = F.struct("key", "rows", "sent", "seen", "left_out", "is_recorded")
    texts = accounts.join(by_key, "key").select(F.to_json(fields).alias("text"))

    def rule(batches: Batches) -> Iterator[dict[str, Any]]:
        for table in tables_of(batches, _ROWS_PER_BATCH):
            ruled = [_ruled(json.loads(text), circumstances) for text in table["text"].to_pylist()]
            yield {name: [one[name] for one in ruled] for name in _RULING.names}

    return data.scratch.store(map_batches(texts, rule, **dict(zip(_RULING.names, _RULING.types))))


def _lines_by_row(data: TableData, traits: list[str]) -> DataFrame:
    """Each stored ROW, with its `lines` as JSON texts."""
    reading = data.reading
    cells = F.array(*(F.col(column).cast("string") for column in traits)).cast("array<string>")
    carried = {PARENT: F.col(ROW if data.shape.is_flat else PARENT), "traits": F.to_json(cells)}

    def describe(batches: Batches) -> Iterator[dict[str, Any]]:
        for table in map(trimmed_items, tables_of(batches, _ROWS_PER_BATCH)):
            counts = (skip_reasons(table, reading) < 0).tolist()
            lines = (_line(*each, reading.orders) for each in zip(table.to_pylist(), counts))
            yield {ROW: table[PARENT].combine_chunks(), "line": list(map(json.dumps, lines))}

    types = {ROW: pa.int64(), "line": pa.string()}
    lines = map_batches(lines_of(data.table, reading, carried), describe, **types)
    return lines.groupBy(ROW).agg(F.collect_list("line").alias("lines"))


def _line(cells: dict[str, Any], counts: bool, orders: list[str]) -> ReviewedLine:
    order = [cells[name] for name in orders]
    return ReviewedLine(
        item="" if cells["item"] is None else str(cells["item"]),
        terms=f"{cells.get('quantity')} {cells.get('price')}",
        counts=counts,
        order=[cell if cell is None or isinstance(cell, str) else float(cell) for cell in order],
        traits=json.loads(cells["traits"]),
    )


def _ruled(fields: dict[str, Any], circumstances: Circumstances) -> dict[str, Any]:
    key = fields.pop("key")
    sides: dict[str, list[Row]] = {OFFERED: [], RELEASED: [], ORIGINAL: []}
    for row in sorted(fields.pop("rows"), key=lambda row: row["number"]):
        lines = [ReviewedLine(*json.loads(text)) for text in row.get("lines", ())]
        sides[row["side"]].append(Row(row["number"], row["hash"], lines or [ReviewedLine()]))
    ruling = ruling_on(
        Transaction(sides[OFFERED], sides[RELEASED], sides[ORIGINAL], **fields), circumstances
    )
    late_lines = [line for row in ruling.late for line in row.lines]
    delivered_items = {line.item for row in sides[RELEASED] for line in row.lines}
    is_all_late = len(ruling.late) == len(sides[OFFERED])
    return vars(ruling) | {
        "key": key,
        "late": [row.number for row in ruling.late],
        "counting": sum(line.counts for line in late_lines),
        "only_adds_items": is_all_late and delivered_items.isdisjoint(x.item for x in late_lines),
        "size": len(sides[RELEASED]) + len(ruling.late),
        "unsent": [row.hash for row, _ in ruling.unsent],
        "obstacles": [obstacle.value for _, obstacle in ruling.unsent],
    }
