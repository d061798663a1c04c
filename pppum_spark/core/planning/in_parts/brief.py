"""What the driver tells every part."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import row_of_each, scrambled, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemsets, Occurrences, Trie
from pppum_spark.core.mining.thresholds import Extent
from pppum_spark.core.model.sensitive_lists import Scope
from pppum_spark.core.planning.in_parts.rows import Account, Rows


class Routes(NamedTuple):
    """A secret is hidden by utility, or else by a gap: it vanishes from positions `first:end`.

    That range is empty if the gap of a secret that it contains hides it too.
    """

    by_gap: Flags
    first: Ints
    end: Ints

    @classmethod
    def by_utility(cls, secrets: int) -> "Routes":
        return cls(np.zeros(secrets, np.bool_), *np.zeros((2, secrets), np.int64))

    def to_edit(self, found: Occurrences, lines: Baskets) -> Occurrences:
        """Of the secrets' occurrences, those that their routes may edit."""
        secret, position = row_of_each(found.start), lines.position[found.row]
        is_inside = (self.first[secret] <= position) & (position < self.end[secret])
        kept = is_inside | ~self.by_gap[secret]
        return Occurrences(starts(kept)[found.start], found.row[kept], found.utility[kept])


@dataclass(frozen=True)
class Brief:
    """What holds for the whole plan. `itemsets` lists the secrets, and then the harmless ones."""

    names: list[str]
    itemsets: Itemsets
    secrets: int
    routes: Routes
    weights: Ints
    max_period: Ints  # Of each item.
    unit: int
    extent: Extent
    min_utility: Fraction
    longest_gap: int  # That a harmless itemset may have.
    method: Method
    effort: float
    least_left: Fraction | None
    key: bytes
    cells: int  # The most that a part may hold.

    @property
    def trie(self) -> Trie:
        return Trie.of(self.itemsets, len(self.names))

    @property
    def scope(self) -> Scope:
        secrets = self.itemsets.take(np.arange(self.secrets))
        return Scope(secrets, len(self.names), self.method.sees_harmless)


class Wave(NamedTuple):
    number: int
    waves: int
    room: Account  # What a harmless itemset may still lose, and what a secret must.
    ahead: Account  # What it has in the transactions of this wave and the later ones.

    def own(self, rows: Rows) -> Rows:
        """Every wave takes a fair sample of the transactions."""
        return rows.take(np.flatnonzero(scrambled(rows.key) % self.waves == self.number))
