"""Finds the column of stores, and pools that are fine enough for totals yet roomy for moves."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from pppum_spark.core.columns.roles import names
from pppum_spark.core.parsing.dates import DAY
from pppum_spark.core.parsing.ordering import MOMENTS
from pppum_spark.spark.reading.categories import constant_within, label_columns
from pppum_spark.spark.reading.lines import item_text, key_text, lines_of, order_kinds
from pppum_spark.storage.datasets import TableData

_STORE = (
    "(store|shop|branch|outlet|filiale|magasin|tienda|loja)(id|no|nr|nbr|number|code|name|key)?",
    "(location|site|market|region|country)(id|code|name)?",
)
_DAYS = {"day": 1, "week": 7, "month": 30}
_TRANSACTIONS_PER_STORE = 20  # The least, on average.
_ROOMY, _NEARLY_ALL = 5, 0.98  # Nearly all baskets must be in pools of at least so many.


class Stores(NamedTuple):
    column: str | None
    baskets: pd.DataFrame  # Their `count` for each `store` and `day`.
    has_dates: bool

    @classmethod
    def of(cls, source: TableData) -> "Stores":
        table, reading, roles = source.table, source.reading, source.reading.roles
        used = {roles.item, *roles.order, *(() if roles.transaction[1:] else roles.transaction)}
        free = {table.name_of(c): c for c in label_columns(table) if c not in used}
        likely = [free[name] for name in names.like(_STORE, free)]
        counts = constant_within(table, key_text(table, roles), likely)
        most = source.index.transactions // _TRANSACTIONS_PER_STORE
        store = next((c for c in likely if 1 < counts.get(c, 0) <= most), None)
        has_dates = next(iter(order_kinds(table, reading)), None) in MOMENTS
        cell = F.coalesce(item_text(table, store), F.lit("")) if store else F.lit("")
        day = F.floor(F.min("o0") / DAY) if has_dates else F.lit(0)
        each = lines_of(table, reading, {"store": cell}).groupBy("key")
        each_day = each.agg(F.min("store").alias("store"), day.alias("day")).groupBy("store", "day")
        rows = map(tuple, each_day.count().dropna().collect())
        baskets = pd.DataFrame(rows, columns=["store", "day", "count"])
        return cls(store and table.name_of(store), baskets, has_dates)

    @property
    def days(self) -> int:
        return int(np.ptp(self.baskets.day)) + 1 if self.has_dates else 0

    @property
    def usual_share(self) -> Fraction:
        """Of all baskets, the share in the store where a typical basket was sold."""
        sizes = np.sort(self.baskets.groupby("store")["count"].sum().to_numpy())
        typical = sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)]
        return Fraction(int(typical), int(sizes.sum()))

    def pools(self, is_nightly: bool) -> tuple[str, ...]:
        """A value for --move-within. A night's pools hold only that night's baskets."""
        units = ["day"] if is_nightly else list(_DAYS)
        for store in [self.column, None] if self.column else [None]:
            for unit in units if self.has_dates else [None]:
                stretch = (self.baskets.day + 3) // _DAYS.get(unit or "", 1)  # Weeks from Monday.
                by = [stretch, *[self.baskets.store] * bool(store)]
                sizes = self.baskets.groupby(by)["count"].sum()
                if sizes[sizes >= _ROOMY].sum() >= _NEARLY_ALL * sizes.sum():
                    return tuple(filter(None, (store, unit)))
        return tuple(units[-1:] * self.has_dates)
