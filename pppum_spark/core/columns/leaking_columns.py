"""Finds columns that would betray an edit, in a sample of whole baskets.

Hiding deletes lines or lowers quantities. A column that was worked out from the old lines, such as
a basket's total, would then disagree with them and show what was changed. This module puts each
column to the tests in the `leaks` package, whose docstring explains the terms used.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from pppum_spark.core.columns.leaks import of_basket, of_line, sequences
from pppum_spark.core.columns.leaks.evidence import in_bands, mostly
from pppum_spark.core.columns.leaks.kinds import (
    BASKET_TOTAL,
    FOLLOWS_BASKET,
    FOLLOWS_LINE,
    LINE_COUNT,
    LINE_NUMBER,
    LINE_TOTAL,
    NAMES_ITEMS,
    ROW_ID,
)
from pppum_spark.core.columns.leaks.layout import SampleLines
from pppum_spark.core.columns.leaks.mentions import Vocabulary
from pppum_spark.core.columns.leaks.order import are_baskets_sorted_by_size, is_sorted_by_size
from pppum_spark.core.columns.leaks.parts import Part, inner_parts, numbers_in, whole_cell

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
    "are_baskets_sorted_by_size",
    "give_aways",
    "give_aways_where_filled",
    "is_sorted_by_size",
    "numbers_in",
    "seldom_filled",
]
_SELDOM = 0.25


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

    def __init__(self, sample: Sample, can_be_lowered: bool, rescaled: Collection[str]) -> None:
        self.table_rows, self.can_be_lowered = sample.table_rows, can_be_lowered
        self.rescaled = rescaled
        self.layout = layout = SampleLines(sample.lines)
        self.cells = {
            name: whole_cell(texts.take(pa.array(layout.source)))
            for name, texts in sample.others.items()
        }
        self.context = of_basket.OtherColumns(layout, [whole for whole, _ in self.cells.values()])
        self.items = {str(name).lower() for name in layout.names}
        self.vocabulary = Vocabulary(layout)
        for whole, distinct in self.cells.values():
            if whole.numbers is None and len(layout.in_item[0]):
                self.vocabulary.learn(whole.labels, distinct)

    def _belongs_to_item(self, part: Part) -> bool:
        """Whether each item always has the same value, as with a barcode or a unit weight."""
        a, b = (part.labels[rows] for rows in self.layout.in_item)
        return mostly(a == b, 1, 3)

    def _of_lines(self, part: Part, is_rescaled: bool) -> str | None:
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
        if self.can_be_lowered and (kind := of_line.kind_of(layout, part, is_rescaled)):
            return kind
        if numbers is None:
            return None
        # A basket's total may stand on any one row, or be the end of a running sum.
        stated = of_basket.stated_sum(layout, layout.largest(numbers), self.context)
        return stated or sequences.running_total(layout, numbers, self.context.accounts)

    def _kind_of(self, part: Part, is_rescaled: bool = False) -> str | None:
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
            return self._of_lines(part, is_rescaled)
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
        kind = self._kind_of(whole, name in self.rescaled)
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

    def leak_in_line(self, name: str) -> Leak | None:
        """Judges a column of numbers by its own lines alone, so baskets need not be whole."""
        whole = self.cells[name][0]
        if whole.numbers is None or self._belongs_to_item(whole):
            return None
        kind = of_line.kind_of(self.layout, whole, name in self.rescaled)
        return Leak(kind) if kind else None

    def leaks(self) -> dict[str, Leak]:
        """Judges every column, and then the rest again as if the leaking ones had been dropped.

        A leaking column may pass for a customer and excuse another, or crowd out a real one.
        """
        found: dict[str, Leak] = {}
        rest = list(self.cells)
        while more := {name: leak for name in rest if (leak := self.leak_in(name))}:
            found |= more
            rest = [name for name in rest if name not in more]
            context = of_basket.OtherColumns(self.layout, [self.cells[name][0] for name in rest])
            if not context.may_show_more_than(self.context):
                break
            self.context = context
        return {name: found[name] for name in self.cells if name in found}


def give_aways(
    sample: Sample, can_be_lowered: bool, rescaled: Collection[str] = ()
) -> dict[str, Leak]:
    """Returns the leak of each column that would give edits away.

    `can_be_lowered` is False for a table without quantities. Its lines can only be deleted, so a
    column that follows nothing but its own line does no harm there.
    """
    if len(sample.lines) < 2:
        return {}
    with np.errstate(all="ignore"):
        return _Judge(sample, can_be_lowered, rescaled).leaks()


def seldom_filled(sample: Sample) -> dict[str, int]:
    """The columns that hold a number other than zero in few lines, and in how many."""
    found = {}
    for name, texts in sample.others.items():
        whole, distinct = whole_cell(texts)
        if whole.numbers is not None or not len(distinct):
            filled = 0 if whole.numbers is None else int((np.abs(whole.numbers) > 0).sum())
            if filled < _SELDOM * len(texts):
                found[name] = filled
    return found


def give_aways_where_filled(sample: Sample, rescaled: Collection[str] = ()) -> dict[str, Leak]:
    """Judges each column on just the lines that have a number in it, such as a coupon's value.

    Among all lines, two such sales of one item are seldom compared, and chance decides the verdict.
    """
    found = {}
    for name, texts in sample.others.items():
        filled = (numbers_in(texts).abs() > 0).to_numpy() & sample.lines.counts.to_numpy(bool)
        if filled.sum() >= 2:
            own = Sample(sample.lines[filled], {name: texts.filter(filled)}, sample.table_rows)
            with np.errstate(all="ignore"):
                if leak := _Judge(own, True, rescaled).leak_in_line(name):
                    found[name] = leak
    return found
