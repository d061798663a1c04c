"""The transactions that a part plans, and the sums that are all it tells the driver."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import ints, joined, members, row_of_each, scrambled, starts
from pppum_spark.core.data.baskets import Baskets, concatenate
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Trie, count


class Rows(NamedTuple):
    """Transactions, with their items numbered as in the plan. Other items are -1.

    Row r is an anchor of the itemsets `anchored[anchor_start[r]:anchor_start[r + 1]]`.
    """

    lines: Baskets
    quantity: Ints
    key: Ints
    anchor_start: Ints
    anchored: Ints

    @classmethod
    def unanchored(cls, lines: Baskets, quantity: Ints, key: Ints) -> "Rows":
        return cls(lines, quantity, key, np.zeros(len(key) + 1, np.int64), ints([]))

    @classmethod
    def united(cls, batches: Sequence["Rows"]) -> "Rows":
        return cls(
            concatenate([rows.lines for rows in batches]),
            joined(rows.quantity for rows in batches),
            joined(rows.key for rows in batches),
            starts(joined(np.diff(rows.anchor_start) for rows in batches)),
            joined(rows.anchored for rows in batches),
        )

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Ints]) -> "Rows":
        lines = Baskets(*(arrays[name] for name in Baskets._fields))
        return cls(lines, *(arrays[name] for name in cls._fields[1:]))

    def arrays(self) -> dict[str, Ints]:
        return self.lines._asdict() | {name: getattr(self, name) for name in self._fields[1:]}

    @property
    def anchor_row(self) -> Ints:
        """The row of each element of `anchored`."""
        return row_of_each(self.anchor_start)

    def take(self, rows: Ints) -> "Rows":
        return Rows(
            self.lines.take(rows),
            self.quantity[members(self.lines.start, rows)],
            self.key[rows],
            starts(np.diff(self.anchor_start)[rows]),
            self.anchored[members(self.anchor_start, rows)],
        )

    def sample(self, share: float) -> "Rows":
        """The draw goes by the key, so it does not depend on how the table is split."""
        draw = (scrambled(self.key) >> 32) % 2**32
        return self.take(np.flatnonzero(draw < share * 2**32))

    def cells(self, trie: Trie) -> int:
        """What planning them must hold: their lines, and the occurrences of the itemsets."""
        return int(Sums.of(self, trie).occurrences.sum()) + len(self.quantity)


class Sums(NamedTuple):
    """For each itemset, secrets first: a utility, and numbers of occurrences and of anchors."""

    utility: Ints
    occurrences: Ints
    anchors: Ints

    @classmethod
    def of(cls, rows: Rows, trie: Trie) -> "Sums":
        measures = count(rows.lines, trie)
        anchors = np.bincount(rows.anchored, minlength=trie.size)
        return cls(measures[:, m.UTILITY], measures[:, m.TRANSACTIONS], anchors)

    @classmethod
    def zero(cls, itemsets: int) -> "Sums":
        return cls(*np.zeros((len(cls._fields), itemsets), np.int64))

    def plus(self, other: "Sums") -> "Sums":
        return Sums(*map(np.add, self, other))

    def minus(self, other: "Sums") -> "Sums":
        return Sums(*map(np.subtract, self, other))
