"""Finds the columns by which a recipient could split the transactions or group the items."""

from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.spark.reading.lines import item_text, types_of
from pppum_spark.spark.reading.table import Table

_NO_LABELS = T.ArrayType | T.MapType | T.StructType | T.BinaryType


def label_columns(table: Table) -> list[str]:
    """Those that a view can name, and whose cells read as one text."""
    types = types_of(table)
    return [
        column
        for column, name in zip(table.columns, table.names)
        if name.strip() and table.find(name.strip()) == [column]
        if not isinstance(types[column], _NO_LABELS)
    ]


def constant_within(table: Table, key: Column, columns: Sequence[str]) -> dict[str, int]:
    """The columns in which the lines of each key agree, and how many values each has."""
    if not columns:
        return {}
    # Sail fails to hash a `coalesce` of nothing but nulls.
    hashes = (F.xxhash64(F.concat_ws("", item_text(table, c))).alias(c) for c in columns)
    rows = table.rows.select(key.alias("key"), *hashes).where(F.col("key") != "")
    each = rows.groupBy("key").agg(
        *(F.min(c).alias(c) for c in columns), *(F.max(c).alias(f"last_{c}") for c in columns)
    )
    counts = (
        F.when(~F.max(F.col(c) != F.col(f"last_{c}")), F.count_distinct(c)).alias(c)
        for c in columns
    )
    (found,) = each.agg(*counts).collect()
    return {column: count for column, count in zip(columns, found) if count}


def cells_by_item(
    table: Table, item: str, columns: Sequence[str], only: Sequence[str] | None = None
) -> dict[str, dict[str, list[str]]]:
    """For each column, the texts that each item has in it. `only` picks the items."""
    found: dict[str, dict[str, list[str]]] = {column: {} for column in columns}
    if not columns:
        return found
    rows = table.rows if only is None else table.rows.where(item_text(table, item).isin(*only))
    texts = (item_text(table, c).alias(f"t{k}") for k, c in enumerate((item, *columns)))
    for name, *cells in rows.select(*texts).distinct().collect():
        for column, cell in zip(columns, cells):
            if name and cell and cell not in found[column].setdefault(name, []):
                found[column][name].append(cell)
    return found
