"""Tells cells that list a whole basket from item names that merely hold a comma or a blank.

The parts of a name keep their places: in "Tea, green" and "Tea, black", tea always comes first.
The items of a basket move about, and also stand alone.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.chunk import Chunk

_MARKS = (",", ";", "|", "\t", "\n")
_ALSO_IN_NAMES = ("+", "/", ">", "&", " ")
_AROUND_A_PART = " []{}()'\""
_MOST_NAMES = 2000
# As in `2 x tea` and `tea x2`. Python and Java both read these patterns.
COUNT_BEFORE = r"^(\d{1,6})\s?[xX\u00d7]\s+"
COUNT_AFTER = r"\s[xX\u00d7]\s?(\d{1,6})$"


def have_counts(pieces: Sequence[str]) -> bool:
    """A till may leave out the count of 1, so a quarter will do if some names come both ways."""
    written = {piece.strip(_AROUND_A_PART) for piece in pieces}
    names = {piece: re.sub(f"{COUNT_BEFORE}|{COUNT_AFTER}", "", piece) for piece in written}
    counted = sum(piece != name for piece, name in names.items())
    distinct_names = len(set(names.values()))
    names_repeat = distinct_names <= 0.8 * len(written)
    return counted > 0 and counted >= len(written) * (0.25 if names_repeat else 0.9)


def separator_in(chunk: Chunk) -> str | None:
    """What separates the items within the chunk's supposed items, if anything does."""
    return separator_among(chunk.names, len(chunk.item) <= 1.1 * len(chunk.key))


def separator_among(distinct: pa.Array, one_line_each: bool) -> str | None:
    """The same for a column's distinct cells. `one_line_each` says that each is a transaction."""
    names = distinct[:_MOST_NAMES]
    for mark in _MARKS + _ALSO_IN_NAMES * one_line_each:
        holding = pc.sum(pc.match_substring(names, mark)).as_py() or 0
        if holding >= max(1, len(names) / 10) and _are_lists(
            names.to_pylist(), mark, one_line_each
        ):
            return mark
    return None


def _are_lists(names: list[str], mark: str, one_line_each: bool) -> bool:
    cells = [list(filter(None, (p.strip(_AROUND_A_PART) for p in n.split(mark)))) for n in names]
    places = defaultdict(set)
    for cell in cells:
        for place, part in enumerate(cell):
            places[part].add(place if len(cell) > 1 else -1)
    lists = [cell for cell in cells if len(cell) > 1]
    parts = [part for cell in lists for part in cell]
    moving = sum(len(places[part]) > 1 for part in parts) / max(1, len(parts))
    if one_line_each and (mark in _MARKS or all(map(str.isdigit, parts))):
        return moving >= 0.5
    # Names share words too, but few are all made of words that come first in other names.
    leading = sum(bool(places[part] & {0, -1}) for part in parts) / max(1, len(parts))
    return len(lists) >= 10 and min(moving, leading) >= 0.8
