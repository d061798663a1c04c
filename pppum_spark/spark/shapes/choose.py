"""Works out a table's shape from its schema and the columns that the options name."""

import re
from dataclasses import replace
from itertools import chain
from typing import Any

from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import VALUE_ROLES, fold
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.reading.lines import types_of
from pppum_spark.spark.reading.table import ROW, Roles, Table
from pppum_spark.spark.shapes import paths
from pppum_spark.spark.shapes.listed import COUNT, Listed
from pppum_spark.spark.shapes.nested import Nested
from pppum_spark.spark.shapes.shape import ROW_NUMBER, Shape
from pppum_spark.spark.shapes.wide import Wide

_TREATMENTS = ("rescale", "renumber", "recompute", "accept_leak")


def shape_of(stored: Table, options: ReadOptions) -> Shape:
    columns = options.columns
    has_key = columns.transaction or stored.find("transaction")
    of_rows = columns._replace(
        transaction=columns.transaction or (("transaction",) if has_key else (ROW_NUMBER,))
    )
    if options.is_wide:
        return Wide.of(stored, of_rows, options)
    item_name = next(iter(columns.item), "item")
    of_rows, item = of_rows._replace(item=(item_name,)), paths.path_of(stored, item_name)
    if item is None:
        return Shape(columns)  # Reading it will list the columns that there are.
    own = {
        role: paths.path_of(stored, n)
        for role in ("quantity", *VALUE_ROLES)
        for n in getattr(columns, role)
    }
    arrays = {r: paths.arrays_along(stored, p) for r, p in {"item": item, **own}.items() if p}
    is_listed = options.item_separator not in (None, "none") and not arrays["item"]
    has_counts = is_listed and own.get("quantity") == item
    if has_counts:
        del arrays["quantity"]
        of_rows = of_rows._replace(quantity=(COUNT,))
    _check_arrays(arrays, is_listed)
    for key in filter(None, (paths.path_of(stored, name) for name in columns.transaction)):
        if arrays["item"] and paths.arrays_along(stored, key):
            raise InputError("--transaction is in an array. Name a column of the row, or none.")
    if is_listed:
        if item[1:] or not isinstance(types_of(stored)[item[0]], T.StringType):
            raise InputError(
                f"--item-separator needs a column of text, which {item_name!r} is not."
            )
        return Listed(of_rows, item[0], str(options.item_separator), options.moves, has_counts)
    others = (
        getattr(options, name)
        for name in (*_TREATMENTS, "keep", "customer", "move_within", "tag_columns")
    )
    names = [*chain(*columns, *others), *filter(None, [options.item_name])]
    named = {path for name in names if (path := paths.path_of(stored, name))}
    opened = list(dict.fromkeys(chain(*arrays.values())))
    if not opened and all(len(path) == 1 for path in named):
        return Shape(columns)
    return Nested.of(stored, of_rows if opened else columns, named, opened, item)


def _check_arrays(arrays: dict[str, list[Any]], is_listed: bool) -> None:
    for role, along in arrays.items():
        flag = f"--{role.replace('_', '-')}"
        if len(along) > 1:
            raise InputError(f"{flag} leads through an array within an array. Flatten one first.")
        if along and not arrays["item"]:
            raise InputError(f"{flag} is in an array, but --item is not. Name fields of one array.")
        is_of_the_line = role in ("quantity", "amount") or (role == "cost" and "amount" in arrays)
        if is_of_the_line and not along and (is_listed or arrays["item"]):
            raise InputError(
                f"{flag} is stated once for a row of several items, so it cannot follow an edit. "
                "Leave it out, or name a field beside the item. --prices gives each item a value."
            )


def released_part(
    stored: Table, options: ReadOptions, has_prices: bool
) -> tuple[Table, ReadOptions]:
    """What --drop and --keep leave of a table, and the options without what has gone.

    A private value column stays until the release is published.
    """
    private = set(map(fold, options.private))
    dropped = {n: paths.path_of(stored, n) for n in options.drop if fold(n) not in private}
    stored.resolve({"drop": [name for name, path in dropped.items() if path is None]})
    stored = paths.without(stored, set(filter(None, dropped.values())))
    if not options.keep:
        return stored, options
    shape = shape_of(stored, replace(options, item_name=None))
    lines = shape.lines(stored)
    # To keep a struct or an array is to keep all its fields.
    wanted = {name: paths.path_of(stored, name) for name in (*options.keep, *options.customer)}
    stored.resolve({"keep": [name for name, path in wanted.items() if path is None]})
    wanted |= {name: paths.path_of(stored, name) for name in options.move_within}
    roles = Roles.of(lines, shape.columns, has_prices).columns
    unwanted = {
        column: path
        for column in lines.columns
        if column not in roles and (path := shape.path_of(column, stored))
        if not any(own and path[: len(own)] == own for own in wanted.values())
    }
    lists: dict[str, Any] = {
        option: tuple(n for n in getattr(options, option) if not unwanted.keys() & lines.find(n))
        for option in _TREATMENTS
    }
    return paths.without(stored, set(unwanted.values())), replace(options, **lists)


def in_file_order(scratch: Scratch, stored: Table, options: ReadOptions) -> Table:
    """For rows that count in their order. Spark reads the largest of a folder's files first."""
    files = stored.rows.inputFiles() if stored.origin.is_stored else []
    if len(files) < 2:
        return stored
    numbers = [found[0] for file in files if (found := re.match(r".*/part-\d+-", file))]
    if len(set(numbers)) < len(numbers) and not options.columns.order:
        raise InputError(
            f"{stored.origin.label} was written in several goes, so its rows have no order. "
            "Name a key in --transaction, or a time in --order."
        )
    rows = stored.rows.withColumn("file", F.input_file_name())
    rows = rows.orderBy(F.length("file"), "file", ROW).drop("file")
    rows = scratch.hold(rows.withColumn(ROW, F.monotonically_increasing_id()))
    return replace(stored, rows=rows, repeatable=True)
