"""All that a check of windows needs of a table: its totals, and where its secrets occur."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.data.arrays import ints, row_sums
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.mining.itemsets import Itemset, Occurrences
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.in_memory import InMemory


class Tally(NamedTuple):
    """The value of some transactions, and each secret's utility in them, as amounts."""

    total: Fraction
    utilities: Sequence[Fraction]

    @classmethod
    def empty(cls, secrets: int) -> "Tally":
        return cls(Fraction(0), [Fraction(0)] * secrets)

    def plus(self, other: "Tally") -> "Tally":
        utilities = [a + b for a, b in zip(self.utilities, other.utilities)]
        return Tally(self.total + other.total, utilities)

    def minus(self, other: "Tally") -> "Tally":
        utilities = [a - b for a, b in zip(self.utilities, other.utilities)]
        return Tally(self.total - other.total, utilities)

    def reaches(self, bar: Thresholds) -> list[bool]:
        """Whether each secret reaches min-utility."""
        min_utility = bar.min_utility * (self.total if bar.relative else 1)
        return [utility > 0 and utility >= min_utility for utility in self.utilities]


class SecretOccurrences(NamedTuple):
    position: Ints  # Of each transaction.
    total: Ints  # The value of each transaction, without its losses.
    held: Occurrences  # The rows that hold each secret, and its utility there.
    scale: int

    @classmethod
    def of(cls, table: InMemory, secrets: Sequence[Itemset]) -> "SecretOccurrences":
        lines = table.lines
        total = row_sums(lines.value.clip(0), lines.start)
        return cls(lines.position, total, table.occurrences(secrets), table.scale)

    @property
    def span(self) -> int:
        return int(self.position.max(initial=0))

    @property
    def secret_count(self) -> int:
        return len(self.held.start) - 1

    def tally(self, is_counted: Flags) -> Tally:
        unit = 10**self.scale
        total = int(self.total[is_counted].sum())
        utilities = row_sums(self.held.utility * is_counted[self.held.row], self.held.start)
        return Tally(Fraction(total, unit), [Fraction(x, unit) for x in utilities.tolist()])

    def of_secret(self, number: int) -> tuple[Ints, Ints]:
        """The rows that hold a secret, and its utility in each."""
        entries = self.held.of(number)
        return self.held.row[entries], self.held.utility[entries]

    def only(self, number: int) -> "SecretOccurrences":
        rows, utility = self.of_secret(number)
        return self._replace(held=Occurrences(ints([0, len(rows)]), rows, utility))
