"""Sums over the pairs of a table's commonest items. Those of separate transactions add up.

A *factor* sorts transactions into levels: it is a tag such as the store, a unit of time, or a run
of them. A *group* is the transactions that agree in some factors, such as a store's week.
"""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from scipy import sparse

from pppum_spark.core.data.arrays import ints, row_of_each, scrambled
from pppum_spark.core.data.chunk import POOL_OF_A_RUN
from pppum_spark.core.data.decimals import text_hashes
from pppum_spark.core.data.jit import Floats, Ints
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.parsing import dates

RUN = "run"
TIME_UNITS = ("hour", "day", "week", "month")
NO_LEVEL = np.iinfo(np.int64).min  # Of an empty cell. Such a transaction is in no group.
_MOST_LEVELS = 5000  # A factor with more, such as the customer, gets no rates of its own.
_GROUPS_AT_ONCE = 4096

Factors = tuple[str, ...]


class Holdings(NamedTuple):
    """Which of some items each transaction holds, and its level in each factor."""

    holds: sparse.csr_array
    levels: Mapping[str, Ints]

    @classmethod
    def of(
        cls, table: InMemory, items: Sequence[str], factors: Sequence[str], first_rank: int = 1
    ) -> "Holdings":
        number_of = {item: number for number, item in enumerate(items)}
        column = ints([number_of.get(name, -1) for name in table.names])[table.lines.item]
        is_kept = column >= 0
        row = row_of_each(table.lines.start)[is_kept]
        ones = np.ones(len(row), np.float32)
        holds = sparse.csr_array((ones, (row, column[is_kept])), (table.transactions, len(items)))
        holds.data[:] = 1  # Repeated lines were added up.
        return cls(holds, {factor: _levels(table, factor, first_rank) for factor in factors})

    def take(self, rows: Ints) -> "Holdings":
        return Holdings(self.holds[rows], {name: x[rows] for name, x in self.levels.items()})

    def groups(self, factors: Factors) -> Ints:
        """A hash of each transaction's levels, or NO_LEVEL."""
        group = np.zeros(self.holds.shape[0], np.int64)
        for factor in factors:
            group = scrambled(group + self.levels[factor])
        is_blank = np.any([self.levels[factor] == NO_LEVEL for factor in factors], axis=0)
        return np.where(is_blank, NO_LEVEL, group)


def _levels(table: InMemory, factor: str, first_rank: int) -> Ints:
    if factor == RUN:
        return (first_rank - 1 + np.arange(table.transactions)) // POOL_OF_A_RUN
    if factor in TIME_UNITS:
        assert table.hour is not None
        return dates.buckets(table.hour * dates.HOUR, factor, None)
    texts, code, are_of_rows = table.labels[factor]
    if not are_of_rows:
        code = np.append(code, 0)[table.lines.start[:-1]]
    hashes = text_hashes(pa.array(texts, pa.string()))
    return np.where([text == "" for text in texts], NO_LEVEL, hashes)[code]


def _membership(group: Ints, groups: int) -> sparse.csr_array:
    """A row for each group, with a one for each of its members."""
    members = np.arange(len(group))
    ones = np.ones(len(group), np.float32)
    return sparse.csr_array((ones, (group, members)), (groups, len(group)))


class LevelSums(NamedTuple):
    """For each level of one factor: its transactions, and how many of them hold each item."""

    levels: Ints  # Sorted.
    transactions: Floats
    counts: np.ndarray

    @classmethod
    def of(cls, level: Ints, weight: Floats, counts: Any) -> "LevelSums | None":
        levels, number = np.unique(level, return_inverse=True)
        if len(levels) > _MOST_LEVELS:
            return None
        summed = _membership(number, len(levels)) @ sparse.csr_array(counts)
        return cls(levels, np.bincount(number, weight).astype(np.float64), summed.toarray())

    def rates(self, level: Ints, items: int) -> np.ndarray:
        at = np.searchsorted(self.levels, level)
        return np.asarray(self.counts[at, :items] / self.transactions[at, None], np.float32)


