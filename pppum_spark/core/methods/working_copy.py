"""A hiding problem, and the working copy that records what its edits have left of each cell.

The cells come from the sensitive item list (SIL), which `sensitive_lists` describes.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.data.arrays import find, row_sums
from pppum_spark.core.data.cell_lines import left_of, taken_to_reach, value_left
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemsets
from pppum_spark.core.mining.thresholds import Bounds, Extent, Thresholds
from pppum_spark.core.model.sensitive_lists import SIL, SISL


class Floors(NamedTuple):
    """What the other itemsets must keep in one part of a table.

    Each has a utility and a support. Itemset `anchored[k]` must also stay in row `anchor_row[k]`.
    """

    utility: Ints
    support: Ints
    anchored: Ints
    anchor_row: Ints
    later: float  # The share of the table that later waves plan. They can make up for a miss.

    def take(self, kept: Ints) -> "Floors":
        """The floors of those itemsets alone. Their numbers must be in ascending order."""
        anchored = find(kept, self.anchored)
        is_kept = anchored >= 0
        return Floors(
            utility=self.utility[kept],
            support=self.support[kept],
            anchored=anchored[is_kept],
            anchor_row=self.anchor_row[is_kept],
            later=self.later,
        )


@dataclass(frozen=True)
class Problem:
    """Everything that a hiding method needs to know. Items are numbered in natural order."""

    sil: SIL
    sisl: SISL
    extent: Extent
    targets: list[Thresholds]  # For each secret, the thresholds that it must fail on the release.
    thresholds: Thresholds  # Side effects are measured with these. Min-utility is an amount.
    # The harmless PHUIs, each with what losing it costs. Weight 0 marks an itemset that a
    # deletion could turn into an artificial PHUI.
    others: Itemsets
    weights: Ints
    ranks_close_up: bool  # Whether an emptied transaction moves the later ones forward.
    effort: float = 1.0
    least_left: Fraction | None = None  # The utility that must remain to meet --min-dus.
    key: bytes = b""  # Seeds a method's random draws.
    floors: Floors | None = None  # In a part of a table, these take the place of `thresholds`.

    def with_others(self, kept: Ints) -> "Problem":
        """The problem with only these of its other itemsets, given in ascending order."""
        floors = self.floors.take(kept) if self.floors else None
        others = self.others.take(kept)
        return replace(self, others=others, weights=self.weights[kept], floors=floors)


class RecipientView(NamedTuple):
    """The positions, span and total utility that a recipient will see in the edited table."""

    position: Ints  # The position of each transaction in the SIL.
    extent: Extent


class WorkingCopy:
    """The quantity and value left in each cell of the SIL. Hiding methods edit it in place."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.quantity = problem.sil.quantity.copy()
        self.value = problem.sil.cells.value.copy()

    def delete(self, cells: Ints) -> None:
        self.quantity[cells] = self.value[cells] = 0

    def lower(self, cell: int, ceiling: int) -> None:
        """Takes the fewest units that leave the cell worth at most `ceiling`, or else all."""
        sil = self.problem.sil
        taken = taken_to_reach(sil.lines, cell, ceiling)
        self.quantity[cell] = sil.quantity[cell] - taken
        self.value[cell] = value_left(sil.lines, cell, taken)

    def taken(self) -> Ints:
        """Returns the quantity that has been removed from each cell."""
        return self.problem.sil.quantity - self.quantity

    def emptied(self) -> Flags:
        """Flags the transactions that have lost all their items."""
        sil = self.problem.sil
        return ~sil.has_others & (row_sums(self.quantity > 0, sil.cells.start) == 0)

    def holding(self, secret: int) -> tuple[Ints, Ints]:
        """Returns the rows that still hold a secret, and a matrix of its cells in those rows."""
        sisl = self.problem.sisl
        rows = sisl.occurrences.row[sisl.occurrences.of(secret)]
        cells = self.problem.sil.cells_at(rows, sisl.itemsets.items_of(secret))
        is_intact = (self.quantity[cells] > 0).all(axis=1)
        return rows[is_intact], cells[is_intact]

    def recipient_view(self) -> RecipientView:
        """Returns the table as a recipient would read it after the edits so far."""
        problem = self.problem
        position = problem.sil.cells.position
        span = problem.extent.span
        if problem.ranks_close_up:
            emptied = self.emptied()
            position = position - np.cumsum(emptied)
            span -= int(emptied.sum())
        total = problem.extent.total - self.gains_removed()
        return RecipientView(position, Extent(span, total, problem.extent.scale))

    def gains_removed(self) -> int:
        """How far the table's total has fallen. That total counts no losses."""
        sil = self.problem.sil
        if not sil.lines.has_losses:
            return int((sil.cells.value - self.value).sum())
        _, line_values = left_of(sil.lines, self.taken())
        return int((sil.lines.value.clip(0) - line_values.clip(0)).sum())

    def goals(self, view: RecipientView) -> list[Bounds]:
        """Returns each secret's goal: the bounds of which it must break at least one."""
        return [target.bounds(view.extent) for target in self.problem.targets]

    def exposed(self) -> list[int]:
        """The numbers of the secrets that the recipient could still mine."""
        view = self.recipient_view()
        exposed = []
        for secret, goal in enumerate(self.goals(view)):
            rows, cells = self.holding(secret)
            summary = m.summarize(view.position[rows], self.value[cells].sum(axis=1))
            if m.within(summary, goal, view.extent.span)[0]:
                exposed.append(secret)
        return exposed

    def longest_first(self) -> list[int]:
        """Returns the secrets' numbers, starting with those that have the most items."""
        lengths = np.diff(self.problem.sisl.itemsets.start)
        return np.argsort(-lengths, kind="stable").tolist()
