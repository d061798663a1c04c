"""Finds the columns by which a recipient could slice the transactions or group the items.

Columns go by their working names, as in `Table.columns`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import functions as F

from pppum_spark.core.columns.roles import names
from pppum_spark.core.parsing.ordering import MOMENTS
from pppum_spark.engine.scratch import Scratch
from pppum_spark.spark.reading.categories import constant_within, label_columns
from pppum_spark.spark.reading.lines import item_text, key_text, order_kinds
from pppum_spark.spark.reading.table import Table
from pppum_spark.storage.datasets import TableData

# Patterns for a column's name, the likeliest first.
_CATEGORY_NAMES = tuple(
    f"(product|item|article)?{word}(name|id|code|desc|description)?"
    for word in (
        "(category|commodity|aisle)",
        "(subcategory|class|family|group|type)",
        "department",
    )
)
_FEWEST_TRANSACTIONS_PER_SLICE = 20  # On average.


class GroupCount(NamedTuple):
    groups: int
    items: int  # Those that have a group.


def free_columns(data: TableData) -> list[str]:
    """Those that hold labels, other than the item, the order and the transaction's key."""
    roles = data.reading.roles
    taken = {roles.item, *roles.order}
    if len(roles.transaction) == 1:  # A part of a longer key may well be the store.
        taken.update(roles.transaction)
    return [column for column in label_columns(data.table) if column not in taken]


def transaction_columns(data: TableData, candidates: Sequence[str]) -> dict[str, int]:
    """The candidates that are constant within a transaction, with their numbers of values."""
    return constant_within(data.table, key_text(data.table, data.reading.roles), candidates)


def slicing_columns(data: TableData, value_counts: Mapping[str, int]) -> dict[str, int]:
    """Of the `transaction_columns`, those that make several slices of a useful size."""
    most_slices = data.index.transactions // _FEWEST_TRANSACTIONS_PER_SLICE
    return {column: count for column, count in value_counts.items() if 1 < count <= most_slices}


def is_ordered_by_time(data: TableData) -> bool:
    first_kind = next(iter(order_kinds(data.table, data.reading)), None)
    return first_kind in MOMENTS


def grouping_columns(
    scratch: Scratch,
    table: Table,
    item_column: str,
    candidates: Sequence[str],
    items: Sequence[str] | None = None,
    blank_is_a_group: bool = False,
) -> dict[str, GroupCount]:
    """The candidates that put no item in two groups, and have several groups but fewer than items.

    The table holds sales or products. If `items` are given, only they count.
    """
    if not candidates:
        return {}
    blank = F.lit("") if blank_is_a_group else F.lit(None)
    cells = []
    for column in candidates:
        text = item_text(table, column)
        cells.append(F.when(text != "", text).otherwise(blank).alias(column))
    rows = table.rows.select(item_text(table, item_column).alias("item"), *cells)
    rows = rows.where(F.col("item") != "")
    if items is not None:
        wanted = scratch.sent(pa.table({"item": pa.array(items, pa.string())}))
        rows = rows.join(wanted, "item", "left_semi")

    by_item = rows.groupBy("item").agg(
        *(F.min(column).alias(column) for column in candidates),
        *((F.min(column) != F.max(column)).alias(f"varies_{column}") for column in candidates),
    )
    (totals,) = by_item.agg(
        *(F.max(f"varies_{column}").alias(f"varies_{column}") for column in candidates),
        *(F.count_distinct(column).alias(f"groups_{column}") for column in candidates),
        *(F.count(column).alias(f"items_{column}") for column in candidates),
    ).collect()

    counts = {}
    for column in candidates:
        count = GroupCount(totals[f"groups_{column}"], totals[f"items_{column}"])
        if not totals[f"varies_{column}"] and 1 < count.groups < count.items:
            counts[column] = count
    return counts


def category_column(
    scratch: Scratch, table: Table, item_column: str, dropped: Sequence[str]
) -> str | None:
    """Of the columns that group the items, the one whose name is most like a category's."""
    labels = [
        column
        for column in label_columns(table)
        if column != item_column and table.name_of(column) not in dropped
    ]
    candidates = _named_like(_CATEGORY_NAMES, table, labels)
    counts = grouping_columns(scratch, table, item_column, candidates)
    return next(iter(counts), None)


def _named_like(patterns: Sequence[str], table: Table, columns: Sequence[str]) -> list[str]:
    """The likeliest first."""
    by_name = {table.name_of(column): column for column in columns}
    return [by_name[name] for name in names.like(patterns, by_name)]
