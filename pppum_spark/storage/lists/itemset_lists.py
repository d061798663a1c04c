"""Lists of itemsets: typed by hand, or cut from mining output."""

import csv
import io
import json
import logging
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from pppum_spark.core.mining.itemsets import Itemset, itemset_of
from pppum_spark.core.parsing.numerals import BLANKS
from pppum_spark.errors import InputError

MAX_ITEMS = 1000
_QUOTED = r'"(?:[^"]|"")*"|“[^”]*”'
_WHOLE_ITEM_QUOTED = re.compile(rf"(?<![^\s,;])(?:{_QUOTED})(?![^\s,;:])")
_MEASURES = re.compile(r"\s#(?:UTIL|SUP)\s*:|(?:\s*:\s*(?:[-+.\deE]+|None))+\s*$")
_RESULTS_HEADER = re.compile(r'"?items"?[,;\t]("?names"?[,;\t])?("?slice"?[,;\t])?"?utility\b')
_RESULTS = r"([,\t])[\d.]+\1\d+\1(?P<min>\d*)\1(?P<max>\d+)\1(?P<avg>\d+(\.\d+)?)"
_RESULTS_ROW = re.compile(_RESULTS + "$", re.ASCII)
_RESULTS_ROW_WITH_LIFT = re.compile(_RESULTS + r"\1\d+(\.\d+)?$", re.ASCII)
_NUMBER = re.compile(r"\d[\d.,]*")
log = logging.getLogger("pppum")
_PLAIN = re.compile(r"\w[\w./&'()-]*")


class ListedItemset(tuple[str, ...]):
    """An itemset as its line's format suggests, with the other ways to read that line.

    `size:10` may be the item `size` with a measure, or an item as it stands. The data will tell.
    """

    literal: Itemset = ()  # Split by commas or else by blanks, if that gives other items.
    line: str = ""
    number: int | None = None  # Of that line, or of its row in a sheet.


def numbered(itemset: Itemset, number: int) -> Itemset:
    listed = itemset if isinstance(itemset, ListedItemset) else ListedItemset(itemset)
    listed.number = number
    return listed


def line_numbers(itemsets: Iterable[Itemset]) -> dict[Itemset, int | None]:
    return {itemset: itemset.number for itemset in itemsets if isinstance(itemset, ListedItemset)}


def literal_of(itemset: Itemset) -> Itemset:
    return itemset.literal if isinstance(itemset, ListedItemset) else ()


def distinct(itemsets: Iterable[Itemset]) -> list[Itemset]:
    return list({(itemset, literal_of(itemset)): itemset for itemset in itemsets}.values())


def spelled(items: Sequence[str], separator: str) -> str:
    """A line that reads back as these items. It never starts as a spreadsheet's formulas do."""
    blanks_are_safe = "," in separator and len(items) > 1

    def needs_quotes(item: str) -> bool:
        return not _PLAIN.fullmatch(item.replace(" ", "_") if blanks_are_safe else item)

    return separator.join('"' + x.replace('"', '""') + '"' if needs_quotes(x) else x for x in items)


def cleaned(items: Iterable[object], where: str) -> Itemset:
    itemset = itemset_of(name for item in items if (name := str(item).strip(BLANKS)))
    if not 0 < len(itemset) <= MAX_ITEMS:
        raise InputError(f"{where} has {len(itemset):,} items. List between 1 and {MAX_ITEMS:,}.")
    return itemset


def parse_itemsets(text: str, label: str) -> list[Itemset]:
    if _RESULTS_HEADER.match(text):
        rows = csv.reader(
            io.StringIO(text, newline=""), delimiter=text.lstrip('"')[5:].lstrip('"')[0]
        )
        return parse_cells(list(rows), label)
    return _parse_lines(re.split(r"\r\n|\r|\n", text), label)


