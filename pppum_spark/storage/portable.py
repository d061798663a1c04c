"""Turns a source into the table that a portable release is made from.

The job then edits and verifies the very types that it publishes.
"""

from dataclasses import replace

from pyspark.sql import types as T

from pppum_spark.core.parsing import column_types as c
from pppum_spark.core.parsing.ordering import INSTANT, WALL
from pppum_spark.spark.portable.names import portable_names
from pppum_spark.spark.portable.types import typed, with_old_types
from pppum_spark.spark.reading.table import ROW
from pppum_spark.storage.datasets import TableData


def portable(data: TableData, grows: bool = False, so_far: T.StructType | None = None) -> TableData:
    """`so_far` is the schema of the earlier deliveries, which these rows must fit."""
    stored, options = data.stored, data.options
    is_text = all(kind == "string" for name, kind in stored.rows.dtypes if name != ROW)
    if stored.origin.files and is_text and not stored.origin.arff:
        known = {field.name.lower(): field.dataType.simpleString() for field in so_far or ()}
        names = zip(stored.columns, portable_names(stored.names))
        fixed = {column: known[name.lower()] for column, name in names if name.lower() in known}
        stored = typed(stored, _hints(data), fixed if grows else None)
        stored = replace(stored, rows=data.scratch.hold_in_order(stored.rows, ROW))
    stored = with_old_types(stored, options.zone)
    stored = replace(stored, origin=stored.origin._replace(is_portable=True))
    kept = options.keep if options.is_wide else ()
    own = replace(options, drop=options.private, keep=kept, item_name=None)
    made = TableData.of(data.scratch, own, stored, data.prices)
    return replace(made, options=options, item_names=data.item_names)


def _hints(data: TableData) -> dict[str, c.Hints]:
    """For each stored column that may get a type."""
    reading, zone = data.reading, data.options.zone
    numbers = reading.numerals | reading.rescaled
    dated = {name: own for name, own in reading.orderings.items() if own.kind in (WALL, INSTANT)}
    telling = [
        n for n in dated if {"order matters", "not dmy", "not mdy"} & {*reading.order_evidence[n]}
    ]
    orders = [dated[name].date_order for name in telling if dated[name].date_order != "ymd"]
    marks = {own.mark for n, own in numbers.items() if {".", ","} & {*reading.number_evidence[n]}}
    usual = "," if data.stored.origin.delimiter == ";" else "."
    mark = data.options.decimal_mark or (marks.pop() if len(marks) == 1 else usual)
    other = c.Hints(c.OTHER, mark, data.options.date_order or next(iter(orders), None), zone)
    of_lines = dict.fromkeys([*reading.roles.transaction, reading.roles.item], c.Hints(c.LABEL))
    of_lines |= {n: c.Hints(c.WHEN, ".", own.date_order, zone) for n, own in dated.items()}
    of_lines |= {name: c.Hints(c.NUMBER, own.mark) for name, own in numbers.items()}
    hints = dict.fromkeys(data.stored.columns, other)
    for name, own in of_lines.items():
        hints |= dict.fromkeys(data.stored_columns([name]), own)
    if not (data.shape.is_flat or data.options.is_wide):  # A cell that lists items stays a list.
        (listing,) = data.stored.find(data.shape.columns.item[0])
        del hints[listing]
    return hints
