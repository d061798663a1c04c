"""The executors' side of reading `baskets` and `spmf` files straight into chunks."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from pyspark.sql import SparkSession

from pppum_spark.core.data.chunk import Chunk
from pppum_spark.core.data.prices import Prices
from pppum_spark.core.parsing import quantity_lines
from pppum_spark.errors import InputError
from pppum_spark.storage.basket_dialect import Dialect
from pppum_spark.storage.files import BLOCK, File, FilePiece, head_of
from pppum_spark.storage.formats.baskets.parse import parse
from pppum_spark.system.encodings import checked_encoding, undecodable

_LONGEST_LINE = 8 * BLOCK
_ITEM_NAME = re.compile(r"(?:^|(?<=[\r\n]))[ \t]*@ITEM=([^=\r\n]+)=([^\r\n]*)")


class Opening(NamedTuple):
    encoding: str
    text: str  # Whole lines, with any byte-order mark.

    @property
    def item_names(self) -> dict[str, str]:
        """The names that `@ITEM=` lines give to items."""
        described = _ITEM_NAME.findall(self.text.lstrip("\ufeff")) if "@" in self.text else []
        return {item.strip(): name.strip() for item, name in described}


def opening_of(spark: SparkSession | None, file: File, label: str, chosen: str | None) -> Opening:
    head = head_of(spark, file, 2 * BLOCK)
    complete = head if len(head) < 2 * BLOCK else head[: head.rfind(b"\n") + 1]
    encoding = checked_encoding([complete], label, chosen)
    return Opening(encoding, (complete or head).decode(encoding.removesuffix("-sig"), "replace"))


def chunks_of(
    piece: FilePiece,
    encoding: str,
    form: str | Dialect,
    prices: Prices | None,
    keep_emptied: bool,
    spelling: quantity_lines.Spelling = quantity_lines.USUAL,
    counts_losses: bool = False,
    by_time: bool = False,
) -> Iterator[Chunk]:
    """`by_time` says that the lines' timestamps are to be their positions."""
    how = counts_losses, by_time
    try:
        for offset, data in _blocks(piece, encoding):
            locate, lines = partial(_line_at, piece.file, encoding, offset), _blanked(data, form)
            if isinstance(form, Dialect):
                yield parse(lines, form, keep_emptied, prices, locate, not offset, *how)
            else:
                yield quantity_lines.parse(
                    lines, form, keep_emptied, prices, locate, spelling, *how
                )
    except UnicodeError:
        raise undecodable(str(piece.file.location), encoding) from None


def _blocks(piece: FilePiece, encoding: str) -> Iterator[tuple[int, bytes]]:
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


def _checked(piece: FilePiece, offset: int, data: bytes, rest: bytes) -> tuple[int, bytes]:
    if len(rest) >= _LONGEST_LINE:
        raise InputError(f"{piece.file.location} has a line over 64 MB. Check its line ends.")
    return offset, data + rest


def _blanked(lines: bytes, form: str | Dialect) -> bytes:
    """Blanks in place of a byte-order mark or a no-break space keep every offset right."""
    if lines.isascii():
        return lines
    lines = lines.replace(codecs.BOM_UTF8, b"   ")
    is_csv = isinstance(form, Dialect) and not form.is_plain  # Its items may hold any blank.
    return lines if is_csv else lines.replace("\u00a0".encode(), b"  ")


def _line_at(file: File, encoding: str, offset: int, at: int) -> str:
    with file.open() as stream:
        text = io.TextIOWrapper(stream, encoding.removesuffix("-sig"), "replace", newline="")
        seen = 0
        for number, line in enumerate(text, 1):
            seen += len(line.encode())
            if seen > offset + at or (seen == offset + at and not line.endswith(("\r", "\n"))):
                return f"{file.location}, line {number} ({line.strip()[:60]!r})"
    return str(file.location)
