"""Orders that no edit disturbs, for a source that is sorted by size."""

from dataclasses import replace

from pyspark.sql import Column, Window
from pyspark.sql import functions as F

from pppum_spark.errors import InputError
from pppum_spark.spark.editing.repairs import NEW_PLACE
from pppum_spark.spark.reading.lines import ParseRules, key_hash
from pppum_spark.spark.reading.table import ROW, Table
from pppum_spark.spark.shapes.paths import within
from pppum_spark.spark.shapes.shape import PARENT, PLACE, Shape


def _in_basket(shape: Shape, reading: ParseRules) -> list[Column]:
    """By item. The lines of one item are shuffled, or they would stay in order of size."""
    origin = [ROW] if shape.is_flat else [PARENT, PLACE] if shape.lists_items else [PARENT]
    return [F.col(reading.roles.item), F.xxhash64(*origin)]


def with_new_places(lines: Table, shape: Shape, reading: ParseRules) -> Table:
    """Adds the place that `by_item` will give each line in its basket."""
    order = _in_basket(shape, reading)
    if shape.lists_items:  # Lines stay in their stored row.
        order.insert(0, F.col(PARENT))
    basket = Window.partitionBy(key_hash(lines, reading.roles)).orderBy(*order)
    return replace(lines, rows=lines.rows.withColumn(NEW_PLACE, F.row_number().over(basket)))


def by_item(stored: Table, shape: Shape, reading: ParseRules) -> Table:
    """Sorts each basket by item, so that a lowered line does not stand out of order."""
    if not shape.is_flat:
        return shape.in_neutral_order(stored)
    rows = stored.rows.orderBy(*reading.roles.transaction, *_in_basket(shape, reading))
    return replace(stored, rows=rows)


def by_key(stored: Table, shape: Shape, reading: ParseRules) -> Table:
    """Sorts the baskets by key, and leaves each one's lines in their order."""
    paths = [shape.path_of(column, stored) for column in reading.roles.transaction]
    keys = [within(F.col(path[0]), path[1:]) for path in paths if path]
    if shape.is_keyless or not keys:
        raise InputError(
            f"The baskets of {stored.origin.label} are sorted by size, so an edited one would "
            "stand out of order. Sort them by time, or name their key in --transaction."
        )
    return replace(stored, rows=stored.rows.orderBy(*keys, ROW))
