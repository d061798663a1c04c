"""A *trace* is all that the windows' checks need of a table: its totals and its secrets."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import row_sums, starts
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.evaluation.findings import Tally
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.mining.itemsets import Itemset, Occurrences


class Past(NamedTuple):
    """The delivered transactions that come before a trace."""

    tally: Tally
    transactions: int = 0


class Delivery(NamedTuple):
    """The new transactions of a table, and what is known of those that were delivered."""

    keys: Ints | None  # None if all are new.
    tally: Tally | None = None  # Of all delivered ones. None if the table holds them all.
    earlier: int = 0  # How many come before the table.

    def is_new(self, key: Ints) -> Flags:
        return np.ones(len(key), np.bool_) if self.keys is None else np.isin(key, self.keys)

    def past(self, trace: "Trace", is_new: Flags) -> Past:
        secrets = len(trace.found.start) - 1
        before = self.tally.plus(trace.tally(~is_new), -1) if self.tally else Tally.empty(secrets)
        return Past(before, self.earlier)


class Trace(NamedTuple):
    position: Ints  # Of each transaction.
    total: Ints  # The value of each transaction, without its losses.
    found: Occurrences  # Of the secrets.
    scale: int

    @classmethod
    def of(cls, table: InMemory, secrets: Sequence[Itemset]) -> "Trace":
        lines = table.lines
        total = row_sums(lines.value.clip(0), lines.start)
        return cls(lines.position, total, table.occurrences(secrets), table.scale)

    @property
    def span(self) -> int:
        return int(self.position.max(initial=0))

    def tally(self, rows: Flags) -> Tally:
        found, unit = self.found, 10**self.scale
        utilities = row_sums(found.utility * rows[found.row], found.start).tolist()
        total = int(self.total[rows].sum())
        return Tally(Fraction(total, unit), [Fraction(utility, unit) for utility in utilities])

    def of_secret(self, number: int) -> tuple[Ints, Ints]:
        """The rows that hold a secret, and its utility in each."""
        return self.found.row[self.found.of(number)], self.found.utility[self.found.of(number)]


def sums_between(position: Ints, values: np.ndarray, after: Ints, through: Ints) -> Ints:
    """For each range `after < position <= through`, the sum of its values."""
    running = starts(values)
    low, high = (np.searchsorted(position, edge, side="right") for edge in (after, through))
    return running[high] - running[low]
