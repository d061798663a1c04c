"""Finds the header among the first rows of a CSV file or a sheet."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pppum_spark.core.parsing.misfit_rows import is_value
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold

MAX_COLUMNS = 10_000
Rows = Sequence[Sequence[str]]


class HeaderScore(NamedTuple):
    """How well rows look like the wanted table. Scores compare field by field."""

    wanted_names: int = 0  # How many of the user's column names the header holds.
    regular_rows: int = 0  # How many rows have the usual width, if that is over one cell.
    width: int = 0


class CsvHeader(NamedTuple):
    score: HeaderScore
    rows_before_data: int
    names: list[str]  # Empty if there are no rows.


def find_header(rows: Rows, wanted: Sequence[str], no_header: bool, label: str) -> CsvHeader:
    """The header is the first row with the most `wanted` names, and preferably a full one."""
    filled = [number for number, row in enumerate(rows) if any(cell.strip() for cell in row)]
    if not filled:
        return CsvHeader(HeaderScore(), 0, [])
    rows_by_width = Counter(len(rows[number]) for number in filled)
    if max(rows_by_width) > MAX_COLUMNS:
        raise InputError(
            f"{label} has over {MAX_COLUMNS:,} columns. Give it one row per line item."
        )
    width = max(rows_by_width, key=lambda cells: (cells > 1, rows_by_width[cells]))
    regular_rows = rows_by_width[width] if width > 1 else 0
    if no_header:
        numbers = [str(number) for number in range(1, width + 1)]
        return CsvHeader(HeaderScore(0, regular_rows, width), filled[0], numbers)

    wanted_names = {fold(name) for name in wanted}
    folded = {number: [fold(cell) for cell in rows[number]] for number in filled}
    mostly_full = [number for number in filled if 2 * sum(map(bool, folded[number])) > width]

    def is_data(number: int) -> bool:
        """A row below a possible header may hold a wanted word, such as an event `transaction`."""
        cells = folded[number]
        matches = [column for column, cell in enumerate(cells) if cell in wanted_names]
        has_full_row_above = any(other < number for other in mostly_full)
        if not has_full_row_above or not matches:
            return False
        if len(matches) < len(wanted_names) and any(map(is_value, rows[number])):
            return True
        # A column's name does not come back in its cells, but a value does.
        other_rows = [row for row in folded.values() if set(row) != set(cells)]
        return all(
            any(column < len(row) and row[column] == cells[column] for row in other_rows)
            for column in matches
        )

    def names_in(number: int) -> int:
        return 0 if is_data(number) else len(wanted_names.intersection(folded[number]))

    header_row = max(filled, key=lambda number: (names_in(number), number in mostly_full))
    score = HeaderScore(names_in(header_row), regular_rows, width)
    return CsvHeader(score, header_row + 1, _column_names(rows[header_row:]))


def _column_names(rows: Rows) -> list[str]:
    """The first row's cells, without the last columns if those have no name and no value."""
    names = [_unquoted(cell.strip().strip("\ufeff")) for cell in rows[0]]
    while not names[-1]:
        last = len(names) - 1
        if any("".join(row[last:]).strip() for row in rows):
            break
        names.pop()
    # pandas and R write their index without a name, which no option could refer to.
    return [name or f"unnamed_{number}" for number, name in enumerate(names, 1)]


def _unquoted(name: str) -> str:
    is_quoted = len(name) > 1 and name[0] == name[-1] == '"'
    return name[1:-1] if is_quoted else name


def titles_above(header: CsvHeader, rows: Rows, label: str) -> list[str]:
    """The rows above the header. They are left out, so they must not be data."""
    header_row = header.rows_before_data
    above = rows[: max(0, header_row - 1)]
    patterns_below = [_value_pattern(row) for row in rows[header_row:]]
    like_data = [
        pattern
        for pattern in map(_value_pattern, above)
        if len(pattern) > 2 and any(pattern) and pattern in patterns_below
    ]
    if len(like_data) > 2:
        raise InputError(
            f"{label} has rows of data above its header, which is row {header_row} "
            f"({', '.join(header.names[:5])}). Move the header to the top."
        )
    return [" ".join(row) for row in above]


def _value_pattern(row: Sequence[str]) -> list[bool]:
    """For each filled cell, whether it is a value and not a word."""
    return [is_value(cell) for cell in row if cell.strip()]
