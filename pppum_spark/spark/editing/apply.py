"""Turns edits into changes to rows, and joins those in. Rows keep their order and files."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.columns.repairs import doubles
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.cell_lines import lines_left
from pppum_spark.core.data.chunk import LOSS, RETURNED, SKIP_REASONS
from pppum_spark.core.data.decimals import plain
from pppum_spark.core.model.edits import EditCounts, Edits
from pppum_spark.core.parsing.numerals import decimals_for, rescaled, respelled
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.settings.groups import Decimals
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.reading.line_values import measured, skip_reasons
from pppum_spark.spark.reading.lines import (
    ParseRules,
    item_text,
    key_hash,
    lines_of,
    trimmed_items,
    types_of,
)
from pppum_spark.spark.reading.table import ROW, Table
from pppum_spark.spark.transactions import Layout

DELETE, BLANK, LOWER = range(3)
_EDITS_PER_TASK = 500_000
_OFFSETTING = [SKIP_REASONS.index(LOSS), SKIP_REASONS.index(RETURNED)]  # Discounts and voids.


def with_changes(table: Table, reading: ParseRules, changes: DataFrame, blanks: bool) -> Table:
    """With `blanks`, an emptied transaction keeps one row with only its key and order."""
    roles, types = reading.roles, types_of(table)
    action = F.col("action")

    def edited(name: str) -> Column:
        column = F.col(name)
        if name in lowered_columns(reading):
            lowered = F.col(f"new_{name}").cast(types[name])
            column = F.when(action == LOWER, lowered).otherwise(column)
        if blanks and name not in roles.transaction + roles.order:
            column = F.when(~action.eqNullSafe(BLANK), column)
        return column.alias(name)

    joined = _beside_changes(table, reading, changes)
    kept = joined.where(~action.eqNullSafe(DELETE))
    return replace(table, rows=kept.select(*map(edited, table.columns), *table.bookkeeping))


def with_mark_of_staying(table: Table, reading: ParseRules, changes: DataFrame) -> Table:
    """`stays` is set on the rows that `with_changes` would keep."""
    stays = F.when(~F.col("action").eqNullSafe(DELETE), True).alias("stays")
    rows = _beside_changes(table, reading, changes).select(*table.rows.columns, stays)
    return replace(table, rows=rows)


def _beside_changes(table: Table, reading: ParseRules, changes: DataFrame) -> DataFrame:
    is_the_row = F.col("only_row").isNull() | (F.col("only_row") == F.col(ROW))
    return table.rows.join(changes, in_edited_cell(table, reading) & is_the_row, "left")


def in_edited_cell(table: Table, reading: ParseRules) -> Column:
    # With ==, Spark would trim the item in every row. This way it trims only in edited baskets.
    same_item = F.array_contains(F.array("edited_item"), item_text(table, reading.roles.item))
    return (key_hash(table, reading.roles) == F.col("edited_key")) & same_item


def lowered_columns(reading: ParseRules) -> list[str]:
    roles = reading.roles
    amounts = roles.values if roles.price_is_amount else []
    return [roles.quantity, *amounts, *reading.rescaled] if roles.quantity else []


def change_types(reading: ParseRules) -> dict[str, pa.DataType]:
    """A change says what becomes of a row. `only_row` is null if the cell has just one."""
    cell = {"edited_key": pa.int64(), "edited_item": pa.string()}
    lowered = {f"new_{name}": pa.string() for name in lowered_columns(reading)}
    return cell | {"only_row": pa.int64(), "action": pa.int64()} | lowered


def edited_cells(edits: Edits, layout: Layout) -> pa.Table:
    cells = edits.as_table(layout.quantity_scale).drop_columns(["empties", "before", "to_key"])
    return cells.append_column("empties", pa.array(edits.empties & layout.keep_emptied))


def are_plain(reading: ParseRules, counts: EditCounts, layout: Layout, has_repeats: bool) -> bool:
    """Whether the changes follow from the edits alone, given that every row of the table counts."""
    lowered = lowered_columns(reading)
    is_bare_number = lowered == [reading.roles.quantity] and lowered[0] not in reading.numerals
    if has_repeats and (counts.reductions or (counts.emptied and layout.keep_emptied)):
        return False
    return not counts.reductions or (is_bare_number and reading.decimals == Decimals())


def plain_changes(reading: ParseRules, layout: Layout, edits: Edits) -> pa.Table:
    cells, lowered = edited_cells(edits, layout), lowered_columns(reading)
    holds_place, is_lowered = edits.empties & layout.keep_emptied, ~edits.deletes
    left = cells["after"].combine_chunks()
    columns = {
        "edited_key": cells["edited_key"],
        "edited_item": cells["edited_item"],
        "only_row": pa.nulls(len(cells), pa.int64()),
        "action": np.where(is_lowered, LOWER, np.where(holds_place, BLANK, DELETE)),
    }
    new = pc.if_else(pa.array(is_lowered), left, pa.scalar(None, left.type))
    columns |= {f"new_{name}": new for name in lowered}
    return pa.table(columns).cast(pa.schema(change_types(reading).items()))


def changes_for(
    scratch: Scratch, table: Table, reading: ParseRules, edits: PlannedEdits, layout: Layout
) -> DataFrame:
    """What becomes of each row of an edited cell, which is one item in one transaction."""
    wanted = edits.mapped(scratch, lambda own: edited_cells(own, layout).drop_columns(["after"]))
    size, matches = edits.counts.size, in_edited_cell(table, reading)
    touched = table.rows.join(scratch.to_join(wanted, size), matches)
    carried = {name: F.col(name) for name in [*wanted.columns, ROW]}
    carried |= {f"old_{name}": F.col(name).cast("string") for name in lowered_columns(reading)}
    lines = lines_of(replace(table, rows=touched), reading, carried)

    types = types_of(table)
    decimals = {c: _decimals_of(types[c], layout.scale) for c in reading.roles.values}

    def resolve(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in tables_of(batches):
            yield _resolve(trimmed_items(rows), reading, layout, decimals)

    by_cell = lines.repartition(math.ceil(size / _EDITS_PER_TASK), "edited_key")
    return map_batches(by_cell, resolve, **change_types(reading))


def _decimals_of(kind: T.DataType, most: int) -> int:
    """How many decimals a lowered number of this type can have."""
    if isinstance(kind, T.DecimalType):
        return min(kind.scale, most)
    return 0 if isinstance(kind, T.IntegralType) else most


def _resolve(
    table: pa.Table, reading: ParseRules, layout: Layout, decimals: Mapping[str, int]
) -> dict[str, Any]:
    """Spreads each cell's loss over its counting lines, as the plan did.

    In a job with moves, the lines that offset a sale in its own basket go where it goes.
    """
    key = np.unique(table["edited_key"].to_numpy(), return_inverse=True)[1]
    item = pc.dictionary_encode(table["edited_item"].combine_chunks())
    cell = key * len(item.dictionary) + item.indices.to_numpy()
    _, edit, rows_in_cell = np.unique(cell, return_inverse=True, return_counts=True)
    table = table.append_column("edit", pa.array(edit))
    reason = skip_reasons(table, reading)
    offsets = table.filter(pa.array(np.isin(reason, _OFFSETTING) & bool(reading.pooling)))
    # The order settles which of two equal lines is cut, and which row holds an emptied place.
    table = table.filter(pa.array(reason < 0))
    table = table.sort_by([(name, "ascending") for name in ["edit", *reading.orders, ROW]])
    rows = pa.record_batch(
        [column.combine_chunks() for column in table.columns], table.column_names
    )
    edit, taken = (ints(rows.column(name).to_numpy()) for name in ("edit", "taken"))
    coded = pc.dictionary_encode(rows.column("edited_item").cast(pa.string()))
    quantity, value = measured(rows.column, coded.dictionary, coded.indices.to_numpy(), reading)
    old_quantity, unit = quantity.at(layout.quantity_scale), 10**layout.quantity_scale
    new_quantity, new_value = lines_left(edit, old_quantity, value.at(layout.scale), taken, unit)
    holds_place = rows.column("empties").to_numpy(False) & (np.diff(edit, prepend=-1) > 0)
    action = np.where(new_quantity > 0, LOWER, np.where(holds_place, BLANK, DELETE))
    changed = new_quantity != old_quantity
    row = pa.array(rows.column(ROW).to_numpy(), mask=rows_in_cell[edit] == 1)
    columns = {
        "edited_key": rows.column("edited_key"),
        "edited_item": rows.column("edited_item").cast(pa.string()),
        "only_row": row,
        "action": pa.array(action, pa.int64()),
    }
    lowered = np.flatnonzero(changed & (action == LOWER))
    cuts, roles = {}, reading.roles
    for at in lowered.tolist() if lowered_columns(reading) else ():
        before, after = (Fraction(int(q[at]), unit) for q in (old_quantity, new_quantity))
        price = Fraction(int(value.units[at]), 10**value.scale) / before
        if roles.cost:  # Other columns follow the price, and not the profit.
            price += _stated(rows, "cost", at) / (before if roles.price_is_amount else 1)
        cuts[at] = doubles.Cut(before, after, price, Fraction(int(new_value[at]), 10**layout.scale))
    if cuts and reading.decimals != Decimals():
        cuts = _unrounded(cuts, rows, reading)
    for name in lowered_columns(reading):
        texts = np.full(len(edit), None, dtype=object)
        for at, old in zip(cuts, rows.column(f"old_{name}").take(lowered).to_pylist()):
            before, after, price, amount = cuts[at]
            if name in reading.rescaled:
                texts[at] = rescaled(old, before, after, price, reading.rescaled[name])
                continue
            number = after if name == roles.quantity else amount
            numeral = reading.numerals.get(name)
            if roles.cost and name != roles.quantity:
                # The cost is rounded up and the amount down, so the profit stays within the plan.
                field, rounded = (
                    ("cost", math.ceil) if name == roles.cost else ("price", math.floor)
                )
                step = 10 ** (decimals_for(old, numeral) if numeral else decimals[name])
                number = Fraction(rounded(_stated(rows, field, at) * after / before * step), step)
            elif numeral and name != roles.quantity:
                number = _cut_to(number, decimals_for(old, numeral))
            texts[at] = respelled(old, number, numeral) if numeral else plain(number)
        columns[f"new_{name}"] = pa.array(texts, pa.string())
    changes = pa.table(columns).filter(pa.array(changed))
    stays = np.isin(offsets["edit"].to_numpy(), edit[new_quantity > 0])
    removals = _removals(offsets.filter(pa.array(~stays)), changes.schema)
    changes = pa.concat_tables([changes, removals])
    return {name: changes[name].combine_chunks() for name in changes.column_names}


def _removals(lines: pa.Table, schema: pa.Schema) -> pa.Table:
    columns = {
        "edited_key": lines["edited_key"],
        "edited_item": lines["edited_item"],
        "only_row": lines[ROW],
        "action": np.full(len(lines), DELETE),
    }
    unset = {name: pa.nulls(len(lines)) for name in schema.names if name not in columns}
    return pa.table(columns | unset).cast(schema)


def _stated(rows: pa.RecordBatch, field: str, at: int) -> Fraction:
    return Fraction(rows.column(field)[at : at + 1].cast(pa.string())[0].as_py())


def _cut_to(amount: Fraction, decimals: int) -> Fraction:
    """Rounds down, as the plan does, but to the decimals of the amount's neighbours."""
    if decimals > 6:  # They were computed as doubles.
        return amount
    return Fraction(math.floor(amount * 10**decimals), 10**decimals) or amount


def _unrounded(
    cuts: dict[int, doubles.Cut], rows: pa.RecordBatch, reading: ParseRules
) -> dict[int, doubles.Cut]:
    """The cuts, worked out again from the cells' own digits. Rounded ones would stand out."""

    def texts(name: str) -> list[str]:
        return rows.column(name).cast(pa.string()).to_pylist()

    roles, items, quantities = reading.roles, texts("edited_item"), texts("quantity")
    stated = texts("price") if roles.price else []
    amounts = doubles.Amounts(zip(items, quantities, stated if roles.price_is_amount else []))
    redone = {}
    for at, cut in cuts.items():
        before = Fraction(quantities[at])
        after = doubles.lowered(before, cut.before - cut.after)
        price, amount = Fraction(stated[at]) if stated else cut.price, cut.amount
        if roles.price_is_amount:
            price, amount = amounts.lowered(items[at], price, before, after)
            amount = cut.amount if reading.decimals.price is None else amount
        redone[at] = doubles.Cut(before, after, price, amount)
    return redone
