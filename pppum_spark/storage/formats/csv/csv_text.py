"""One CSV file or worksheet: finding its dialect and header, and reading its rows as text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pppum_spark.core.parsing.misfit_rows import DELIMITERS, first_shifted, is_value, split
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.storage.files import BLOCK, File
from pppum_spark.storage.formats.csv import csv_rows
from pppum_spark.storage.formats.csv.sheets import left_out, undecided
from pppum_spark.storage.formats.csv.workbook import Sheets, is_workbook, sheets_of
from pppum_spark.system.encodings import detect_encoding, undecodable

_RARE_DELIMITERS = " :~^#"
MAX_COLUMNS = 10_000
MAX_CELL = 2**20
_TITLE_ROWS = 200
_ROWS_PER_BATCH = 20_000


class Hints(NamedTuple):
    columns: Sequence[str]  # The names that the header should hold.
    encoding: str | None = None
    delimiter: str | None = None
    no_header: bool = False
    sheet: str | None = None
    likely: str = ""  # A further delimiter to try: that of a release's source.


class CsvDialect(NamedTuple):
    encoding: str
    delimiter: str
    skip: int  # Rows before the data.
    names: list[str]  # Empty for a file without rows.
    sheet: str | None = None  # Set for a workbook.
    depends_on_encoding: bool = False  # Whether it has more than ASCII, and no byte-order mark.
    unread_sheets: Sequence[str] = ()
    titles: Sequence[str] = ()  # The rows above the header.


def records(
    text: Iterator[str] | io.TextIOBase, delimiter: str, strict: bool
) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
    return csv.reader(text, delimiter=delimiter, strict=strict)


def sniff(file: File, hints: Hints) -> CsvDialect:
    label = str(file.location)
    with file.open() as stream:
        if is_workbook(stream.read(4)):
            with sheets_of(stream, label) as sheets:
                return _choose_sheet(sheets, hints._replace(sheet=file.sheet or hints.sheet), label)
    encoding = detect_encoding(file.blocks(), label, hints.encoding)
    with file.open() as stream:
        head = stream.read(4 * MAX_CELL).decode(encoding, errors="replace")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', head, re.IGNORECASE)  # Excel's own hint.
    tables = {}
    for delimiter in hints.delimiter or (declared[1] if declared else DELIMITERS + hints.likely):
        with suppress(csv.Error):
            text = io.StringIO(head, newline="")
            rows = list(islice(records(text, delimiter, False), _TITLE_ROWS))
            tables[delimiter] = [[], *rows[1:]] if declared else rows
    if not tables:
        raise InputError(f"{label} has a cell over 1 MB, or a quote that is never closed. Fix it.")
    found = {mark: find_header(rows, hints, label) for mark, rows in tables.items()}
    delimiter = max(found, key=lambda mark: found[mark][0])
    fit, skip, names = found[delimiter]
    if fit[0] < 2 and not hints.no_header:  # The header may be wrapped in one cell, too.
        for mark, rows in tables.items():
            opened = [split(row[0], mark) if row and not any(row[1:]) else row for row in rows]
            if (other := find_header(opened, hints, label))[0][0] > max(1, fit[0]):
                delimiter, (fit, skip, names) = mark, other
    if len(names) == 1 and len(hints.columns) > 1 and not hints.delimiter:
        _refuse_rare_delimiter(tables[delimiter], hints, label)
    titles = _titles(tables[delimiter], skip, names, label)
    is_marked = encoding in ("utf-8-sig", "utf-16", "utf-32")
    depends = not is_marked and not all(block.isascii() for block in file.blocks())
    return CsvDialect(encoding, delimiter, skip, names, None, depends, titles=titles)


def _refuse_rare_delimiter(rows: Sequence[Sequence[str]], hints: Hints, label: str) -> None:
    """Such a mark may as well be part of an item, so it is never guessed."""
    for mark in _RARE_DELIMITERS:
        names = find_header([row[0].split(mark) for row in rows if row], hints, label)[2]
        if len(set(map(fold, names)).intersection(map(fold, hints.columns))) > 1:
            raise InputError(
                f"{label} has only one column. If {mark!r} parts its cells, add "
                f"--delimiter {mark!r}."
            )


def _titles(rows: Sequence[Sequence[str]], skip: int, names: list[str], label: str) -> list[str]:
    """The rows above the header. They are left out, so they must not be data."""

    def kinds(row: Sequence[str]) -> list[bool]:
        return [is_value(cell) for cell in row if cell.strip()]

    above, below = rows[: max(0, skip - 1)], [kinds(row) for row in rows[skip:]]
    alike = [own for own in map(kinds, above) if len(own) > 2 and any(own) and own in below]
    if len(alike) > 2:
        raise InputError(
            f"{label} has rows of data above its header, which is row {skip} "
            f"({', '.join(names[:5])}). Move the header to the top."
        )
    return [" ".join(row) for row in above]


def _choose_sheet(sheets: Sheets, hints: Hints, label: str) -> CsvDialect:
    openings = {
        name: list(islice(rows, _TITLE_ROWS))
        for name, rows in sheets.items()
        if hints.sheet is None or fold(name) == fold(hints.sheet)
    }
    fits = {name: find_header(rows, hints, label) for name, rows in openings.items()}
    score = {name: (fit[0], bool(names)) for name, (fit, _, names) in fits.items()}
    best = [name for name in score if score[name] == max(score.values())]
    if not best or (len(best) > 1 and score[best[0]][1]):
        raise undecided(sheets, best, label)
    _, skip, names = fits[best[0]]
    unread = [] if hints.sheet else left_out(sheets, openings, best[0])
    titles = _titles(openings[best[0]], skip, names, label)
    return CsvDialect("xlsx", ",", skip, names, best[0], unread_sheets=unread, titles=titles)


def find_header(
    rows: Sequence[Sequence[str]], hints: Hints, label: str
) -> tuple[tuple[int, ...], int, list[str]]:
    """How well the rows fit the hints, how many come before the data, and the columns' names."""
    filled = [number for number, row in enumerate(rows) if any(cell.strip() for cell in row)]
    if not filled:
        return (0, 0), 0, []
    width, alike = max(
        Counter(len(rows[number]) for number in filled).items(),
        key=lambda entry: (entry[0] > 1, entry[1]),
    )
    if max(len(rows[number]) for number in filled) > MAX_COLUMNS:
        raise InputError(
            f"{label} has over {MAX_COLUMNS:,} columns. Give it one row per line item."
        )
    if hints.no_header:
        return (0, alike * (width > 1), width), filled[0], [str(k + 1) for k in range(width)]
    wanted = set(map(fold, hints.columns))

    folded = {number: [fold(cell) for cell in rows[number]] for number in filled}
    full = [number for number in filled if 2 * sum(map(bool, folded[number])) > width]

    def is_data(number: int) -> bool:
        """A row below a possible header may hold a wanted word, such as an event `transaction`."""
        own, above = folded[number], [n for n in full if n < number]
        places = [k for k, cell in enumerate(own) if cell in wanted]
        if not above or not places:
            return False
        if len(places) < len(wanted) and any(map(is_value, rows[number])):
            return True
        others = [row for row in folded.values() if set(row) != set(own)]
        return all(any(row[k : k + 1] == [own[k]] for row in others) for k in places)

    def fit(number: int) -> tuple[int, bool]:
        return 0 if is_data(number) else len(wanted.intersection(folded[number])), number in full

    header = max(filled, key=fit)
    names = [cell.strip().strip("\ufeff") for cell in rows[header]]
    names = [_unquoted(name) for name in names]
    while not names[-1] and not any(
        "".join(row[len(names) - 1 :]).strip() for row in rows[header:]
    ):
        names.pop()
    return (fit(header)[0], alike * (width > 1), width), header + 1, names


