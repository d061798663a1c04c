"""Finds the records in a JSON file. Spark's reader would pass over faults, and sort the columns."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.storage.files import File
from pppum_spark.system.encodings import undecodable

Record = dict[str, Any]
_LONGEST_DOCUMENT = 2**29
_BLANKS = " \t\r\n\ufeff\x1a\x1e\u00a0"
_GAP = re.compile(f"[{_BLANKS}]*")


class Fraction(str):
    """A number with a point or an exponent, as it is spelled. A float might round it."""


def _unique(pairs: list[tuple[str, Any]]) -> Record:
    if len(record := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key!r} occurs twice in one object")
    return record


def _constant(word: str) -> Fraction | None:
    return None if word == "NaN" else Fraction(word)  # Python writes NaN for an empty cell.


class Records:
    """Each record, with where it is. `wanted` are the columns that options name."""

    def __init__(self, file: File, encoding: str, wanted: Sequence[str]) -> None:
        self.file, self.encoding, self.label = file, encoding, str(file.location)
        self.wanted = {fold(part) for name in wanted for part in (name, name.split(".")[0])}
        self.unread: list[str] = []  # The keys beside the one that holds the records.
        self._decoder = json.JSONDecoder(
            object_pairs_hook=_unique, parse_float=Fraction, parse_constant=_constant
        )

    def __iter__(self) -> Iterator[tuple[str, Record]]:
        values = self._values()
        first = [value for _, value in zip(range(2), values)]
        is_document = len(first) == 1 and self.file.location.suffix not in (".jsonl", ".ndjson")
        for line, value in chain(first, values):
            found = self._unwrapped(value) if is_document else value
            for number, record in enumerate(found if isinstance(found, list) else [found], 1):
                where = f"record {number}" if found is not record else f"line {line}"
                if not isinstance(record, dict):
                    raise InputError(
                        f"{self.label}, {where} is no JSON object. Write each row with its "
                        """columns' names, as in {"receipt": 1, "items": ["tea"]}."""
                    )
                yield where, record

    def _values(self) -> Iterator[tuple[int, Any]]:
        """The top-level values, with their lines. Only JSON Lines can be read a line at a time."""
        with self.file.open() as stream:
            text = io.TextIOWrapper(stream, self.encoding)
            try:
                for number, line in enumerate(
                    iter(lambda: text.readline(_LONGEST_DOCUMENT), ""), 1
                ):
                    if not (bare := line.strip(_BLANKS)):
                        continue
                    try:
                        value = self._decoder.decode(bare)
                    except (ValueError, RecursionError):
                        yield from self._documents(line + text.read(_LONGEST_DOCUMENT), number)
                        return
                    yield number, value
            except UnicodeError:
                raise undecodable(self.label, self.encoding) from None

    def _documents(self, text: str, line: int) -> Iterator[tuple[int, Any]]:
        if len(text) >= _LONGEST_DOCUMENT:
            raise InputError(
                f"{self.label} has over 512 MB from line {line} on that is not one record a line. "
                "Correct that line, or save the file as JSON Lines."
            )
        first, counted, end = line, 0, 0
        while (gap := _GAP.match(text, end)) and (start := gap.end()) < len(text):
            line, counted = line + text.count("\n", counted, start), start
            try:
                value, end = self._decoder.raw_decode(text, start)
            except json.JSONDecodeError as error:
                raise InputError(
                    f"{self.label}, line {first + error.lineno - 1}, character {error.colno} is "
                    f"not valid JSON: {error.msg}. Correct it, or export the file again."
                ) from None
            except (ValueError, RecursionError) as error:
                raise InputError(
                    f"{self.label}, from line {line} on: {error}. Correct it."
                ) from None
            yield line, value

    def _unwrapped(self, document: Any) -> Any:
        if not isinstance(document, dict):
            return document
        if (rows := _of_pandas(document)) is not None:
            return rows
        lists = dict(_lists_of_records(document))
        named = self.wanted & set(map(fold, document))
        fits = {key: self.wanted & set(map(fold, rows[0])) for key, rows in lists.items()}
        if named and not any(named <= own for own in fits.values()):
            return document  # It is itself a record, such as one order with its lines.
        keys = [key for key in lists if fits[key]] or list(lists)
        if len(keys) > 1 and "schema.fields" in keys:  # pandas describes the columns there.
            keys.remove("schema.fields")
        if len(keys) > 1:
            raise InputError(
                f"{self.label} holds several lists of records: {', '.join(map(repr, keys[:20]))}. "
                "Save the sales as one list, or name columns that only one of them has."
            )
        if not keys:
            return [] if [] in document.values() else document
        others = (key for key in document if key != keys[0] and not keys[0].startswith(f"{key}."))
        self.unread = list(dict.fromkeys([*others, *(key for key in lists if key != keys[0])]))
        return lists[keys[0]]


def _lists_of_records(document: Record, prefix: str = "") -> Iterator[tuple[str, list[Record]]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _lists_of_records(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield prefix + key, value


def _of_pandas(document: Record) -> list[Any] | None:
    """The layouts `split`, `index` and `columns`, and a list for each column."""
    names, values = list(document), list(document.values())
    if all(isinstance(value, list) for value in values):
        if {"columns", "data"} <= set(names) <= {"columns", "index", "data"}:
            names, rows = list(map(str, document["columns"])), document["data"]
            fit = (
                isinstance(row, list) and len(row) == len(set(names)) == len(names) for row in rows
            )
            return [dict(zip(names, row)) for row in rows] if all(fit) else None
        is_table = len(names) > 1 and len(set(map(len, values))) == 1
        if is_table and not any(isinstance(cell, dict) for own in values for cell in own[:1]):
            return [dict(zip(names, row)) for row in zip(*values)]
    elif all(isinstance(value, dict) for value in values):
        if all(map(str.isdigit, names)):
            return values
        if all(own.keys() == values[0].keys() for own in values) and all(
            map(str.isdigit, values[0])
        ):
            return [{name: document[name][row] for name in names} for row in values[0]]
    return None
