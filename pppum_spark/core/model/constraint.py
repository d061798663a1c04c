"""A constraint is what a view asks of a plan: a cap on one itemset, in some rows."""

from collections.abc import Sequence
from typing import NamedTuple

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining.itemsets import Itemset, itemset_of


class Constraint(NamedTuple):
    """In `rows`, the itemset's utility or count must end under `ceiling`. At 0, it must not occur.

    The itemset occurs where each of its `groups` has an item. A plain itemset has groups of one.
    """

    groups: Sequence[Itemset]
    rows: Ints
    ceiling: int
    is_on_count: bool = False

    @classmethod
    def on_utility(cls, itemset: Itemset, rows: Ints, under: int) -> "Constraint":
        return cls([(item,) for item in itemset], rows, under)

    @classmethod
    def on_count(cls, itemset: Itemset, rows: Ints, under: int) -> "Constraint":
        return cls([(item,) for item in itemset], rows, under, is_on_count=True)

    @property
    def is_plain(self) -> bool:
        """Whether it caps the utility of a plain itemset, which any method can meet."""
        return not self.is_on_count and all(len(group) == 1 for group in self.groups)

    @property
    def itemset(self) -> Itemset:
        """Of a constraint whose groups each have one item."""
        return itemset_of(item for (item,) in self.groups)
