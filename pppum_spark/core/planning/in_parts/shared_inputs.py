"""What the driver tells every part: the inputs of the whole plan, and those of each wave."""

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
from pppum_spark.core.planning.in_parts.rows import Rows, Sums


class Routes(NamedTuple):
    """A secret is hidden by utility, or else by a gap: it vanishes from positions `first:end`.

    That range is empty if the gap of a secret that it contains hides it too.
    """

    by_gap: Flags
    first: Ints
    end: Ints

    @classmethod
    def by_utility(cls, secrets: int) -> "Routes":
        return cls(
            by_gap=np.zeros(secrets, np.bool_),
            first=np.zeros(secrets, np.int64),
            end=np.zeros(secrets, np.int64),
        )

    def to_edit(self, of_secrets: Occurrences, lines: Baskets) -> Occurrences:
        """Of the secrets' occurrences, those that their routes may edit."""
        secret = row_of_each(of_secrets.start)
        position = lines.position[of_secrets.row]
        is_in_gap = (self.first[secret] <= position) & (position < self.end[secret])
        kept = is_in_gap | ~self.by_gap[secret]
        start = starts(kept)[of_secrets.start]
        return Occurrences(start, of_secrets.row[kept], of_secrets.utility[kept])


@dataclass(frozen=True)
class SharedInputs:
    """What holds for the whole plan. `itemsets` lists the secrets, and then the harmless ones."""

    names: list[str]
    itemsets: Itemsets
    secret_count: int
    routes: Routes
    weights: Ints  # What losing each harmless itemset costs.
    max_period: Ints  # Of each item.
    unit: int
    extent: Extent
    min_utility: Fraction
    longest_gap: int  # That a harmless itemset may have.
    method: Method
    effort: float
    least_left: Fraction | None
    key: bytes
    cells_per_part: int  # The most that a part may hold.

    @property
    def trie(self) -> Trie:
        return Trie.of(self.itemsets, len(self.names))

    @property
    def scope(self) -> Scope:
        secrets = self.itemsets.take(np.arange(self.secret_count))
        return Scope(secrets, len(self.names), self.method.sees_harmless)


class Wave(NamedTuple):
    """Parts that are planned side by side. The next wave corrects what they miss."""

    number: int
    waves: int
    to_lose: Sums  # What a harmless itemset may still lose, and what a secret must.
    unplanned: Sums  # What each has in the transactions of this wave and the later ones.

    def rows_among(self, rows: Rows) -> Rows:
        """Those that this wave plans. Every wave takes a fair sample of the transactions."""
        return rows.take(np.flatnonzero(scrambled(rows.key) % self.waves == self.number))
