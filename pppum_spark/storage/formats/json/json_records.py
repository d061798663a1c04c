"""Finds the records in a JSON file. Spark's reader would pass over faults, and sort the columns."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.storage.files import File
from pppum_spark.system.encodings import undecodable

Record = dict[str, Any]
_LONGEST_DOCUMENT = 2**29
_BLANKS = " \t\r\n\ufeff\x1a\x1e\u00a0"
_NOT_BLANK = re.compile(f"[^{_BLANKS}]")


class NumberText(str):
    """A number with a point or an exponent, as it is written. A float might round it."""


def _unique(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        repeated = max(counts, key=lambda key: counts[key])
        raise ValueError(f"the key {repeated!r} occurs twice in one object")
    return record


def _constant(word: str) -> NumberText | None:
    return None if word == "NaN" else NumberText(word)  # Python writes NaN for an empty cell.


class Records:
    """Each record, with where it is. `wanted` are the columns that options name."""

    def __init__(self, file: File, encoding: str, wanted: Sequence[str]) -> None:
        self.file = file
        self.encoding = encoding
        self.label = str(file.location)
        self.wanted = {fold(part) for name in wanted for part in (name, name.split(".")[0])}
        self.unread_keys: list[str] = []  # Those beside the one that holds the records.
        self._decoder = json.JSONDecoder(
            object_pairs_hook=_unique, parse_float=NumberText, parse_constant=_constant
        )

    def __iter__(self) -> Iterator[tuple[str, Record]]:
        values = self._values()
        first_values = list(islice(values, 2))
        is_json_lines = self.file.location.suffix in (".jsonl", ".ndjson")
        is_one_document = len(first_values) == 1 and not is_json_lines
        for line, value in chain(first_values, values):
            content = self._unwrapped(value) if is_one_document else value
            if isinstance(content, list):
                for number, record in enumerate(content, 1):
                    yield self._checked(f"record {number}", record)
            else:
                yield self._checked(f"line {line}", content)

    def _checked(self, where: str, record: Any) -> tuple[str, Record]:
        if not isinstance(record, dict):
            raise InputError(
                f"{self.label}, {where} is no JSON object. Write each row with its "
                """columns' names, as in {"receipt": 1, "items": ["tea"]}."""
            )
        return where, record

    def _values(self) -> Iterator[tuple[int, Any]]:
        """The top-level values, with their lines. Only JSON Lines can be read a line at a time."""
        with self.file.open() as stream:
            text = io.TextIOWrapper(stream, self.encoding)
            lines = iter(lambda: text.readline(_LONGEST_DOCUMENT), "")
            try:
                for number, line in enumerate(lines, 1):
                    self._check_length(line, number)
                    trimmed = line.strip(_BLANKS)
                    if not trimmed:
                        continue
                    try:
                        value = self._decoder.decode(trimmed)
                    except (ValueError, RecursionError):
                        yield from self._documents(line + text.read(_LONGEST_DOCUMENT), number)
                        return
                    yield number, value
            except UnicodeError:
                raise undecodable(self.label, self.encoding) from None

    def _check_length(self, text: str, first_line: int) -> None:
        """Parsed, it would take ten times the memory."""
        if len(text) >= _LONGEST_DOCUMENT:
            raise InputError(
                f"{self.label} has over 512 MB from line {first_line} on that is not one record a "
                "line. Correct that line, or save the file as JSON Lines."
            )

    def _documents(self, text: str, first_line: int) -> Iterator[tuple[int, Any]]:
        """The values in the rest of the file, each of which may span lines."""
        self._check_length(text, first_line)
        line = first_line
        previous_start = 0
        end = 0
        while next_value := _NOT_BLANK.search(text, end):
            start = next_value.start()
            line += text.count("\n", previous_start, start)
            previous_start = start
            try:
                value, end = self._decoder.raw_decode(text, start)
            except json.JSONDecodeError as error:
                raise InputError(
                    f"{self.label}, line {first_line + error.lineno - 1}, character {error.colno} "
                    f"is not valid JSON: {error.msg}. Correct it, or export the file again."
                ) from None
            except (ValueError, RecursionError) as error:
                raise InputError(
                    f"{self.label}, from line {line} on: {error}. Correct it."
                ) from None
            yield line, value

    def _unwrapped(self, document: Any) -> Any:
        """The list of records inside a document, or the document if it holds none."""
        if not isinstance(document, dict):
            return document
        rows = _rows_of_pandas(document)
        if rows is not None:
            return rows

        lists = dict(_lists_of_records(document))
        wanted_at_top = self._wanted_in(document)
        wanted_by_list = {key: self._wanted_in(records[0]) for key, records in lists.items()}
        if wanted_at_top and not any(wanted_at_top <= names for names in wanted_by_list.values()):
            return document  # It is itself a record, such as one order with its lines.
        keys = [key for key in lists if wanted_by_list[key]] or list(lists)
        if len(keys) > 1 and "schema.fields" in keys:  # pandas describes the columns there.
            keys.remove("schema.fields")
        if len(keys) > 1:
            raise InputError(
                f"{self.label} holds several lists of records: {', '.join(map(repr, keys[:20]))}. "
                "Save the sales as one list, or name columns that only one of them has."
            )
        if not keys:
            has_empty_list = [] in document.values()
            return [] if has_empty_list else document

        chosen = keys[0]
        other_keys = [key for key in document if key != chosen and not chosen.startswith(f"{key}.")]
        other_lists = [key for key in lists if key != chosen]
        self.unread_keys = list(dict.fromkeys(other_keys + other_lists))
        return lists[chosen]

    def _wanted_in(self, record: Record) -> set[str]:
        return self.wanted & {fold(key) for key in record}


def _lists_of_records(document: Record, prefix: str = "") -> Iterator[tuple[str, list[Record]]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _lists_of_records(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield prefix + key, value


def _rows_of_pandas(document: Record) -> list[Any] | None:
    """None unless the document has one of the layouts that pandas writes."""
    if all(isinstance(value, list) for value in document.values()):
        if {"columns", "data"} <= set(document) <= {"columns", "index", "data"}:
            return _rows_of_split_layout(document)
        return _rows_of_column_lists(document)
    if all(isinstance(value, dict) for value in document.values()):
        if all(key.isdigit() for key in document):  # The layout `index`.
            return list(document.values())
        return _rows_of_columns_layout(document)
    return None


def _rows_of_split_layout(document: Record) -> list[Record] | None:
    names = [str(name) for name in document["columns"]]
    rows = document["data"]
    if all(isinstance(row, list) and len(row) == len(set(names)) == len(names) for row in rows):
        return [dict(zip(names, row)) for row in rows]
    return None


def _rows_of_column_lists(document: Record) -> list[Record] | None:
    """From a list of cells for each column."""
    columns = list(document.values())
    is_table = len(columns) > 1 and len({len(column) for column in columns}) == 1
    holds_records = any(column and isinstance(column[0], dict) for column in columns)
    if is_table and not holds_records:
        return [dict(zip(document, row)) for row in zip(*columns)]
    return None


def _rows_of_columns_layout(document: Record) -> list[Record] | None:
    """From an object for each column, which has the cells by row number."""
    columns = list(document.values())
    row_numbers = columns[0].keys()
    have_same_rows = all(column.keys() == row_numbers for column in columns)
    if have_same_rows and all(number.isdigit() for number in row_numbers):
        return [{name: document[name][number] for name in document} for number in row_numbers]
    return None
