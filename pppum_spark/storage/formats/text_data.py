"""The two formats with a basket on each line: `baskets` and `spmf`."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.parsing.quantity_lines import USUAL, Spelling
from pppum_spark.core.parsing.stamps import check_ranges
from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError, PppumError
from pppum_spark.settings.groups import OutputOptions, ReadOptions
from pppum_spark.spark.text_chunks import KEY_BITS, rendered_chunks, text_of_chunks
from pppum_spark.spark.transactions import CHUNK_TYPES, OrderedTransactions, chunk_row
from pppum_spark.storage.basket_dialect import Dialect
from pppum_spark.storage.datasets import Dataset, TableData, TextData
from pppum_spark.storage.files import GZIP, FilePiece, list_files, map_files, without_notes
from pppum_spark.storage.formats.base import FileHead, Format, Glance, ReadTask
from pppum_spark.storage.formats.basket_files import chunks_of, opening_of
from pppum_spark.storage.formats.baskets import spellings
from pppum_spark.storage.formats.baskets.render import heading, render
from pppum_spark.storage.formats.baskets.separators import first_lines, looks_plain
from pppum_spark.storage.formats.baskets.sniff import sniff, sniff_release
from pppum_spark.storage.formats.one_file import write_lines
from pppum_spark.storage.location import Location
from pppum_spark.storage.rounding import with_fitting_prices

_BLOCK_BITS = 12  # A chunk's ordinal is its piece's number, and its block's in these bits.
_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?\d+)?"
_SPMF = re.compile(rf"[^:]+:\s*{_NUMBER}\s*:[-+0-9.eE\s]+(?::[-+0-9.\s]+)?")
_ENTRY = re.compile(rf"\S\s*:\s*{_NUMBER}$")


def _spelling_of(data: Dataset | None) -> Spelling:
    return data.spelling if isinstance(data, TextData) else USUAL


def _read(
    task: ReadTask, name: str, style_of: Callable[[str, Location], Dialect | Spelling]
) -> TextData:
    """`style_of` is given the first file's opening text, and that file."""
    scratch, location, options, prices, _ = task
    files, keep_emptied = without_notes(list_files(scratch.spark, location)), options.keep_emptied
    opening = opening_of(scratch.spark, files[0], str(location), options.encoding)
    encoding, style = opening.encoding, style_of(opening.text, files[0].location)
    dialect, spelling = (style, USUAL) if isinstance(style, Dialect) else (None, style)
    form, by_time = dialect or name, options.by_timestamp
    how = keep_emptied, spelling, options.counts_losses, by_time
    is_one_pool = options.is_one_pool

    def splittable(number: int) -> bool:
        path = files[number].location.path
        assert path is not None
        with path.open("rb") as raw:
            start = raw.read(2**20)
        return encoding.startswith("utf-8") and b"\n" in start and not start.startswith(GZIP)

    def read(piece: FilePiece) -> Iterator[dict[str, Any]]:
        for block, chunk in enumerate(chunks_of(piece, encoding, form, prices, *how)):
            ordinal = (piece.number << _BLOCK_BITS) + block
            keyed = replace(chunk, key=chunk.key + (ordinal << KEY_BITS))
            if is_one_pool:
                keyed = replace(keyed, pool=np.zeros_like(chunk.key))
            yield chunk_row(ordinal, keyed, keep_emptied, by_time)

    chunks = map_files(scratch, location, files, read, splittable, **CHUNK_TYPES)
    index = OrderedTransactions(chunks, scratch, calendar=by_time, keep_emptied=keep_emptied)
    if by_time:
        check_ranges(index.time_ranges, str(location))
    has_prices = name == "spmf" or prices is not None
    names = opening.item_names
    return TextData(options, str(location), index, prices, has_prices, names, dialect, spelling)


def _entries(text: str, source: Dataset | None = None) -> Spelling:
    """Edits can leave one pair on each line, which only the source tells from a table."""
    lines = first_lines(text)
    is_like_source = _spelling_of(source) == spellings.PAIRS and all("," in x for x in lines[:1])
    return spellings.PAIRS if is_like_source or spellings.has_pairs(lines) else USUAL


