"""Drives the core on one machine's arrays, without Spark."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyarrow as pa

from pppum_spark.core import measures as m
from pppum_spark.core.arrays import ints, row_sums, starts
from pppum_spark.core.baskets import Baskets, project
from pppum_spark.core.itemsets import Itemset, Itemsets, Trie, count, itemset_of
from pppum_spark.core.jit import Ints
from pppum_spark.core.ledger import Ledger, Problem
from pppum_spark.core.lists import Scope, build_piece, join_pieces
from pppum_spark.core.lots import lines_left
from pppum_spark.core.metrics import Overlap, fingerprints, side_effects
from pppum_spark.core.patterns import Patterns
from pppum_spark.core.search import DONE, Budget, search
from pppum_spark.core.thresholds import Extent, Thresholds

DATA = Path(os.environ.get("PPPUM_DATA", Path(__file__).parents[2] / "shared" / "data"))
Line = tuple[str, int, int]  # Item, quantity and the line's value.


def thresholds_of(text: str) -> Thresholds:
    """From `min-utility min-period max-period min-avg-period max-avg-period`."""
    utility, low, high, low_average, high_average = map(Fraction, text.split())
    return Thresholds(utility, False, int(high), int(low), low_average, high_average)


PUBLISHED = {
    "example": "260 1 6 1 2",
    "foodmart": "2000 1 1000 1 500",
    "mushrooms": "5000000 1 2000 1 1000",
    "liquor": "200000 1 2000 1 1000",
    "retail": "100000 1 5000 1 2000",
}


def read_itemsets(path: Path) -> list[Itemset]:
    return [itemset_of(line.split(":")[0].split()) for line in path.read_text().splitlines()]


@dataclass(frozen=True)
class Table:
    names: list[str]  # In natural order.
    lines: Baskets
    quantity: Ints
    scale: int = 0

    @classmethod
    def of(
        cls, rows: Sequence[Sequence[Line]], positions: Sequence[int] | None = None, scale: int = 0
    ) -> "Table":
        flat = [line for row in rows for line in row]
        names = list(itemset_of(line[0] for line in flat))
        number = {name: k for k, name in enumerate(names)}
        lines = Baskets(
            ints(positions or range(1, len(rows) + 1)),
            starts([len(row) for row in rows]),
            ints([number[line[0]] for line in flat]),
            ints([line[2] for line in flat]),
        )
        return cls(names, lines, ints([line[1] for line in flat]), scale)

    @classmethod
    def read(cls, name: str) -> "Table":
        prices = dict(map(str.split, (DATA / name / "prices.txt").read_text().splitlines()))
        rows = (DATA / name / "baskets.txt").read_text().splitlines()
        entries = [[entry.split(":") for entry in row.split()] for row in rows]
        return cls.of([[(i, int(q), int(q) * int(prices[i])) for i, q in row] for row in entries])

    @property
    def extent(self) -> Extent:
        span = int(self.lines.position.max(initial=0))
        return Extent(span, int(self.lines.value.sum()), self.scale)

    def rows(self) -> list[list[Line]]:
        items = [self.names[k] for k in self.lines.item]
        flat = list(zip(items, self.quantity.tolist(), self.lines.value.tolist()))
        return [flat[first:end] for first, end in zip(self.lines.start, self.lines.start[1:])]

    def search(self, thresholds: Thresholds) -> tuple[list[str], Itemsets, Ints]:
        bounds, span = thresholds.bounds(self.extent), self.extent.span
        items, _ = m.item_measures(self.lines, len(self.names))
        broken = m.broken_bounds(items, bounds, span)
        hopeless = broken["min-utility"] | broken["max-period"] | broken["max-avg-period"]
        order = np.argsort(items[:, m.UTILITY], kind="stable")
        order = order[~hopeless[order]]
        rank = np.full(len(self.names), -1, dtype=np.int64)
        rank[order] = np.arange(len(order))
        everything = np.ones(len(order), dtype=np.bool_)
        found = search(project(self.lines, rank), everything, bounds, (0, span), Budget())
        assert found.status == DONE
        return [self.names[k] for k in order], found.itemsets, found.measures

    def mine(self, thresholds: Thresholds) -> Patterns:
        names, itemsets, measures = self.search(thresholds)
        return Patterns(itemsets.named(names), measures, self.extent).ranked()

    def count(self, itemsets: Sequence[Itemset]) -> Ints:
        numbered = Itemsets.numbered(itemsets, self.names)
        return count(self.lines, Trie.of(numbered, len(self.names)))

    def problem(
        self,
        phuis: Patterns,
        sensitive: Sequence[Itemset],
        thresholds: Thresholds,
        wide: bool = True,
        ranks_close_up: bool = False,
    ) -> Problem:
        """`phuis` may include itemsets that fail only a lower period bound."""
        scope = Scope(Itemsets.numbered(sensitive, self.names), len(self.names), wide)
        piece = build_piece(self.lines, self.quantity, np.arange(len(self.lines.position)), scope)
        periods = m.max_periods(m.item_measures(self.lines, scope.items)[0], self.extent.span)
        others = phuis.without(sensitive)
        return Problem(
            *join_pieces([piece], scope, 1, self.count(sensitive), periods),
            extent=self.extent,
            targets=[thresholds] * len(sensitive),
            thresholds=thresholds.absolute(self.extent),
            others=Itemsets.numbered(others.itemsets, self.names),
            weights=ints(others.meeting(thresholds)),
            ranks_close_up=ranks_close_up,
        )

    def edited(self, ledger: Ledger) -> "Table":
        sil, lines, items = ledger.problem.sil, self.lines, len(self.names)
        cell = np.repeat(np.arange(len(lines.position)), np.diff(lines.start)) * items + lines.item
        known, which = np.unique(cell, return_inverse=True)
        taken = np.zeros_like(known)
        taken[np.searchsorted(known, sil.key[sil.row] * items + sil.cells.item)] = ledger.taken()
        quantity, value = lines_left(cell, self.quantity, lines.value, taken[which], 1)
        kept = quantity > 0
        sizes, position = row_sums(kept, lines.start), lines.position
        if ledger.problem.ranks_close_up:
            sizes = sizes[sizes > 0]
            position = np.arange(1, len(sizes) + 1)
        left = Baskets(position, starts(sizes), lines.item[kept], value[kept])
        return Table(self.names, left, quantity[kept], self.scale)

    def score(
        self, phuis: Patterns, sensitive: Sequence[Itemset], ledger: Ledger
    ) -> dict[str, float]:
        release = self.edited(ledger)
        after = release.mine(ledger.problem.thresholds)
        prints = [
            fingerprints(t.lines, pa.array(self.names), t.lines.position) for t in (self, release)
        ]
        shapes, contents = (Overlap.of(old, new) for old, new in zip(*prints))
        exposed = sum(itemset in after for itemset in sensitive)
        return side_effects(phuis, after, sensitive, exposed, shapes.cosine, contents.only_before)
