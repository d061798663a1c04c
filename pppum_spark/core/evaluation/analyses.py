"""How far the figures that analysts count are off in a release, item by item.

Each part of either table gives sums, which add up. The first kind has a row for each item. The
second is only for the items whose lines differ, and has a row for each item and *level*: a day, a
store, a customer, or another item.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from pppum_spark.core.data.arrays import ints, row_of_each, row_sums, run_starts, scrambled
from pppum_spark.core.data.baskets import Baskets, project
from pppum_spark.core.data.jit import Flags, Floats, Ints
from pppum_spark.core.mining.itemsets import Itemset

FEWEST_TRANSACTIONS = 30
TOLERANCE = 5  # Percent.
NO_CUSTOMER = np.iinfo(np.int64).min
SIDES = ("before", "after")
_NAMED = 3
_PAIRS_AT_ONCE = 5_000_000
_OF_CUSTOMERS, _OF_PAIRS = -1, -2  # Kinds of sums. The groupings are numbered from 0.
_ITEM_SUMS = ("transactions", "value", "basket_value", "basket_items", "checksum")


class Analysis(NamedTuple):
    of: int
    off: int
    worst: Sequence[tuple[float, Itemset]]  # The largest errors above 0, in percent.

    @classmethod
    def from_errors(cls, errors: Floats, *items: Sequence[str]) -> "Analysis":
        """`items` has one list of names, or two for pairs."""
        errors = errors.round(9)
        largest = np.argsort(-errors, kind="stable")[:_NAMED]
        worst = [(float(errors[at]), tuple(x[at] for x in items)) for at in largest if errors[at]]
        return cls(len(errors), int((errors > TOLERANCE).sum()), worst)

    def plus(self, other: "Analysis") -> "Analysis":
        worst = sorted([*self.worst, *other.worst], key=lambda pair: (-pair[0], pair[1]))
        return Analysis(self.of + other.of, self.off + other.off, worst[:_NAMED])


class Part(NamedTuple):
    """Some transactions of one table. The other arrays have a number for each of them."""

    side: str
    names: pa.Array
    lines: Baskets
    identity: Ints  # The same in both tables, or 0 if nothing tells them.
    groups: Sequence[Ints]
    customer: Ints

    def cells(self, number: Ints) -> Baskets:
        """With the items renumbered, and their lines added up. `position` is then the row."""
        rows = np.arange(len(self.identity))
        return project(self.lines._replace(position=rows), number)


def item_sums(part: Part) -> pa.Table:
    cells = part.cells(np.arange(len(part.names)))
    basket = row_of_each(cells.start)
    place = part.identity
    for levels in (*part.groups, part.customer):
        place = scrambled(place + levels)
    of_cells = (
        np.ones_like(basket),
        cells.value,
        row_sums(cells.value, cells.start)[basket],
        np.diff(cells.start)[basket],
        scrambled(place[cells.position[basket]] + cells.value),
    )
    columns = {"item": part.names.cast(pa.string())}
    for name, values in zip(_ITEM_SUMS, of_cells):
        sums = np.zeros(len(part.names), np.int64)
        np.add.at(sums, cells.item, values)
        columns |= {f"{name}_{side}": sums * (side == part.side) for side in SIDES}
    return pa.table(columns)


def common_items(sums: pa.Table) -> pd.DataFrame:
    """`sums` must have all the `item_sums` of its items."""
    items = _summed(sums, ["item"]).to_pandas().set_index("item")
    return items[items.transactions_before >= FEWEST_TRANSACTIONS]


class LevelSums(NamedTuple):
    """Each array has a column for each edited item."""

    misplaced: Floats  # By grouping: the absolute errors of its value, added up.
    buyers: Floats  # By side.
    repeaters: Floats
    rules: Analysis

    def plus(self, other: "LevelSums") -> "LevelSums":
        return LevelSums(
            self.misplaced + other.misplaced,
            self.buyers + other.buyers,
            self.repeaters + other.repeaters,
            self.rules.plus(other.rules),
        )


class Comparison(NamedTuple):
    items: pd.DataFrame  # The `common_items`, with the edited ones first.
    edited: int
    paired: int  # The rules are those with one of the first so many items.
    groupings: Sequence[str]
    transactions: tuple[int, int]
    secrets: Sequence[Itemset]

    def rows(self, part: Part) -> Iterator[pa.Table]:
        """The part's sums by `kind`, `item` and `level`."""
        cells = part.cells(ints(self.items.index.get_indexer(part.names.to_pylist())))
        is_edited = cells.item < self.edited
        item = cells.item[is_edited]
        row = cells.position[row_of_each(cells.start)][is_edited]
        for kind, levels in enumerate(part.groups):
            yield _summed(_rows(part.side, kind, item, levels[row], cells.value[is_edited]))
        is_known = part.customer[row] != NO_CUSTOMER
        customer = part.customer[row][is_known]
        yield _rows(part.side, _OF_CUSTOMERS, item[is_known], customer, np.ones_like(customer))
        # A pair of unedited items meets as often as before.
        firsts = self.paired if part.side == "before" else self.edited
        for pairs in _pair_counts(cells, len(self.items), firsts):
            yield _rows(part.side, _OF_PAIRS, *pairs)

    def reduced(self, rows: pa.Table) -> LevelSums:
        """`rows` must have all the sums of each of its levels."""
        sums = _summed(rows)
        kind, item, level, before, after = (column.to_numpy() for column in sums.columns)

        def by_item(wanted: int, values: Ints | Flags) -> Floats:
            is_wanted = kind == wanted
            return np.bincount(item[is_wanted], values[is_wanted], self.edited).astype(np.float64)

        error = np.abs(after - before)
        misplaced = [by_item(number, error) for number in range(len(self.groupings))]
        buyers = [by_item(_OF_CUSTOMERS, visits > 0) for visits in (before, after)]
        repeaters = [by_item(_OF_CUSTOMERS, visits > 1) for visits in (before, after)]
        is_rule = (kind == _OF_PAIRS) & (before >= FEWEST_TRANSACTIONS)
        rules = self._rules(*(column[is_rule] for column in (item, level, before, after)))
        return LevelSums(np.array(misplaced), np.array(buyers), np.array(repeaters), rules)

    def _rules(self, first: Ints, second: Ints, before: Ints, after: Ints) -> Analysis:
        after = np.where(first < self.edited, after, before)
        lifts = []
        for side, together, transactions in zip(SIDES, (before, after), self.transactions):
            counts = self.items[f"transactions_{side}"].to_numpy(float)
            lifts.append(_ratio(together * float(transactions), counts[first] * counts[second]))
        errors = _percent(lifts[1] - lifts[0], lifts[0])

        is_harmless = np.ones(len(first), np.bool_)
        for secret in (secret for secret in self.secrets if len(secret) <= 2):
            numbers = self.items.index.get_indexer(list(secret))
            is_harmless &= ~np.all([(first == x) | (second == x) for x in numbers], axis=0)
        names = self.items.index.to_numpy()
        pairs = names[first[is_harmless]], names[second[is_harmless]]
        return Analysis.from_errors(errors[is_harmless], *pairs)

    def analyses(self, sums: LevelSums, has_customers: bool) -> Mapping[str, Analysis]:
        items = self.items

        def of_all(of_edited: Floats) -> Floats:
            return np.pad(of_edited, (0, len(items) - self.edited))

        value = items.value_before.to_numpy()
        errors = {"sales": _percent(items.value_after.to_numpy() - value, value)}
        for name, misplaced in zip(self.groupings, sums.misplaced):
            errors[f"sales by {name}"] = _percent(of_all(misplaced), value)
        before, after = (
            _ratio(items[f"basket_value_{x}"].to_numpy(), items[f"transactions_{x}"].to_numpy())
            for x in SIDES
        )
        errors["basket value"] = _percent(after - before, before)
        if has_customers:
            before, after = sums.buyers
            errors["buyers"] = of_all(_percent(after - before, before))
            before, after = _ratio(sums.repeaters, sums.buyers)
            errors["repeat rate"] = of_all(100 * np.abs(after - before))
        names = items.index.tolist()
        of_items = {name: Analysis.from_errors(own, names) for name, own in errors.items()}
        return of_items | {"rules": sums.rules}


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(np.shape(part)), where=whole != 0)


