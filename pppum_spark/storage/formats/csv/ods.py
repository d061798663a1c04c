"""OpenDocument sheets, a row at a time.

The libraries build a sheet's whole rectangle, so one far cell costs gigabytes. They also drop the
text that a cell shows, by which the number 7 may be the code 007.
"""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from typing import IO
from xml.etree.ElementTree import Element, iterparse

import pandas as pd

from pppum_spark.errors import InputError
from pppum_spark.storage.formats.csv.cell_text import MOST_ROWS, cell_text
from pppum_spark.storage.formats.csv.csv_header import MAX_COLUMNS

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_MOST_REPEATED_CELLS = 50_000_000  # A few bytes can ask for any number of them.
_LONGEST_RUN_OF_BLANKS = 1000


def sheets(stream: IO[bytes], label: str) -> Iterator[tuple[str, bool, Iterator[list[str]]]]:
    """Each one's name, whether it is visible, and its rows."""
    archive = zipfile.ZipFile(stream)
    hidden_styles = set()
    number = 0
    for element in _elements(archive):
        if element.tag == f"{_STYLE}style":
            if any(part.get(f"{_TABLE}display") == "false" for part in element):
                hidden_styles.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table":
            is_visible = element.get(f"{_TABLE}style-name") not in hidden_styles
            yield element.get(f"{_TABLE}name", ""), is_visible, _rows(archive, number, label)
            number += 1


def _elements(archive: zipfile.ZipFile) -> Iterator[Element]:
    """Each as it ends. A row is emptied once it has been seen."""
    with archive.open("content.xml") as content:
        for _, element in iterparse(content):
            yield element
            if element.tag == f"{_TABLE}table-row":
                element.clear()


def _rows(archive: zipfile.ZipFile, sheet_number: int, label: str) -> Iterator[list[str]]:
    sheets_passed = rows = blank_rows = repeated_cells = 0
    for element in _elements(archive):
        sheets_passed += element.tag == f"{_TABLE}table"
        if sheets_passed > sheet_number:
            return
        if sheets_passed < sheet_number or element.tag != f"{_TABLE}table-row":
            continue
        times = int(element.get(f"{_TABLE}number-rows-repeated", 1))
        rows += times
        cells = _cells(element, label)
        if not cells:
            blank_rows += times
            continue
        repeated_cells += (times - 1) * len(cells)
        if rows > MOST_ROWS or repeated_cells > _MOST_REPEATED_CELLS:
            raise InputError(f"{label} has more rows than a sheet can hold. Save it as CSV.")
        yield from ([] for _ in range(blank_rows))
        yield from (cells for _ in range(times))
        blank_rows = 0


def _cells(row: Element, label: str) -> list[str]:
    """Without the empty ones at its end."""
    cells: list[str] = []
    blanks = 0
    for cell in row:
        times = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if not (text := _value(cell)):
            blanks += times
            continue
        if len(cells) + blanks + times > MAX_COLUMNS:
            raise InputError(f"{label} has over {MAX_COLUMNS:,} columns. Remove the far cells.")
        cells += [""] * blanks + [text] * times
        blanks = 0
    return cells


def _value(cell: Element) -> str:
    shown = "\n".join(map(_shown, cell.findall(f"{_TEXT}p")))
    if number := cell.get(f"{_OFFICE}value"):
        is_code_or_error = re.fullmatch(r"0\d+|#.*[!?A]", shown)
        return shown if is_code_or_error else cell_text(float(number))
    if moment := cell.get(f"{_OFFICE}date-value"):
        return cell_text(pd.Timestamp(moment).to_pydatetime(), "h" * (":" in shown))
    if duration := cell.get(f"{_OFFICE}time-value"):
        elapsed = pd.Timedelta(duration).to_pytimedelta()
        time_of_day: time = (datetime.min + abs(elapsed)).time()
        return cell_text(elapsed if elapsed.days else time_of_day)
    if flag := cell.get(f"{_OFFICE}boolean-value"):
        return flag.upper()
    return cell.get(f"{_OFFICE}string-value") or shown


def _shown(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), _LONGEST_RUN_OF_BLANKS)
    own = {f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(element.tag, element.text or "")
    return own + "".join(_shown(child) + (child.tail or "") for child in element)
