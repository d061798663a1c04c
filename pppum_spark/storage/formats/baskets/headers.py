"""Finds the rows and the column that hold no items: a header, a count, or an id."""

import re
from collections.abc import Sequence
from itertools import chain, pairwise

from pppum_spark.errors import InputError
from pppum_spark.storage.basket_dialect import TITLE_ROWS

Rows = Sequence[Sequence[str]]
_ITEMS = r"(item|product|article|sku|good|basket|itemset|itemlist)s?(name|list|description)?"
_KEY = (
    r"(transaction|trans|invoice|receipt|basket|order|bill|ticket|session|txn|cart|customer|"
    r"member|user|row)(id|no|nr|num|number|key)?|t?id|index|date|unnamed0"
)
_HEADINGS = f"{_ITEMS}|col|column|field|v|x|"
_COUNT = r"items|n|count|size|(n|num|no|number)(of)?items|itemcount|basketsize"
_NUMBERED = re.compile(r"(\D*)(\d{1,9})")
_NUMBER = re.compile(r"[-+]?[\d.]+")
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}\b")
_FLAGS = {"0", "1", "true", "false", "t", "f", "yes", "no", "y", "n", "x", "?"}
_ENOUGH = 8  # Rows, to rule out chance.


def _is(pattern: str, cell: str) -> bool:
    return bool(re.fullmatch(pattern, re.sub(r"[\W_]", "", cell.lower())))


def is_column_name(cell: str) -> bool:
    return _is(f"{_ITEMS}|{_KEY}|name|description", cell)


def _filled(row: Sequence[str]) -> list[str]:
    return list(filter(None, row))


def _prefix_of(cells: Sequence[str]) -> str | None:
    """`Item ` for `Item 1, Item 2`, and None for cells that are not numbered so."""
    found = [m for cell in cells if (m := _NUMBERED.fullmatch(cell))]
    if not found or len(found) < len(cells) or len({m[1] for m in found}) > 1:
        return None
    numbers = [int(m[2]) for m in found]
    return found[0][1] if numbers[0] < 2 and all(b == a + 1 for a, b in pairwise(numbers)) else None


def _repeats(row: Sequence[str], header: Sequence[str]) -> bool:
    """Files that were joined end to end repeat their header, at their own width."""
    return row == header or (row[:2] == header[:2] and bool(_prefix_of(row)))


def find_header(rows: Rows) -> tuple[int, bool] | None:
    """The header's row, and whether a basket could look the same."""
    for number, row in enumerate(rows[:TITLE_ROWS]):
        names = _filled(row)
        below = [r for r in rows[number + 1 :] if not _repeats(r, row)]
        cells = _filled(list(chain(*below)))
        recurs = not set(cells).isdisjoint(names)
        if names and not recurs and all(_is(f"{_ITEMS}|{_KEY}|{_COUNT}", name) for name in names):
            return number, False
        prefix = _prefix_of(names)
        if prefix is None and len(names) > 2 and names[0] not in cells:
            prefix = _prefix_of(names[1:])
        numbered = [m for n in names if (m := _NUMBERED.fullmatch(n)) and _is(_ITEMS, m[1])]
        if prefix is None and len(numbered) > 1:  # In another order, or among other columns.
            prefix = numbered[0][1]
        is_widest = all(len(_filled(r)) <= len(row) for r in below)
        if prefix is not None and (is_widest or len(names) > 1):
            # A first cell may be a count, which would look like the header's numbers.
            items = _filled(list(chain(*(r[1:] for r in below)))) or cells
            alike = [c for c in items if (m := _NUMBERED.fullmatch(c)) and m[1] == prefix]
            if 2 * len(alike) < len(items) and (
                is_widest or (_is(_HEADINGS, prefix) and not recurs)
            ):
                return number, recurs
            is_padded = {len(r) for r in below} == {len(row)} and not all(map(all, below))
            if is_padded and row[-1] and (names[0] == "0" or (prefix and not recurs)):
                return number, True
            if not below and _is(_ITEMS, prefix):
                return number, False
        if len(names) > 1 or recurs:  # Only a title may stand above the header.
            break
    return None


