"""Notices tables that were read in the wrong way, so that no choice of columns would help."""

from collections.abc import Sequence

import pandas as pd

from pppum_spark.core.columns.roles import keys
from pppum_spark.core.columns.roles.cells import MOST, Column, joined

_FLAG = r"(?i)^(?:true|false|yes|no|[tfynx]|\d{1,2}(?:\.0)?)$"
_ABSENT = r"(?i)^(?:false|no|[fn]|0(?:\.0)?)$"


def item_columns(columns: Sequence[Column]) -> list[Column]:
    """The flags or counts of a table with a column for each item, or else nothing."""
    flags = [c for c in columns if not c.distinct or c.share(_FLAG) == 1]
    sparse = [c for c in flags if c.distinct and c.filled * (1 - c.share(_ABSENT)) < MOST]
    return flags if len(sparse) >= max(3, len(columns) / 2) else []


def wide_roles(others: Sequence[Column]) -> dict[str, list[Column]]:
    """Roles for the columns that are no items. Without one, each would be read as an item."""
    order = keys.moments(others)[:1]
    rest = [column for column in others if column not in order]
    for key in (rest, [*order, *rest]):
        if rest and joined(key).distinct == len(rest[0].cells):
            return {"transaction": key, "order": order}
    # After the date, they only order the baskets of one moment.
    return {"order": [*order, *rest] if order else []}


def has_a_basket_in_each_row(columns: Sequence[Column]) -> bool:
    """Whether the same items turn up in any column, and yet once in a row."""
    used = [c for c in columns if c.distinct]
    if len(used) < 2:
        return False
    # The first column may number the rows, or count their items.
    first, *later = used[len(used) > 2 and used[0].is_numeric :]
    # Keys, codes and quantities share their small numbers too, but fill every row.
    if first.is_numeric and sum(column.filled < 0.98 for column in later) < 2:
        return False
    known = set(first.stated)
    for column in later:
        if column.stated.isin(known).mean() < 0.3 or column.is_money:
            return False
        known |= set(column.stated)
    rows = pd.concat([c.cells for c in (first, *later)], axis="columns")[:300]
    return bool((rows.nunique(axis="columns") == rows.count(axis="columns")).mean() >= 0.95)


def names_are_data(columns: Sequence[Column]) -> bool:
    def is_a_cell(column: Column) -> bool:
        name = Column.of("", pd.Series([column.name]))
        is_alike = (name.is_numeric and column.is_numeric) or (name.is_date and column.is_date)
        return is_alike or bool((column.stated == column.name).any())

    places = [[str(k + start) for k in range(len(columns))] for start in (0, 1)]
    if [c.name for c in columns] in places:  # As pandas names them.
        return False
    return 2 * sum(map(is_a_cell, columns)) >= len(columns)
