"""Mends the other columns of edited baskets. `before` and `after` hold those baskets alone."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.columns.leaking_columns import Sample
from pppum_spark.core.columns.repairs.columns import FIRST
from pppum_spark.core.columns.repairs.formulas import RUNNING, Formula, worked_afresh
from pppum_spark.core.parsing import numerals
from pppum_spark.core.parsing.numerals import Numeral
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.spark.editing.inspection import Inspection
from pppum_spark.spark.editing.samples import as_sample, lines_with
from pppum_spark.spark.reading.lines import ParseRules, key_hash, key_text, types_of
from pppum_spark.spark.reading.table import ROW, Table, with_columns

NEW_PLACE = "new_place"  # A line's place in its basket, from 1, once the lines are sorted anew.
ANCHOR = "anchor"  # The ROW of the line beside which a moved one stands. For any other, its own.


def repaired(before: Table, after: Table, reading: ParseRules, inspection: Inspection) -> Table:
    if inspection.lone_rows or inspection.renumbered:
        after = _handed_on(before, after, reading, inspection)
    return recomputed(before, after, reading, inspection) if inspection.formulas else after


def in_new_order(table: Table, reading: ParseRules, inspection: Inspection) -> Table:
    """Makes the columns that show the order of a basket's lines show that of NEW_PLACE instead."""
    types, rows = types_of(table), table.rows
    keyed = rows.withColumn("basket", key_text(table, reading.roles))
    for column in dict.fromkeys([*inspection.lone_rows, *inspection.renumbered]):
        # A line without a number, such as the postage, stays without one.
        takes_part = F.col("basket").isNotNull()
        if column not in inspection.lone_rows:
            takes_part &= F.col(column).isNotNull()
        old, new = (
            F.row_number().over(Window.partitionBy("basket").orderBy(*by)).alias("at")
            for by in (_rank(column, types[column], inspection), _new_rank(column, inspection))
        )
        own = keyed.where(takes_part)
        cells = own.select("basket", old, F.struct(F.col(column).alias("cell")).alias("given"))
        given = own.select("basket", new, ROW).join(cells, ["basket", "at"]).select(ROW, "given")
        cell = F.when(F.col("given").isNull(), F.col(column)).otherwise(F.col("given.cell"))
        rows = rows.join(given, ROW, "left").withColumn(column, cell).select(table.rows.columns)
    after = replace(table, rows=rows)
    running = replace(inspection, formulas={c: inspection.formulas[c] for c in inspection.running})
    return recomputed(table, after, reading, running) if running.formulas else after


def _rank(column: str, kind: T.DataType, inspection: Inspection) -> list[Column]:
    if column in inspection.lone_rows:
        return [F.col(ROW) if inspection.lone_rows[column] == FIRST else -F.col(ROW)]
    return [*[F.length(column)] * isinstance(kind, T.StringType), F.col(column), F.col(ROW)]


def _new_rank(column: str, inspection: Inspection) -> list[Column]:
    is_on_last = inspection.lone_rows.get(column, FIRST) != FIRST
    return [-F.col(NEW_PLACE) if is_on_last else F.col(NEW_PLACE)]


def _handed_on(before: Table, after: Table, reading: ParseRules, inspection: Inspection) -> Table:
    """The rows that remain take over a basket's first line numbers, and its lone fields."""
    key, types = key_hash(before, reading.roles), types_of(before)

    def rank(column: str) -> list[Column]:
        return _rank(column, types[column], inspection)

    # Only a sortable column can be renumbered, but a lone field may be of any type.
    lone, numbered = list(inspection.lone_rows), list(inspection.renumbered)
    heirlooms = [F.min_by(F.struct(c), rank(c)[0])[c].alias(f"old_{c}") for c in lone] + [
        F.sort_array(F.collect_list(F.struct(*rank(c), F.col(c).alias("cell"))))["cell"].alias(
            f"old_{c}"
        )
        for c in numbered
        if c not in lone
    ]
    old = before.rows.groupBy(key.alias("basket")).agg(*heirlooms)
    rows = after.rows.join(old, key == F.col("basket"))
    mended = {}
    for column in lone + numbered:
        place = F.row_number().over(Window.partitionBy("basket").orderBy(*rank(column)))
        if column in lone:
            mended[column] = F.when(place == 1, F.col(f"old_{column}")).otherwise(F.col(column))
        else:
            mended[column] = F.element_at(F.col(f"old_{column}"), place)
    columns = [mended.get(name, F.col(name)).alias(name) for name in after.rows.columns]
    return replace(after, rows=rows.select(columns))


def recomputed(before: Table, after: Table, reading: ParseRules, inspection: Inspection) -> Table:
    formulas, types = inspection.formulas, types_of(after)
    addends = [formula.addend for formula, _ in formulas.values() if formula.addend in types]
    marks = [name for name in (NEW_PLACE, ANCHOR) if name in types]
    carried = list(dict.fromkeys([*formulas, *addends, *marks]))
    old, new = (
        lines_with(side, reading, carried).withColumn("is_new", F.lit(side is after))
        for side in (before, after)
    )

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for lines in tables_of(batches):
            sides = [lines.filter(pc.equal(lines["is_new"], is_new)) for is_new in (False, True)]
            if len(sides[1]):
                old, new = (as_sample(side, reading, carried, 0) for side in sides)
                figures = {f"new_{c}": _figures(old, new, c, *formulas[c]) for c in formulas}
                yield {ROW: new.lines.row.to_numpy(), **figures}

    new_types = {ROW: pa.int64()} | {f"new_{c}": pa.string() for c in formulas}
    figures = map_batches(old.unionByName(new).repartition("key"), run, **new_types)
    mended = {c: F.coalesce(F.col(f"new_{c}").cast(types[c]), F.col(c)) for c in formulas}
    rows = with_columns(after.rows.join(figures, ROW, "left"), mended)
    return replace(after, rows=rows.select(after.rows.columns))


def _figures(
    old: Sample, new: Sample, column: str, formula: Formula, numeral: Numeral
) -> list[str | None]:
    """The column's new text in each row of `new`, or None where it stays."""

    def numbers(sample: Sample) -> dict[str, Any]:
        texts = {c: numerals.trimmed(cells) for c, cells in sample.others.items()}
        read = {c: numerals.canonicals(cells, numeral.mark) for c, cells in texts.items()}
        return {c: cells.cast(pa.float64()).to_pandas() for c, cells in read.items()}

    by = "row" if formula.rows == RUNNING else "key"
    results = dict(zip(old.lines[by], formula.result(old.lines, numbers(old))))
    read = numbers(new)
    placed = new.lines.assign(row=read.get(NEW_PLACE, new.lines.row))
    stated, after = read[column], formula.result(placed, read)
    figures: list[str | None] = [None] * len(stated)
    origin = new.lines[by]
    if by == "row" and ANCHOR in new.others:  # A moved line comes with its anchor's figure.
        origin = new.others[ANCHOR].cast(pa.int64()).to_pandas()
    for at in stated.index[formula.holds(placed) & stated.notna()]:
        text = new.others[column][at].as_py()
        decimals = numerals.decimals_for(text, numeral)
        figure = worked_afresh(stated[at], results[origin[at]], after[at], decimals)
        if figure != stated[at]:
            if (figure < 0) != (stated[at] < 0):
                text = "-" * int(figure < 0) + re.sub(r"^\s+|[-+−()](?<![eE].)", "", text)
            figures[at] = numerals.respelled(text, Fraction(repr(float(figure))), numeral)
    return figures
