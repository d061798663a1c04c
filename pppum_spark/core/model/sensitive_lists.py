"""The two lists that hiding methods read instead of the whole table.

The *sensitive item list* (SIL) holds the relevant transactions and their cells. The *sensitive
itemset list* (SISL) says where each secret occurs and what it is worth there. Each chunk of the
table yields a piece of both, and the pieces are joined in order.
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
        return self.row * len(self.max_period) + self.cells.item

    def cells_at(self, rows: Ints, items: Ints) -> Ints:
        """Returns a matrix with the index of each item's cell in each row, or -1 if it has none."""
        return find(self._address, rows[:, None] * len(self.max_period) + items)


@dataclass(frozen=True)
class SISL:
    """The sensitive itemset list: each secret's summary, and its utility in each transaction."""

    itemsets: Itemsets
    measures: Ints  # Utility, support and periods in the original data.
    occurrences: Occurrences  # Its row numbers refer to the SIL.


def lines_in_scope(lines: Baskets, scope: Scope, found: Occurrences) -> Flags:
    """Flags the lines that belong in the SIL. An item that has no number must be given as -1."""
    row = row_of_each(lines.start)
    is_sensitive = np.zeros(scope.items + 1, dtype=np.bool_)
    is_sensitive[scope.sensitive.item] = True
    wanted = np.zeros(len(lines.position), dtype=np.bool_)
    wanted[row[is_sensitive[lines.item]] if scope.wide else found.row] = True
    return wanted[row] & (lines.item >= 0 if scope.wide else is_sensitive[lines.item])


def find_sensitive(lines: Baskets, scope: Scope) -> Occurrences:
    return occurrences(lines, Trie.of(scope.sensitive, scope.items))


def build_piece(lines: Baskets, quantity: Ints, key: Ints, scope: Scope) -> ChunkLists:
    """Extracts one chunk's part of the SIL and the SISL."""
    found = find_sensitive(lines, scope)
    kept = lines_in_scope(lines, scope, found)
    kept_in_row = row_sums(kept, lines.start)
    rows = np.flatnonzero(kept_in_row)
    address = row_of_each(starts(kept_in_row[rows])) * scope.items + lines.item[kept]
    by_cell, order = CellLines.of(address, quantity[kept], lines.value[kept], unit=1)
    row, item = np.divmod(address[order[by_cell.start[:-1]]], max(scope.items, 1))
    return ChunkLists(
        key=key[rows],
        position=lines.position[rows],
        has_others=(kept_in_row < np.diff(lines.start))[rows].astype(np.int64),
        cells_in_row=np.bincount(row, minlength=len(rows)),
        item=item,
        lines_in_cell=np.diff(by_cell.start),
        quantity=by_cell.quantity,
        value=by_cell.value,
        occurrences_of_itemset=np.diff(found.start),
        occurrence_row=np.searchsorted(rows, found.row),
        occurrence_utility=found.utility,
    )


def join_pieces(
    pieces: Sequence[ChunkLists], scope: Scope, unit: int, measures: Ints, max_period: Ints
) -> tuple[SIL, SISL]:
    """Joins the pieces, which must be in transaction order, into the whole lists."""
    whole = ChunkLists(*(joined(x[k] for x in pieces) for k in range(len(ChunkLists._fields))))
    by_cell = CellLines(starts(whole.lines_in_cell), whole.quantity, whole.value, unit)
    utility, quantity = (row_sums(x, by_cell.start) for x in (by_cell.value, by_cell.quantity))
    cells = Baskets(whole.position, starts(whole.cells_in_row), whole.item, utility)
    first_rows = starts([len(piece.key) for piece in pieces])
    rows = joined(piece.occurrence_row + first for piece, first in zip(pieces, first_rows))
    owner = joined(row_of_each(starts(piece.occurrences_of_itemset)) for piece in pieces)
    start, order = grouped(owner, scope.sensitive.size)
    found = Occurrences(start, rows[order], whole.occurrence_utility[order])
    return (
        SIL(whole.key, whole.has_others > 0, cells, quantity, by_cell, max_period),
        SISL(scope.sensitive, measures, found),
    )
