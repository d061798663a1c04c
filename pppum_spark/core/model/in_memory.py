"""A whole table in one machine's arrays, for trying many plans without writing any."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import find, ints, joined, members, row_of_each, starts
from pppum_spark.core.data.baskets import Baskets, project
from pppum_spark.core.data.cell_lines import lines_left
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import (
    Itemset,
    Itemsets,
    Occurrences,
    Trie,
    count,
    itemset_of,
    occurrences,
)
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.search import DONE, search
from pppum_spark.core.mining.thresholds import Extent, Thresholds
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.memory_budget import (
    cells_in_one_memory,
    cells_to_list,
    check_cells,
)
from pppum_spark.core.model.sensitive_lists import SIL, SISL, Scope, build_piece, join_pieces

# In a condensed table, this item stands for the gains of the lines that were merged.
REST = ""


class Labels(NamedTuple):
    """A text for each line. Where each row's lines agree, there is one for each row instead."""

    texts: list[str]
    code: Ints
    are_of_rows: bool

    @classmethod
    def of(cls, parts: Sequence[pa.DictionaryArray], start: Ints) -> "Labels":
        texts = list(itemset_of(text for part in parts for text in part.dictionary.to_pylist()))
        number = {text: k for k, text in enumerate(texts)}
        code = joined(
            ints([number[x] for x in part.dictionary.to_pylist()])[part.indices.to_numpy()]
            for part in parts
        )
        first = np.append(code, 0)[start[:-1]]
        are_of_rows = np.array_equal(first[row_of_each(start)], code)
        return cls(texts, first if are_of_rows else code, are_of_rows)


@dataclass(frozen=True)
class InMemory:
    """A table that can be mined, edited and judged without Spark."""

    names: list[str]  # The items in natural order. `lines.item` holds indices into this list.
    lines: Baskets
    quantity: Ints
    scale: int = 0
    unit: int = 1  # What a quantity of 1 is stored as.
    limits: Limits = field(default_factory=Limits)
    pool: Ints | None = None  # Lines can move between the rows of one pool, unless that is -1.
    # What views need, of a whole table only: each row's hour, and the lines' labels by their tag.
    hour: Ints | None = None
    labels: Mapping[str, Labels] = field(default_factory=dict)
    # Also of a whole table only: `row * len(names) + item` of the cells that earlier rounds took.
    vacated: Ints = field(default_factory=lambda: ints([]))

    @property
    def extent(self) -> Extent:
        span = int(self.lines.position.max(initial=0))
        return Extent(span, int(np.maximum(self.lines.value, 0).sum()), self.scale)

    @property
    def is_condensed(self) -> bool:
        return REST in self.names[:1]

    @property
    def has_losses(self) -> bool:
        return bool((self.lines.value < 0).any())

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
        pool = None if self.pool is None else self.pool[first:end]
        return replace(self, lines=part, quantity=self.quantity[cells], pool=pool)

    def search(self, thresholds: Thresholds) -> tuple[list[str], Itemsets, Ints]:
        """Mines the table. Returns the item names in search order, the itemsets and summaries."""
        extent = self.extent
        bounds, span = thresholds.bounds(extent), extent.span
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

    def occurrences(self, itemsets: Sequence[Itemset]) -> Occurrences:
        """Where each of these distinct itemsets occurs. It stops if the list is over the budget."""
        trie = Trie.of(Itemsets.numbered(itemsets, self.names), len(self.names))
        at_most = cells_to_list(len(itemsets) * self.transactions)
        if at_most > cells_in_one_memory(self.limits):
            total = int(count(self.lines, trie)[:, m.TRANSACTIONS].sum())
            what = f"The occurrences of {len(itemsets):,} itemsets"
            check_cells(self.limits, cells_to_list(total), what)
        return occurrences(self.lines, trie)

    def rows_holding(self, itemsets: Sequence[Itemset]) -> list[Ints]:
        held = self.occurrences(itemsets)
        return [held.row[held.of(number)] for number in range(len(itemsets))]

    def labels_by_line(self, tag: str) -> tuple[list[str], Ints]:
        """The tag's texts, and the number of each line's."""
        texts, code, are_of_rows = self.labels[tag]
        return texts, code[row_of_each(self.lines.start)] if are_of_rows else code

    def lists(self, sensitive: Sequence[Itemset], wide: bool) -> tuple[SIL, SISL]:
        """Builds the lists that a hiding method reads, with row numbers as transaction keys."""
        scope = Scope(Itemsets.numbered(sensitive, self.names), len(self.names), wide)
        piece = build_piece(self.lines, self.quantity, np.arange(self.transactions), scope)
        periods = m.max_periods(m.item_measures(self.lines, scope.items)[0], self.extent.span)
        return join_pieces([piece], scope, self.unit, self.count(sensitive), periods)

    def with_edits(self, edits: Edits) -> "InMemory":
        """The edits' keys are row numbers. A transaction that loses all stays as an empty row."""
        lines, edit = self.lines, self._edit_of_each_line(edits)
        row, at = row_of_each(lines.start), np.flatnonzero(edit >= 0)
        row[at], taken = edits.to[edit[at]], np.where(edits.moves, 0, edits.taken)[edit[at]]
        quantity, value = self.quantity.copy(), lines.value.copy()
        quantity[at], value[at] = lines_left(edit[at], quantity[at], value[at], taken, self.unit)
        kept = np.flatnonzero(quantity > 0)
        kept = kept[np.argsort(row[kept], kind="stable")] if edits.moves.any() else kept
        start = starts(np.bincount(row[kept], minlength=self.transactions))
        left = Baskets(lines.position, start, lines.item[kept], value[kept])
        labels = {
            tag: own if own.are_of_rows else own._replace(code=own.code[kept])
            for tag, own in self.labels.items()
        }
        return replace(self, lines=left, quantity=quantity[kept], labels=labels)

    def _edit_of_each_line(self, edits: Edits) -> Ints:
        number = {name: k for k, name in enumerate(self.names)}
        item = ints([number.get(name, -1) for name in edits.names])[edits.item]
        cells = edits.key * len(self.names) + item
        order, edit = np.argsort(cells), np.full(len(self.quantity), -1)
        rows = np.unique(edits.key)
        at = members(self.lines.start, rows)
        own = (
            np.repeat(rows, np.diff(self.lines.start)[rows]) * len(self.names) + self.lines.item[at]
        )
        edit[at] = np.append(order, -1)[find(cells[order], own)]
        return edit

    def without_emptied(self, calendar: bool = False) -> "InMemory":
        """Drops empty transactions and renumbers the rest. Calendar positions keep their gaps."""
        sizes = np.diff(self.lines.start)
        kept = self.lines.position[sizes > 0]
        position = kept - kept[:1] + 1 if calendar else np.arange(1, len(kept) + 1)
        lines = self.lines._replace(position=position, start=starts(sizes[sizes > 0]))
        return replace(self, lines=lines, pool=None)
