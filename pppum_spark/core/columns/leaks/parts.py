"""Takes cells apart: the fields of JSON, pairs of key and value, and numbers within text."""

import ast
import json
import re
import warnings
from collections import defaultdict
from collections.abc import Container, Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.columns.leaks.evidence import Array, codes
from pppum_spark.core.parsing import numerals

LONGEST, _DEEPEST, _MOST_PARTS, _MOST_NUMBERS = 20_000, 8, 80, 8
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+|,[0-9]{2}(?![0-9,]))?")
_PAIR = re.compile(r"(?<![\w.-])([A-Za-z_][\w.-]{0,40}) ?(?:=>?|:|->) ?([^\s&;|=/:}]{1,80})")
_LETTER = re.compile(r"(?<![A-Za-z])[A-Za-z](?![A-Za-z])")
_SEPARATOR = re.compile(r"[,;|+\n]")
_KEY = re.compile(r"[A-Za-z_][A-Za-z_ -]{0,30}[0-9]?")
_RANDOM = r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|[0-9a-f]{32,}"
_MOMENT = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}:[0-9]{2}:[0-9]{2}.{0,16})?$"

# The keys that lead to a value, and what is taken from it.
Path = tuple[tuple[str, ...], str]


class Part(NamedTuple):
    """One value for each line. Equal values have equal labels, and a missing one has -1.

    `numbers` is None unless the values are numbers or dates.
    """

    name: str
    labels: Array
    numbers: Array | None


def numbers_in(texts: pa.Array) -> pd.Series:
    """Reads texts as numbers, with NaN where a cell is no number."""
    texts = numerals.trimmed(texts)
    evidence = numerals.survey(texts)
    mark = "," if "," in evidence and "." not in evidence else "."
    return pd.Series(numerals.canonicals(texts, mark).cast(pa.float64()).to_numpy(False))


def _numeric(name: str, numbers: Array) -> Part:
    numbers = np.where(np.abs(numbers) < 1e30, numbers, np.nan)
    return Part(name, codes(numbers), numbers)


def _share(texts: pa.Array, pattern: str) -> float:
    return pc.mean(pc.match_substring_regex(texts, pattern).cast(pa.int8())).as_py() or 0.0


def _as_numbers(distinct: pa.Array, index: Array) -> Array | None:
    """Reads a column as numbers, with dates in seconds, or returns None if it is other text."""
    if _share(distinct, _MOMENT) > 0.9:
        whole = pc.binary_join_element_wise(
            distinct.cast(pa.string()), pa.scalar("00:00:00"), pa.scalar(" ")
        )
        whole = pc.replace_substring(pc.utf8_slice_codeunits(whole, 0, 19), "T", " ")
        moments = pc.strptime(whole, "%Y-%m-%d %H:%M:%S", "s", error_is_null=True)
        numbers = moments.cast(pa.int64()).to_numpy(False).astype(float)
    # Parsing is slow, so first make sure that it has a chance.
    elif _share(distinct, r"^[^0-9]{0,6}[0-9][^A-Za-z]*([eE][-+]?[0-9]+)?[^0-9]{0,6}$") >= 0.5:
        if numbers_in(distinct[:50]).count() < min(len(distinct), 50) / 3:
            return None
        numbers = numbers_in(distinct).to_numpy()
    else:
        return None
    spread = np.append(numbers, np.nan)[index]
    read = max(np.isfinite(numbers).mean(), np.isfinite(spread[index >= 0]).mean())
    return spread if read >= 0.8 else None


def whole_cell(texts: pa.Array) -> tuple[Part, pa.Array]:
    """Returns a column as one part, and its distinct texts, to which the labels point."""
    coded = pc.dictionary_encode(numerals.trimmed(texts))
    index = coded.indices.fill_null(-1).to_numpy(False).astype(np.int64)
    numbers = _as_numbers(coded.dictionary, index)
    part = Part("", index, None if numbers is None else _numeric("", numbers).numbers)
    return part, coded.dictionary


def _parsed(text: str) -> Any:
    """Reads JSON or a Python literal, and returns None for any other text."""
    if len(text) <= LONGEST and text[:1] in ("{", "[", "(") and text[-1] in "}])":
        for parse in (json.loads, ast.literal_eval):
            try:
                return parse(text)
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError, OverflowError):
                continue
    return None


def _number(value: Any) -> float | None:
    if isinstance(value, int | float):
        return float(value) if abs(value) < 1e30 else np.nan
    if isinstance(value, str) and _NUMBER.fullmatch(value.removeprefix("-")):
        return float(value.replace(",", "."))
    return None


