"""Finds the rows of a table of text whose cells are not under their columns."""

import csv
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.jit import Flags

DELIMITERS = ",;\t|"
_VALUE = r"^\s*[-+(£$€]?\s*[0-9][-+0-9.,:/ TZ)%€]*$"
_ENOUGH = 10  # Whole rows, to know what a column holds.


def is_value(cell: str) -> bool:
    """Whether it is a number or a date, which a column's name seldom is."""
    return bool(re.match(_VALUE, cell))


def _flags(flags: pa.Array) -> Flags:
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False), np.bool_)


def split(text: str, mark: str) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=mark, strict=True))
    except csv.Error:
        return text.split(mark)


def crammed(columns: Sequence[pa.Array], own: str) -> Iterator[tuple[int, list[str], str]]:
    """The rows whose few cells hold a whole row: each one's place, its cells, and their delimiter.

    Decimal commas may have cut such a row at `own`, the table's delimiter.
    """
    width = len(columns)
    if width < 2 or not columns[-1].null_count:
        return
    marks = list(dict.fromkeys(own + DELIMITERS))
    contents = (bytes(column.buffers()[2] or b"") for column in columns)
    if not any(mark.encode() in content for content in contents for mark in marks):
        return
    filled = np.sum([_flags(column.is_valid()) for column in columns], axis=0)
    rows = np.flatnonzero((filled <= (width + 1) // 2) & _flags(columns[-1].is_null()))
    if not len(rows):
        return
    cells = [column.take(rows).fill_null("") for column in columns]
    texts = pc.binary_join_element_wise(*cells, "")
    counts = np.array([pc.count_substring(texts, mark).to_numpy() for mark in marks])
    for at in np.flatnonzero(counts.max(axis=0) >= width - 1).tolist():
        row, mark = [column[at].as_py() for column in cells], marks[counts[:, at].argmax()]
        first, *others = [cell for cell in row if cell.strip()] or [""]
        parts = own.join([first, *others]).split(mark)
        is_prose = all(p.startswith(" ") for p in parts[1:]) and sum(map(is_value, parts)) < 2
        if mark in first and not is_prose and not (others and mark == own):
            yield int(rows[at]), row, mark


def first_shifted(columns: Sequence[pa.Array], lengths: np.ndarray) -> int | None:
    """The first short row that fits the whole ones only if a cell is missing before its last."""
    width = len(columns)
    is_whole, is_short = lengths >= width, (lengths < width) & (lengths >= max(3, width - 2))
    if not is_short.any() or is_whole.sum() < _ENOUGH:
        return None
    # 0 is an empty cell, 1 text, and 2 a number or a date. 3 is a missing one, which fits anywhere.
    kinds = np.array(
        [1 * _flags(c.is_valid()) + _flags(pc.match_substring_regex(c, _VALUE)) for c in columns]
    ).T
    places = np.arange(width)
    kinds[places >= lengths[:, None]] = 3
    seen = np.array([(kinds[is_whole] == kind).any(axis=0) for kind in range(4)])
    seen[:, ~seen[1:].any(axis=0)] = True
    seen[3] = True
    for at in np.flatnonzero(is_short & ~seen[kinds, places].all(axis=1)).tolist():
        own, gap = kinds[at, : lengths[at]], np.full(width - lengths[at], 3)
        if any(seen[np.insert(own, k, gap), places].all() for k in range(len(own))):
            return int(at)
    return None