class PairSums(NamedTuple):
    transactions: int
    together: np.ndarray  # How many hold both items. The diagonal has each item's own count.
    by_level: Mapping[str, LevelSums | None]

    @classmethod
    def of(cls, holdings: Holdings) -> "PairSums":
        holds = holdings.holds
        ones = np.ones(holds.shape[0])
        by_level = {name: LevelSums.of(x, ones, holds) for name, x in holdings.levels.items()}
        return cls(holds.shape[0], (holds.T @ holds).toarray().astype(np.float64), by_level)

    def plus(self, other: "PairSums") -> "PairSums":
        by_level: dict[str, LevelSums | None] = dict.fromkeys(self.by_level)
        for factor in self.by_level:
            mine = self.by_level[factor]
            theirs = other.by_level[factor]
            if mine and theirs:
                by_level[factor] = LevelSums.of(*map(np.concatenate, zip(mine, theirs)))
        together = self.together + other.together
        return PairSums(self.transactions + other.transactions, together, by_level)

    @property
    def counts(self) -> Floats:
        return np.diagonal(self.together)


class GroupSums(NamedTuple):
    """How two items rise and fall together from group to group, in different transactions."""

    groups: int
    covariance: np.ndarray
    variance: Floats  # Of each item.
    # What the covariance would gain if every meeting of a pair were parted within its group.
    if_parted: np.ndarray

    def plus(self, other: "GroupSums") -> "GroupSums":
        return GroupSums(*map(operator.add, self, other))

    def z_values(self, parted_share: np.ndarray | float = 0.0) -> np.ndarray:
        spread = np.sqrt(np.outer(self.variance, self.variance) / max(1, self.groups))
        return np.asarray((self.covariance + parted_share * self.if_parted) / (spread + 1e-9))


def sum_over_groups(holdings: Holdings, factors: Factors, pairs: PairSums) -> GroupSums:
    """`holdings` must have each of its groups whole. `pairs` is of the whole table."""
    holdings = holdings.take(np.flatnonzero(holdings.groups(factors) != NO_LEVEL))
    holds = holdings.holds
    items = holds.shape[1]
    _, first_row, group = np.unique(
        holdings.groups(factors), return_index=True, return_inverse=True
    )
    size = np.bincount(group).astype(np.float32)
    counts = _membership(group, len(size)) @ holds
    in_one_basket = (holds.T @ holds.multiply(1 / size[group, None])).toarray()
    in_one_group = (counts.T @ counts.multiply(1 / size[:, None])).toarray()

    # Over all pairs of a group's transactions, the product of the items' surpluses over chance.
    covariance = (in_one_group - in_one_basket).astype(np.float64)
    variance = np.zeros(items)
    for first in range(0, len(size), _GROUPS_AT_ONCE):
        block = slice(first, first + _GROUPS_AT_ONCE)
        count = counts[block].toarray()
        members = size[block, None]
        levels = {factor: holdings.levels[factor][first_row[block]] for factor in factors}
        rate = _rates_by_chance(levels, pairs, items)
        half = ((members - 1) * (rate / 2 - count / members)).T @ rate
        covariance += half + half.T
        variance += ((count - members * rate) ** 2 / members).sum(axis=0)
    return GroupSums(len(size), covariance, variance, in_one_basket)


def _rates_by_chance(levels: Mapping[str, Ints], pairs: PairSums, items: int) -> np.ndarray:
    """Each item's rate in each group. With several factors, what each explains alone is allowed."""
    overall = (pairs.counts[:items] / pairs.transactions).astype(np.float32)
    groups = len(next(iter(levels.values())))
    rate = np.tile(overall, (groups, 1))
    for factor, level in levels.items():
        by_level = pairs.by_level[factor]
        if by_level and len(levels) > 1:
            rate *= by_level.rates(level, items) / np.maximum(overall, 1e-12)
    return rate


class Summable(Protocol):
    """A table whose pairs can be summed, whether it is in memory or on executors."""

    def pair_sums(self, items: Sequence[str], factors: Sequence[str]) -> PairSums: ...

    def group_sums(
        self, items: Sequence[str], groupings: Sequence[Factors], pairs: PairSums
    ) -> list[GroupSums]:
        """`items` are the first of those that `pairs` has."""


class SummedInMemory(NamedTuple):
    table: InMemory

    def pair_sums(self, items: Sequence[str], factors: Sequence[str]) -> PairSums:
        return PairSums.of(Holdings.of(self.table, items, factors))

    def group_sums(
        self, items: Sequence[str], groupings: Sequence[Factors], pairs: PairSums
    ) -> list[GroupSums]:
        holdings = Holdings.of(self.table, items, list(pairs.by_level))
        return [sum_over_groups(holdings, factors, pairs) for factors in groupings]
