"""One CSV file or worksheet: finding its dialect, and reading its rows as text."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pppum_spark.core.parsing.misfit_rows import DELIMITERS, first_shifted, split
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.storage.files import BLOCK, File
from pppum_spark.storage.formats.csv import csv_rows
from pppum_spark.storage.formats.csv.csv_header import CsvHeader, Rows, find_header, titles_above
from pppum_spark.storage.formats.csv.sheets import left_out, undecided
from pppum_spark.storage.formats.csv.workbook import Sheets, is_workbook, sheets_of
from pppum_spark.system.encodings import WITH_BYTE_ORDER_MARK, checked_encoding, undecodable

_RARE_DELIMITERS = " :~^#"
MAX_CELL = 2**20
_OPENING_ROWS = 200  # The header is looked for in these.
_ROWS_PER_BATCH = 20_000
Batch = tuple[np.ndarray, list[pa.Array]]  # Row numbers, and the columns of those rows.


class CsvHints(NamedTuple):
    """What is known of a file before it is opened."""

    columns: Sequence[str]  # The names that the header should hold.
    encoding: str | None = None
    delimiter: str | None = None
    no_header: bool = False
    sheet: str | None = None
    source_delimiter: str = ""  # A further one to try, if the file is a release.
    known_encodings: Sequence[str] = ()  # Those that earlier deliveries were read with.

    def header_in(self, rows: Rows, label: str) -> CsvHeader:
        return find_header(rows, self.columns, self.no_header, label)


class CsvDialect(NamedTuple):
    encoding: str
    delimiter: str
    rows_before_data: int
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


def sniff(file: File, hints: CsvHints) -> CsvDialect:
    label = str(file.location)
    with file.open() as stream:
        if is_workbook(stream.read(4)):
            with sheets_of(stream, label) as sheets:
                return _choose_sheet(sheets, hints._replace(sheet=file.sheet or hints.sheet), label)

    encoding = _encoding(file, hints)
    with file.open() as stream:
        head = stream.read(4 * MAX_CELL).decode(encoding, errors="replace")
    rows_by_delimiter = _opening_rows(head, hints)
    if not rows_by_delimiter:
        raise InputError(f"{label} has a cell over 1 MB, or a quote that is never closed. Fix it.")
    delimiter, header = _choose_delimiter(rows_by_delimiter, hints, label)
    rows = rows_by_delimiter[delimiter]
    if len(header.names) == 1 and len(hints.columns) > 1 and not hints.delimiter:
        _refuse_rare_delimiter(rows, hints, label)
    depends_on_encoding = encoding not in WITH_BYTE_ORDER_MARK and not _is_ascii(file)
    return CsvDialect(
        encoding,
        delimiter,
        header.rows_before_data,
        header.names,
        depends_on_encoding=depends_on_encoding,
        titles=titles_above(header, rows, label),
    )


def _encoding(file: File, hints: CsvHints) -> str:
    """An appending job goes on with the encoding of its earlier deliveries.

    Unicode is tried first: a single-byte encoding would take a file that is now UTF-8 without an
    error, and the change would go unseen.
    """
    label = str(file.location)
    earlier = [name for name in hints.known_encodings if not name.startswith("utf")]
    try:
        return checked_encoding(file.blocks(), label, hints.encoding)
    except InputError:
        if hints.encoding or not earlier:
            raise
        return checked_encoding(file.blocks(), label, earlier[0])


def _is_ascii(file: File) -> bool:
    return all(block.isascii() for block in file.blocks())


def _opening_rows(head: str, hints: CsvHints) -> dict[str, Rows]:
    """The first rows, as each possible delimiter splits them."""
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', head, re.IGNORECASE)  # Excel's own hint.
    if hints.delimiter:
        delimiters = hints.delimiter
    elif declared:
        delimiters = declared[1]
    else:
        delimiters = DELIMITERS + hints.source_delimiter
    rows_by_delimiter: dict[str, Rows] = {}
    for delimiter in delimiters:
        with suppress(csv.Error):
            text = io.StringIO(head, newline="")
            rows = list(islice(records(text, delimiter, strict=False), _OPENING_ROWS))
            if declared:
                rows[0] = []
            rows_by_delimiter[delimiter] = rows
    return rows_by_delimiter


def _choose_delimiter(
    rows_by_delimiter: dict[str, Rows], hints: CsvHints, label: str
) -> tuple[str, CsvHeader]:
    headers = {
        delimiter: hints.header_in(rows, label) for delimiter, rows in rows_by_delimiter.items()
    }
    best_delimiter = max(headers, key=lambda delimiter: headers[delimiter].score)
    best_header = headers[best_delimiter]
    if best_header.score.wanted_names > 1 or hints.no_header:
        return best_delimiter, best_header
    # The header may be wrapped in one cell, as a row may.
    for delimiter, rows in rows_by_delimiter.items():
        header = hints.header_in([_unwrapped(row, delimiter) for row in rows], label)
        if header.score.wanted_names > max(1, best_header.score.wanted_names):
            best_delimiter = delimiter
            best_header = header
    return best_delimiter, best_header


def _unwrapped(row: Sequence[str], delimiter: str) -> Sequence[str]:
    is_one_cell = bool(row) and not any(row[1:])
    return split(row[0], delimiter) if is_one_cell else row


def _refuse_rare_delimiter(rows: Rows, hints: CsvHints, label: str) -> None:
    """Such a mark may as well be part of an item, so it is never guessed."""
    wanted = {fold(name) for name in hints.columns}
    for delimiter in _RARE_DELIMITERS:
        header = hints.header_in([row[0].split(delimiter) for row in rows if row], label)
        if len(wanted.intersection(map(fold, header.names))) > 1:
            raise InputError(
                f"{label} has only one column. If {delimiter!r} parts its cells, add "
                f"--delimiter {delimiter!r}."
            )


def _choose_sheet(sheets: Sheets, hints: CsvHints, label: str) -> CsvDialect:
    openings = {
        name: list(islice(rows, _OPENING_ROWS))
        for name, rows in sheets.items()
        if hints.sheet is None or fold(name) == fold(hints.sheet)
    }
    headers = {name: hints.header_in(rows, label) for name, rows in openings.items()}
    scores = {
        name: (header.score.wanted_names, bool(header.names)) for name, header in headers.items()
    }
    best = [name for name in scores if scores[name] == max(scores.values())]
    is_tie = len(best) > 1 and bool(headers[best[0]].names)
    if not best or is_tie:
        raise undecided(sheets, best, label)
    sheet = best[0]
    header = headers[sheet]
    return CsvDialect(
        "xlsx",
        ",",
        header.rows_before_data,
        header.names,
        sheet,
        unread_sheets=[] if hints.sheet else left_out(sheets, openings, sheet),
        titles=titles_above(header, openings[sheet], label),
    )


def read_rows(file: File, dialect: CsvDialect, lists_items: bool = False) -> Iterator[Batch]:
    """Empty rows are left out, and empty cells are null.

    With `lists_items`, a lone cell may well be full of delimiters.
    """
    label = str(file.location)
    for row_numbers, columns in _batches(file, dialect):
        if not lists_items:
            columns = csv_rows.unwrapped(row_numbers, columns, dialect.delimiter, label)
        unwanted = csv_rows.empty_rows(columns)
        if dialect.rows_before_data:
            unwanted |= csv_rows.repeated_headers(row_numbers, columns, dialect.names, label)
        if unwanted.any():
            row_numbers = row_numbers[~unwanted]
            columns = [column.filter(pa.array(~unwanted)) for column in columns]
        yield row_numbers, columns


def _batches(file: File, dialect: CsvDialect) -> Iterator[Batch]:
    """Arrow reads regular rows fast. From the first doubtful batch on, the strict reader does."""
    rows_done = dialect.rows_before_data
    if dialect.sheet is None:
        with suppress(pa.ArrowInvalid, UnicodeError, csv.Error):
            for columns in _regular_columns(file, dialect):
                # Arrow lets an unclosed quote swallow the rest of the file.
                if any(_has_line_end(column) for column in columns):
                    break
                yield np.arange(len(columns[0])) + rows_done + 1, columns
                rows_done += len(columns[0])
            else:
                return
    yield from _strict_batches(file, dialect, rows_done)


def _strict_batches(file: File, dialect: CsvDialect, rows_done: int) -> Iterator[Batch]:
    rows = _sheet_rows(file, dialect) if dialect.sheet else _strict_rows(file, dialect)
    remaining = (
        (number, len(row), _fitted(row, number, file, dialect))
        for number, row in enumerate(rows, 1)
        if row and number > rows_done
    )
    while batch := list(islice(remaining, _ROWS_PER_BATCH)):
        row_numbers, widths, fitted_rows = zip(*batch)
        columns = [
            pa.array([cell or None for cell in column], pa.string()) for column in zip(*fitted_rows)
        ]
        shifted = None if dialect.sheet else first_shifted(columns, np.array(widths))
        if shifted is not None:
            raise InputError(
                f"{file.location}, row {row_numbers[shifted]} has {widths[shifted]} cells for "
                f"{len(columns)} columns, and they are not under their headers. Add the missing "
                "cell, if only an empty one."
            )
        yield np.array(row_numbers, dtype=np.int64), columns


def _fitted(row: list[str], number: int, file: File, dialect: CsvDialect) -> list[str]:
    """Many programs leave out a row's empty last cells, or add some."""
    width = len(dialect.names)
    if "".join(row[width:]).strip():
        if dialect.sheet:
            advice = "give each column a header"
        else:
            advice = f"put quotes around any cell that holds {dialect.delimiter!r}"
        raise InputError(
            f"{file.location}, row {number} has {len(row)} cells for {width} columns; {advice}."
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
    cell_end = rf"\r\n\x{ord(dialect.delimiter):02x}"
    text_after_quotes = rf'(^|[{cell_end}])"([^"{cell_end}]|"")*" *[^" {cell_end}]'
    with file.open() as stream:
        text = io.TextIOWrapper(stream, dialect.encoding, newline="")
        for _ in islice(records(text, dialect.delimiter, strict=False), dialect.rows_before_data):
            pass
        while block := (text.read(BLOCK) + text.readline(BLOCK)).encode():
            if (
                b'"' in block
                and pc.match_substring_regex(pa.scalar(block), text_after_quotes).as_py()
            ):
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
            for row in records(text, dialect.delimiter, strict=True):
                number += 1
                yield row
        except csv.Error as error:
            raise InputError(
                f"{file.location}, row {number + 1} has a stray or unclosed quote, or a cell over "
                f'1 MB ({error}). Inside a quoted cell, write a quote as "".'
            ) from None
        except UnicodeError:
            raise undecodable(str(file.location), dialect.encoding) from None
