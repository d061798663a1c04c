"""Decides, on the executors, each moved line's place and number in its new basket."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.repairs import places
from pppum_spark.core.columns.repairs.line_numbers import Numbering, numbering_of, rank_of
from pppum_spark.core.columns.repairs.places import SortKey
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.errors import InputError, PppumError
from pppum_spark.spark.editing.repairs import ANCHOR, NEW_PLACE
from pppum_spark.spark.editing.samples import as_sample, examine, lines_with
from pppum_spark.spark.reading.lines import ParseRules
from pppum_spark.spark.reading.table import ROW, Table

CHANGES = "changes"
_MARKS = ["to_key", "draw", "stays", CHANGES]


class LineOrder(NamedTuple):
    """How the source orders the lines of a basket: in its rows, and in each column of numbers."""

    of_rows: list[SortKey]
    of_numbers: dict[str, tuple[list[SortKey], Numbering]]
    is_scattered: bool
    is_unknown: bool = False  # The rows have an order that no column tells.

    @property
    def columns(self) -> list[str]:
        keys = [*self.of_rows, *(key for own, _ in self.of_numbers.values() for key in own)]
        return [key.column for key in keys]


def _cells(sample: Sample, columns: Sequence[str]) -> dict[str, list[Any]]:
    lines = sample.lines
    own = {name: lines[name].tolist() for name in ("item", "quantity", "value")}
    own["price"] = (lines.value / lines.quantity).round(6).tolist()
    return own | {column: sample.others[column].to_pylist() for column in columns}


def line_order(
    table: Table, reading: ParseRules, rows: int, own: Sequence[str], numbered: Sequence[str]
) -> LineOrder:
    """`own` are the further columns that a moved line takes along, and `rows` the table's size."""

    def look(sample: Sample) -> LineOrder:
        lines, cells = sample.lines, _cells(sample, own)
        key, row, counts = ints(lines.key), ints(lines.row), lines.counts.to_numpy()

        def sales_in(order: Sequence[int], columns: places.Cells) -> tuple[Ints, places.Cells]:
            at = [line for line in order if counts[line]]
            return key[at], {c: [v[k] for k in at] for c, v in columns.items()}

        by_row, of_numbers = np.lexsort((row, key)), {}
        for column in numbered:
            texts = sample.others[column].to_pylist()
            filled = [line for line in by_row.tolist() if texts[line]]
            filled.sort(key=lambda line: (key[line], rank_of(texts[line])))
            baskets = ([texts[k] for k in group] for _, group in groupby(filled, key.__getitem__))
            keys = places.sort_keys(*sales_in(filled, {NEW_PLACE: row.tolist()} | cells))
            of_numbers[column] = keys, numbering_of(baskets)
        is_scattered = places.are_scattered(key[by_row], row[by_row])
        sales = sales_in(by_row.tolist(), cells)
        of_rows = places.sort_keys(*sales)
        return LineOrder(of_rows, of_numbers, is_scattered, places.has_other_order(*sales, of_rows))

    found = examine(table, reading, rows, [*own, *numbered], look)
    return found or LineOrder([], {column: ([], Numbering()) for column in numbered}, False)


