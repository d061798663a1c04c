"""Parses lines of listed items into a chunk, in bulk. Python sees only the distinct cells."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import ints, row_of_each, row_sums, starts
from pppum_spark.core.data.chunk import Chunk
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.data.prices import Prices
from pppum_spark.core.parsing.stamps import NO_TIME, positioned
from pppum_spark.errors import InputError
from pppum_spark.storage.basket_dialect import TITLE_ROWS, Dialect

SEQUENCES = (
    "has the marks -1 and -2 of an SPMF sequence file, and sequences are not baskets. "
    "Put each itemset on a line of its own, without the marks"
)
_BROKEN = (
    "has a stray or unclosed quote. Keep each basket on one line, and put quotes around the "
    "whole item"
)
_QUANTITY = (
    "has a quantity, which the first lines lack. Give every item one, or add "
    "--item-separator space if the colon is part of the item"
)
_REMARK = "has a remark after its items. Put the remark on a line of its own"
_MISCOUNTED = "does not start with its number of items, as the other rows do. Correct it"
_UNTIMED = (
    "does not end with a bar and a whole number, as the first lines do. Give it its timestamp"
)
_TIMED = r"^(?P<items>.*)\|\s*(?P<time>-?\d{1,18})[\s\x1a]*$"
_WITH_QUANTITY = re.compile(r":[-+]?[0-9.]+$")


class _CodedCells(NamedTuple):
    start: Ints
    code: Ints  # Each cell's index in `items`.
    items: list[str | None]

    def row(self, number: int) -> list[str | None]:
        return [self.items[c] for c in self.code[self.start[number] : self.start[number + 1]]]

    def first(self) -> Ints:
        """The code of each row's first cell. Even a blank line has one."""
        return self.code[self.start[:-1]]


def parse(
    data: bytes,
    dialect: Dialect,
    keep_blank: bool,
    prices: Prices | None,
    locate: Callable[[int], str],
    starts_file: bool = True,
    counts_losses: bool = False,
    by_time: bool = False,
) -> Chunk:
    """Parses whole lines of UTF-8 text. `locate` names the line at a byte offset, for errors."""

    def line(row: int) -> str:
        return locate(sum(map(len, data.splitlines(keepends=True)[:row])))

    def refuse(row: int, advice: str) -> InputError:
        return InputError(f"{line(row)} {advice}.")

    lines = _lines(data.replace(b"\t", b" ") if dialect.is_plain else data)
    is_data = ~_flags(pc.match_substring_regex(lines, dialect.comment))
    if not is_data.all():  # Blanked, not dropped, so that rows keep their lines' numbers.
        lines = pc.if_else(pa.array(is_data), lines, pa.scalar("", lines.type))
    time = ints([])
    if dialect.has_times:
        parts = pc.extract_regex(lines, _TIMED)
        untimed = _flags(pc.and_(parts.is_null(), pc.match_substring_regex(lines, r"[^\s\x1a]")))
        if untimed.any():
            raise refuse(int(np.argmax(untimed)), _UNTIMED)
        items_text, time_text = parts.flatten()
        lines = items_text.fill_null("")
        time = ints(time_text.cast(pa.int64()).fill_null(NO_TIME).to_numpy())
    cells = _split(lines, dialect)
    is_data &= ~_headings(cells, dialect, starts_file)
    row = row_of_each(cells.start)
    is_item = np.array([item != "" for item in cells.items], np.bool_)[cells.code] & is_data[row]
    if dialect.has_count:
        is_item[cells.start[:-1]] = False
    sizes, code = row_sums(is_item, cells.start), cells.code[is_item]
    used = np.flatnonzero(np.bincount(code, minlength=len(cells.items)))
    items = [cells.items[k] for k in used]
    if fault := _fault(items, dialect):
        raise refuse(row[is_item][np.argmax(code == used[fault[0]])], fault[1])
    if dialect.has_count and (wrong := is_data & (_stated_counts(cells) != sizes)).any():
        raise refuse(int(np.argmax(wrong)), _MISCOUNTED)
    distinct = pc.dictionary_encode(pa.array(items, pa.string()))
    renumbered = np.zeros(len(cells.items), np.int64)
    renumbered[used] = distinct.indices.to_numpy()
    names, item = distinct.dictionary, renumbered[code]
    quantity = Scaled(np.ones_like(item), 0)
    value = prices.of(names).take(item) if prices and len(item) else quantity
    rows = np.flatnonzero(is_data & ((sizes > 0) | keep_blank))
    start, key, time = starts(sizes[rows]), np.arange(len(rows)), time[rows] if len(time) else time
    chunk = Chunk(names, start, item, quantity, value, key, time, counts_losses=counts_losses)
    return positioned(chunk, lambda row: line(rows[row])) if by_time else chunk


