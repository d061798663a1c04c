"""Zip archives, whose members are read in place and never unpacked to a disk."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from pppum_spark.errors import InputError
from pppum_spark.storage.location import Location

_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}


def members(stream: IO[bytes], place: Location) -> dict[str, int] | None:
    """The size of each file in the archive. None for a workbook, which is a zip file too."""
    try:
        with zipfile.ZipFile(stream) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{place} is no whole zip archive. Copy or pack it again.") from None
    sizes = {entry.filename: entry.file_size for entry in entries}
    if _OF_A_WORKBOOK & sizes.keys():
        return None
    if len(sizes) < len(entries):
        raise InputError(f"{place} holds two files of one name. Pack it again with each file once.")
    for name in sizes:
        if name.lower().endswith(".zip") and not name.startswith("__MACOSX"):
            raise InputError(f"{place} holds another archive, {name}. Unzip the outer one.")
        if "_delta_log/" in name:  # Its Parquet files still hold the rows that it has deleted.
            raise InputError(f"{place} holds a Delta table. Unzip it, and name the table's folder.")
    return sizes


@contextmanager
def opened(stream: IO[bytes], name: str, place: Location) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(stream) as archive:
        try:
            member = archive.open(name)
        except (RuntimeError, KeyError):
            raise InputError(
                f"{place} has a password, or packs {name} in a way that cannot be read here. "
                "Unzip it, and name the folder."
            ) from None
        with member:
            yield member
