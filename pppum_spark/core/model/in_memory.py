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
from pppum_spark.core.data.traits import Traits, traits_at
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
        code_of = {text: code for code, text in enumerate(texts)}

        def recoded(part: pa.DictionaryArray) -> Ints:
            new_code = ints([code_of[text] for text in part.dictionary.to_pylist()])
            return new_code[part.indices.to_numpy()]

        code = joined(recoded(part) for part in parts)
        first_in_row = np.append(code, 0)[start[:-1]]  # The 0 is for empty rows at the end.
        if np.array_equal(first_in_row[row_of_each(start)], code):
            return cls(texts, first_in_row, are_of_rows=True)
        return cls(texts, code, are_of_rows=False)

    def of_lines(self, lines: Ints) -> "Labels":
        """The labels once only these lines are left, and every row."""
        return self if self.are_of_rows else self._replace(code=self.code[lines])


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
    traits: Traits = field(default_factory=dict)  # Of an unedited table, for its moves.
    weight: Ints | None = None  # Set if each row sums up so many transactions.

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
        """The rows `first:end` as a separate table, whose positions start at 1."""
        lines = self.lines
        position = lines.position[first:end]
        start = lines.start[first : end + 1]
        cells = slice(lines.start[first], lines.start[end])
        part = Baskets(
            position - position[:1] + 1, start - start[0], lines.item[cells], lines.value[cells]
        )
        pool = None if self.pool is None else self.pool[first:end]
        traits = traits_at(self.traits, slice(first, end), cells)
        return replace(self, lines=part, quantity=self.quantity[cells], pool=pool, traits=traits)

    def search(self, thresholds: Thresholds) -> tuple[list[str], Itemsets, Ints]:
        """Mines the table. Returns the item names in search order, the itemsets and summaries."""
        extent = self.extent
        bounds = thresholds.bounds(extent)
        item_measures, _ = m.item_measures(self.lines, len(self.names))
        broken = m.broken_bounds(item_measures, bounds, extent.span)
        hopeless = broken["min-utility"] | broken["max-period"] | broken["max-avg-period"]
        order = np.argsort(item_measures[:, m.UTILITY], kind="stable")
        order = order[~hopeless[order]]
        rank = np.full(len(self.names), -1, dtype=np.int64)
        rank[order] = np.arange(len(order))

        ranked_lines = project(self.lines, rank)
        every_prefix = np.ones(len(order), dtype=np.bool_)
        result = search(ranked_lines, every_prefix, bounds, (0, extent.span), self.limits.budget)
        if result.status != DONE:
            raise self.limits.exceeded(result.status)
        return [self.names[item] for item in order], result.itemsets, result.measures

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
        labels = self.labels[tag]
        if labels.are_of_rows:
            return labels.texts, labels.code[row_of_each(self.lines.start)]
        return labels.texts, labels.code

    def lists(self, sensitive: Sequence[Itemset], wide: bool) -> tuple[SIL, SISL]:
        """Builds the lists that a hiding method reads, with row numbers as transaction keys."""
        scope = Scope(Itemsets.numbered(sensitive, self.names), len(self.names), wide)
        one_chunk = build_piece(self.lines, self.quantity, np.arange(self.transactions), scope)
        item_measures, _ = m.item_measures(self.lines, scope.items)
        max_periods = m.max_periods(item_measures, self.extent.span)
        return join_pieces([one_chunk], scope, self.unit, self.count(sensitive), max_periods)

    def with_edits(self, edits: Edits) -> "InMemory":
        """The edits' keys are row numbers. A transaction that loses all stays as an empty row."""
        edit_of_line = self._edit_of_each_line(edits)
        edited = np.flatnonzero(edit_of_line >= 0)
        edit = edit_of_line[edited]

        row = row_of_each(self.lines.start)
        row[edited] = edits.to[edit]
        taken = np.where(edits.moves, 0, edits.taken)[edit]  # A moved line stays whole.
        quantity = self.quantity.copy()
        value = self.lines.value.copy()
        quantity[edited], value[edited] = lines_left(
            edit, quantity[edited], value[edited], taken, self.unit
        )

        kept = np.flatnonzero(quantity > 0)
        if edits.moves.any():
            kept = kept[np.argsort(row[kept], kind="stable")]
        start = starts(np.bincount(row[kept], minlength=self.transactions))
        lines = Baskets(self.lines.position, start, self.lines.item[kept], value[kept])
        labels = {tag: labels.of_lines(kept) for tag, labels in self.labels.items()}
        return replace(self, lines=lines, quantity=quantity[kept], labels=labels, traits={})

    def _edit_of_each_line(self, edits: Edits) -> Ints:
        """The index of the edit of each line's cell, or -1 if it has none."""
        items = len(self.names)
        number_of = {name: number for number, name in enumerate(self.names)}
        item_of_edit = ints([number_of.get(name, -1) for name in edits.names])[edits.item]
        address_of_edit = edits.key * items + item_of_edit

        edited_rows = np.unique(edits.key)
        lines = members(self.lines.start, edited_rows)
        row_of_line = np.repeat(edited_rows, np.diff(self.lines.start)[edited_rows])
        address_of_line = row_of_line * items + self.lines.item[lines]

        order = np.argsort(address_of_edit)
        match = find(address_of_edit[order], address_of_line)
        is_edited = match >= 0
        edit = np.full(len(self.quantity), -1)
        edit[lines[is_edited]] = order[match[is_edited]]
        return edit

    def without_emptied(self, calendar: bool = False) -> "InMemory":
        """Drops empty transactions and renumbers the rest. Calendar positions keep their gaps."""
        sizes = np.diff(self.lines.start)
        kept = self.lines.position[sizes > 0]
        position = kept - kept[:1] + 1 if calendar else np.arange(1, len(kept) + 1)
        lines = self.lines._replace(position=position, start=starts(sizes[sizes > 0]))
        return replace(self, lines=lines, pool=None)
