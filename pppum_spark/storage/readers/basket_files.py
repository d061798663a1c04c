"""`baskets` and `spmf` files, read by the executors straight into chunks."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from pyspark.sql import DataFrame

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.parsing import basket_text
from pppum_spark.errors import InputError
from pppum_spark.spark.engine.scratch import Scratch
from pppum_spark.spark.text_chunks import KEY_BITS
from pppum_spark.spark.transactions import CHUNK_TYPES, chunk_row
from pppum_spark.storage.files import BLOCK, GZIP, File, Piece, head_of, list_files, map_files
from pppum_spark.storage.location import Location
from pppum_spark.system.encodings import detect_encoding, undecodable

_BLOCK_BITS = 12  # A chunk's ordinal is its piece's number, and its block's in these bits.
_LONGEST_LINE = 8 * BLOCK
_ITEM_NAME = re.compile(r"(?:^|(?<=[\r\n]))[ \t]*@ITEM=([^=\r\n]+)=([^\r\n]*)")


def read_baskets(
    scratch: Scratch,
    location: Location,
    form: str,
    prices: Prices | None,
    keep_emptied: bool,
    chosen_encoding: str | None,
) -> tuple[DataFrame, dict[str, str]]:
    """The chunks, and the names that `@ITEM=` lines give to items."""
    files = list_files(scratch.spark, location)
    head = head_of(scratch.spark, files[0], 2 * BLOCK)
    complete = head if len(head) < 2 * BLOCK else head[: head.rfind(b"\n") + 1]
    encoding = detect_encoding([complete], str(location), chosen_encoding)
    described = _ITEM_NAME.findall(head.decode(encoding, errors="replace")) if b"@" in head else []
    names = {item.strip(): name.strip() for item, name in described}

    def splittable(number: int) -> bool:
        path = files[number].location.path
        assert path is not None
        with path.open("rb") as raw:
            start = raw.read(2**20)
        return encoding.startswith("utf-8") and b"\n" in start and not start.startswith(GZIP)

    def read(piece: Piece) -> Iterator[dict[str, Any]]:
        try:
            for block, (offset, data) in enumerate(_blocks(piece, encoding)):
                ordinal = (piece.number << _BLOCK_BITS) + block
                locate = partial(_line_at, piece.file, encoding, offset)
                chunk = basket_text.parse(data, form, keep_emptied, prices, locate)
                keyed = replace(chunk, key=chunk.key + (ordinal << KEY_BITS))
                yield chunk_row(ordinal, keyed, keep_emptied)
        except UnicodeError:
            raise undecodable(str(piece.file.location), encoding) from None

    return map_files(scratch, location, files, read, splittable, **CHUNK_TYPES), names


def _blocks(piece: Piece, encoding: str) -> Iterator[tuple[int, bytes]]:
    """Whole lines as UTF-8, each run with its offset in the file's UTF-8 form."""
    with piece.file.open() as stream:
        if piece.byte_range:
            start, end = piece.byte_range
            if start:
                stream.seek(start - 1)
                start += len(stream.readline(_LONGEST_LINE)) - 1
            data = stream.read(max(0, end - start))
            rest = stream.readline(_LONGEST_LINE) if data[-1:] not in (b"", b"\n") else b""
            yield _checked(piece, start, data, rest)
            return
        text, offset = io.TextIOWrapper(stream, encoding.removesuffix("-sig"), newline=""), 0
        while data := text.read(BLOCK).encode():
            rest = text.readline(_LONGEST_LINE).encode()
            yield _checked(piece, offset, data, rest)
            offset += len(data) + len(rest)


def _checked(piece: Piece, offset: int, data: bytes, rest: bytes) -> tuple[int, bytes]:
    if len(rest) >= _LONGEST_LINE:
        raise InputError(f"{piece.file.location} has a line over 64 MB. Check its line ends.")
    # Blanks in place of a byte-order mark or a no-break space keep every offset right.
    lines = data + rest
    if not lines.isascii():
        lines = lines.replace(codecs.BOM_UTF8, b"   ").replace("\u00a0".encode(), b"  ")
    return offset, lines


def _line_at(file: File, encoding: str, offset: int, at: int) -> str:
    with file.open() as stream:
        text = io.TextIOWrapper(stream, encoding.removesuffix("-sig"), "replace", newline="")
        seen = 0
        for number, line in enumerate(text, 1):
            seen += len(line.encode())
            if seen > offset + at or (seen == offset + at and not line.endswith(("\r", "\n"))):
                return f"{file.location}, line {number} ({line.strip()[:60]!r})"
    return str(file.location)
