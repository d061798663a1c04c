"""Opens a `baskets` or `spmf` file in the dialect that it has, or should have."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from pyspark.sql import SparkSession

from pppum_spark.core.data.prices import Prices
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset, TextData
from pppum_spark.storage.files import head_of, list_files
from pppum_spark.storage.formats.basket_files import opening_of, read_baskets
from pppum_spark.storage.formats.baskets.dialect import Dialect
from pppum_spark.storage.formats.baskets.sniff import sniff, sniff_release
from pppum_spark.storage.formats.detect import input_format
from pppum_spark.storage.formats.workbook import is_workbook
from pppum_spark.storage.location import Location

_TABLE_HEADER = re.compile(rb"\W*transaction\W+item\b", re.IGNORECASE)


def read_text(
    scratch: Scratch,
    location: Location,
    form: str,
    options: ReadOptions,
    prices: Prices | None,
    dialect_of: Callable[[str], Dialect | None] | None = None,
) -> TextData:
    """`dialect_of` is given the file's opening text. Without it, the dialect is detected."""
    files, keep = list_files(scratch.spark, location), options.keep_emptied
    opening = opening_of(scratch.spark, files[0], str(location), options.encoding)
    dialect_of = dialect_of or partial(sniff, location=files[0].location, options=options)
    dialect = dialect_of(opening.text) if form == "baskets" else None
    chunks = read_baskets(scratch, location, files, opening.encoding, dialect or form, prices, keep)
    index = OrderedTransactions(chunks, scratch, calendar=False, keep_emptied=keep)
    return TextData(options, str(location), form, index, prices, opening.item_names, dialect)


def lists_items(
    spark: SparkSession | None, location: Location, form: str | None, options: ReadOptions
) -> bool:
    """Whether a source is a basket file without quantities. Reading it will name any fault."""
    with suppress(InputError):
        if (form or input_format(spark, location, any(options.columns))) == "baskets":
            first = list_files(spark, location)[0]
            opening = opening_of(spark, first, str(location), options.encoding)
            return sniff(opening.text, first.location, options, quietly=True) is not None
    return False


def dialect_in(dataset: Dataset) -> Dialect | None:
    return dataset.dialect if isinstance(dataset, TextData) else None


def release_form(spark: SparkSession, location: Location, detected: str, source: Dataset) -> str:
    """CSV made from listed items lists them too, unless it is the table that they became."""
    if detected != "csv" or not dialect_in(source):
        return detected
    head = head_of(spark, list_files(spark, location)[0], 200)
    return (
        "csv" if is_workbook(head) or _TABLE_HEADER.match(head.replace(b"\0", b"")) else "baskets"
    )


def release_dialect(source: Dataset, text: str) -> Dialect | None:
    """A release without the source's quantities would make every secret look hidden."""
    dialect = dialect_in(source)
    return sniff_release(text, dialect) if dialect else None
