"""Listing and opening text files, on the driver or on the executors."""

import gzip
import io
import math
import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from pppum_spark.core.mining.itemsets import natural
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.errors import InputError
from pppum_spark.storage.location import Location

STAGING_PREFIX = ".pppum-staging-"
GZIP = b"\x1f\x8b"
BLOCK = 8 * 2**20
BYTES_PER_TASK = 64 * 2**20
_LARGEST_REMOTE = 2**30  # Spark hands a remote file to Python whole.
_LARGEST_LIST = 256 * 2**20
_CLUTTER = ("thumbs.db", "desktop.ini")


class File(NamedTuple):
    location: Location
    size: int
    content: bytes | None = None  # Of a remote file, once it is in a worker.

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Its bytes, unzipped."""
        try:
            path = self.location.path
            with path.open("rb") if path else io.BytesIO(self.content or b"") as raw:
                zipped = raw.read(2) == GZIP
                raw.seek(0)
                yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if zipped else raw
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                f"Cannot read {self.location}: {getattr(error, 'strerror', None) or error}. "
                "It must be whole, and readable by the driver and every executor."
            ) from None

    def blocks(self) -> Iterator[bytes]:
        with self.open() as stream:
            yield from iter(lambda: stream.read(BLOCK), b"")


def local_files(location: Location, follow_links: bool = False) -> list[File]:
    """The file, or a folder's files in natural order, without hidden and temporary ones."""
    root = location.path
    assert root is not None
    if not os.path.exists(root):  # noqa: PTH110 - Path.exists raises on overlong names.
        raise InputError(f"{location} does not exist. Check the path.")
    if root.is_file():
        return [File(location, root.stat().st_size)]
    if not root.is_dir():
        raise InputError(f"{location} is not a file or a folder. Save the data to a file first.")

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check its permissions.")

    files = []
    for folder, folders, names in os.walk(root, onerror=refuse, followlinks=follow_links):
        folders[:] = [name for name in folders if _is_data(name) or "=" in name]
        for path in (Path(folder, name) for name in names if _is_data(name)):
            label = str(Path(location.label, path.relative_to(root)))
            files.append(File(Location(label, path), path.stat().st_size if path.exists() else 0))
    return sorted(files, key=lambda file: natural(file.location.label))


def _is_data(name: str) -> bool:
    return not name.startswith((".", "_", "~$")) and name.lower() not in _CLUTTER


def _remote(spark: SparkSession, location: Location) -> DataFrame:
    reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
    return reader.load(location.pattern)


def remote_files(spark: SparkSession, location: Location) -> list[File] | None:
    """None if nothing is there."""
    try:
        rows = _remote(spark, location).select("path", "length").collect()
    except AnalysisException as error:
        if "PATH_NOT_FOUND" in str(error):
            return None
        raise
    return [File(Location(p, None), size) for p, size in sorted(rows, key=lambda r: natural(r[0]))]


def stamp_of(spark: SparkSession, location: Location) -> str:
    """Changes when a file does."""
    if location.path:
        paths = (
            file.location.path for file in local_files(location, follow_links=True) if file.size
        )
        stats = ((str(path), path.stat()) for path in paths if path)
        return str([(p, s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino) for p, s in stats])
    if remote_files(spark, location) is None:
        return ""  # Reading it will say so.
    files = _remote(spark, location).select("path", "length", F.unix_micros("modificationTime"))
    return str(sorted(map(tuple, files.collect())))


def list_files(spark: SparkSession | None, location: Location) -> list[File]:
    """A local path needs no session."""
    files = remote_files(spark, location) if spark and not location.path else local_files(location)
    if not files:
        raise InputError(f"{location} holds no data files. Check the path.")
    return files


def head_of(spark: SparkSession | None, file: File, size: int) -> bytes:
    """A file's first bytes on the driver. A local file needs no session."""
    if file.location.path is None:
        assert spark is not None
        start = F.substring("content", 1, 2 * size + 2**16)
        rows = _remote(spark, file.location).select(start).collect()
        file = file._replace(content=bytes(rows[0][0]) if rows else b"")
    with file.open() as stream:
        return stream.read(size)


def read_list(spark: SparkSession | None, location: Location) -> bytes:
    """A sensitive list or a price list, whole."""
    if location.path is None and spark and len(remote_files(spark, location) or ()) != 1:
        raise InputError(
            f"{location} is not one file with a list in it. Check the path; Spark does not see a "
            "name that starts with _ or a dot."
        )
    content = head_of(spark, File(location, 0), _LARGEST_LIST + 1)
    if len(content) > _LARGEST_LIST:
        raise InputError(f"{location} is over 256 MB, too large for a list. Check the path.")
    return content


class FilePiece(NamedTuple):
    """A task's share of a file: all of it, or the lines that start in a range of bytes."""

    number: int
    file_number: int
    file: File
    byte_range: tuple[int, int] | None


def map_files(
    scratch: Scratch,
    location: Location,
    files: Sequence[File],
    work: Callable[[FilePiece], Iterable[dict[str, Any]]],
    splittable: Callable[[int], bool] = lambda file_number: False,
    /,
    **types: pa.DataType,
) -> DataFrame:
    """Runs `work` on the executors. Its output keeps the files' order."""
    pieces: list[FilePiece] = []
    for number, file in enumerate(files):
        if location.path and file.size > BLOCK and splittable(number):
            for at in range(0, file.size, BLOCK):
                pieces.append(
                    FilePiece(len(pieces), number, file, (at, min(at + BLOCK, file.size)))
                )
        elif location.path or file.size <= _LARGEST_REMOTE:
            pieces.append(FilePiece(len(pieces), number, file, None))
        else:
            raise InputError(
                f"{file.location} is over 1 GB, the limit for a text file behind a URI. Split it, "
                "or load it into a Delta or Parquet table."
            )
    cores, size = scratch.parallelism, sum(file.size for file in files)
    tasks = min(len(pieces), cores * math.ceil((size + 1) / cores / BYTES_PER_TASK))

    def read_local(batches: Batches) -> Iterator[dict[str, Any]]:
        for (number,) in rows_of(batches):
            yield from work(pieces[number])

    def read_remote(batches: Batches) -> Iterator[dict[str, Any]]:
        by_path = {piece.file.location.label: piece for piece in pieces}
        for path, content in rows_of(batches):
            if piece := by_path.get(path):
                yield from work(piece._replace(file=piece.file._replace(content=bytes(content))))

    if location.path:
        return map_batches(scratch.spark.range(0, len(pieces), 1, tasks), read_local, **types)
    order = F.length("path"), F.col("path")
    contents = _remote(scratch.spark, location).select("path", "content")
    ordered = contents.repartitionByRange(tasks, *order).sortWithinPartitions(*order)
    return map_batches(ordered, read_remote, **types)
