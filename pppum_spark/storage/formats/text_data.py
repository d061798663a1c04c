"""The two formats with a basket on each line: `baskets` and `spmf`."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from pppum_spark.core.data.prices import Prices
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import PppumError
from pppum_spark.settings.groups import OutputOptions, ReadOptions
from pppum_spark.spark.text_chunks import KEY_BITS, rendered_chunks, text_of_chunks
from pppum_spark.spark.transactions import CHUNK_TYPES, OrderedTransactions, chunk_row
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.files import GZIP, FilePiece, list_files, map_files
from pppum_spark.storage.formats.base import FileHead, Format, ReadTask
from pppum_spark.storage.formats.basket_files import chunks_of, opening_of
from pppum_spark.storage.formats.baskets.dialect import Dialect
from pppum_spark.storage.formats.baskets.render import heading, render
from pppum_spark.storage.formats.baskets.separators import first_lines, looks_plain
from pppum_spark.storage.formats.baskets.sniff import sniff, sniff_release
from pppum_spark.storage.formats.one_file import write_lines
from pppum_spark.storage.location import Location
from pppum_spark.storage.rounding import with_fitting_prices

_BLOCK_BITS = 12  # A chunk's ordinal is its piece's number, and its block's in these bits.
_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?\d+)?"
_SPMF = re.compile(rf"[^:]+:\s*{_NUMBER}\s*:[-+0-9.eE\s]+(?::\s*\d+\s*)?")
_ENTRY = re.compile(rf"\S\s*:\s*{_NUMBER}$")


def _read(
    task: ReadTask, name: str, dialect_of: Callable[[str, Location], Dialect | None]
) -> TextData:
    """`dialect_of` is given the first file's opening text, and that file."""
    scratch, location, options, prices, _ = task
    files, keep_emptied = list_files(scratch.spark, location), options.keep_emptied
    opening = opening_of(scratch.spark, files[0], str(location), options.encoding)
    encoding, dialect = opening.encoding, dialect_of(opening.text, files[0].location)
    form = dialect or name

    def splittable(number: int) -> bool:
        path = files[number].location.path
        assert path is not None
        with path.open("rb") as raw:
            start = raw.read(2**20)
        return encoding.startswith("utf-8") and b"\n" in start and not start.startswith(GZIP)

    def read(piece: FilePiece) -> Iterator[dict[str, Any]]:
        for block, chunk in enumerate(chunks_of(piece, encoding, form, prices, keep_emptied)):
            ordinal = (piece.number << _BLOCK_BITS) + block
            keyed = replace(chunk, key=chunk.key + (ordinal << KEY_BITS))
            yield chunk_row(ordinal, keyed, keep_emptied)

    chunks = map_files(scratch, location, files, read, splittable, **CHUNK_TYPES)
    index = OrderedTransactions(chunks, scratch, calendar=False, keep_emptied=keep_emptied)
    has_prices = name == "spmf" or prices is not None
    return TextData(options, str(location), index, prices, has_prices, opening.item_names, dialect)


class _BasketLines(Format):
    holds_columns = False

    def read_back(self, scratch: Scratch, written: Dataset, place: Location) -> Dataset:
        options, prices = self.for_release(written, replace(written.options, encoding="utf-8"))
        task = ReadTask(scratch, Location.of(str(place.path)), options, prices)
        dialect = None if self.holds_prices else written.dialect
        copy = _read(task, self.name, lambda *_: dialect)
        if self.holds_prices or not written.has_price_column:
            return copy
        # The file has no room for the lines' prices, so the table that it was made from is judged.
        if copy.index.transactions != written.index.transactions:
            raise PppumError(
                "The basket file does not match the edited table; nothing was published."
            )
        return written


class Spmf(_BasketLines):
    name, suffixes = "spmf", (".spmf",)

    def recognizes(self, head: FileHead) -> bool:
        if not (data := head.data_lines):
            return any(line.startswith("@") for line in head.lines)
        fitting = sum(bool(_SPMF.fullmatch(line)) for line in data) if data[0].count(":") > 1 else 0
        return 2 * fitting > len(data)

    def read(self, task: ReadTask) -> TextData:
        """The prices are never rounded, as the file's values must be exact multiples of them."""
        return _read(task, self.name, lambda *_: None)

    def for_release(self, source: Dataset, how: ReadOptions) -> tuple[ReadOptions, Prices | None]:
        return how, None

    def write(self, draft: Dataset, place: Location, how: OutputOptions, receipt: str) -> Dataset:
        from_table = isinstance(draft, TableData)
        header = heading(Dialect(), {} if from_table else draft.item_names)
        write_lines(header, text_of_chunks(draft.index, self.name, from_table), place)
        return draft


class QuantityBaskets(_BasketLines):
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

    def read(self, task: ReadTask) -> TextData:
        if task.made_from:  # A release without the source's quantities would seem to hide all.
            own = task.made_from.dialect
            return _read(task, self.name, lambda text, _: own and sniff_release(text, own))
        sniffed = partial(sniff, options=task.options)
        return with_fitting_prices(
            lambda prices: _read(task._replace(prices=prices), self.name, sniffed),
            task.prices,
        )

    def write(self, draft: Dataset, place: Location, how: OutputOptions, receipt: str) -> Dataset:
        if dialect := draft.dialect:
            text = rendered_chunks(draft.index, partial(render, dialect=dialect))
            write_lines(heading(dialect, draft.item_names), text, place, dialect.newline)
        else:
            text = text_of_chunks(draft.index, self.name, isinstance(draft, TableData))
            write_lines("", text, place)
        return draft