def _unquoted(name: str) -> str:
    return name[1:-1] if len(name) > 1 and name[0] == name[-1] == '"' else name


def read_rows(
    file: File, dialect: CsvDialect, lists_items: bool = False
) -> Iterator[tuple[np.ndarray, list[pa.Array]]]:
    """Batches of row numbers and columns. Empty rows are left out, and empty cells are null.

    With `lists_items`, a lone cell may well be full of delimiters.
    """
    label = str(file.location)
    for numbers, columns in _columns(file, dialect):
        if not lists_items:
            columns = csv_rows.unwrapped(numbers, columns, dialect.delimiter, label)
        unwanted = csv_rows.empty_rows(columns)
        if dialect.skip:
            unwanted |= csv_rows.repeated_headers(numbers, columns, dialect.names, label)
        if unwanted.any():
            numbers, columns = numbers[~unwanted], [c.filter(pa.array(~unwanted)) for c in columns]
        yield numbers, columns


def _columns(file: File, dialect: CsvDialect) -> Iterator[tuple[np.ndarray, list[pa.Array]]]:
    """Arrow reads regular rows fast. From the first doubtful batch on, the strict reader does."""
    done = dialect.skip
    if dialect.sheet is None:
        with suppress(pa.ArrowInvalid, UnicodeError, csv.Error):
            for columns in _regular_columns(file, dialect):
                # Arrow lets an unclosed quote swallow the rest of the file.
                if any(_has_line_end(column) for column in columns):
                    break
                yield np.arange(len(columns[0])) + done + 1, columns
                done += len(columns[0])
            else:
                return
    rows = _sheet_rows(file, dialect) if dialect.sheet else _strict_rows(file, dialect)
    fitted = (
        (n, len(row), _fitted(row, n, file, dialect))
        for n, row in enumerate(rows, 1)
        if row and n > done
    )
    while batch := list(islice(fitted, _ROWS_PER_BATCH)):
        numbers, lengths, cells = zip(*batch)
        columns = [pa.array([c or None for c in column], pa.string()) for column in zip(*cells)]
        at = None if dialect.sheet else first_shifted(columns, np.array(lengths))
        if at is not None:
            raise InputError(
                f"{file.location}, row {numbers[at]} has {lengths[at]} cells for {len(columns)} "
                "columns, and they are not under their headers. Add the missing cell, if only an "
                "empty one."
            )
        yield np.array(numbers, dtype=np.int64), columns


