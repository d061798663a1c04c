"""Which transactions of a table are new, and what is known of those that were delivered."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.views.occurrences import SecretOccurrences, Tally


class Past(NamedTuple):
    """The delivered transactions that come before a table."""

    tally: Tally
    transactions: int = 0
    # Set if the whole release is held to this min-utility for each window that fits into it.
    min_utility: Fraction | None = None
    positions: int = 0


class NewRows(NamedTuple):
    is_new: Flags  # For each row.
    # Of all delivered transactions. If it is set, earlier runs have checked their windows.
    tally: Tally | None = None
    earlier: int = 0  # How many transactions come before the table.

    @classmethod
    def all_of(cls, table: InMemory) -> "NewRows":
        return cls(np.ones(table.transactions, np.bool_))

    def past(self, occurrences: SecretOccurrences) -> Past:
        if self.tally is None:
            return Past(Tally.empty(occurrences.secret_count), self.earlier)
        delivered_here = occurrences.tally(~self.is_new)
        return Past(self.tally.minus(delivered_here), self.earlier)


class Delivery(NamedTuple):
    """`NewRows` for a table that is not in memory yet. A plain release has only new rows."""

    keys: Ints | None = None  # Of the new transactions. None if all are new.
    tally: Tally | None = None
    earlier: int = 0

    def rows(self, key: Ints) -> NewRows:
        """`key` is that of each row."""
        is_new = np.ones(len(key), np.bool_) if self.keys is None else np.isin(key, self.keys)
        return NewRows(is_new, self.tally, self.earlier)
