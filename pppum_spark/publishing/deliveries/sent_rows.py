"""The state's rows for single transactions: which were delivered, and where in the order.

A transaction's *rank* is the pair `at` and `code`, which sorts as its first order column does.
`least` holds its smallest key and order as stored, by which Delta can skip the release's old files.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.data.chunk import NO_ITEM, SKIP_REASONS
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.spark.reading.line_values import skip_reasons
from pppum_spark.spark.reading.lines import key_hash, key_text, lines_of, trimmed_items, types_of
from pppum_spark.spark.reading.table import ROW
from pppum_spark.spark.shapes.paths import within
from pppum_spark.storage.datasets import TableData

KEY, HASH = "transaction_key", "transaction_hash"
_JSON = {
    "timeZone": "UTC",
    "timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX",
    "timestampNTZFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSS",
}
_BOUNDED = T.IntegralType | T.StringType | T.DateType | T.TimestampType | T.TimestampNTZType


def keyed(data: TableData, frame: DataFrame | None = None) -> DataFrame:
    """The stored rows with KEY and HASH. `frame` stands in for them, with the same columns."""
    stored, roles = data.stored, data.reading.roles
    rows = stored.rows if frame is None else frame.toDF(*stored.columns)
    paths = [data.shape.path_of(column, stored) or () for column in roles.transaction]
    parts = {f"k{k}": within(F.col(path[0]), path[1:]) for k, path in enumerate(paths)}
    table = replace(stored, rows=rows.withColumns(parts))
    roles = roles._replace(transaction=[*parts])
    keys = {KEY: key_text(table, roles), HASH: key_hash(table, roles)}
    return table.rows.withColumns(keys).drop(*parts)


def with_keys(
    scratch: Scratch, rows: DataFrame, keys: DataFrame, count: int, wanted: bool = True
) -> DataFrame:
    """The `keyed` rows that have one of `count` keys, or that have none. They keep their order."""
    how, keys = "left_semi" if wanted else "left_anti", keys.select(F.col("key").alias(KEY))
    if scratch.broadcasts(count):
        return rows.join(F.broadcast(keys), KEY, how).select(rows.columns)
    numbered = scratch.hold(rows.withColumn("place", F.monotonically_increasing_id()))
    return numbered.join(keys, KEY, how).orderBy("place").select(rows.columns)


def _bounded(data: TableData) -> dict[str, T.DataType]:
    roles, types = data.reading.roles, types_of(data.stored)
    columns = data.stored_columns([*roles.order[:1], roles.transaction[-1]])
    return {c: types[c] for c in columns if isinstance(types[c], _BOUNDED)}


def _as_text(value: Column, kind: T.DataType) -> Column:
    return (F.unix_micros(value) if isinstance(kind, T.TimestampType) else value).cast("string")


def _from_text(text: Column, kind: T.DataType) -> Column:
    is_instant = isinstance(kind, T.TimestampType)
    return F.timestamp_micros(text.cast("long")) if is_instant else text.cast(kind)


def least_of_all(data: TableData) -> Column:
    """Aggregates the `least` of many transactions."""
    kinds = enumerate(_bounded(data).values())
    each = (_as_text(F.min(_from_text(F.col("least")[k], kind)), kind) for k, kind in kinds)
    return F.array(*each).cast("array<string>")


def from_least(data: TableData, rows: DataFrame, least: list[str | None]) -> DataFrame:
    """Leaves out `keyed` rows that are too early to belong to those transactions."""
    for (column, kind), text in zip(_bounded(data).items(), least):
        if text is not None:
            rows = rows.where((F.col(column) >= _from_text(F.lit(text), kind)) | F.isnull(column))
    return rows


def row_hash(data: TableData) -> Column:
    """Of a stored row's cells."""
    stored, types = data.stored, types_of(data.stored)
    cells = [
        F.to_json(F.struct(F.col(c).alias("cell")), _JSON)
        if "map<" in types[c].simpleString() or "variant" in types[c].simpleString()
        else F.col(c)
        for c in sorted(stored.columns, key=lambda c: stored.name_of(c).lower())
    ]
    return F.xxhash64(*cells)


