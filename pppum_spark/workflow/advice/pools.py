"""Chooses the pools within which lines move: fine enough for totals, yet roomy for moves."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from pppum_spark.core.parsing.dates import DAY
from pppum_spark.spark.reading.lines import item_text, lines_of
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.advice.columns import is_ordered_by_time

_DAYS_PER_UNIT = {"day": 1, "week": 7, "month": 30}
_DAYS_SINCE_MONDAY = 3  # Day 0 is a Thursday.
_ROOMY_POOL = 5  # Baskets.
_SHARE_IN_ROOMY_POOLS = 0.98


class BasketCounts(NamedTuple):
    """How many baskets each store sold on each day."""

    store: str | None  # The column's name, if the table has stores.
    has_dates: bool
    counts: pd.DataFrame  # With the columns `store`, `day` and `count`.

    @classmethod
    def of(cls, source: TableData, store_name: str | None) -> "BasketCounts":
        table = source.table
        column = table.find(store_name.strip())[0] if store_name else None
        store = F.coalesce(item_text(table, column), F.lit("")) if column else F.lit("")
        has_dates = is_ordered_by_time(source)
        day = F.floor(F.min("o0") / DAY) if has_dates else F.lit(0)

        lines = lines_of(table, source.reading, {"store": store})
        baskets = lines.groupBy("key").agg(F.min("store").alias("store"), day.alias("day"))
        rows = baskets.groupBy("store", "day").count().dropna().collect()
        counts = pd.DataFrame(map(tuple, rows), columns=["store", "day", "count"])
        return cls(store_name, has_dates, counts)

    @property
    def days(self) -> int:
        """From the first basket through the last. It is 0 without dates."""
        return int(np.ptp(self.counts.day)) + 1 if self.has_dates else 0

    @property
    def typical_store_share(self) -> Fraction:
        """Of all baskets, the share in the store where a typical basket was sold."""
        sizes = np.sort(self.counts.groupby("store")["count"].sum().to_numpy())
        typical_size = sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)]
        return Fraction(int(typical_size), int(sizes.sum()))


def choose_pools(baskets: BasketCounts, is_nightly: bool) -> tuple[str, ...]:
    """A value for --move-within: the finest pools that leave nearly every basket room to move."""
    stores = [baskets.store, None] if baskets.store else [None]
    units: list[str | None]
    if not baskets.has_dates:
        units = [None]
    elif is_nightly:  # A night's pools hold only that night's baskets.
        units = ["day"]
    else:
        units = [*_DAYS_PER_UNIT]

    for store in stores:
        for unit in units:
            if _are_roomy(baskets.counts, by_store=store is not None, unit=unit):
                return tuple(name for name in (store, unit) if name)
    widest_unit = units[-1]
    return (widest_unit,) if widest_unit else ()


def _are_roomy(counts: pd.DataFrame, by_store: bool, unit: str | None) -> bool:
    days_per_pool = _DAYS_PER_UNIT[unit] if unit else 1
    pool = [(counts.day + _DAYS_SINCE_MONDAY) // days_per_pool]
    if by_store:
        pool.append(counts.store)
    sizes = counts.groupby(pool)["count"].sum()
    return bool(sizes[sizes >= _ROOMY_POOL].sum() >= _SHARE_IN_ROOMY_POOLS * sizes.sum())
