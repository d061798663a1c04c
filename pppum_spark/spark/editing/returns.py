"""Returns, whose quantity is negative. One that outlives its sale would show the deletion."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.columns.repairs import returns
from pppum_spark.core.data import fragments
from pppum_spark.core.data.decimals import CENTS
from pppum_spark.core.parsing.numerals import Numeral, rescaled
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.spark.editing import apply
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.reading.lines import ParseRules, item_text, lines_of, types_of
from pppum_spark.spark.reading.table import ROW, Table
from pppum_spark.spark.transactions import Layout

log = logging.getLogger("pppum")
LEAVE_OUT = 'leave the returns out, as in --filter "CAST(quantity AS DOUBLE) > 0"'
Line = dict[str, Any]
Settle = Callable[[list[Line], list[Fraction]], list[Fraction]]


def netting(table: Table, reading: ParseRules) -> DataFrame:
    """The changes that cancel each return against its sale."""
    return _changes(table, reading, lambda _, quantities: returns.netted(quantities))


def following(
    scratch: Scratch, table: Table, reading: ParseRules, edits: PlannedEdits, layout: Layout
) -> DataFrame:
    """The changes that cut each return to what the edits leave of its sale."""
    cells = edits.mapped(scratch, lambda own: apply.edited_cells(own, layout))
    wanted = scratch.to_join(cells.select("edited_key", "edited_item", "taken"), edits.counts.size)
    rows = _of_edited_items(table, reading, edits).rows
    rows = rows.join(wanted, apply.in_edited_cell(table, reading), "left")
    unit = 10**layout.quantity_scale

    def settle(lines: list[Line], quantities: list[Fraction]) -> list[Fraction]:
        owed, taken = {line["key"]: Fraction(line["taken"] or 0, unit) for line in lines}, []
        for line, quantity in zip(lines, quantities):
            due = owed[line["key"]]
            is_all = due > 0 and abs(quantity - due) * unit < 1  # The plan's may be rounded.
            taken.append(max(Fraction(0), quantity if is_all else min(quantity, due)))
            owed[line["key"]] -= taken[-1]
        return returns.followed(quantities, taken)

    return _changes(replace(table, rows=rows), reading, settle, "taken")


def warn_of_those_left(
    scratch: Scratch, table: Table, reading: ParseRules, edits: PlannedEdits, layout: Layout
) -> None:
    if reading.customer:
        count = following(scratch, table, reading, edits, layout).count()
        danger = "outlive their sales, and so show the edits. Add --returns follow"
    else:
        lines = lines_of(_of_edited_items(table, reading, edits), reading)
        count = lines.where(F.col("quantity").cast("double") < 0).count()
        danger = (
            "of edited items stay as they are. One that outlives its sale shows the edit; "
            "--returns follow --customer COL prevents that"
        )
    if count:
        log.warning("%s", f"{count:,} returns {danger}. With --append, {LEAVE_OUT}.")


def _of_edited_items(table: Table, reading: ParseRules, edits: PlannedEdits) -> Table:
    names = list(edits.items)
    return replace(table, rows=table.rows.where(item_text(table, reading.roles.item).isin(names)))


def _changes(table: Table, reading: ParseRules, settle: Settle, *also: str) -> DataFrame:
    """`settle` gives the new quantities of one customer's lines of one item, in order of time."""
    assert reading.customer
    account = ["customer", "edited_item"]
    carried = {name: F.col(name) for name in (ROW, *also)}
    carried |= {f"old_{c}": F.col(c).cast("string") for c in apply.lowered_columns(reading)}
    carried["customer"] = item_text(table, reading.customer)
    carried["edited_item"] = item_text(table, reading.roles.item)
    quantity = F.col("quantity").cast("double")
    lines = lines_of(table, reading, carried).dropna(subset=reading.keys)
    lines = lines.where((F.col("customer") != "") & (F.col("edited_item") != "") & (quantity != 0))
    with_returns = F.broadcast(lines.where(quantity < 0).select(account).distinct())
    lines = lines.join(with_returns, account, "left_semi")
    whole = {c for c, kind in types_of(table).items() if isinstance(kind, T.IntegralType)}
    types = apply.change_types(reading)

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in tables_of(batches):
            # At one moment, a sale comes before its return.
            is_return = pa.array([Fraction(str(q)) < 0 for q in rows["quantity"].to_pylist()])
            by = [*account, *(reading.orders or reading.keys), "is_return"]
            rows = rows.append_column("is_return", is_return)
            rows = rows.take(fragments.rank_order(rows, [*reading.keys, ROW], by))
            changes = []
            for _, group in groupby(rows.to_pylist(), lambda line: [line[n] for n in account]):
                own = list(group)
                before = [Fraction(str(line["quantity"])) for line in own]
                for line, old, new in zip(own, before, settle(own, before)):
                    if new != old:
                        changes.append(_change(line, abs(old), abs(new), reading, whole))
            yield {name: [change.get(name) for change in changes] for name in types}

    return map_batches(lines.repartition(*account), run, **types)


def _change(line: Line, old: Fraction, new: Fraction, reading: ParseRules, whole: set[str]) -> Line:
    change = {"edited_key": line["key"], "edited_item": line["edited_item"], "only_row": line[ROW]}
    change["action"] = apply.LOWER if new else apply.DELETE
    price = Fraction(str(line.get("price") or 0)) / (old if reading.roles.price_is_amount else 1)
    for column in apply.lowered_columns(reading) if new else ():
        text, numeral = line[f"old_{column}"], (reading.numerals | reading.rescaled).get(column)
        if text and not numeral:
            decimals = max(CENTS, -int(Decimal(text).as_tuple().exponent))
            numeral = Numeral(most_decimals=0 if column in whole else decimals)
        elif numeral and column == reading.roles.quantity:
            numeral = numeral._replace(rounded_to=None)  # What is left of a return is exact.
        change[f"new_{column}"] = numeral and rescaled(text, old, new, price, numeral)
    return change
