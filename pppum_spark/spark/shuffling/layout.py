"""Learns how a table lays out its baskets, from the lines that are not shuffled."""

from collections.abc import Collection, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.leaks.layout import SampleLines
from pppum_spark.core.columns.leaks.parts import whole_cell
from pppum_spark.core.columns.moving import owners
from pppum_spark.core.columns.repairs import places
from pppum_spark.core.columns.repairs.line_numbers import Numbering, numbering_of, rank_of
from pppum_spark.core.columns.repairs.places import SortKey
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.errors import InputError
from pppum_spark.settings.option_parsers import as_argument
from pppum_spark.spark.editing.inspection import Inspection
from pppum_spark.spark.editing.samples import examine
from pppum_spark.spark.reading.lines import ParseRules
from pppum_spark.spark.reading.table import Table

FIGURES = ("quantity", "value", "price")  # What a basket may be sorted by, beside its columns.
_NEARLY_ALL = 0.9


class LineNumbers(NamedTuple):
    numbering: Numbering = Numbering()
    sorted_by: Sequence[SortKey] | None = None  # None if they follow the rows.


class BasketLayout(NamedTuple):
    taken_over: Sequence[str]  # The columns that a line takes from its new basket.
    sorted_by: Sequence[SortKey]
    line_numbers: dict[str, LineNumbers]
    is_scattered: bool  # Whether a basket's rows stand apart.

    @property
    def sort_columns(self) -> list[str]:
        of_numbers = [key for x in self.line_numbers.values() for key in x.sorted_by or ()]
        return list(dict.fromkeys(key.column for key in (*self.sorted_by, *of_numbers)))


def sortable_cells(sample: Sample) -> dict[str, pa.Array]:
    lines = sample.lines
    figures = (lines.quantity, lines.value, (lines.value / lines.quantity).round(6))
    cells = {name: pa.array(x, pa.float64()) for name, x in zip(FIGURES, figures)}
    return {"item": pa.array(lines["item"].tolist(), pa.string()), **cells, **sample.others}


def layout_of(
    table: Table,
    reading: ParseRules,
    inspection: Inspection,
    of_stored_row: Sequence[str],
    items: Collection[str],
    rows: int,
) -> BasketLayout:
    """The `inspection` has seen all lines. It gives the repairs, and may stop the shuffle."""
    assert reading.pooling
    roles = reading.roles
    known = [*roles.transaction, *roles.order, *reading.pooling.columns, *of_stored_row]
    known += [*filter(None, [reading.customer]), *inspection.lone_rows, *inspection.formulas]
    known = list(dict.fromkeys(known))
    numbered = [column for column in inspection.renumbered if column not in known]
    undecided = [c for c in table.columns if c not in {*known, *numbered, *roles.columns}]

    def look(whole: Sample) -> BasketLayout:
        sample = _without(whole, items)
        of_basket = _of_basket(sample, undecided)
        cells = sortable_cells(sample)
        cells = {name: cells[name] for name in cells if name not in {*of_basket, *numbered}}
        key = ints(sample.lines.key)
        by_row = ints(np.lexsort((sample.lines.row, key)))
        return BasketLayout(
            known + of_basket,
            _sort_keys(sample, cells, by_row),
            {column: _line_numbers(whole, sample, cells, column) for column in numbered},
            places.are_scattered(key[by_row], ints(sample.lines.row)[by_row]),
        )

    layout = examine(table, reading, rows, [*undecided, *numbered], look)
    layout = layout or BasketLayout(known, [], dict.fromkeys(numbered, LineNumbers()), False)
    for column in inspection.of_transaction:
        if column in undecided and column not in layout.taken_over:
            name = as_argument(table.name_of(column))
            raise InputError(
                f"Column {table.name_of(column)!r} seems to belong to the basket, but the lines "
                "that --shuffle leaves are too few to show that. Name it in --move-within, or "
                f"use --drop {name}."
            )
    return layout


def _without(sample: Sample, items: Collection[str]) -> Sample:
    """The rows are numbered anew, since their holes would tell where those items stood."""
    lines = sample.lines[~sample.lines["item"].isin(items)].sort_values("row")
    kept = ints(lines.index)
    lines = lines.reset_index(drop=True).assign(row=np.arange(len(lines)))
    others = {column: cells.take(kept) for column, cells in sample.others.items()}
    return sample._replace(lines=lines, others=others)


def _of_basket(sample: Sample, columns: Sequence[str]) -> list[str]:
    if len(sample.lines) < 2:
        return []
    lines = SampleLines(sample.lines)
    labels = {c: whole_cell(sample.others[c].take(lines.source))[0].labels for c in columns}
    return [
        column
        for column in columns
        if owners.is_of_transaction(lines, labels[column])
        and not owners.is_of_item(lines, labels[column])
    ]


def _sort_keys(sample: Sample, cells: dict[str, pa.Array], order: Ints) -> list[SortKey]:
    sales = order[sample.lines.counts.to_numpy(bool)[order]]
    if len(sales) < 2:
        return []
    in_order = {name: column.take(sales).to_pylist() for name, column in cells.items()}
    return places.sort_keys(ints(sample.lines.key)[sales], in_order)


def _line_numbers(
    whole: Sample, others: Sample, cells: dict[str, pa.Array], column: str
) -> LineNumbers:
    """Only whole baskets show the step from one number to the next."""
    numbers = whole.others[column].to_pylist()
    numbered = sorted((key, number) for key, number in zip(whole.lines.key, numbers) if number)
    baskets = ([number for _, number in lines] for _, lines in groupby(numbered, lambda x: x[0]))
    numbering = numbering_of(baskets)

    key = ints(others.lines.key)
    by_number = ints(np.lexsort((number_ranks(others.others[column]), key)))
    by_number = by_number[others.others[column].fill_null("").to_numpy(False)[by_number] != ""]
    rows_rise = np.diff(ints(others.lines.row)[by_number])[np.diff(key[by_number]) == 0] > 0
    if rows_rise.sum() >= _NEARLY_ALL * len(rows_rise):
        return LineNumbers(numbering)
    return LineNumbers(numbering, _sort_keys(others, cells, by_number))


def number_ranks(numbers: pa.Array) -> Ints:
    texts = numbers.fill_null("").to_pylist()
    rank = {text: at for at, text in enumerate(sorted(set(texts), key=rank_of))}
    return ints([rank[text] for text in texts])
