"""What a sampled column's cells show, alone and beside another column of the same lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from pppum_spark.core.columns.basket_cells import separator_among
from pppum_spark.core.columns.leaks.parts import numbers_in
from pppum_spark.core.columns.repairs.columns import grows_with_quantity
from pppum_spark.core.columns.roles import names
from pppum_spark.core.parsing import dates

MOST = 0.9  # Real exports have a few odd cells.
_FEWEST = 5  # Fewer cases than this prove nothing.
_FILLERS = ("na", "n/a", "nan", "null", "none", "-", "?", "\\n")
_CURRENCY = r"[$€£¥₹₩₽₺]|\b(?:EUR|USD|GBP|CHF|kr|zł)\b"
_IN_A_NAME = _CURRENCY + r"|(?i:[ _(](?:dollars|euros?|pounds|cents|usd|gbp|yen)\)?$)"
_DAY = 86400 * dates.SECOND


def _arrow(cells: pd.Series) -> pa.Array:
    return pa.array(cells.to_numpy(), pa.string(), from_pandas=True)


@dataclass(eq=False)
class Column:
    name: str
    cells: pd.Series  # Text, or None where empty.

    @classmethod
    def of(cls, name: str, cells: pd.Series) -> "Column":
        texts = [x if isinstance(x, str) and x.lower() not in _FILLERS else None for x in cells]
        return cls(name, pd.Series(texts, dtype=object))

    def is_called(self, *patterns: Sequence[str]) -> bool:
        return any(names.fits(self.name, own) for own in patterns)

    @cached_property
    def stated(self) -> pd.Series:
        return self.cells.dropna()

    @cached_property
    def codes(self) -> np.ndarray:
        """Equal cells have equal codes, and empty ones -1."""
        return np.asarray(pd.factorize(self.cells)[0])

    @property
    def distinct(self) -> int:
        return int(self.codes.max(initial=-1)) + 1

    @property
    def filled(self) -> float:
        return len(self.stated) / max(1, len(self.cells))

    @property
    def repeats(self) -> bool:
        return self.distinct < 0.98 * len(self.stated)

    @property
    def lines_each(self) -> float:
        return len(self.stated) / max(1, self.distinct)

    def share(self, pattern: str) -> float:
        return float(self.stated[:300].str.contains(pattern).mean()) if self.distinct else 0.0

    @cached_property
    def numbers(self) -> pd.Series:
        return numbers_in(_arrow(self.cells))

    @cached_property
    def is_numeric(self) -> bool:
        if self.share("[0-9]") < 0.5:  # Parsing is slow.
            return False
        return bool(self.numbers.count() >= MOST * len(self.stated) and (self.numbers > 0).any())

    @cached_property
    def is_money(self) -> bool:
        """Whether it has a currency's mark or fractions, as no key or code has."""
        if not self.is_numeric:
            return False
        is_marked = self.share(_CURRENCY) > 0.5 or bool(re.search(_IN_A_NAME, self.name))
        return is_marked or bool((self.numbers.dropna() % 1 != 0).mean() > 0.05)

    @cached_property
    def _moments(self) -> dates.Moments | None:
        # Receipts and barcodes would pass for spreadsheet dates, or for the year 1001.
        is_written = self.share(r"\d:\d\d|\d[-/. 年]+\w+[-/., 月]+\d|^[A-Za-z]{3,9}\.? \d+,? \d")
        if max(is_written, self.share(r"^(?:19|20)\d\d[01]\d[0-3]\d(?:\d{6})?$")) < MOST:
            return None
        texts = _arrow(self.stated.drop_duplicates())
        readings = (dates.moments(texts, order) for order in dates.DATE_ORDERS)
        best = max(readings, key=lambda own: own.readable.sum())
        return best if (best.readable & (abs(best.wall) < 40_000 * _DAY)).mean() >= MOST else None

    @property
    def is_date(self) -> bool:
        return self._moments is not None and self._moments.has_date.mean() >= MOST

    @property
    def is_time(self) -> bool:
        return self._moments is not None and not self.is_date

    @cached_property
    def is_unix_time(self) -> bool:
        return self.share(r"^1\d{9}(?:\d{3}){0,3}$") >= MOST

    @property
    def has_clock(self) -> bool:
        if self._moments is None:
            return self.is_unix_time
        return len(set(self._moments.wall[self._moments.readable] % _DAY)) > 2

    @cached_property
    def days(self) -> "Column":
        if self._moments is None:
            return self
        days = pd.Series(self._moments.wall[self.codes] // _DAY)
        return Column(self.name, days.where(self.codes >= 0))

    @property
    def rises(self) -> float:
        """The share of its changes that go forward, in time or in number."""
        if self._moments is None:
            steps = np.diff(self.numbers.dropna())
        else:
            steps = np.diff(self._moments.wall[self.codes[self.codes >= 0]])
        return float((steps > 0).sum() / max(1, (steps != 0).sum()))

    def comes_after(self, other: "Column") -> bool:
        """Whether its date is mostly later than the other's, and hardly ever earlier."""
        if not (self.is_date and other.is_date):
            return False
        days_later = (self.days.cells - other.days.cells).dropna()
        return bool((days_later > 0).mean() > 0.5 and (days_later >= 0).mean() >= MOST)

    def goes_with(self, other: "Column") -> bool:
        """Whether two figures rise and fall together, as a price and its cost do."""
        varies = min(self.distinct, other.distinct) > 2
        return varies and bool(self.numbers.corr(other.numbers) >= MOST)

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each line that repeats a cell, and the last line before it with that cell."""
        lines = np.argsort(self.codes, kind="stable")
        same = (np.diff(self.codes[lines]) == 0) & (self.codes[lines[1:]] >= 0)
        return lines[1:][same], lines[:-1][same]

    @property
    def runs(self) -> float:
        """From 0 to 1, how far equal cells stand together. A few chance repeats count little."""
        later, earlier = self._pairs
        return float((later - earlier == 1).sum() / max(_FEWEST, len(later), len(self.stated) / 20))

    def fixes(self, other: "Column") -> float:
        """From 0 to 1, how much more often than by chance its equal cells agree in `other`."""
        ours, theirs = (other.codes[lines] for lines in self._pairs)
        known = (ours >= 0) & (theirs >= 0)
        if other.distinct < 2 or known.sum() < _FEWEST:
            return 0.0
        chance = ((np.bincount(other.codes[other.codes >= 0]) / len(other.stated)) ** 2).sum()
        return max(0.0, float(((ours == theirs)[known].mean() - chance) / (1 - chance)))

    def apart_in(self, baskets: "Column") -> float | None:
        """1 if no basket has a cell twice, 0 if each has but one, and None if few have two."""
        known = (self.codes >= 0) & (baskets.codes >= 0)
        count = len(np.unique(baskets.codes[known]))
        kinds = len(np.unique(baskets.codes[known] * self.distinct + self.codes[known]))
        return (kinds - count) / (known.sum() - count) if known.sum() - count >= _FEWEST else None

    def separator(self, one_line_each: bool) -> str | None:
        if self.is_numeric or self._moments is not None:
            return None
        return separator_among(_arrow(self.stated.drop_duplicates()), one_line_each)

    def numbers_the_lines(self, baskets: "Column") -> bool:
        """Whether it counts 1, 2, 3 within each basket."""
        if not (self.is_numeric and baskets.repeats):
            return False
        place = self.numbers.groupby(baskets.codes).rank(method="first")
        later = place > 1
        fits = (self.numbers + first == place for first in (0, 1))
        return later.sum() >= _FEWEST and any(min(x.mean(), x[later].mean()) >= MOST for x in fits)

    def is_of_the_basket(self, baskets: "Column", item: "Column") -> bool:
        """Whether a basket states one figure for all its items, as it does its total."""
        lines = pd.DataFrame({"key": baskets.codes, "item": item.codes, "x": self.numbers})
        kinds = lines.assign(x=lines.x.where(lines.x != 0)).groupby("key").nunique()
        mixed = kinds[kinds["item"] > 1]
        if len(mixed) < _FEWEST or (mixed.x <= 1).mean() < 0.95:
            return False
        # In a shop with one price for nearly everything, each item still keeps to its own.
        return bool((lines.groupby("item").x.nunique() > 1).any())

    def grows(self, quantity: "Column | None", item: "Column") -> bool | None:
        """True for a line's total, False for a figure per unit, and None if it cannot be told."""
        if quantity is None:
            return None
        lines = pd.DataFrame({"item": item.codes, "quantity": quantity.numbers})
        lines = lines.assign(row=lines.index, counts=(lines.quantity > 0) & (item.codes >= 0))
        return grows_with_quantity(lines, self.numbers)


def joined(parts: Sequence[Column]) -> Column:
    """Several columns as one key."""
    if len(parts) == 1:
        return parts[0]
    codes = np.column_stack([part.codes for part in parts])
    together = pd.Series(np.unique(codes, axis=0, return_inverse=True)[1].ravel())
    return Column("", together.where((codes >= 0).all(axis=1)))
