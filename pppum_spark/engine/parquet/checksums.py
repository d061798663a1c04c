"""Finds damage in a Parquet file, by its pages' checksums and by Hadoop's `.crc` file beside it."""

import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow.parquet as pq

from pppum_spark.errors import InputError

_HEADER = struct.Struct(">4si")  # A mark, and how many bytes each checksum covers.
_CHECKSUM = struct.Struct(">I")
_MARK = b"crc\0"
_FOOTER_TAIL_BYTES = 8


def verifying_reader(source: Path | IO[bytes], **options: object) -> pq.ParquetFile:
    return pq.ParquetFile(
        source, page_checksum_verification=True, coerce_int96_timestamp_unit="us", **options
    )


@contextmanager
def naming_damage(label: object) -> Iterator[None]:
    """For the batches of a `verifying_reader`."""
    try:
        yield
    except OSError as error:
        if "CRC checksum" not in str(error):
            raise
        raise InputError(
            f"{label} is damaged: a page does not match its checksum. Restore the file."
        ) from None


def verify_file(path: Path) -> None:
    _verify(path, 0, path.stat().st_size)


def verify_footer(path: Path, footer: pq.FileMetaData) -> None:
    size = path.stat().st_size
    _verify(path, size - footer.serialized_size - _FOOTER_TAIL_BYTES, size)


def verify_columns(path: Path, group: pq.RowGroupMetaData, names: Collection[str]) -> None:
    for column in map(group.column, range(group.num_columns)):
        if column.path_in_schema in names:
            start = column.dictionary_page_offset or column.data_page_offset
            _verify(path, start, start + column.total_compressed_size)


def _verify(path: Path, start: int, end: int) -> None:
    """Like Hadoop, it passes a file that has no checksums beside it."""
    beside = path.with_name(f".{path.name}.crc")
    if not beside.is_file():
        return
    with beside.open("rb") as checksums, path.open("rb") as data:
        header = checksums.read(_HEADER.size)
        if len(header) < _HEADER.size or not header.startswith(_MARK):
            return
        block_size = max(1, _HEADER.unpack(header)[1])
        first_block = start // block_size
        checksums.seek(_HEADER.size + first_block * _CHECKSUM.size)
        data.seek(first_block * block_size)
        for _ in range(first_block * block_size, end, block_size):
            actual = _CHECKSUM.pack(zlib.crc32(data.read(block_size)))
            if actual != checksums.read(_CHECKSUM.size):
                raise InputError(
                    f"{path} is damaged: it does not match its checksums. Restore the file, or "
                    f"if it was changed on purpose, delete {beside.name}."
                )
