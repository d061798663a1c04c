"""Tells SPMF's and PAMI's kinds of file apart by their first lines."""

import re
from collections.abc import Sequence
from itertools import pairwise

from pppum_spark.core.parsing.quantity_lines import USUAL, Spelling
from pppum_spark.errors import InputError
from pppum_spark.storage.formats.baskets.separators import first_lines, looks_plain, unquoted

PAIRS = Spelling(mark=",")
_PAIR = re.compile(r"[^,:;|]+,[-+]?\d+(?:\.\d+)?")
_BAR = re.compile(r"([^|]*)\|\s*(-?\d{1,18})\s*")
_WHOLE = re.compile(r"\s*-?\d{1,18}\s*")
_NUMBERS = re.compile(r"[-+\d.eE\s]*")
_SHELVES = re.compile(r"^\W*@FILETYPE=.*shelf", re.IGNORECASE | re.MULTILINE)
_UNIX_TIME = 10**8  # From 1973 on. No count of days or of transactions gets so far.


def _nearly_all(flags: Sequence[object]) -> bool:
    """A faulty line must not change a file's kind, so that the reader can name it."""
    return 4 * sum(map(bool, flags)) >= 3 * len(flags) > 0


def has_pairs(lines: Sequence[str]) -> bool:
    """Whether the entries are `item,quantity`. One on each line would be a CSV table."""
    rows = [line.split() for line in unquoted(lines)]
    whole = [all(map(_PAIR.fullmatch, row)) for row in rows]
    return _nearly_all(whole) and any(fits and row[1:] for fits, row in zip(whole, rows))


def has_bars(lines: Sequence[str], is_sure: bool = False) -> bool:
    """Whether lists of items end in `|timestamp`. `is_sure` says that blanks split the items."""
    found = [_BAR.fullmatch(line) for line in unquoted(lines)]
    return _nearly_all(found) and (is_sure or looks_plain([m[1] for m in found if m]))


def _fit(fields: Sequence[str], spelling: Spelling) -> tuple[bool, bool]:
    """Whether a line can be read so, and whether its total is then right."""
    if spelling.after_time:
        is_field = spelling.after_time == ":"
        head = fields if is_field else [*fields[0].split(None, 1), *fields[1:]]
        if len(fields) != 3 + is_field or len(head) != 4 or not _WHOLE.fullmatch(head[0]):
            return False, False
        fields = head[1:]
    if len(fields) not in (3, 4):
        return False, False
    names = fields[0].split("\t" if spelling.spaced_names else None)
    try:
        total, values = float(fields[1]), [float(word) for word in fields[2].split()]
    except ValueError:
        return False, False
    if sum(bool(name.strip()) for name in names) != len(values):
        return False, False
    return True, abs(total - sum(max(0, value) for value in values)) < 0.01


def spmf_spelling(text: str, likely: Spelling = USUAL) -> Spelling:
    """The spelling that fits most lines. Where lines of one item leave it open, totals decide."""
    lines = unquoted(first_lines(text)[:200])
    has_tabs = 2 * sum("\t" in x.strip() for x in lines) > sum(" " in x.strip() for x in lines)
    gap = "\t" if has_tabs else " "
    spellings = [likely] * (likely != USUAL) + [
        Spelling(gap=gap, after_time=after, spaced_names=spaced)
        for spaced in (False, True)[: 1 + has_tabs]
        for after in ("", gap, ":")
    ]

    def score(spelling: Spelling) -> tuple[int, int]:
        fits = [_fit(line.split(":"), spelling) for line in lines]
        return sum(fit for fit, _ in fits), sum(right for _, right in fits)

    best = max(spellings, key=score)
    # A lone line with a utility too few is more likely a mistake than a timestamp.
    is_guess = len(lines) < 2 and best.after_time == " " and best != likely
    return USUAL if is_guess else best


def is_time_first(line: str) -> bool:
    """Whether a line has the form `timestamp:items:total:utilities`."""
    fields = line.split(":")
    if len(fields) != 4 or not _WHOLE.fullmatch(fields[0]) or not _NUMBERS.fullmatch(fields[3]):
        return False
    return any(_fit(fields, Spelling(after_time=":", spaced_names=x))[0] for x in (False, True))


def fourth_field_is_time(text: str, label: str) -> bool:
    """False if the lines have no fourth field. Asks if it need not be a timestamp."""
    rows = [line.split(":") for line in unquoted(first_lines(text))]
    numbers = [int(row[3]) for row in rows if len(row) == 4 and _WHOLE.fullmatch(row[3])]
    if 2 * len(numbers) <= len(rows):
        return False
    steps = {b - a for a, b in pairwise(numbers)}
    if max(numbers) >= _UNIX_TIME:
        meanings = "looks like Unix time, so periods could count its ticks or the lines"
    elif min(steps, default=0) < 0 or _SHELVES.search(text) or steps in ({0}, {0, 1}):
        meanings = "could be a timestamp, or the number of a period in which items were on sale"
    else:
        return True
    raise InputError(
        f"The fourth field of {label} {meanings}. Add --period-unit timestamp to take it as each "
        "transaction's position, or --period-unit line to count lines and only copy the field."
    )
