"""Gives a release the value columns that stayed private, so that `evaluate` can judge it."""

from dataclasses import replace

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from pppum_spark.errors import InputError
from pppum_spark.spark.reading.lines import ParseRules, item_text, key_text, lines_of
from pppum_spark.spark.reading.table import ROW, Table, working_names

_EXACT = "decimal(28,8)"


def restored(source: Table, how: ParseRules, release: Table, its: ParseRules) -> Table:
    """The release's lines with further columns, of text in the source's way of writing numbers.

    A line takes them from the source's line of the same transaction, item and quantity. A lowered
    one takes its share of the largest such line.
    """
    fields = ["price" if column == how.roles.price else "cost" for column in how.private]
    own = _cells(source, how, fields).drop(ROW)
    largest = own.groupBy("key", "item").agg(F.max(F.struct("quantity", *fields)).alias("largest"))
    same = own.select("key", "item", "quantity", "nth", F.struct(*fields).alias("same"))
    found = _cells(release, its, []).join(same, ["key", "item", "quantity", "nth"], "left")
    found = found.join(largest, ["key", "item"], "left")
    if strange := found.where(F.col("largest").isNull()).count():
        raise InputError(
            f"{strange:,} lines of {release.origin.label} are not in their transaction in the "
            "source, as after --method move, so their private values are unknown. `sanitize "
            "--dry-run` verifies such a release with them."
        )

    def value(field: str, column: str) -> Column:
        share = F.col("largest")[field].cast(_EXACT)
        if how.roles.price_is_amount:
            share = share * F.try_divide("quantity", F.col("largest.quantity"))
        lowered = F.regexp_replace(share.cast(_EXACT).cast("string"), r"\.?0+$", "")
        text = F.when(F.col("same").isNull(), lowered).otherwise(F.col("same")[field])
        numeral = how.numerals.get(column)
        return F.translate(text, ".", numeral.mark) if numeral else text

    names = working_names(len(release.names) + len(fields))
    added = [value(*own).alias(n) for n, *own in zip(names[-len(fields) :], fields, how.private)]
    rows = release.rows.join(found.select(ROW, *added), ROW, "left").select(*names, ROW)
    return replace(release, rows=rows, names=[*release.names, *map(source.name_of, how.private)])


def _cells(table: Table, reading: ParseRules, fields: list[str]) -> DataFrame:
    """`nth` tells apart the lines that agree in their transaction, item and quantity."""
    roles = reading.roles
    carried = {"key": key_text(table, roles), "item": item_text(table, roles.item), ROW: F.col(ROW)}
    quantity = F.col("quantity") if roles.quantity else F.lit(1)
    lines = lines_of(table, reading, carried).withColumn("quantity", quantity.cast(_EXACT))
    lines = lines.dropna(subset=["key", "item", "quantity"])
    nth = F.row_number().over(Window.partitionBy("key", "item", "quantity").orderBy(ROW))
    texts = (F.col(field).cast("string").alias(field) for field in fields)
    return lines.select("key", "item", "quantity", nth.alias("nth"), ROW, *texts)