def _fitted(row: list[str], number: int, file: File, dialect: CsvDialect) -> list[str]:
    """Many programs leave out a row's empty last cells, or add some."""
    width = len(dialect.names)
    if "".join(row[width:]).strip():
        fix = f"put quotes around any cell that holds {dialect.delimiter!r}"
        raise InputError(
            f"{file.location}, row {number} has {len(row)} cells for {width} columns; "
            f"{'give each column a header' if dialect.sheet else fix}."
        )
    return row[:width] + [""] * (width - len(row))


def _sheet_rows(file: File, dialect: CsvDialect) -> Iterator[list[str]]:
    with file.open() as stream, sheets_of(stream, str(file.location)) as sheets:
        yield from sheets[dialect.sheet or ""]


def _has_line_end(column: pa.Array) -> bool:
    data = bytes(column.buffers()[2] or b"")
    return b"\n" in data or b"\r" in data


def _regular_columns(file: File, dialect: CsvDialect) -> Iterator[list[pa.Array]]:
    names = [str(number) for number in range(len(dialect.names))]
    edge = rf"\r\n\x{ord(dialect.delimiter):02x}"
    stray = rf'(^|[{edge}])"([^"{edge}]|"")*" *[^" {edge}]'
    with file.open() as stream:
        text = io.TextIOWrapper(stream, dialect.encoding, newline="")
        for _ in islice(records(text, dialect.delimiter, False), dialect.skip):
            pass
        while block := (text.read(BLOCK) + text.readline(BLOCK)).encode():
            if b'"' in block and pc.match_substring_regex(pa.scalar(block), stray).as_py():
                raise csv.Error('Arrow would drop the quotes of a cell such as `"Big" mug`.')
            table = pa.csv.read_csv(
                pa.BufferReader(block),
                pa.csv.ReadOptions(
                    use_threads=False, column_names=names, block_size=len(block) + 1
                ),
                pa.csv.ParseOptions(
                    delimiter=dialect.delimiter, newlines_in_values=True, ignore_empty_lines=False
                ),
                pa.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
            yield [column.combine_chunks() for column in table.columns]


def _strict_rows(file: File, dialect: CsvDialect) -> Iterator[list[str]]:
    number = 0
    with file.open() as stream:
        text = io.TextIOWrapper(stream, dialect.encoding, newline="")
        try:
            for row in records(text, dialect.delimiter, True):
                number += 1
                yield row
        except csv.Error as error:
            raise InputError(
                f"{file.location}, row {number + 1} has a stray or unclosed quote, or a cell over "
                f'1 MB ({error}). Inside a quoted cell, write a quote as "".'
            ) from None
        except UnicodeError:
            raise undecodable(str(file.location), dialect.encoding) from None
