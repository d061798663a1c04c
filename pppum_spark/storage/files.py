"""Listing and opening files, on the driver or on the executors. Archives are read in place."""

import gzip
import io
import logging
import math
import os
import pickle
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar, cast
from urllib.parse import unquote

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from pppum_spark.core.mining.itemsets import natural
from pppum_spark.engine.scans import EVERY_FILE
from pppum_spark.engine.scratch import Scratch
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.errors import InputError
from pppum_spark.storage.location import Location

log = logging.getLogger("pppum")
STAGING_PREFIX = ".pppum-staging-"
GZIP = b"\x1f\x8b"
BLOCK = 8 * 2**20
BYTES_PER_TASK = 64 * 2**20
_LARGEST_REMOTE = 2**30  # Spark hands a remote file to Python whole.
_LARGEST_LIST = 256 * 2**20
_CLUTTER = ("thumbs.db", "desktop.ini")
_NOTES = (".md", ".pdf", ".docx", ".png", ".jpg", ".yaml", ".yml", ".log")
_NOTE_NAME = re.compile(r"readme\.txt$|/(readme|licen[cs]e(\.txt)?)$", re.IGNORECASE)
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}
Found = TypeVar("Found")


class File(NamedTuple):
    location: Location
    size: int
    content: bytes | None = None  # Of a remote file, once it is in a worker.
    within: Location | None = None  # The archive or workbook, if this is only a part of one.
    member: str | None = None  # Its name in that archive.
    sheet: str | None = None

    @property
    def stored(self) -> Location:
        return self.within or self.location

    @property
    def is_note(self) -> bool:
        """Whether its name says that it only accompanies the data."""
        return self.location.suffix in _NOTES or bool(_NOTE_NAME.search(self.location.label))

    @property
    def is_spark_part(self) -> bool:
        return self.location.name.startswith("part-")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Its bytes, unzipped."""
        try:
            path = self.stored.path
            with ExitStack() as stack:
                raw: IO[bytes]
                if self.member:
                    raw = _opened_member(self._archive(), self.member, self.stored)
                else:
                    raw = path.open("rb") if path else io.BytesIO(self.content or b"")
                stack.enter_context(raw)
                zipped = raw.read(2) == GZIP
                raw.seek(0)
                yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if zipped else raw
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
            raise InputError(
                f"Cannot read {self.location}: {getattr(error, 'strerror', None) or error}. "
                "It must be whole, and readable by the driver and every executor."
            ) from None

    def _archive(self) -> zipfile.ZipFile:
        path = self.stored.path
        if not path:
            return zipfile.ZipFile(io.BytesIO(self.content or b""))
        status = path.stat()
        return _local_archive(path, (os.getpid(), status.st_ino, status.st_ctime_ns))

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
    return reader.options(**EVERY_FILE).load(location.pattern)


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
    """With an archive's members in its place. A local path needs no session."""
    found = remote_files(spark, location) if spark and not location.path else local_files(location)
    files = [member for file in found or () for member in _unpacked(spark, file)]
    if not files:
        raise InputError(f"{location} holds no data files. Check the path.")
    loose = {(Path(file.location.label).name, file.size) for file in files if not file.member}
    for file in files:
        if file.member and (Path(file.member).name, file.size) in loose:
            raise InputError(
                f"{location} holds {file.member} both unzipped and in {file.stored}, so its rows "
                "would count twice. Move one of them away."
            )
    return files


def without_notes(files: list[File], also: str | None = None) -> list[File]:
    """`also` is the suffix of further files that only describe the data."""
    notes = [file for file in files if file.is_note or file.location.suffix == also]
    if not notes or len(notes) == len(files):
        return files
    log.warning("Not read as data: %s.", ", ".join(str(file.location) for file in notes[:5]))
    return [file for file in files if file not in notes]


def _unpacked(spark: SparkSession | None, file: File) -> list[File]:
    place = file.location
    if place.suffix != ".zip":
        return [file]
    with fetched(spark, file).open() as stream:
        sizes = _archive_members(stream, place)
    if sizes is None:
        return [file]

    def is_data(name: str) -> bool:
        *folders, last = name.replace("\\", "/").split("/")
        return _is_data(last) and all(_is_data(f) or "=" in f or f in (".", "..") for f in folders)

    def member(name: str) -> File:
        inner = Location(f"{place}/{name}", place.path and place.path / name.lstrip("/"))
        return File(inner, sizes[name], within=place, member=name)

    return [member(name) for name in sorted(filter(is_data, sizes), key=natural)]