def contents(data: TableData) -> DataFrame:
    """Per transaction: `key`, `hash`, `least`, and the `hashes` of its rows."""
    least = (_as_text(F.min(c), kind) for c, kind in _bounded(data).items())
    return (
        keyed(data)
        .groupBy(F.col(KEY).alias("key"))
        .agg(
            F.first(HASH).alias("hash"),
            F.array(*least).cast("array<string>").alias("least"),
            F.sort_array(F.collect_list(row_hash(data))).alias("hashes"),
        )
    )


def ranks(data: TableData) -> DataFrame:
    """`key`, `at` and `code` of each transaction that holds a position."""
    table, reading, keep_emptied = data.table, data.reading, data.options.keep_emptied
    lines = lines_of(table, reading, {KEY: key_text(table, reading.roles)})
    first = F.col("o0") if reading.orders else F.col("k0").cast("string")
    is_code = dict(lines.dtypes).get("o0", "string") == "string"
    at, code = (F.length(first), first) if is_code else (first, F.lit(""))

    def placed(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in map(trimmed_items, tables_of(batches, 500_000)):
            reason = skip_reasons(rows, reading)
            wanted = (reason < 0) | (reason == SKIP_REASONS.index(NO_ITEM)) & keep_emptied
            own = rows.append_column("idle", pa.array(reason >= 0)).filter(pa.array(wanted))
            found = own.group_by([KEY, "idle", "at", "code"]).aggregate([])
            yield {name: found[name].combine_chunks() for name in found.column_names}

    lines = lines.withColumns({"at": at.cast("double"), "code": code})
    types = {KEY: pa.string(), "idle": pa.bool_(), "at": pa.float64(), "code": pa.string()}
    found = map_batches(lines, placed, **types).where(F.col("at").isNotNull())
    # As in the index, a line without an item places a transaction only if no line counts.
    earliest = F.min(F.struct("idle", "at", "code")).alias("rank")
    return (
        found.groupBy(F.col(KEY).alias("key")).agg(earliest).select("key", "rank.at", "rank.code")
    )


def originals(data: TableData, edited: DataFrame, count: int) -> DataFrame:
    """`key`, and as JSON the `original` rows of the transactions with those hashes."""
    rows = keyed(data).join(data.scratch.to_join(edited.toDF(HASH), count), HASH, "left_semi")
    return as_json(data, rows, "original")


def latest_originals(ledger: DataFrame) -> DataFrame:
    """`key` and `original` of each edited transaction. A late line's row has the fuller one."""
    edited = ledger.dropna(subset=["original"])
    return edited.groupBy("key").agg(F.max_by("original", "sequence").alias("original"))


def as_json(data: TableData, rows: DataFrame, name: str) -> DataFrame:
    """`key`, and under that name the transaction's `keyed` rows, one on each line."""
    stored = data.stored
    text = F.to_json(F.struct(*(F.col(c).alias(_field(data, c)) for c in stored.columns)), _JSON)
    listed = F.sort_array(F.collect_list(F.struct(ROW, text.alias("text"))))["text"]
    return rows.groupBy(F.col(KEY).alias("key")).agg(F.array_join(listed, "\n").alias(name))


def _field(data: TableData, column: str) -> str:
    return data.stored.name_of(column).lower() or column


def of_json(data: TableData, ledger: DataFrame, name: str) -> DataFrame:
    """The stored columns of the rows that `as_json` has kept."""
    types, columns = types_of(data.stored), data.stored.columns
    # JSON cannot give back every map. Those cells come out empty, which no measure notices.
    readable = [
        c for c in columns if "map<" not in types[c].simpleString().replace("map<string", "")
    ]
    schema = T.StructType([T.StructField(_field(data, c), types[c]) for c in readable])
    texts = ledger.select(F.explode(F.split(name, "\n")).alias("text"))
    rows = texts.select(F.from_json("text", schema, _JSON).alias("cells")).select("cells.*")
    cells = (F.col(c) if c in readable else F.lit(None).cast(types[c]).alias(c) for c in columns)
    return rows.toDF(*readable).select(*cells)
