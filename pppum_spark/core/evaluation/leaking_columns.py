"""Finds columns that would betray an edit, in a sample of whole baskets.

Hiding deletes lines or lowers quantities. A column that was worked out from the old lines, such as
a basket's total, would then disagree with them and show what was changed. This module puts each
column to the tests in the `leaks` package, whose docstring explains the terms used.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from pppum_spark.core.evaluation.leaks import of_basket, of_line, sequences
from pppum_spark.core.evaluation.leaks.evidence import in_bands, mostly
from pppum_spark.core.evaluation.leaks.kinds import (
    BASKET_TOTAL,
    FOLLOWS_BASKET,
    FOLLOWS_LINE,
    LINE_COUNT,
    LINE_NUMBER,
    LINE_TOTAL,
    NAMES_ITEMS,
    ROW_ID,
)
from pppum_spark.core.evaluation.leaks.layout import Layout
from pppum_spark.core.evaluation.leaks.mentions import Vocabulary
from pppum_spark.core.evaluation.leaks.parts import Part, inner_parts, numbers_in, whole_cell

__all__ = [
    "BASKET_TOTAL",
    "FOLLOWS_BASKET",
    "FOLLOWS_LINE",
    "LINE_COUNT",
    "LINE_NUMBER",
    "LINE_TOTAL",
    "NAMES_ITEMS",
    "ROW_ID",
    "Leak",
    "Sample",
    "give_aways",
    "is_sorted_by_size",
    "numbers_in",
]


class Sample(NamedTuple):
    """Some whole baskets from a table of `table_rows` rows.

    `lines` has the columns key (the basket), item, quantity, value, counts (False for a line that
    the tool skips, such as a return) and row (its place in the file). `others` holds the columns to
    be judged, as text and in the same order.
    """

    lines: pd.DataFrame
    others: dict[str, pa.Array]
    table_rows: int


class Leak(NamedTuple):
    """How a column leaks. `part` says where in the cell, and is empty for the whole cell."""

    kind: str
    part: str = ""


class _Judge:
    """Judges the columns of one sample, and holds what their tests have in common."""

    def __init__(self, sample: Sample, can_be_lowered: bool) -> None:
        self.table_rows, self.can_be_lowered = sample.table_rows, can_be_lowered
        self.layout = layout = Layout(sample.lines)
        self.cells = {
            name: whole_cell(texts.take(pa.array(layout.source)))
            for name, texts in sample.others.items()
        }
        self.context = of_basket.Context(layout, [whole for whole, _ in self.cells.values()])
        self.items = {str(name).lower() for name in layout.names}
        self.vocabulary = Vocabulary(layout)
        for whole, distinct in self.cells.values():
            if whole.numbers is None and len(layout.in_item[0]):
                self.vocabulary.learn(whole.labels, distinct)

    def _belongs_to_item(self, part: Part) -> bool:
        """Whether each item always has the same value, as with a barcode or a unit weight."""
        a, b = (part.labels[rows] for rows in self.layout.in_item)
        return mostly(a == b, 1, 3)

    def _of_lines(self, part: Part) -> str | None:
        """Judges a part that varies within baskets."""
        layout, numbers = self.layout, part.numbers
        if numbers is not None:
            if kind := sequences.numbering(layout, numbers, self.table_rows):
                return kind
            if of_basket.is_share(layout, numbers):
                return FOLLOWS_BASKET
        if of_basket.place_in_basket(layout, part):
            return FOLLOWS_BASKET
        rows, positions = layout.by_position
        if in_bands(part.labels[rows], positions):
            return LINE_NUMBER
        if self.can_be_lowered and (kind := of_line.kind_of(layout, part)):
            return kind
        if numbers is None:
            return None
        # A basket's total may stand on any one row, or be the end of a running sum.
        stated = of_basket.stated_sum(layout, layout.largest(numbers), self.context)
        return stated or sequences.running_total(layout, numbers, self.context.accounts)

    def _kind_of(self, part: Part) -> str | None:
        """Returns the kind of leak in one part, or None if the part is innocent."""
        layout = self.layout
        if (
            self.can_be_lowered
            and part.numbers is not None
            and of_line.is_copy(layout, part.numbers)
        ):
            return LINE_TOTAL
        if self._belongs_to_item(part) and part.labels.min() < part.labels.max():
            return None
        if (figure := of_basket.per_basket(layout, part)) is None:
            return self._of_lines(part)
        if kind := of_basket.kind_of(layout, figure, self.context):
            return kind
        if figure.numbers is not None and sequences.is_balance(
            layout, figure.numbers, self.context.accounts
        ):
            return FOLLOWS_LINE
        # A mark on the last row alone is lost with that row.
        a, b = (part.labels[rows] >= 0 for rows in layout.in_basket)
        on_last = not a.any() and b.sum() >= max(6, 0.9 * (layout.size > 1).sum())
        return FOLLOWS_BASKET if on_last else None

    def leak_in(self, name: str) -> Leak | None:
        """Judges the whole cell and, unless it is a number, the names and the parts within it."""
        whole, distinct = self.cells[name]
        if not len(distinct):
            return None
        kind = self._kind_of(whole)
        if kind and whole.numbers is not None:
            return Leak(kind)
        if not kind and self._belongs_to_item(whole) and whole.labels.min() < whole.labels.max():
            return None
        if self.vocabulary.names_others(whole.labels, distinct):
            return Leak(NAMES_ITEMS)
        if whole.numbers is None:
            for part in inner_parts(whole, distinct, self.items):
                if inner := self._kind_of(part):
                    is_all = part.name == "letter" and len(distinct[0].as_py()) == 1
                    return Leak(inner, "" if is_all else part.name)
        return Leak(kind) if kind else None


def give_aways(sample: Sample, can_be_lowered: bool) -> dict[str, Leak]:
    """Returns the leak of each column that would give edits away.

    `can_be_lowered` is False for a table without quantities. Its lines can only be deleted, so a
    column that follows nothing but its own line does no harm there.
    """
    if len(sample.lines) < 2:
        return {}
    with np.errstate(all="ignore"):
        judge = _Judge(sample, can_be_lowered)
        return {name: leak for name in sample.others if (leak := judge.leak_in(name))}


def is_sorted_by_size(lines: pd.DataFrame) -> bool:
    """Whether a lowered line would stand out of order among its neighbours."""
    lines = lines[lines.counts].sort_values("row")
    for size in (lines.quantity, lines.value):
        for steps in (
            size.diff(),
            size.groupby(lines.key).diff(),
            size.groupby(lines["item"]).diff(),
        ):
            moves = steps[steps.notna() & (steps != 0)]
            if mostly(moves.to_numpy() > 0, 0.95, 8) or mostly(moves.to_numpy() < 0, 0.95, 8):
                return True
    return False
