"""A CSV file or a folder of them as a table of text, read by the executors."""

import json
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from pppum_spark.engine.scratch import Scratch
from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.spark.reading.table import ROW, ROW_BITS, Origin, Table, working_names
from pppum_spark.storage.files import BLOCK, BYTES_PER_TASK, File, Piece, list_files, map_files
from pppum_spark.storage.formats import csv_text
from pppum_spark.storage.formats.csv_text import Dialect, Hints
from pppum_spark.storage.location import Location
from pppum_spark.system.encodings import WESTERN

log = logging.getLogger("pppum")
_NO_PARTITION = ("", "__HIVE_DEFAULT_PARTITION__")
_NOT_DATA = (".md", ".pdf", ".docx", ".png", ".jpg", ".json", ".yaml", ".yml", ".log")


def read_csv(scratch: Scratch, location: Location, hints: Hints) -> Table:
    files = _data_files(list_files(scratch.spark, location))
    dialects = _dialects(scratch, location, files, hints)
    first = next((k for k, dialect in enumerate(dialects) if dialect.names), None)
    if first is None:
        raise InputError(f"{location} is empty. A table needs at least a header row.")
    names = dialects[first].names
    orders = [_column_order(file, d.names, files[first], names) for file, d in zip(files, dialects)]
    if not hints.encoding and any(dialect.encoding == WESTERN for dialect in dialects):
        log.warning("%s is not UTF-8, and is read as Windows-1252; --encoding overrides.", location)
    levels = [
        dict(re.findall(r"/([^/=]+)=([^/]*)(?=/)", f.location.uri.removeprefix(location.uri)))
        for f in files
    ]
    partitioned_by = [name for name in levels[first] if fold(name) not in map(fold, names)]
    names = names + partitioned_by
    columns = working_names(len(names))

    def read(piece: Piece) -> Iterator[dict[str, Any]]:
        dialect, order = dialects[piece.file_number], orders[piece.file_number]
        for numbers, cells in csv_text.read_rows(piece.file, dialect) if dialect.names else ():
            row = numbers + (piece.file_number << ROW_BITS)
            shared = [unquote(levels[piece.file_number].get(name, "")) for name in partitioned_by]
            constant = [[None if cell in _NO_PARTITION else cell] * len(row) for cell in shared]
            yield {**dict(zip(columns, [cells[at] for at in order] + constant)), ROW: row}

    types = {**dict.fromkeys(columns, pa.string()), ROW: pa.int64()}
    origin = Origin(
        str(location),
        [str(file.location) for file in files],
        dialects[first].delimiter,
        marked=dialects[first].encoding != "utf-8",
        header=not hints.no_header,
        encodings=sorted({d.encoding for d in dialects if d.depends_on_encoding}),
    )
    rows = scratch.hold(map_files(scratch, location, files, read, **types))
    # Quotes may hide line ends, so one task parses a whole file. The later passes need not wait.
    tasks = min(scratch.parallelism, sum(file.size for file in files) // BYTES_PER_TASK)
    if tasks > len(files) and scratch.can_cache:
        rows = scratch.hold(rows.repartitionByRange(tasks, ROW).sortWithinPartitions(ROW))
    return Table(rows, names, origin)


def _data_files(files: list[File]) -> list[File]:
    notes = [
        file
        for file in files
        if file.location.suffix in _NOT_DATA or file.location.label.lower().endswith("readme.txt")
    ]
    if not notes or len(notes) == len(files):
        return files
    log.warning("Not read as data: %s.", ", ".join(str(file.location) for file in notes[:5]))
    return [file for file in files if file not in notes]


def _dialects(
    scratch: Scratch, location: Location, files: Sequence[File], hints: Hints
) -> list[Dialect]:
    if location.path and sum(file.size for file in files) < 32 * BLOCK:  # Quicker than a job.
        return [csv_text.sniff(file, hints) for file in files]

    def sniff(piece: Piece) -> Iterator[dict[str, Any]]:
        dialect = json.dumps(csv_text.sniff(piece.file, hints))
        yield {"file": [piece.file_number], "dialect": [dialect]}

    rows = map_files(scratch, location, files, sniff, file=pa.int64(), dialect=pa.string())
    found = {row.file: Dialect(*json.loads(row.dialect)) for row in rows.collect()}
    return [found[number] for number in range(len(files))]


def _column_order(file: File, own: list[str], first: File, names: list[str]) -> list[int]:
    """Where each of the first file's columns is in this one."""
    folded, wanted = list(map(fold, own)), list(map(fold, names))
    if not own or folded == wanted:
        return list(range(len(own)))
    if Counter(folded) != Counter(wanted) or len(set(wanted)) < len(wanted):
        raise InputError(
            f"{file.location} has the columns {', '.join(own[:50])}, but {first.location} has "
            f"{', '.join(names[:50])}. Give all files the same columns, or move that one away."
        )
    return [folded.index(name) for name in wanted]