class _BasketLines(Format):
    holds_columns = False

    def read_back(self, scratch: Scratch, written: Dataset, location: Location) -> Dataset:
        options, prices = self.for_release(written, replace(written.options, encoding="utf-8"))
        task = ReadTask(scratch, Location.of(str(location.path)), options, prices)
        dialect = None if self.holds_prices else written.dialect
        copy = _read(task, self.name, lambda *_: dialect or _spelling_of(written))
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
        fitting = (_SPMF.fullmatch(line) or spellings.is_time_first(line) for line in data)
        return data[0].count(":") > 1 and 2 * sum(map(bool, fitting)) > len(data)

    def glance(self, text: str, location: Location, how: ReadOptions, asks: bool) -> Glance:
        has_times = how.by_timestamp or bool(spellings.spmf_spelling(text).after_time)
        has_times = has_times or (asks and spellings.fourth_field_is_time(text, str(location)))
        return Glance(has_times, has_times)

    def read(self, task: ReadTask) -> TextData:
        """The prices are never rounded, as the file's values must be exact multiples of them."""
        likely = _spelling_of(task.made_from)._replace(mark=USUAL.mark)
        return _read(task, self.name, lambda text, _: spellings.spmf_spelling(text, likely))

    def for_release(self, source: Dataset, how: ReadOptions) -> tuple[ReadOptions, Prices | None]:
        return how, None

    def write(
        self, draft: Dataset, location: Location, how: OutputOptions, receipt: str
    ) -> Dataset:
        from_table = isinstance(draft, TableData)
        header = heading(Dialect(), {} if from_table else draft.item_names)
        text = text_of_chunks(draft.index, self.name, from_table, _spelling_of(draft))
        write_lines(header, text, location)
        return draft


class QuantityBaskets(_BasketLines):
    """Entries such as `item:quantity`, or bare items in some `Dialect`."""

    name, holds_prices = "baskets", False

    def recognizes(self, head: FileHead) -> bool:
        if not head.data_lines or _ENTRY.search(head.data_lines[0][-100:]):
            return True
        lines = first_lines("\n".join(head.lines).removeprefix("\xef\xbb\xbf"))
        return looks_plain(lines) or spellings.has_pairs(lines) or spellings.has_bars(lines)

    def glance(self, text: str, location: Location, how: ReadOptions, asks: bool) -> Glance:
        with suppress(InputError):  # Reading will name the fault.
            if dialect := sniff(text, location, how, quietly=True):
                return Glance(True, dialect.has_times)
            return Glance(_entries(text) == spellings.PAIRS)
        return Glance()

    def read(self, task: ReadTask) -> TextData:
        def like_source(text: str, _: Location) -> Dialect | Spelling:
            own = task.made_from and task.made_from.dialect
            return (own and sniff_release(text, own)) or _entries(text, task.made_from)

        def sniffed(text: str, first: Location) -> Dialect | Spelling:
            return sniff(text, first, task.options) or _entries(text)

        if task.made_from:  # A release without the source's quantities would seem to hide all.
            return _read(task, self.name, like_source)
        return with_fitting_prices(
            lambda prices: _read(task._replace(prices=prices), self.name, sniffed),
            task.prices,
        )

    def write(
        self, draft: Dataset, location: Location, how: OutputOptions, receipt: str
    ) -> Dataset:
        if isinstance(draft, TextData) and draft.has_unpriced_losses:
            raise InputError(
                f"{draft.label} has negative utilities, which a file of quantities cannot hold. "
                "Use --output-format spmf, or add --prices."
            )
        if dialect := draft.dialect:
            text = rendered_chunks(draft.index, partial(render, dialect=dialect))
            write_lines(heading(dialect, draft.item_names), text, location, dialect.newline)
        else:
            from_table = isinstance(draft, TableData)
            text = text_of_chunks(draft.index, self.name, from_table, _spelling_of(draft))
            write_lines("", text, location)
        return draft
