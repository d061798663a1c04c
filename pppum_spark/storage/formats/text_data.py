"""The two formats with a basket on each line: `baskets` and `spmf`."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pyspark.sql import SparkSession

from pppum_spark.core.data.prices import Prices
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import PppumError
from pppum_spark.settings.groups import OutputOptions, ReadOptions
from pppum_spark.spark.text_chunks import rendered_chunks, text_of_chunks
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.files import list_files
from pppum_spark.storage.formats.base import FileHead, Format
from pppum_spark.storage.formats.basket_files import opening_of, read_baskets
from pppum_spark.storage.formats.baskets.dialect import Dialect
from pppum_spark.storage.formats.baskets.render import heading, render
from pppum_spark.storage.formats.baskets.separators import first_lines, looks_plain
from pppum_spark.storage.formats.baskets.sniff import sniff, sniff_release
from pppum_spark.storage.formats.one_file import write_lines
from pppum_spark.storage.location import Location
from pppum_spark.storage.rounding import with_fitting_prices

_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?\d+)?"
_SPMF = re.compile(rf"[^:]+:\s*{_NUMBER}\s*:[-+0-9.eE\s]+(?::\s*\d+\s*)?")
_ENTRY = re.compile(rf"\S\s*:\s*{_NUMBER}$")


class _BasketLines(Format):
    holds_columns, rechecks_encoding = False, True

    def _open(
        self,
        scratch: Scratch,
        place: Location,
        options: ReadOptions,
        prices: Prices | None,
        dialect_of: Callable[[str, Location], Dialect | None] = lambda text, file: None,
    ) -> TextData:
        """`dialect_of` is given the first file and its opening text."""
        files, keep = list_files(scratch.spark, place), options.keep_emptied
        opening = opening_of(scratch.spark, files[0], str(place), options.encoding)
        dialect = dialect_of(opening.text, files[0].location)
        form = dialect or self.name
        chunks = read_baskets(scratch, place, files, opening.encoding, form, prices, keep)
        index = OrderedTransactions(chunks, scratch, calendar=False, keep_emptied=keep)
        has_prices = self.holds_prices or prices is not None
        return TextData(options, str(place), index, prices, has_prices, opening.item_names, dialect)


class Spmf(_BasketLines):
    name, suffixes = "spmf", (".spmf",)

    def recognizes(self, head: FileHead) -> bool:
        if not (data := head.data_lines):
            return any(line.startswith("@") for line in head.lines)
        fitting = sum(bool(_SPMF.fullmatch(line)) for line in data) if data[0].count(":") > 1 else 0
        return 2 * fitting > len(data)

    def read(
        self, scratch: Scratch, place: Location, options: ReadOptions, prices: Prices | None
    ) -> TextData:
        """The prices are never rounded, as the file's values must be exact multiples of them."""
        return self._open(scratch, place, options, prices)

    def for_release(self, source: Dataset, how: ReadOptions) -> tuple[ReadOptions, Prices | None]:
        return how, None

    def write(self, draft: Dataset, place: Location, how: OutputOptions, receipt: str) -> Dataset:
        from_table = isinstance(draft, TableData)
        header = heading(Dialect(), {} if from_table else draft.item_names)
        write_lines(header, text_of_chunks(draft.index, self.name, from_table), place)
        return draft

    def read_back(self, scratch: Scratch, written: Dataset, place: Location) -> Dataset:
        options = replace(written.options, encoding="utf-8")
        return self._open(scratch, Location.of(str(place.path)), options, None)


class Baskets(_BasketLines):
    """Entries such as `item:quantity`, or bare items in some `Dialect`."""

    name, holds_prices = "baskets", False

    def recognizes(self, head: FileHead) -> bool:
        if not head.data_lines or _ENTRY.search(head.data_lines[0][-100:]):
            return True
        return looks_plain(first_lines("\n".join(head.lines).removeprefix("\xef\xbb\xbf")))

    def lists_items(self, spark: SparkSession | None, place: Location, how: ReadOptions) -> bool:
        first = list_files(spark, place)[0]
        opening = opening_of(spark, first, str(place), how.encoding)
        return sniff(opening.text, first.location, how, quietly=True) is not None

    def read(
        self, scratch: Scratch, place: Location, options: ReadOptions, prices: Prices | None
    ) -> TextData:
        sniffed = partial(sniff, options=options)
        read = partial(self._open, scratch, place, options, dialect_of=sniffed)
        return with_fitting_prices(read, prices)

    def read_release(
        self, scratch: Scratch, place: Location, options: ReadOptions, source: Dataset
    ) -> Dataset:
        def dialect_of(text: str, file: Location) -> Dialect | None:
            """A release without the source's quantities would make every secret look hidden."""
            return sniff_release(text, source.dialect) if source.dialect else None

        return self._open(scratch, place, options, source.prices, dialect_of)

    def write(self, draft: Dataset, place: Location, how: OutputOptions, receipt: str) -> Dataset:
        if dialect := draft.dialect:
            text = rendered_chunks(draft.index, partial(render, dialect=dialect))
            write_lines(heading(dialect, draft.item_names), text, place, dialect.newline)
        else:
            text = text_of_chunks(draft.index, self.name, isinstance(draft, TableData))
            write_lines("", text, place)
        return draft

    def read_back(self, scratch: Scratch, written: Dataset, place: Location) -> Dataset:
        file, options = Location.of(str(place.path)), replace(written.options, encoding="utf-8")
        copy = self._open(scratch, file, options, written.prices, lambda *_: written.dialect)
        if not written.has_price_column:
            return copy
        # The file has no room for the lines' prices, so the table that it was made from is judged.
        if copy.index.transactions != written.index.transactions:
            raise PppumError(
                "The basket file does not match the edited table; nothing was published."
            )
        return written
