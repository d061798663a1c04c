"""Excel and OpenDocument workbooks, read as the text that their cells show."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import IO, Any

from pppum_spark.errors import InputError

ZIP = b"PK\x03\x04"
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
MAX_UNPACKED = 2 * 2**30
_MOST_ROWS = 2**20  # Excel's own limit.
_MOST_BLANKS = 100  # At a row's end. A few tell how wide the table is.
Rows = Iterator[list[str]]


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
            read = _xlsx_sheets if _is_xlsx(stream, label) else _other_sheets
            for name, is_visible, rows in read(stream, label):
                if is_visible:
                    sheets[name] = rows
                else:
                    sheets.hidden[name] = rows
            yield sheets
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A damaged file can raise anything, even a panic of Rust's.
        raise InputError(
            f"{label} is no readable .xlsx, .xls or .ods workbook ({type(error).__name__}). Save "
            "it again without a password, or as CSV. If it is an archive, unzip it."
        ) from None


def _is_xlsx(stream: IO[bytes], label: str) -> bool:
    stream.seek(0)
    if stream.read(4) == OLD_OFFICE:
        return False
    with zipfile.ZipFile(stream) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
            raise InputError(f"{label} unpacks to over 2 GB. Save it as CSV.")
        members = archive.namelist()
        is_ods = "content.xml" in members
        is_xlsb = "xl/workbook.bin" in members
        return not (is_ods or is_xlsb)


def _xlsx_sheets(stream: IO[bytes], label: str) -> Iterator[tuple[str, bool, Rows]]:
    import openpyxl  # Slow to import, and seldom needed.

    for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
        yield sheet.title, sheet.sheet_state == "visible", _rows(sheet, label)


def _other_sheets(stream: IO[bytes], label: str) -> Iterator[tuple[str, bool, Rows]]:
    """Calamine tells no number formats, so it does not read .xlsx too: 007 would become 7."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    stream.seek(0)
    book = CalamineWorkbook.from_filelike(stream)

    def rows(name: str) -> Rows:
        for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False):
            yield [_text(value, "") for value in row]

    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            yield sheet.name, sheet.visible == SheetVisibleEnum.Visible, rows(sheet.name)


def _rows(sheet: Any, label: str) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
    # openpyxl fills a row up to its last stored cell, and has no public way to leave some out.
    filled_up = sheet._get_row
    sheet._get_row = lambda cells, *bounds: filled_up(_near_values(cells), *bounds)
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _MOST_ROWS:
            raise InputError(f"{label} has more rows than a sheet can hold. Save it as CSV.")
        yield [
            "" if cell.value is None else _text(cell.value, cell.number_format or "")
            for cell in row
        ]


def _near_values(cells: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Without the far cells that hold only a format or blanks."""
    for last in reversed(cells):
        if last["value"] is not None and str(last["value"]).strip():
            return [cell for cell in cells if cell["column"] <= last["column"] + _MOST_BLANKS]
    return []


def _text(value: object, number_format: str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        shows_time = value.time() != time() or "h" in number_format.lower()
        return value.isoformat(" ") if shows_time else value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return str(value)
    if isinstance(value, float):
        value = int(value) if value.is_integer() else f"{value:.15g}"  # Excel keeps 15 digits.
    if isinstance(value, int) and re.fullmatch("0+", number_format):  # It shows leading zeros.
        return str(value).zfill(len(number_format))
    return str(value)
