"""Excel and OpenDocument workbooks, read as the text that their cells show."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from pppum_spark.errors import InputError
from pppum_spark.storage.formats.csv import ods
from pppum_spark.storage.formats.csv.cell_text import MOST_ROWS, cell_text

ZIP = b"PK\x03\x04"
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
MAX_UNPACKED = 2 * 2**30
_MOST_BLANKS = 100  # At a row's end. A few tell how wide the table is.
Rows = Iterator[list[str]]
Reader = Callable[[IO[bytes], str], Iterator[tuple[str, bool, Rows]]]


class Sheets(dict[str, Rows]):
    """The rows of each visible sheet."""

    def __init__(self) -> None:
        self.hidden: dict[str, Rows] = {}


def is_workbook(head: bytes) -> bool:
    return head.startswith((ZIP, OLD_OFFICE))


@contextmanager
def sheets_of(stream: IO[bytes], label: str) -> Iterator[Sheets]:
    try:
        if isinstance(stream, zipfile.ZipExtFile):  # Each step back would unzip it anew.
            stream.seek(0)
            stream = io.BytesIO(stream.read(MAX_UNPACKED))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions.
            sheets = Sheets()
            read = _reader_of(stream, label)
            for name, is_visible, rows in read(stream, label):
                if is_visible:
                    sheets[name] = rows
                else:
                    sheets.hidden[name] = rows
            yield sheets
    except InputError:
        raise
    except Exception as error:  # A damaged file can raise anything.
        raise InputError(
            f"{label} is no readable .xlsx, .xls or .ods workbook ({type(error).__name__}). Save "
            "it again without a password, or as CSV. If it is an archive, unzip it."
        ) from None


def _reader_of(stream: IO[bytes], label: str) -> Reader:
    stream.seek(0)
    if stream.read(4) == OLD_OFFICE:
        return _xls_sheets
    with zipfile.ZipFile(stream) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
            raise InputError(f"{label} unpacks to over 2 GB. Save it as CSV.")
        members = archive.namelist()
    if "xl/workbook.bin" in members:
        raise InputError(f"{label} is a binary workbook. Save it as .xlsx, or as CSV.")
    return ods.sheets if "content.xml" in members else _xlsx_sheets


def _xlsx_sheets(stream: IO[bytes], label: str) -> Iterator[tuple[str, bool, Rows]]:
    import openpyxl  # Slow to import, and seldom needed.

    for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
        yield sheet.title, sheet.sheet_state == "visible", _rows(sheet, label)


def _xls_sheets(stream: IO[bytes], label: str) -> Iterator[tuple[str, bool, Rows]]:
    import xlrd

    stream.seek(0)
    book = xlrd.open_workbook(
        file_contents=stream.read(), formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            value = moment if value >= 1 else moment.time()
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return cell_text(value, getattr(number_format, "format_str", None) or "")

    for sheet in book.sheets():
        rows = ([text(cell) for cell in row] for row in sheet.get_rows())
        yield sheet.name, not sheet.visibility, rows


def _rows(sheet: Any, label: str) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
    # openpyxl fills a row up to its last stored cell, and has no public way to leave some out.
    filled_up = sheet._get_row
    sheet._get_row = lambda cells, *bounds: filled_up(_near_values(cells), *bounds)
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > MOST_ROWS:
            raise InputError(f"{label} has more rows than a sheet can hold. Save it as CSV.")
        yield [
            "" if cell.value is None else cell_text(cell.value, cell.number_format or "")
            for cell in row
        ]


def _near_values(cells: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Without the far cells that hold only a format or blanks."""
    for last in reversed(cells):
        if last["value"] is not None and str(last["value"]).strip():
            return [cell for cell in cells if cell["column"] <= last["column"] + _MOST_BLANKS]
    return []