def _in_text(text: str, keys: tuple[str, ...]) -> Iterator[tuple[Path, Any]]:
    """Yields what free text may hide: named values, numbers, lone letters and a list's length."""
    text = text[:2000]
    if "%" in text:
        text = unquote(text)
    if "=" in text or ":" in text or "->" in text:
        for key, value in _PAIR.findall(text)[:_MOST_PARTS]:
            number = _number(value := value.rstrip(",."))
            yield ((*keys, key), ""), value if number is None else number
    if numbers := [float(found.replace(",", ".")) for found in _NUMBER.findall(text)]:
        for place, number in enumerate(numbers[:_MOST_NUMBERS], 1):
            yield (keys, f"number {place}"), number
        # A name that holds digits shifts what follows it, so count from the end too.
        for place, number in enumerate(numbers[:-4:-1], 1):
            yield (keys, f"number {place} from the end"), number
        yield (keys, "sum of the numbers"), sum(numbers)
        yield (keys, "wording"), _NUMBER.sub("", text)
    if letters := _LETTER.findall(text):
        yield (keys, "letter"), float(ord(letters[-1].lower()))
        yield (keys, "first letter"), float(ord(letters[0].lower()))
    yield (keys, "length of the list"), float(len(_SEPARATOR.findall(text)) + 1)


def _leaves(value: Any, keys: tuple[str, ...], depth: int) -> Iterator[tuple[Path, Any]]:
    """Yields every value within a cell, and the length and sum of each list or map."""
    if value is None or depth > _DEEPEST:
        return
    if isinstance(value, dict | list | tuple | set):
        members = list(value.values() if isinstance(value, dict) else value)
        yield (keys, "length"), float(len(members))
        if isinstance(value, dict):
            for key, member in list(value.items())[:_MOST_PARTS]:
                yield from _leaves(member, (*keys, str(key)), depth + 1)
        elif not isinstance(value, set):
            for place, member in enumerate(members[:4]):
                yield from _leaves(member, (*keys, f"[{place + 1}]"), depth + 1)
        if numbers := [number for member in members if (number := _number(member)) is not None]:
            yield (keys, "sum"), sum(numbers)
    elif (number := _number(value)) is not None:
        yield (keys, ""), number
    elif isinstance(value, str):
        if isinstance(inner := _parsed(value), dict | list | tuple | set):
            yield from _leaves(inner, keys, depth + 1)
        else:
            if keys:
                yield (keys, ""), value
            yield from _in_text(value, keys)


def _name(path: Path, is_common: bool, items: Container[str]) -> str:
    """Describes a part for the user.

    A map's keys may be data, even sensitive items, so only keys that look like field names are
    shown.
    """
    keys, detail = [key for key in path[0] if not key.startswith("[")], path[1]
    if not keys:
        place = "an element" if path[0] else ""
    elif is_common and all(_KEY.fullmatch(key) and key.lower() not in items for key in keys):
        place = "field " + ".".join(keys)
    else:
        place = "a field"
    return " in ".join(filter(None, (detail, place)))


def _plainness(path: Path) -> tuple[bool, bool]:
    """Sorts fields before what is worked out from them, and both before a list's elements."""
    return any(key.startswith("[") for key in path[0]), bool(path[1])


def inner_parts(whole: Part, distinct: pa.Array, items: Container[str]) -> Iterator[Part]:
    """Yields the distinct parts within a column of text, the plainest first."""
    found: dict[Path, dict[int, Any]] = defaultdict(dict)
    with warnings.catch_warnings():
        # Python warns of odd escapes in the literals it reads.
        warnings.simplefilter("ignore")
        for at, text in enumerate(pc.replace_substring_regex(distinct, _RANDOM, "").to_pylist()):
            for path, value in _leaves(text, (), 0) if text else ():
                found[path][at] = value
    fullest = sorted(found, key=lambda path: (-len(found[path]), bool(path[1])))[:_MOST_PARTS]
    seen = set()
    for path in sorted(fullest, key=_plainness):
        cells, name = found[path], _name(path, len(found[path]) >= 0.9 * len(distinct), items)
        numbers = {at: value for at, value in cells.items() if isinstance(value, float)}
        if len(numbers) >= 0.8 * len(cells):
            column = np.full(len(distinct) + 1, np.nan)
            column[list(numbers)] = list(numbers.values())
            part = _numeric(name, column[whole.labels])
        else:
            known: dict[Any, int] = {}
            labels = np.full(len(distinct) + 1, -1)
            labels[list(cells)] = [known.setdefault(value, len(known)) for value in cells.values()]
            part = Part(name, labels[whole.labels], None)
        if (content := (part.labels if part.numbers is None else part.numbers).tobytes()) in seen:
            continue
        seen.add(content)
        yield part