def _archive_members(stream: IO[bytes], location: Location) -> dict[str, int] | None:
    """The size of each file in the archive. None for a workbook, which is a zip file too."""
    try:
        with zipfile.ZipFile(stream) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{location} is no whole zip archive. Copy or pack it again.") from None
    sizes = {entry.filename: entry.file_size for entry in entries}
    if _OF_A_WORKBOOK & sizes.keys():
        return None
    if len(sizes) < len(entries):
        raise InputError(
            f"{location} holds two files of one name. Pack it again with each file once."
        )
    for name in sizes:
        if name.lower().endswith(".zip") and not name.startswith("__MACOSX"):
            raise InputError(f"{location} holds another archive, {name}. Unzip the outer one.")
        if "_delta_log/" in name:  # Its Parquet files still hold the rows that it has deleted.
            raise InputError(
                f"{location} holds a Delta table. Unzip it, and name the table's folder."
            )
    return sizes


@lru_cache(maxsize=1)
def _local_archive(path: Path, _unchanged: tuple[int, ...]) -> zipfile.ZipFile:
    """Opening one reads its whole list of files, which is too slow to do for each of them."""
    return zipfile.ZipFile(path)


def _opened_member(archive: zipfile.ZipFile, name: str, location: Location) -> IO[bytes]:
    try:
        return archive.open(name)
    except (RuntimeError, KeyError):
        raise InputError(
            f"{location} has a password, or packs {name} in a way that cannot be read here. "
            "Unzip it, and name the folder."
        ) from None


def fetched(spark: SparkSession | None, file: File) -> File:
    """The file, ready to be opened on the driver."""
    if file.stored.path or file.content is not None:
        return file
    assert spark is not None
    if file.size > _LARGEST_REMOTE:
        raise _too_large(file)
    rows = _remote(spark, file.stored).select("content").collect()
    return file._replace(content=bytes(rows[0][0]) if rows else b"")


def _too_large(file: File) -> InputError:
    return InputError(
        f"{file.location} is over 1 GB, the limit for such a file behind a URI. Split it, "
        "or load it into a Delta or Parquet table."
    )


def head_of(spark: SparkSession | None, file: File, size: int) -> bytes:
    """A file's first bytes on the driver. A local file needs no session."""
    if file.within:
        file = fetched(spark, file)
    elif file.location.path is None:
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
    shares, pieces_in = shared_out(scratch.spark, scratch.parallelism, location, files, splittable)

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for piece in pieces_in(batches):
            yield from work(piece)

    return map_batches(shares, run, **types)


def shared_out(
    spark: SparkSession,
    cores: int,
    location: Location,
    files: Sequence[File],
    splittable: Callable[[int], bool] = lambda file_number: False,
) -> tuple[DataFrame, Callable[[Batches], Iterator[FilePiece]]]:
    """A frame that gives each task its share of the files, and how the task gets at that share."""
    pieces: list[FilePiece] = []
    for number, file in enumerate(files):
        if location.path and file.size > BLOCK and not file.within and splittable(number):
            for at in range(0, file.size, BLOCK):
                pieces.append(
                    FilePiece(len(pieces), number, file, (at, min(at + BLOCK, file.size)))
                )
        elif location.path or file.size <= _LARGEST_REMOTE:
            pieces.append(FilePiece(len(pieces), number, file, None))
        else:
            raise _too_large(file)
    size = sum(file.size for file in files)
    tasks = min(len(pieces), cores * math.ceil((size + 1) / cores / BYTES_PER_TASK))

    def local(batches: Batches) -> Iterator[FilePiece]:
        return (pieces[number] for (number,) in rows_of(batches))

    def remote(batches: Batches) -> Iterator[FilePiece]:
        by_path: dict[str, list[FilePiece]] = {}
        for piece in pieces:
            by_path.setdefault(piece.file.stored.label, []).append(piece)
        for path, content in rows_of(batches):
            for piece in by_path.get(path, ()):
                yield piece._replace(file=piece.file._replace(content=bytes(content)))

    if location.path:
        return spark.range(0, len(pieces), 1, tasks), local
    order = F.length("path"), F.col("path")
    contents = _remote(spark, location).select("path", "content")
    return contents.repartitionByRange(tasks, *order).sortWithinPartitions(*order), remote


def surveyed(
    spark: SparkSession,
    cores: int,
    location: Location,
    files: Sequence[File],
    look: Callable[[File], Found],
    most_on_driver: float,
) -> list[Found]:
    """What `look` finds in each file. For few local bytes, the driver is quicker than a job."""
    if location.path and sum(file.size for file in files) <= most_on_driver:
        return list(map(look, files))
    shares, pieces_in = shared_out(spark, cores, location, files)

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for piece in pieces_in(batches):
            yield {"file": [piece.file_number], "found": [pickle.dumps(look(piece.file))]}

    rows = map_batches(shares, run, file=pa.int64(), found=pa.binary()).collect()
    return [pickle.loads(found) for _, found in sorted(rows, key=lambda row: row[0])]


def folder_values(location: Location, file: File) -> dict[str, str | None]:
    """What the `key=value` folders between a source and one of its files say."""
    levels = re.findall(r"/([^/=]+)=([^/]*)(?=/)", file.location.uri.removeprefix(location.uri))
    return {k: None if v in ("", "__HIVE_DEFAULT_PARTITION__") else unquote(v) for k, v in levels}
