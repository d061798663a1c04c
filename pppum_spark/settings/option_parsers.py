"""Readers for option values, shared by flags, job files and code. They raise ValueError."""

import csv
import io
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

Reader = Callable[[Any], Any]
_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)


def text(value: object) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise ValueError("must be one piece of text")
    return str(value).strip()


def texts(value: object) -> tuple[str, ...]:
    return tuple(map(text, value if isinstance(value, list | tuple) else [value]))


def places(value: object) -> str | tuple[str, ...]:
    """One place, or several."""
    found = tuple(dict.fromkeys(texts(value)))
    if not found:
        raise ValueError("must name a file")
    return found if found[1:] else found[0]


def conditions(value: object) -> str:
    """One SQL condition, or several that must all hold."""
    distinct = list(dict.fromkeys(texts(value)))
    if not distinct:
        raise ValueError("must be a SQL condition")
    if len(distinct) == 1:
        return distinct[0]
    return " AND ".join(f"({condition})" for condition in distinct)


def day(value: object) -> str:
    try:
        return date.fromisoformat(str(value).strip()).isoformat()
    except ValueError:
        raise ValueError("must be a date such as 2026-02-20") from None


def separator(value: object) -> str:
    mark = {"space": " ", "tab": "\t", "\\t": "\t", "\\n": "\n"}.get(str(value), str(value))
    if not isinstance(value, str) or not 0 < len(mark) <= 8:
        raise ValueError("must be a mark such as `,` or `|`, or `space`, `tab` or `none`")
    return mark.strip() or mark[0]


def names(value: object) -> tuple[str, ...]:
    """A list, or names split by commas; quotes go around a name that holds one."""
    if isinstance(value, str):
        value = next(csv.reader([" ".join(value.splitlines())], skipinitialspace=True))
    return texts(value)


def items(value: object) -> tuple[str, ...]:
    """At least one item, since an empty list would hide nothing and still be verified."""
    listed = (
        [str(x) if isinstance(x, int) else x for x in value] if isinstance(value, list) else value
    )
    with suppress(ValueError):
        if found := names(listed):
            return found
    raise ValueError("must be one item or more, split by commas")


def spelled_names(listed: Sequence[str]) -> str:
    """The text that `names` reads back as this list."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(listed)
    return text.getvalue()


def exact(value: object) -> Fraction:
    if isinstance(value, Fraction):
        return value
    spelled = str(value).strip()
    if len(spelled) > 40 or not _NUMBER.fullmatch(spelled):
        raise ValueError("must be a number such as 15000 or 2.5, without separators")
    return Fraction(Decimal(spelled))


def number(least: int, *, above: bool = False) -> Reader:
    def read(value: object) -> object:
        if exact(value) < least or (above and exact(value) == least):
            raise ValueError(f"must be {'above' if above else 'at least'} {least}")
        return value

    return read


def whole(least: int) -> Reader:
    def read(value: object) -> int:
        if exact(value).denominator != 1 or not least <= exact(value) < 2**62:
            raise ValueError(f"must be a whole number of at least {least}")
        return int(exact(value))

    return read


def is_percent(value: object) -> bool:
    return str(value).strip().endswith("%")


def share(value: object) -> Fraction:
    """`10%` as 1/10."""
    return exact(str(value).strip().removesuffix("%")) / 100


def percent(value: object) -> object:
    """The percent sign is required, since a bare 0.1 could mean 10% or 0.1%."""
    if not (is_percent(value) or str(value) == "0") or not 0 <= share(value) <= 1:
        raise ValueError("must be between 0% and 100%, with the percent sign")
    return value


def amount_or_percent(value: object) -> object:
    return percent(value) if is_percent(value) else number(0)(value)


def choice(*choices: str) -> Reader:
    def read(value: object) -> str:
        if str(value).strip().lower() not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}")
        return str(value).strip().lower()

    return read


def choices(*allowed: str) -> Reader:
    return lambda value: tuple(dict.fromkeys(map(choice(*allowed), names(value))))


def secret(value: object) -> str:
    return text(str(value) if isinstance(value, int) else value)


def flag(value: object) -> bool:
    return choice("true", "false", "yes", "no", "on", "off")(value) in ("true", "yes", "on")


def zone(value: object) -> str:
    try:
        return ZoneInfo(text(value)).key
    except (ValueError, KeyError, OSError):
        raise ValueError("must be a zone name such as UTC or Europe/London") from None


def encoding(value: object) -> str:
    try:
        "a".encode(text(value))
    except (LookupError, UnicodeError):
        raise ValueError("must be an encoding such as utf-8, cp1252 or shift_jis") from None
    return text(value)


def delimiter(value: object) -> str:
    character = {"tab": "\t", "\\t": "\t"}.get(str(value), str(value))
    if len(character) != 1 or not character.isascii() or character in '"\r\n\0':
        raise ValueError("must be one character, or `tab`")
    return character


def pairs(value: object) -> dict[str, str]:
    if isinstance(value, Mapping):
        return {str(key): str(setting) for key, setting in value.items()}
    entries: Sequence[str] = texts(value)
    if not all("=" in entry for entry in entries):
        raise ValueError("must be written KEY=VALUE")
    return dict(entry.split("=", 1) for entry in entries)


def sweeps(value: object) -> dict[str, tuple[str, ...]]:
    readers: dict[str, Reader] = {
        "share": percent,
        "min-utility": amount_or_percent,
        "max-period": whole(1),
        "size": percent,
    }
    found: dict[str, tuple[str, ...]] = {}
    mappings = [value] if isinstance(value, Mapping) else map(pairs, texts(value))
    for key, given in (entry for mapping in mappings for entry in mapping.items()):
        what = choice(*readers)(str(key).replace("_", "-"))
        levels = given if isinstance(given, list | tuple) else str(given).split(",")
        found[what] = tuple(dict.fromkeys(str(x).strip() for x in (*found.get(what, ()), *levels)))
        for level in found[what]:
            readers[what](level)
            if what == "size" and not share(level):
                raise ValueError("must have sizes above 0%")
    return found


def views(value: object) -> tuple[str | dict[str, Any], ...]:
    """Each is the name of a file, or the view's own options. `settings.views` checks those."""
    entries = value if isinstance(value, list | tuple) else [value]
    try:
        return tuple(
            dict(entry) if isinstance(entry, Mapping) else text(entry) for entry in entries
        )
    except ValueError:
        raise ValueError("must be a file, or a list of `option: value` groups") from None


def as_argument(*names: str) -> str:
    """Ready to paste after a flag."""
    return shlex.quote(spelled_names(names))