def _percent(error: Floats, whole: Floats) -> Floats:
    """Any error in a figure of 0 counts as 100%."""
    return 100 * np.where(whole == 0, error != 0, np.abs(_ratio(error, whole)))


def _rows(side: str, kind: int, item: Ints, level: Ints, amount: Ints) -> pa.Table:
    keys = {"kind": np.full(len(item), kind, np.int8), "item": item.astype(np.int32)}
    amounts = {name: ints(amount) * (name == side) for name in SIDES}
    return pa.table({**keys, "level": ints(level), **amounts})


def _summed(rows: pa.Table, keys: Sequence[str] = ("kind", "item", "level")) -> pa.Table:
    amounts = [name for name in rows.column_names if name not in keys]
    sums = rows.group_by(list(keys), use_threads=False).aggregate([(x, "sum") for x in amounts])
    return sums.select([*keys, *(f"{x}_sum" for x in amounts)]).rename_columns([*keys, *amounts])


def _pair_counts(cells: Baskets, items: int, firsts: int) -> Iterator[tuple[Ints, Ints, Ints]]:
    """How often each of the first items meets each later one, for a few items at a time."""
    ones = np.ones(len(cells.item), np.int32)
    holds = sparse.csr_array((ones, cells.item, cells.start), (len(cells.position), items))
    held_by = sparse.csr_array(holds.T)[:firsts]
    meetings = held_by @ np.diff(cells.start)
    borders = run_starts(np.cumsum(meetings) // _PAIRS_AT_ONCE)
    for first, end in zip(borders, borders[1:]):
        counts = sparse.triu(held_by[first:end] @ holds, k=first + 1, format="coo")
        yield counts.row + first, counts.col, counts.data
