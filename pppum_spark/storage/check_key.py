"""Checks a guessed key against the whole table, whose first rows may all be from one till."""

from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import functions as F

from pppum_spark.core.columns.roles import names
from pppum_spark.core.columns.roles.cells import MOST, Column, joined
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import Columns
from pppum_spark.settings.option_parsers import as_argument
from pppum_spark.spark.reading.table import Table

_TOLERATED = 0.005  # A few real receipts are rung up across the turn of a minute.
_MOST_COMPLETIONS = 10


class _Counts(NamedTuple):
    mixed: int  # Keys with several times or customers.
    keys: int

    @property
    def are_baskets(self) -> bool:
        return self.mixed <= _TOLERATED * self.keys


def checked_key(table: Table, sample: Sequence[Column], roles: Columns) -> tuple[str, ...]:
    """The key, with one more column if it needs that to give baskets of one time and customer."""
    by_name = {column.name: column for column in sample if table.find(column.name)}
    key = roles.transaction
    if not set(key) <= set(by_name):
        return key
    baskets = joined([by_name[name] for name in key])
    times = [by_name[name] for name in roles.order if name in by_name]
    customers = [column for column in by_name.values() if column.is_called(names.CUSTOMER)]
    # If each line has a time of its own, that cannot tell two baskets apart.
    witnesses = [c.name for c in times + customers if c.name not in key and _is_of(c, baskets)]
    if not witnesses:
        return key
    counts = _counted(table, key, witnesses)
    if counts.are_baskets:
        return key

    visits = joined([by_name[name] for name in (*key, *witnesses)])
    taken = {*witnesses, *(name for role in roles for name in role)}
    free = [c for c in by_name.values() if c.name not in taken and c.filled >= MOST]
    fitting = [c for c in free if not (c.is_money or c.is_date) and not c.apart_in(visits)]
    fitting.sort(key=lambda column: (not column.is_called(names.STORE), column.distinct))
    for column in fitting[:_MOST_COMPLETIONS]:
        if _counted(table, (column.name, *key), witnesses).are_baskets:
            return (column.name, *key)
    raise InputError(
        f"{counts.mixed:,} of {counts.keys:,} values of {', '.join(key)} come with more than one "
        f"{' or '.join(witnesses)}. Add --transaction {as_argument(*key, *witnesses)} if those are "
        f"different baskets, or --transaction {as_argument(*key)} if each is one basket."
    )


def _is_of(column: Column, baskets: Column) -> bool:
    apart = column.apart_in(baskets)
    return apart is not None and apart <= 1 - MOST


def _counted(table: Table, key: Sequence[str], witnesses: Sequence[str]) -> _Counts:
    key_columns = [table.find(name)[0] for name in key]
    cells = [F.col(table.find(name)[0]).cast("string") for name in witnesses]
    differences = (F.min(cell) != F.max(cell) for cell in cells)
    is_mixed = F.greatest(F.lit(0), *(differs.cast("int") for differs in differences))
    each = table.rows.dropna(subset=key_columns).groupBy(key_columns).agg(is_mixed.alias("mixed"))
    ((mixed, keys),) = each.agg(F.sum("mixed"), F.count("mixed")).collect()
    return _Counts(mixed or 0, keys)
