"""Price lists: `item price` lines, or a small table with such columns."""

import csv
import io
import re
from collections.abc import Sequence
from decimal import Decimal

import pyarrow as pa

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.parsing import numerals
from pppum_spark.core.parsing.numerals import BLANKS
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.storage.formats.csv.csv_text import records
from pppum_spark.storage.rounding import listed_prices

_PRICE_NAMES = ("price", "unit price", "unitprice", "profit", "utility", "value")
_CURRENCY_APART = re.compile(r"(?<=[$€£¥])\s+(?=\d)|(?<=\d)\s+(?=[$€£¥]$)")


def _is_number(text: str) -> bool:
    return any(numerals.canonical(text.strip(BLANKS), mark) for mark in ".,")


def _split_by_blanks(line: str) -> list[str]:
    cells = _CURRENCY_APART.sub("", line.strip(BLANKS + "\x1a")).rsplit(None, 1)
    if cells and re.fullmatch('".+"', cells[0]):
        cells[0] = cells[0][1:-1].replace('""', '"')
    return cells


def parse_prices(text: str, label: str, item_column: str | None, mark: str | None) -> Prices:
    lines = [
        "" if re.match(r"\s*#+(\s|$)", line) else line for line in re.split(r"\r\n|\r|\n", text)
    ]
    readings = {" ": [_split_by_blanks(line) for line in lines]}
    for delimiter in "\t;|,":
        if delimiter in text:
            try:
                readings[delimiter] = list(records(io.StringIO("\n".join(lines)), delimiter, False))
            except csv.Error:
                continue

    def fit(delimiter: str) -> tuple[int, int, bool]:
        rows = [row for row in readings[delimiter][:200] if len(row) > 1]
        if delimiter == " ":
            rows = [row for row in rows if row[0][-1:] not in ",;|"]
        priced = sum(any(map(_is_number, row[1:])) or _is_number(row[0]) for row in rows)
        return priced, len(rows), delimiter != ","

    delimiter = max(reversed(readings), key=lambda d: (fit(d), d in "\t;|"))
    return prices_of(readings[delimiter], label, item_column, mark, delimiter == ";")


def _layout(
    rows: Sequence[Sequence[str]], label: str, item_column: str | None
) -> tuple[int, int, int]:
    """The first data row, and the columns of the item and the price."""
    item_names = [fold(item_column or "item"), "item"]
    for number, row in enumerate(rows[:200]):
        header = list(map(fold, row))
        price = next((header.index(name) for name in _PRICE_NAMES if name in header), None)
        item = next((header.index(name) for name in item_names if name in header), None)
        filled = [at for at, name in enumerate(header) if name]
        if price is not None and item is None and len(filled) == 2:
            item = sum(filled) - price
        if price is not None and item is not None:
            return number + 1, item, price
        if len(filled) == 2 and _is_number(row[filled[1]]):
            return number, filled[0], filled[1]
    raise InputError(
        f"{label} is not a price list. Give it two columns, the item and its price, or a header "
        "that names an `item` and a `price` column."
    )


def prices_of(
    rows: Sequence[Sequence[str]],
    label: str,
    item_column: str | None,
    mark: str | None,
    commas_are_likely: bool = False,
) -> Prices:
    first, item_at, price_at = _layout(rows, label, item_column)
    width = max(len(rows[max(0, first - 1)]), item_at + 1, price_at + 1)
    entries = []
    for number, row in enumerate(rows[first:], first + 1):
        cells = [cell.strip(BLANKS + "\x1a") for cell in [*row, *[""] * width]]
        if any(cells[width:]):
            raise InputError(
                f"{label}, line {number} has too many cells. Quote a price that holds a comma."
            )
        if cells[item_at] and cells[price_at]:
            entries.append((number, cells[item_at], cells[price_at]))
    evidence = numerals.survey(pa.array([text for _, _, text in entries], pa.string()))
    mark = numerals.settle({label: evidence}, mark, commas_are_likely)[label].mark
    seen: dict[str, tuple[int, str]] = {}
    for number, item, text in entries:
        price = numerals.canonical(text, mark)
        if price is None:
            raise InputError(
                f"{label}, line {number}: cannot read {text[:80]!r} as a price. Fix it."
            )
        earlier, known = seen.setdefault(item, (number, price))
        if Decimal(known) != Decimal(price):
            raise InputError(
                f"{label} has two prices for item {item!r}: {known} on line {earlier} and {price} "
                f"on line {number}. Keep one."
            )
    prices = listed_prices([price for _, price in seen.values()], label)
    return Prices(label, pa.array(list(seen), pa.string()), prices)