def placed(marked: Table, reading: ParseRules, order: LineOrder) -> DataFrame:
    """For each line that remains: its ROW, ANCHOR, NEW_PLACE and new numbers, and if it `arrives`.

    `marked` holds lines as they were, with every receiver whole. `stays` is set on those that
    remain where they are, and `to_key` and `draw` on those of a moved cell. A line without
    CHANGES is left out, unless it is an arrival's ANCHOR.
    """
    columns = [c for c in dict.fromkeys([*order.columns, *order.of_numbers]) if c in marked.columns]
    names = {column: marked.name_of(column) for column in order.of_numbers}
    carried, moved = [*columns, *_MARKS], marked.rows.where(F.col("to_key").isNotNull())
    here = lines_with(marked, reading, carried).withColumns(
        {"basket": F.col("key"), "arrives": F.lit(False)}
    )
    coming = lines_with(replace(marked, rows=moved), reading, carried).withColumns(
        {"basket": F.col("other_to_key").cast("long"), "arrives": F.lit(True)}
    )
    types = dict.fromkeys([ROW, ANCHOR, NEW_PLACE], pa.int64()) | {"arrives": pa.bool_()}
    types |= {f"new_{column}": pa.string() for column in names}

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for lines in tables_of(batches):
            lines = lines.sort_by([("basket", "ascending"), (ROW, "ascending")])
            sample = as_sample(lines, reading, carried, 0)
            cells = _cells(sample, carried) | {NEW_PLACE: [None] * len(lines)}
            cells |= {name: lines[name].to_pylist() for name in ("basket", "arrives", ROW)}
            cells["counts"] = sample.lines.counts.tolist()
            found: dict[str, list[Any]] = {name: [] for name in types}
            for _, basket in groupby(range(len(lines)), cells["basket"].__getitem__):
                for name, values in _in_basket(list(basket), cells, order, names).items():
                    found[name] += values
            yield found

    return map_batches(here.unionByName(coming).repartition("basket"), run, **types)


def _in_basket(
    basket: list[int], cells: dict[str, list[Any]], order: LineOrder, names: dict[str, str]
) -> dict[str, list[Any]]:
    arrives, counts, row = cells["arrives"], cells["counts"], cells[ROW]
    old = [line for line in basket if not arrives[line]]
    left = [line for line in old if cells["stays"][line]]
    new = sorted((int(cells["draw"][k]), k) for k in basket if arrives[k] and counts[k])
    anchor = next((line for line in left + old if counts[line]), None)
    if new and anchor is None:
        raise PppumError("A line was to move to a transaction that is not there to be edited.")
    offsets = [k for k in basket if arrives[k] and not counts[k] and not cells["stays"][k]]
    lines = places.with_arrivals(left, new, cells, order.of_rows, counts)
    lines = places.with_offsets(lines, offsets, cells, ROW)
    # A sale's discount can be an anchor too, but the postage may lack the basket's fields.
    sold = {cells["item"][line] for line in left if counts[line]}
    anchors = []
    for place, line in enumerate(lines, 1):
        anchor = line if cells["item"][line] in sold and not arrives[line] else anchor
        anchors.append(row[anchor if arrives[line] and anchor is not None else line])
        cells[NEW_PLACE][line] = place
    found = {ROW: [row[line] for line in lines], ANCHOR: anchors}
    found |= {name: [cells[name][line] for line in lines] for name in (NEW_PLACE, "arrives")}
    for column, (keys, numbering) in order.of_numbers.items():
        texts = cells[column]
        numbers = sorted((texts[line] for line in old if texts[line]), key=rank_of)
        # A line without a number, such as the postage, stays without one.
        ranked = sorted((line for line in left if texts[line]), key=lambda k: rank_of(texts[k]))
        others = [(~draw, line) for draw, line in new if numbers]
        ranked = places.with_arrivals(ranked, others, cells, keys, counts)
        ranked = places.with_offsets(
            ranked, [k for k in offsets if numbers and texts[k]], cells, ROW
        )
        while len(numbers) < len(ranked):
            if (following := numbering.after(numbers[-1])) is None:
                raise InputError(
                    f"Column {names[column]!r} has no line number after {numbers[-1][:80]!r}, so "
                    "--renumber cannot number a moved line. Use --drop."
                )
            numbers.append(following)
        given = dict(zip(ranked, numbers))
        found[f"new_{column}"] = [given.get(k, None if arrives[k] else texts[k]) for k in lines]
    of_arrivals = {anchor for anchor, line in zip(anchors, lines) if arrives[line]}
    is_wanted = [cells[CHANGES][line] or row[line] in of_arrivals for line in lines]
    return {name: list(compress(values, is_wanted)) for name, values in found.items()}
