"""A whole table in one machine's arrays, for trying many plans without writing any."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import row_of_each, row_sums, starts
from pppum_spark.core.data.baskets import Baskets, project
from pppum_spark.core.data.cell_lines import lines_left
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.metrics import Difference, Overlap, fingerprints
from pppum_spark.core.evaluation.verdict import Verdict, judge
from pppum_spark.core.hiding.ledger import Ledger
from pppum_spark.core.hiding.secrets import Secrets
from pppum_spark.core.hiding.sensitive_lists import SIL, SISL, Scope, build_piece, join_pieces
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Trie, count
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.search import DONE, search
from pppum_spark.core.mining.thresholds import Extent, Thresholds


@dataclass(frozen=True)
class InMemory:
    """A table that can be mined, edited and judged without Spark."""

    names: list[str]  # The items in natural order. `lines.item` holds indices into this list.
    lines: Baskets
    quantity: Ints
    scale: int = 0
    unit: int = 1  # What a quantity of 1 is stored as.
    limits: Limits = field(default_factory=Limits)

    @property
    def extent(self) -> Extent:
        span = int(self.lines.position.max(initial=0))
        return Extent(span, int(self.lines.value.sum()), self.scale)

    @property
    def transactions(self) -> int:
        return len(self.lines.position)

    def between(self, first: int, end: int) -> "InMemory":
        """The rows `first:end` as a table of their own, whose positions start at 1."""
        lines, position = self.lines, self.lines.position[first:end]
        start, cells = lines.start[first : end + 1], slice(lines.start[first], lines.start[end])
        part = Baskets(
            position - position[:1] + 1, start - start[0], lines.item[cells], lines.value[cells]
        )
        return replace(self, lines=part, quantity=self.quantity[cells])

    def search(self, thresholds: Thresholds) -> tuple[list[str], Itemsets, Ints]:
        """Mines the table. Returns the item names in search order, the itemsets and summaries."""
        bounds, span = thresholds.bounds(self.extent), self.extent.span
        items, _ = m.item_measures(self.lines, len(self.names))
        broken = m.broken_bounds(items, bounds, span)
        hopeless = broken["min-utility"] | broken["max-period"] | broken["max-avg-period"]
        order = np.argsort(items[:, m.UTILITY], kind="stable")
        order = order[~hopeless[order]]
        rank = np.full(len(self.names), -1, dtype=np.int64)
        rank[order] = np.arange(len(order))
        everything = np.ones(len(order), dtype=np.bool_)
        found = search(project(self.lines, rank), everything, bounds, (0, span), self.limits.budget)
        if found.status != DONE:
            raise self.limits.exceeded(found.status)
        return [self.names[k] for k in order], found.itemsets, found.measures

    def mine(self, thresholds: Thresholds) -> Patterns:
        names, itemsets, measures = self.search(thresholds)
        return Patterns(itemsets.named(names), measures, self.extent).ranked()

    def count(self, itemsets: Sequence[Itemset]) -> Ints:
        numbered = Itemsets.numbered(itemsets, self.names)
        return count(self.lines, Trie.of(numbered, len(self.names)))

    def measured(self, itemsets: Sequence[Itemset]) -> Patterns:
        distinct = list(dict.fromkeys(itemsets))
        return Patterns(distinct, self.count(distinct), self.extent)

    def lists(self, sensitive: Sequence[Itemset], wide: bool) -> tuple[SIL, SISL]:
        """Builds the lists that a hiding method reads, with row numbers as transaction keys."""
        scope = Scope(Itemsets.numbered(sensitive, self.names), len(self.names), wide)
        piece = build_piece(self.lines, self.quantity, np.arange(self.transactions), scope)
        periods = m.max_periods(m.item_measures(self.lines, scope.items)[0], self.extent.span)
        return join_pieces([piece], scope, self.unit, self.count(sensitive), periods)

    def with_edits(self, ledger: Ledger) -> "InMemory":
        """Applies the ledger's edits. A transaction that loses everything stays as an empty row."""
        sil, lines, items = ledger.problem.sil, self.lines, len(self.names)
        cell = row_of_each(lines.start) * items + lines.item
        known, which = np.unique(cell, return_inverse=True)
        taken = np.zeros_like(known)
        taken[np.searchsorted(known, sil.key[sil.row] * items + sil.cells.item)] = ledger.taken()
        quantity, value = lines_left(cell, self.quantity, lines.value, taken[which], self.unit)
        kept = quantity > 0
        start = starts(row_sums(kept, lines.start))
        left = Baskets(lines.position, start, lines.item[kept], value[kept])
        return replace(self, lines=left, quantity=quantity[kept])

    def without_emptied(self, calendar: bool = False) -> "InMemory":
        """Drops empty transactions and renumbers the rest. Calendar positions keep their gaps."""
        sizes = np.diff(self.lines.start)
        kept = self.lines.position[sizes > 0]
        position = kept - kept[:1] + 1 if calendar else np.arange(1, len(kept) + 1)
        lines = self.lines._replace(position=position, start=starts(sizes[sizes > 0]))
        return replace(self, lines=lines)

    def difference(self, edited: "InMemory", keep_emptied: bool = True) -> Difference:
        """Compares this table with an edited copy, row by row.

        `edited` must still have its emptied rows. `keep_emptied` says whether the cosine counts
        them.
        """
        names, rows = pa.array(self.names, pa.string()), np.arange(self.transactions)
        shapes, contents = zip(*(fingerprints(side.lines, names, rows) for side in (self, edited)))
        counted = (np.diff(edited.lines.start) > 0) | keep_emptied
        cosine = Overlap.of(shapes[0], shapes[1][counted]).cosine
        return Difference(cosine, Overlap.of(*contents).only_before)

    def judged(self, before: Patterns, secrets: Secrets, difference: Difference) -> Verdict:
        return judge(before, secrets, self.mine, self.measured, difference)