def starts_with_counts(rows: Rows) -> bool:
    rows = [row for row in rows if any(row)]
    fitting = [row for row in rows if row[0] == str(len(_filled(row[1:])))]
    if not fitting or 10 * len(fitting) < 9 * len(rows):
        return False
    # Where items are numbers too, a few rows can fit by chance.
    counts = {row[0] for row in fitting}
    return not _mostly_numbers(rows) or len(counts) > 2 or (len(counts) > 1 and len(rows) > 4)


def _mostly_numbers(rows: Rows) -> bool:
    cells = _filled(list(chain(*(row[1:] for row in rows))))
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= len(cells)


def _starts_with_ids(rows: Rows) -> bool:
    first, others = [row[0] for row in rows], _filled(list(chain(*(row[1:] for row in rows))))
    if len(rows) < 2 or not others or not all(first):
        return False
    if all(map(_DATE.match, first)):
        return True
    if all(map(_NUMBER.fullmatch, first)) and not _mostly_numbers(rows):
        return True
    is_apart, is_unique = set(first).isdisjoint(others), len(set(first)) == len(first)
    if all(cell.isdecimal() and len(cell) < 30 for cell in first):
        steps = {int(b) - int(a) for a, b in pairwise(first)}
        if is_apart and steps == {1} and len(rows) > 2:
            return True
        # A table with a row for each line repeats its key.
        is_table = {len(_filled(row)) for row in rows} in ({2}, {3}) and len(set(first)) > 3
        if len(rows) >= _ENOUGH and min(steps) >= (0 if is_table else 1):
            return True
    codes = {m[1] if (m := _NUMBERED.fullmatch(cell)) else None for cell in first}
    if is_apart and len(codes) == 1 and (code := codes.pop()):  # T100, T200
        return not any(re.fullmatch(re.escape(code) + r"\d+", cell) for cell in set(others))
    return (
        is_apart and is_unique and len(rows) >= 2 * _ENOUGH and 2 * len(set(others)) < len(others)
    )


def refuse_ids(header: Sequence[str], rows: Rows, label: str) -> None:
    rows = [row for row in rows if any(row)]
    names = header or (rows[0] if rows else ())
    is_named = len(names) > 1 and (_is(_KEY, names[0]) or (header and not names[0]))
    is_item = not header and names and any(names[0] in row for row in rows[1:])
    if (is_named and not is_item) or _starts_with_ids(rows):
        raise InputError(
            f"The first column of {label} seems to hold ids or dates, not items. Remove that "
            "column. Or, for a table, use --input-format csv with --transaction and --item."
        )


def refuse_other_columns(names: Sequence[str], label: str) -> None:
    """Beside `Item 1` and `Item 2`, a column of another name holds something else."""
    others = [name for name in _filled(names) if not _NUMBERED.fullmatch(name)]
    if others and len(others) < len(_filled(names)):
        raise InputError(
            f"Column {others[0]!r} of {label} seems to hold no items. Remove that column."
        )


def refuse_title(rows: Rows, label: str) -> None:
    """For a first row that an empty one follows, where no header shows what is a title."""
    names = _filled(rows[0]) if rows else []
    if len(names) == 1 and " " in names[0] and names[0] not in chain(*rows[1:]):
        raise InputError(
            f"{label} seems to start with a title. Remove it, or add --no-header if it is a basket."
        )


def refuse_column_per_item(rows: Rows, label: str) -> None:
    """The first row would pass for a basket, and the flags below it for items."""
    below = _filled(list(chain(*rows[1:])))
    names = _filled(rows[0]) if rows else []
    if len(rows) < 3 or not below or any(_NUMBER.fullmatch(n) or n in below for n in names):
        return
    if all(cell.lower() in _FLAGS or _NUMBER.fullmatch(cell) for cell in set(below)):
        raise InputError(
            f"{label} has names in its first row, and only numbers or flags below. If each item "
            "has a column, use --input-format wide. If that row is a title, remove it."
        )