def _parse_lines(lines: Iterable[str], label: str) -> list[Itemset]:
    itemsets = []
    for number, line in enumerate(lines, 1):
        line, where = line.strip(BLANKS + "\x1a"), f"{label}, line {number}"
        if len(line) > 100 * MAX_ITEMS:
            raise InputError(f"{where} is too long for an itemset. Put one on each line.")
        # An item such as #12 is no comment: dropping a secret unseen would be far worse.
        if line.strip(",;" + BLANKS) and not re.match(r"#+(\s|$)", line):
            itemsets.append(numbered(_written(line, where), number))
    return distinct(itemsets)


def _written(line: str, where: str) -> Itemset:
    bare = _without_result_columns(line, where)
    if bare.startswith('{"'):
        return cleaned(_json_items(bare, where), where)
    itemset = ListedItemset(cleaned(_split(bare, where), where))
    itemset.line = line
    with suppress(InputError):
        literal = cleaned(_split(line, where, literally=True), where)
        itemset.literal = () if literal == itemset else literal
    return itemset


def parse_cells(rows: list[list[str]], label: str) -> list[Itemset]:
    """A sheet has an itemset in each row: an item in each cell, or all as one line of text."""
    if rows and _RESULTS_HEADER.match(",".join(rows[0])):
        width = sum(map(bool, rows[0]))
        lines = ["", *(_line_of(row, width) for row in rows[1:])]
        return _parse_lines(lines, label)  # An item may hold a line break.
    if all(not "".join(row[1:]).strip() for row in rows):
        return parse_itemsets("\n".join("".join(row) for row in rows), label)
    filled = [(number, row) for number, row in enumerate(rows, 1) if "".join(row).strip()]
    return distinct(
        numbered(cleaned(row, f"{label}, row {number}"), number) for number, row in filled
    )


def _line_of(row: list[str], width: int) -> str:
    """Under the header of our results, where people also add itemsets of their own."""
    filled = [cell.strip() for cell in row if cell.strip()]
    is_result = len(row) >= width and _NUMBER.fullmatch(row[width - 1].strip())
    return "".join(filled[:1]) if is_result or len(filled) < 2 else spelled(filled, ", ")


def _results_in(line: str, columns: re.Pattern[str]) -> re.Match[str] | None:
    found = columns.search(line, max(0, len(line) - 200))
    fits = found and int(found["min"] or 0) <= int(found["max"]) >= float(found["avg"])
    return found if fits else None


def _without_result_columns(line: str, where: str) -> str:
    """A row copied from our CSV results, or from a spreadsheet that shows them."""
    found = _results_in(line, _RESULTS_ROW)
    if not found and "," in line.split("\t")[0]:  # Only a row of several items has a lift.
        found = _results_in(line, _RESULTS_ROW_WITH_LIFT)
    if not found:
        return line
    if found[1] == ",":  # We always quote the items, which tells our rows from lists of numbers.
        return next(csv.reader([line]))[0] if line.startswith('"') else line
    if not re.fullmatch(r"[\d\t]+", line):
        return line.split("\t")[0]
    log.warning("%s is read as items. If it is a row of results, put their header above it.", where)
    return line


def _json_items(line: str, where: str) -> list[str]:
    try:
        items = json.loads(line, parse_int=str, parse_float=str)["items"]
    except (ValueError, KeyError, RecursionError):
        items = None
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        raise InputError(f'{where} is not a line of mining output such as {{"items": ["a", "b"]}}.')
    return items


def _split(line: str, where: str, literally: bool = False) -> list[str]:
    # Separators are looked for in a copy where quoted text is masked.
    outside = _WHOLE_ITEM_QUOTED.sub(lambda quoted: "x" * len(quoted[0]), line)
    if not literally and (measures := _MEASURES.search(outside, max(0, len(outside) - 300))):
        outside = outside[: measures.start()]
    if re.search(r'(?<![^\s,;])["“]', outside):
        raise InputError(f'{where} has a quote that is not closed. Write such an item as "a b".')
    separator = next((mark for mark in ("," if literally else ",;") if mark in outside), r"\s")
    items = [
        line[part.start() : part.end()].strip() for part in re.finditer(f"[^{separator}]+", outside)
    ]
    return [
        item[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, item) else item for item in items
    ]