def _flags(flags: pa.Array) -> Flags:
    return np.array(flags.to_numpy(zero_copy_only=False), np.bool_)


def _lines(data: bytes) -> pa.Array:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    lines = pc.split_pattern(pa.array([data.decode()], pa.string()), "\n").flatten()
    return lines[:-1] if data[-1:] in (b"", b"\n") else lines


def _split(lines: pa.Array, dialect: Dialect) -> _CodedCells:
    def coded(lists: pa.Array) -> _CodedCells:
        cells = pc.dictionary_encode(lists.flatten())
        items = [dialect.item(cell) for cell in cells.dictionary.to_pylist()]
        sizes = ints(pc.list_value_length(lists).to_numpy())
        return _CodedCells(starts(sizes), ints(cells.indices.to_numpy()), items)

    cells = coded(pc.split_pattern(lines, dialect.delimiter))
    if None not in cells.items:
        return cells
    # A delimiter stands between quotes, which takes the slower way.
    ended = pc.binary_join_element_wise(lines, "", dialect.delimiter)
    return coded(pc.split_pattern(pc.replace_substring_regex(ended, dialect.cell, "\\1\n"), "\n"))


def _headings(cells: _CodedCells, dialect: Dialect, starts_file: bool) -> Flags:
    """Flags the title and the header, which files that were joined end to end repeat."""
    found, header = np.zeros(len(cells.start) - 1, np.bool_), list(dialect.header)
    if not header:
        return found
    first = cells.first()
    rows = np.flatnonzero(np.array([item == header[0] for item in cells.items], np.bool_)[first])
    if dialect.header_is_like_a_basket:
        top = next((row for row in range(len(found)) if any(cells.row(row))), -1)
        rows = rows[(rows == top) & starts_file]
    for row in rows.tolist():
        names = list(filter(None, cells.row(row)))
        # Each of a folder's files is as wide as its own longest basket.
        is_alike = names[: len(header)] == header[: len(names)]
        found[row] = names == header or (is_alike and not dialect.header_is_like_a_basket)
    if starts_file and dialect.has_title:
        found[: np.argmax(np.append(found[: 10 * TITLE_ROWS], False))] = True
    return found


def _stated_counts(cells: _CodedCells) -> Ints:
    texts = ("-" if item is None else item or "0" for item in cells.items)
    return ints([int(t) if t.isdecimal() and len(t) < 10 else -1 for t in texts])[cells.first()]


def _fault(items: list[str | None], dialect: Dialect) -> tuple[int, str] | None:
    """The first of the supposed items that is none, and what to say about it."""
    marks = dialect.is_plain or {"-1", "-2"}.issubset(items)
    for number, item in enumerate(items):
        if item is None:
            return number, _BROKEN
        if marks and item in ("-1", "-2"):
            return number, SEQUENCES
        if dialect.is_plain and item == "#":
            return number, _REMARK
        if not dialect.allows_colons and _WITH_QUANTITY.search(item):
            return number, _QUANTITY
    return None
