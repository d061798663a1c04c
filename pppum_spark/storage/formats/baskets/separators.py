"""Tells from a file's first lines whether it lists items, and what separates them."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from pppum_spark.errors import InputError
from pppum_spark.storage.basket_dialect import BLANKS, Dialect
from pppum_spark.storage.formats.baskets.headers import is_column_name

SAMPLE = 1000
CSV_SUFFIXES = (".csv", ".tsv")
_LONGEST = 20_000
_MARKS = "\t;|,"  # A comma is the likeliest to stand within an item, so it loses a tie.
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"\\]|\\.|"")*"')
_ENTRY = re.compile(r".:[-+]?[0-9.]+(?:[eE][-+]?\d+)?$")
_INTEGERS = re.compile(r"[-\d\s]+")


def first_lines(text: str) -> list[str]:
    """The first lines that hold something, without comments."""
    lines = (found[0].replace("\ufeff", "") for found in re.finditer(r"[^\r\n]+", text))
    data = (x for x in lines if x.strip()[:1] not in "#%@\x1a" and not x.startswith("```"))
    return list(islice(data, SAMPLE))


def unquoted(lines: Sequence[str]) -> list[str]:
    """Quoted text says nothing about separators."""
    return [_QUOTED.sub("q", line[:_LONGEST]).strip(" ") for line in lines]


def _most(flags: Sequence[object]) -> bool:
    return 2 * sum(map(bool, flags)) > len(flags)


def looks_plain(lines: Sequence[str]) -> bool:
    """Whether it is safe to take a file of no stated format for items split by blanks."""
    bare = unquoted(lines)
    rows, text = [line.split() for line in bare], "\n".join(bare)
    sizes = set(map(len, rows))
    if max(sizes, default=0) < 2 or re.search("[,;|]", text):
        return False
    if _INTEGERS.fullmatch(text):
        return "\t" not in text or len(sizes) > 1
    if "\t" in text or any(map(is_column_name, rows[0])):
        return False
    # Items recur in different combinations. The words of a header or of names do not.
    seen = Counter(word for row in set(map(tuple, rows)) for word in set(row))
    shared = sum(count for count in seen.values() if count > 1)
    return any(seen[word] > 1 for word in rows[0]) and 3 * shared >= 2 * seen.total()


def has_quantities(lines: Sequence[str], chosen: str | None, suffix: str) -> bool:
    """Whether the lines are meant as `item:quantity`, even if some are faulty."""
    bare = [re.sub(" ?: ?", ":", " ".join(line.split())) for line in unquoted(lines)]
    rows = [line.split() for line in bare]
    whole = [all(map(_ENTRY.search, row)) for row in rows]
    if not lines or (_most(whole) and any(w and len(row) > 1 for w, row in zip(whole, rows))):
        return True
    marks = (chosen or "").strip() or ",;|" * (suffix in CSV_SUFFIXES)
    if _most(whole) and not any(mark in line for line in bare for mark in marks):
        return True
    if chosen:
        return False
    # A comma between digits is more likely a decimal mark than a delimiter.
    pieces = [p for line in bare for p in re.split(r"[ ;|]|,(?!\d+(?: |$))", line) if p]
    numbered = [re.search(r":[-+]?[.\d]", piece) for piece in pieces]
    if _most([re.search("[,;|]", line) for line in bare]) or suffix in CSV_SUFFIXES:
        return 4 * sum(map(bool, numbered)) > 3 * len(numbered) > 0
    if any("\t" in line.strip() for line in lines):
        return _most(numbered)
    is_csv = any(re.search("[,;|]", piece) for row in rows for piece in row if ":" not in piece)
    return _most([":" in piece for piece in pieces]) or (any(numbered) and not is_csv)


def refuse_quantities_in_cells(lines: Sequence[str], label: str) -> None:
    """`a:1,b:2` would pass for 2 of one item."""
    if _most([re.fullmatch(r"[^\s:]+(:[\d.]+[,;|][^\s:]+)+:[\d.]+", x) for x in unquoted(lines)]):
        raise InputError(
            f"{label} has cells such as item:2. If those are quantities, put blanks between the "
            "entries. If they are part of the items, name the --delimiter."
        )


def find_delimiter(lines: Sequence[str], suffix: str, label: str) -> str:
    bare, is_csv = unquoted(lines), suffix in CSV_SUFFIXES
    marks = [m for m in _MARKS if any(m in (x if is_csv else x.strip()) for x in bare)]
    spaced = [line for line in bare if " " in line.strip()]
    is_numeric = all(map(_INTEGERS.fullmatch, bare))
    if not marks:
        if is_csv and spaced and not is_numeric and not looks_plain(lines):
            raise InputError(
                f"{label} has no delimiter. Add --item-separator space if blanks split its items, "
                "or --item-separator none if each row is one item."
            )
        return BLANKS if spaced or not is_csv else "\t" if suffix == ".tsv" else ","
    mark = min(marks, key=lambda m: _vocabulary(lines, m))
    is_rare = sum(mark in line for line in bare) < sum(mark not in line for line in spaced)
    if mark == "\t":
        are_lists = _vocabulary(lines, mark) > 2 * _vocabulary(lines, BLANKS)
        is_loose = (is_numeric and spaced) or are_lists or (is_rare and not is_csv)
        return BLANKS if is_loose else mark
    if is_rare and not is_csv:
        raise InputError(
            f"{label} has {mark!r} in some lines and only blanks in most. Say which splits its "
            f"items, with --item-separator space or --item-separator '{mark}'."
        )
    return mark


def _vocabulary(lines: Sequence[str], mark: str) -> int:
    """The length of all distinct cells. A wrong delimiter makes nearly every cell a new one."""
    split = Dialect(mark).cells
    return sum(map(len, {cell.strip() for line in lines for cell in split(line[:_LONGEST])}))
