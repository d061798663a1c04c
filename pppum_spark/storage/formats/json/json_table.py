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
from pppum_spark.storage.formats.json.json_types import Field, MisfitError
from pppum_spark.system.encodings import WESTERN, detect_encoding

log = logging.getLogger("pppum")
_OPENING = re.compile(r'[\s\ufeff\xef\xbb\xbf]*(\[\s*)?\{\s*"(\\.|[^"\\])*"\s*:')
_RECORDS_PER_BATCH = 10_000


class Survey(NamedTuple):
    encoding: str
    record: Field
    unread: list[str]


class Json(Format):
    name, suffixes, is_written = "json", (".json", ".jsonl", ".ndjson"), False

    def recognizes(self, head: FileHead) -> bool:
        return bool(_OPENING.match("".join(head.lines[:100])))

    def read(self, task: ReadTask) -> Table:
        scratch, place, options = task.scratch, task.place, task.options
        wanted = [name for names in options.columns for name in names]
        files = without_notes(list_files(scratch.spark, place))
        look = partial(survey, wanted=wanted, encoding=options.encoding)
        found = surveyed(scratch.spark, scratch.parallelism, place, files, look, BLOCK)
        record = united(files, found)
        if not record.parts:
            raise InputError(f"{place} holds no JSON records. Check the path.")
        if not options.encoding and any(own.encoding == WESTERN for own in found):
            log.warning(
                "%s is not UTF-8, and is read as Windows-1252; --encoding overrides.", place
            )
        if unread := list(dict.fromkeys(key for own in found for key in own.unread)):
            log.warning("Not read as data in %s: the keys %s.", place, ", ".join(unread[:10]))
        if mixed := list(record.mixed()):
            log.warning(
                "Read and released as text, as no other type holds all their values: %s of %s.",
                ", ".join(map(repr, mixed[:10])),
                place,
            )
        levels, taken = [folder_values(place, file) for file in files], set(map(fold, record.parts))
        folders = list(dict.fromkeys(k for own in levels for k in own if fold(k) not in taken))
        names, encodings = [*record.parts, *folders], [own.encoding for own in found]
        columns = working_names(len(names))

        def read(piece: FilePiece) -> Iterator[dict[str, Any]]:
            number, done = piece.file_number, piece.file_number << ROW_BITS
            for cells in batches(Records(piece.file, encodings[number], wanted), record):
                size = len(cells[0])
                cells += [[levels[number].get(name)] * size for name in folders]
                yield {**dict(zip(columns, cells)), ROW: np.arange(size) + done + 1}
                done += size

        kinds = [part.type for part in record.parts.values()] + [pa.string()] * len(folders)
        types = {**dict(zip(columns, kinds)), ROW: pa.int64()}
        rows = scratch.hold(map_files(scratch, place, files, read, **types))
        return Table(rows, names, Origin(str(place)))


def survey(file: File, wanted: Sequence[str], encoding: str | None) -> Survey:
    encoding = detect_encoding(file.blocks(), str(file.location), encoding)
    records, record = Records(file, encoding, wanted), Field()
    for where, values in records:
        try:
            record.add(values)
        except MisfitError as error:
            raise InputError(f"{file.location}, {where}: {error}.") from None
    return Survey(encoding, record, records.unread)


def united(files: Sequence[File], found: Sequence[Survey]) -> Field:
    record = Field()
    for file, own in zip(files, found):
        if record.parts and own.record.parts and not record.parts.keys() & own.record.parts.keys():
            raise InputError(
                f"{file.location} shares no field with {files[0].location}. Move one of them away."
            )
        try:
            record.merge(own.record)
        except MisfitError as error:
            raise InputError(f"{file.location}: {error}.") from None
    return record


def batches(records: Records, record: Field) -> Iterator[list[Any]]:
    """The columns of a few records at a time."""
    rows = (values for _, values in records)
    while batch := list(islice(rows, _RECORDS_PER_BATCH)):
        try:
            columns = [
                pa.array([part.cell(row.get(key)) for row in batch], part.type)
                for key, part in record.parts.items()
            ]
        except UnicodeError:
            raise InputError(
                f"{records.label} holds half of a character, such as \\ud83d alone. Correct it."
            ) from None
        yield columns
