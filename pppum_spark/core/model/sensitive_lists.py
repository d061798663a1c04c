"""The two lists that hiding methods read instead of the whole table.

The *sensitive item list* (SIL) holds the relevant transactions and their cells. The *sensitive
itemset list* (SISL) says where each secret occurs and what it is worth there. Each chunk of the
table yields its part of both, and the parts are joined in order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import find, grouped, joined, row_of_each, row_sums, starts
from pppum_spark.core.data.baskets import Baskets
from pppum_spark.core.data.cell_lines import CellLines
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.mining.itemsets import Itemsets, Occurrences, Trie, occurrences


class Scope(NamedTuple):
    """Says which cells go into the lists. Items are numbered in `range(items)`."""

    sensitive: Itemsets
    items: int
    # A wide scope takes every numbered item of each transaction that has a sensitive item, so that
    # a method sees all occurrences of the itemsets it can harm. A narrow scope takes only the
    # sensitive items of transactions that hold a whole secret.
    wide: bool


class ChunkLists(NamedTuple):
    """One chunk's part of both lists, as the flat arrays that travel to the driver."""

    key: Ints
    position: Ints
    has_others: Ints
    cells_in_row: Ints
    item: Ints
    lines_in_cell: Ints
    quantity: Ints
    value: Ints
    occurrences_of_itemset: Ints
    occurrence_row: Ints
    occurrence_utility: Ints


@dataclass(frozen=True)
class SIL:
    """The sensitive item list: one row per transaction in scope, with its cells in scope."""

    key: Ints
    has_others: Flags  # Whether the transaction holds cells that are not listed.
    cells: Baskets  # Rows are sorted by item; a cell's value is its utility.
    quantity: Ints
    lines: CellLines
    max_period: Ints  # Per item, before any edit. It is known for the sensitive items.

    @cached_property
    def row(self) -> Ints:
        return row_of_each(self.cells.start)

    @cached_property
    def _address(self) -> Ints:
        """One number for each cell's row and item. These are in ascending order."""
        return self.row * len(self.max_period) + self.cells.item

    def cells_at(self, rows: Ints, items: Ints) -> Ints:
        """Returns a matrix with the index of each item's cell in each row, or -1 if it has none."""
        wanted = rows[:, None] * len(self.max_period) + items
        return find(self._address, wanted)


@dataclass(frozen=True)
class SISL:
    """The sensitive itemset list: each secret's summary, and its utility in each transaction."""

    itemsets: Itemsets
    measures: Ints  # Utility, support and periods in the original data.
    occurrences: Occurrences  # Its row numbers refer to the SIL.


def lines_in_scope(lines: Baskets, scope: Scope, of_secrets: Occurrences) -> Flags:
    """Flags the lines that belong in the SIL. An item that has no number must be given as -1."""
    item_is_sensitive = np.zeros(scope.items + 1, dtype=np.bool_)  # The last one is for item -1.
    item_is_sensitive[scope.sensitive.item] = True
    line_is_sensitive = item_is_sensitive[lines.item]
    row = row_of_each(lines.start)
    row_is_wanted = np.zeros(len(lines.position), dtype=np.bool_)
    if scope.wide:
        row_is_wanted[row[line_is_sensitive]] = True
        return row_is_wanted[row] & (lines.item >= 0)
    row_is_wanted[of_secrets.row] = True
    return row_is_wanted[row] & line_is_sensitive


def find_sensitive(lines: Baskets, scope: Scope) -> Occurrences:
    return occurrences(lines, Trie.of(scope.sensitive, scope.items))


def build_piece(lines: Baskets, quantity: Ints, key: Ints, scope: Scope) -> ChunkLists:
    """Extracts one chunk's part of the SIL and the SISL."""
    of_secrets = find_sensitive(lines, scope)
    kept = lines_in_scope(lines, scope, of_secrets)
    kept_in_row = row_sums(kept, lines.start)
    has_others = kept_in_row < np.diff(lines.start)
    rows = np.flatnonzero(kept_in_row)

    # The lines of one item in one row make up a cell, and share an address.
    sil_row = row_of_each(starts(kept_in_row[rows]))
    address = sil_row * scope.items + lines.item[kept]
    by_cell, order = CellLines.of(address, quantity[kept], lines.value[kept], unit=1)
    first_line_of_cell = order[by_cell.start[:-1]]
    row_of_cell, item_of_cell = np.divmod(address[first_line_of_cell], max(scope.items, 1))
    return ChunkLists(
        key=key[rows],
        position=lines.position[rows],
        has_others=has_others[rows].astype(np.int64),
        cells_in_row=np.bincount(row_of_cell, minlength=len(rows)),
        item=item_of_cell,
        lines_in_cell=np.diff(by_cell.start),
        quantity=by_cell.quantity,
        value=by_cell.value,
        occurrences_of_itemset=np.diff(of_secrets.start),
        occurrence_row=np.searchsorted(rows, of_secrets.row),
        occurrence_utility=of_secrets.utility,
    )


def join_pieces(
    chunks: Sequence[ChunkLists], scope: Scope, unit: int, measures: Ints, max_period: Ints
) -> tuple[SIL, SISL]:
    """Joins the chunks' lists, which must be in transaction order, into the whole lists."""
    whole = ChunkLists._make(
        joined(getattr(chunk, name) for chunk in chunks) for name in ChunkLists._fields
    )
    by_cell = CellLines(starts(whole.lines_in_cell), whole.quantity, whole.value, unit)
    utility = row_sums(by_cell.value, by_cell.start)
    quantity = row_sums(by_cell.quantity, by_cell.start)
    cells = Baskets(whole.position, starts(whole.cells_in_row), whole.item, utility)
    sil = SIL(whole.key, whole.has_others > 0, cells, quantity, by_cell, max_period)

    # The occurrences arrive chunk by chunk, and the SISL lists them secret by secret.
    first_rows = starts([len(chunk.key) for chunk in chunks])
    row = joined(chunk.occurrence_row + first for chunk, first in zip(chunks, first_rows))
    secret = joined(row_of_each(starts(chunk.occurrences_of_itemset)) for chunk in chunks)
    start, order = grouped(secret, scope.sensitive.size)
    of_secrets = Occurrences(start, row[order], whole.occurrence_utility[order])
    return sil, SISL(scope.sensitive, measures, of_secrets)
