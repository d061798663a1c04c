"""Gathers the rows of delivered transactions, and applies `row_rules` to each on the executors."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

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
from pppum_spark.workflow.append.row_rules import (
    Circumstances,
    ReviewedLine,
    Row,
    Transaction,
    decide,
)

_SAMPLED_ROWS = 20_000
_ROWS_PER_BATCH = 50_000
_NUMBERS = pa.list_(pa.int64())
_TEXTS = pa.list_(pa.string())
_DECISION_COLUMNS = pa.schema(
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


class Versions(NamedTuple):
    """Three versions of some transactions' rows, named as in `Transaction`."""

    in_source: DataFrame  # With the ROW of each.
    released: DataFrame
    original: DataFrame


def has_times(data: TableData) -> bool:
    return next(iter(order_kinds(data.table, data.reading)), None) in MOMENTS


def sale_columns(data: TableData, release: DataFrame) -> list[str]:
    """The columns that have had one value in each transaction, such as the till or the customer."""
    sample = data.holding(release.limit(_SAMPLED_ROWS).toDF(*data.stored.names)).table
    roles = data.reading.roles
    repairs = {"renumber": data.options.renumber, "recompute": data.options.recompute}
    excluded = {*roles.transaction, roles.item, roles.quantity, *roles.values}
    excluded.update(data.reading.rescaled, *sample.resolve(repairs).values())
    candidates = [column for column in sample.columns if column not in excluded]
    if not candidates:
        return []

    texts = [F.col(column).cast("string") for column in candidates]
    by_key = sample.rows.groupBy(key_text(sample, roles)).agg(
        F.array(*(F.min(text) != F.max(text) for text in texts)).alias("varies"),
        F.array(*(F.bool_and(text.rlike(r"^\d{4}-\d\d-\d\d")) for text in texts)).alias("is_date"),
    )
    numbers = range(len(candidates))
    ((varying, dates),) = by_key.agg(
        F.array(*(F.bool_or(F.col("varies")[number]) for number in numbers)),
        F.array(*(F.bool_and(F.col("is_date")[number]) for number in numbers)),
    ).collect()

    columns = []
    for column, varies, is_date in zip(candidates, varying, dates):
        # Where the order tells when a sale was made, another date tells when its row was loaded.
        is_load_time = is_date and column not in roles.order and has_times(data)
        if not varies and not is_load_time:
            columns.append(column)
    return columns


def decisions(
    data: TableData,
    versions: Versions,
    hashes: DataFrame,
    sale_columns: list[str],
    circumstances: Circumstances,
) -> DataFrame:
    """One row of _DECISION_COLUMNS for each key in `hashes`, which has what the state knows."""
    transactions = hashes.join(_rows_by_key(data, versions, sale_columns), "key")
    fields = F.struct("key", "rows", "sent", "seen", "left_out", "is_recorded")
    as_json = transactions.select(F.to_json(fields).alias("text"))

    def decide_all(batches: Batches) -> Iterator[dict[str, Any]]:
        for table in tables_of(batches, _ROWS_PER_BATCH):
            texts = table["text"].to_pylist()
            rows = [_decision_row(json.loads(text), circumstances) for text in texts]
            yield {name: [row[name] for row in rows] for name in _DECISION_COLUMNS.names}

    types = dict(zip(_DECISION_COLUMNS.names, _DECISION_COLUMNS.types))
    return data.scratch.store(map_batches(as_json, decide_all, **types))


def _rows_by_key(data: TableData, versions: Versions, sale_columns: list[str]) -> DataFrame:
    """Each `key` with its `rows`, of which each has a `version`, `number`, `hash` and `lines`."""
    columns = data.stored.columns
    rows = versions.in_source.select(
        *columns, F.col(ROW).alias("number"), F.lit("in_source").alias("version")
    )
    rows = rows.union(versions.released.select(*columns, F.lit(0), F.lit("released")))
    rows = rows.union(versions.original.select(*columns, F.lit(0), F.lit("original")))
    rows = data.scratch.store(rows.withColumn(ROW, F.monotonically_increasing_id()))

    stored = replace(data.stored, rows=rows, origin=data.stored.origin._replace(files=()))
    without_labels = replace(stored, rows=rows.select(*columns, ROW))
    lines = _lines_by_row(replace(data, stored=without_labels), sale_columns)
    row = F.struct("version", "number", sent_rows.row_hash(data).alias("hash"), "lines")
    return (
        sent_rows.keyed(replace(data, stored=stored))
        .join(lines, ROW, "left")
        .groupBy(F.col(KEY).alias("key"))
        .agg(F.collect_list(row).alias("rows"))
    )


def _lines_by_row(data: TableData, sale_columns: list[str]) -> DataFrame:
    """Each stored ROW, with its `lines` as JSON texts."""
    reading = data.reading
    sale_cells = F.array(*(F.col(column).cast("string") for column in sale_columns))
    carried = {
        PARENT: F.col(ROW if data.shape.is_flat else PARENT),
        "sale_cells": F.to_json(sale_cells.cast("array<string>")),
    }

    def describe(batches: Batches) -> Iterator[dict[str, Any]]:
        for table in map(trimmed_items, tables_of(batches, _ROWS_PER_BATCH)):
            counting = (skip_reasons(table, reading) < 0).tolist()
            texts = [
                json.dumps(_line(cells, counts, reading.orders))
                for cells, counts in zip(table.to_pylist(), counting)
            ]
            yield {ROW: table[PARENT].combine_chunks(), "line": texts}

    types = {ROW: pa.int64(), "line": pa.string()}
    lines = map_batches(lines_of(data.table, reading, carried), describe, **types)
    return lines.groupBy(ROW).agg(F.collect_list("line").alias("lines"))


def _line(cells: dict[str, Any], counts: bool, order_columns: list[str]) -> ReviewedLine:
    order = [cells[name] for name in order_columns]
    return ReviewedLine(
        item="" if cells["item"] is None else str(cells["item"]),
        quantity_and_price=f"{cells.get('quantity')} {cells.get('price')}",
        counts=counts,
        order=[cell if cell is None or isinstance(cell, str) else float(cell) for cell in order],
        sale_cells=json.loads(cells["sale_cells"]),
    )


def _transaction(fields: dict[str, Any]) -> Transaction:
    rows: dict[str, list[Row]] = {version: [] for version in Versions._fields}
    for row in sorted(fields["rows"], key=lambda row: row["number"]):
        lines = [ReviewedLine(*json.loads(text)) for text in row.get("lines", ())]
        rows[row["version"]].append(Row(row["number"], row["hash"], lines or [ReviewedLine()]))
    in_state = {name: value for name, value in fields.items() if name not in ("key", "rows")}
    return Transaction(rows["in_source"], rows["released"], rows["original"], **in_state)


def _decision_row(fields: dict[str, Any], circumstances: Circumstances) -> dict[str, Any]:
    transaction = _transaction(fields)
    decision = decide(transaction, circumstances)
    late_lines = [line for row in decision.late for line in row.lines]
    late_items = {line.item for line in late_lines}
    delivered_items = {line.item for row in transaction.released for line in row.lines}
    is_all_late = len(decision.late) == len(transaction.in_source)
    return vars(decision) | {
        "key": fields["key"],
        "late": [row.number for row in decision.late],
        "counting": sum(line.counts for line in late_lines),
        "only_adds_items": is_all_late and late_items.isdisjoint(delivered_items),
        "size": len(transaction.released) + len(decision.late),
        "unsent": [row.hash for row, _ in decision.unsent],
        "obstacles": [obstacle.value for _, obstacle in decision.unsent],
    }
