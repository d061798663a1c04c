"""JSON and JSON Lines as a table with types. One pass finds the types, and another reads."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.spark.reading.table import ROW, ROW_BITS, Origin, Table, working_names
from pppum_spark.storage.files import (
    BLOCK,
    File,
    FilePiece,
    folder_values,
    list_files,
    map_files,
    surveyed,
    without_notes,
)
from pppum_spark.storage.formats.base import FileHead, Format, ReadTask
from pppum_spark.storage.formats.json.json_records import Records
from pppum_spark.storage.formats.json.json_types import JsonField, MisfitError
from pppum_spark.storage.location import Location
from pppum_spark.system.encodings import checked_encoding

log = logging.getLogger("pppum")
_OPENING = re.compile(r'[\s\ufeff\xef\xbb\xbf]*(\[\s*)?\{\s*"(\\.|[^"\\])*"\s*:')
_RECORDS_PER_BATCH = 10_000


class JsonSurvey(NamedTuple):
    """What the first pass has learnt of one file."""

    encoding: str
    schema: JsonField  # Its children are the columns.
    unread_keys: list[str]


class Json(Format):
    name = "json"
    suffixes = (".json", ".jsonl", ".ndjson")
    is_written = False

    def recognizes(self, head: FileHead) -> bool:
        return bool(_OPENING.match("".join(head.lines[:100])))

    def read(self, task: ReadTask) -> Table:
        scratch = task.scratch
        location = task.location
        wanted = [name for names in task.options.columns for name in names]
        files = without_notes(list_files(scratch.spark, location))
        look = partial(survey, wanted=wanted, encoding=task.options.encoding)
        surveys = surveyed(scratch.spark, scratch.parallelism, location, files, look, BLOCK)
        schema = merged_schema(files, surveys)
        if not schema.children:
            raise InputError(f"{location} holds no JSON records. Check the path.")
        _warn_of_unread_and_mixed(location, surveys, schema)

        partition_values = [folder_values(location, file) for file in files]
        field_names = {fold(name) for name in schema.children}
        in_folders = dict.fromkeys(name for values in partition_values for name in values)
        partition_names = [name for name in in_folders if fold(name) not in field_names]
        names = [*schema.children, *partition_names]
        columns = working_names(len(names))
        encodings = [file_survey.encoding for file_survey in surveys]

        def read(piece: FilePiece) -> Iterator[dict[str, Any]]:
            file_number = piece.file_number
            next_row = (file_number << ROW_BITS) + 1
            for cells in batches(Records(piece.file, encodings[file_number], wanted), schema):
                size = len(cells[0])
                for name in partition_names:
                    cells.append([partition_values[file_number].get(name)] * size)
                yield {**dict(zip(columns, cells)), ROW: np.arange(size) + next_row}
                next_row += size

        column_types = [field.type for field in schema.children.values()]
        column_types += [pa.string() for _ in partition_names]
        types = {**dict(zip(columns, column_types)), ROW: pa.int64()}
        rows = scratch.hold(map_files(scratch, location, files, read, **types))
        return Table(rows, names, Origin(str(location)))


def survey(file: File, wanted: Sequence[str], encoding: str | None) -> JsonSurvey:
    encoding = checked_encoding(file.blocks(), str(file.location), encoding)
    records = Records(file, encoding, wanted)
    schema = JsonField()
    for where, record in records:
        try:
            schema.add(record)
        except MisfitError as error:
            raise InputError(f"{file.location}, {where}: {error}.") from None
    return JsonSurvey(encoding, schema, records.unread_keys)


def merged_schema(files: Sequence[File], surveys: Sequence[JsonSurvey]) -> JsonField:
    schema = JsonField()
    for file, file_survey in zip(files, surveys):
        fields = file_survey.schema.children
        if schema.children and fields and schema.children.keys().isdisjoint(fields):
            raise InputError(
                f"{file.location} shares no field with {files[0].location}. Move one of them away."
            )
        try:
            schema.merge(file_survey.schema)
        except MisfitError as error:
            raise InputError(f"{file.location}: {error}.") from None
    return schema


def _warn_of_unread_and_mixed(
    location: Location, surveys: Sequence[JsonSurvey], schema: JsonField
) -> None:
    unread = list(dict.fromkeys(key for each in surveys for key in each.unread_keys))
    if unread:
        log.warning("Not read as data in %s: the keys %s.", location, ", ".join(unread[:10]))
    mixed = list(schema.mixed())
    if mixed:
        log.warning(
            "Read and released as text, as no other type holds all their values: %s of %s.",
            ", ".join(map(repr, mixed[:10])),
            location,
        )


def batches(records: Records, schema: JsonField) -> Iterator[list[Any]]:
    """The columns of a few records at a time."""
    rows = (record for _, record in records)
    while batch := list(islice(rows, _RECORDS_PER_BATCH)):
        try:
            columns = [
                pa.array([field.cell(row.get(key)) for row in batch], field.type)
                for key, field in schema.children.items()
            ]
        except UnicodeError:
            raise InputError(
                f"{records.label} holds half of a character, such as \\ud83d alone. Correct it."
            ) from None
        yield columns
