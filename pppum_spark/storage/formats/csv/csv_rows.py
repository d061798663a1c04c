"""Mends or refuses the rows of a CSV file or a sheet that are not one record under its header."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.parsing.misfit_rows import crammed, is_value, split
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold

_PADDING = " \t\u00a0\x1a\ufeff"


def unwrapped(
    numbers: np.ndarray, columns: list[pa.Array], delimiter: str, label: str
) -> list[pa.Array]:
    """A spreadsheet that took a whole row for one cell saves it in quotes. This undoes that."""
    width, mended = len(columns), {}
    for at, row, mark in crammed(columns, delimiter):
        cells = split(row[0], mark)
        if mark != delimiter:
            raise InputError(
                f"{label}, row {numbers[at]} has {mark!r} between its values, so they are not "
                "under their columns. Save that row like the header, or remove it."
            )
        if width < 3 or len(cells) < width or "".join(cells[width:]).strip():
            raise InputError(
                f"{label}, row {numbers[at]} seems to hold a whole row in one cell. Give each "
                "value a cell of its own, or remove that row."
            )
        mended[at] = cells
    if not mended:
        return columns
    mask = pa.array(np.isin(np.arange(len(numbers)), list(mended)))
    return [
        pc.replace_with_mask(c, mask, pa.array([row[k] or None for row in mended.values()], c.type))
        for k, c in enumerate(columns)
    ]


def empty_rows(columns: Sequence[pa.Array]) -> np.ndarray:
    empty = np.ones(len(columns[0]), dtype=np.bool_)
    for column in columns:
        bare = pc.utf8_trim(column.fill_null(""), _PADDING)
        empty &= pc.equal(bare, "").to_numpy(zero_copy_only=False)
        if not empty.any():
            break
    return empty


def repeated_headers(
    numbers: np.ndarray, columns: Sequence[pa.Array], names: Sequence[str], label: str
) -> np.ndarray:
    """Files that were joined end to end repeat their header, which must not change its order."""
    found, wanted = np.zeros(len(numbers), dtype=np.bool_), list(map(fold, names))
    if all(map(is_value, names)):
        return found
    spelled = [x for name in names for x in (name, name.lower(), name.upper(), name.title())]
    rows = np.arange(len(numbers))
    for column in columns[:2]:
        bare = pc.utf8_trim(column.fill_null(""), _PADDING + '"')
        rows = rows[pc.is_in(bare, pa.array(spelled)).to_numpy(zero_copy_only=False)[rows]]
        if not len(rows):
            break
    for at in rows.tolist():
        cells = [fold((column[at].as_py() or "").strip(_PADDING + '"')) for column in columns]
        found[at] = cells == wanted
        if not found[at] and sorted(cells) == sorted(wanted):
            raise InputError(
                f"{label}, row {numbers[at]} repeats the header with the columns in another order. "
                "Save each part as a file of its own, and name their folder."
            )
    return found
