"""Mends or refuses the rows of a CSV file or a sheet that are not one record under its header."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.parsing.misfit_rows import crammed, is_value, split
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold

_PADDING = " \t\u00a0\x1a\ufeff"


def unwrapped(
    row_numbers: np.ndarray, columns: list[pa.Array], delimiter: str, label: str
) -> list[pa.Array]:
    """A spreadsheet that took a whole row for one cell saves it in quotes. This undoes that."""
    width = len(columns)
    mended_rows = {}
    for position, row, row_delimiter in crammed(columns, delimiter):
        where = f"{label}, row {row_numbers[position]}"
        if row_delimiter != delimiter:
            raise InputError(
                f"{where} has {row_delimiter!r} between its values, so they are not "
                "under their columns. Save that row like the header, or remove it."
            )
        cells = split(row[0], delimiter)
        has_extra_values = bool("".join(cells[width:]).strip())
        if width < 3 or len(cells) < width or has_extra_values:
            raise InputError(
                f"{where} seems to hold a whole row in one cell. Give each "
                "value a cell of its own, or remove that row."
            )
        mended_rows[position] = cells
    if not mended_rows:
        return columns

    is_mended = pa.array(np.isin(np.arange(len(row_numbers)), list(mended_rows)))
    mended_columns = []
    for number, column in enumerate(columns):
        new_cells = pa.array([row[number] or None for row in mended_rows.values()], column.type)
        mended_columns.append(pc.replace_with_mask(column, is_mended, new_cells))
    return mended_columns


def empty_rows(columns: Sequence[pa.Array]) -> np.ndarray:
    is_empty = np.ones(len(columns[0]), dtype=np.bool_)
    for column in columns:
        trimmed = pc.utf8_trim(column.fill_null(""), _PADDING)
        is_empty &= pc.equal(trimmed, "").to_numpy(zero_copy_only=False)
        if not is_empty.any():
            break
    return is_empty


def repeated_headers(
    row_numbers: np.ndarray, columns: Sequence[pa.Array], names: Sequence[str], label: str
) -> np.ndarray:
    """Files that were joined end to end repeat their header, which must not change its order."""
    is_header = np.zeros(len(row_numbers), dtype=np.bool_)
    if all(map(is_value, names)):
        return is_header
    names = [re.sub(r"^unnamed_\d+$", "", name) for name in names]
    header = [fold(name) for name in names]
    for position in _rows_that_start_with_names(columns, names):
        cells = [(column[position].as_py() or "").strip(_PADDING + '"') for column in columns]
        folded = [fold(cell) for cell in cells]
        if folded == header:
            is_header[position] = True
        elif sorted(folded) == sorted(header):
            raise InputError(
                f"{label}, row {row_numbers[position]} repeats the header with the columns in "
                "another order. Save each part as a file of its own, and name their folder."
            )
    return is_header


def _rows_that_start_with_names(columns: Sequence[pa.Array], names: Sequence[str]) -> list[int]:
    """A quick test of the first two cells, which leaves few rows to look at one by one."""
    variants = pa.array(
        [variant for name in names for variant in (name, name.lower(), name.upper(), name.title())]
    )
    positions = np.arange(len(columns[0]))
    for column in columns[:2]:
        trimmed = pc.utf8_trim(column.fill_null(""), _PADDING + '"')
        is_name = pc.is_in(trimmed, variants).to_numpy(zero_copy_only=False)
        positions = positions[is_name[positions]]
        if not len(positions):
            break
    return positions.tolist()
