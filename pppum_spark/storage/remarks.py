"""Searches the comments and titles of a release that another tool wrote. Nothing mines those."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.engine.scratch import Scratch
from pppum_spark.storage.files import FilePiece, list_files, map_files
from pppum_spark.storage.location import Location
from pppum_spark.system.encodings import encoding_of

_COMMENT = re.compile(r"\ufeff?\s*(?:[#%]|@(?!ITEM=|(?i:attribute|relation)\s))")


def _has_word(text: str, word: str) -> bool:
    edged = rf"(?<![\w.:]){re.escape(word)}(?!\w|\.\d)"
    return word in text and bool(re.search(edged, text))


def tells_a_secret(text: str, secrets: Iterable[Itemset], names: Mapping[str, str]) -> bool:
    """Whether it has all of a secret's items. Among words, one short item is there by chance."""
    has_words = bool(re.search(r"[^\W\d]{3}", text))
    return any(
        all(_has_word(text, item) or _has_word(text, names.get(item, item)) for item in secret)
        for secret in secrets
        if not (has_words and len(secret) == 1 and len(secret[0]) < 3)
    )


def first_telling_comment(
    scratch: Scratch,
    place: Location,
    secrets: Sequence[Itemset],
    names: Mapping[str, str],
    comment: str | None,
    chosen_encoding: str | None,
) -> str | None:
    """Its file and line. `comment` is the file's own pattern for them, if it has one."""
    files, pattern = list_files(scratch.spark, place), re.compile(comment or _COMMENT)

    def look(piece: FilePiece) -> Iterator[dict[str, Any]]:
        with piece.file.open() as stream:
            encoding = encoding_of(stream.read(4), chosen_encoding)
            stream.seek(0)
            for number, line in enumerate(io.TextIOWrapper(stream, encoding, "replace"), 1):
                is_comment = pattern.match(line) and "@ITEM=" not in line
                if is_comment and tells_a_secret(line, secrets, names):
                    yield {"spot": [f"{piece.file.location}, line {number}"]}
                    return

    found = map_files(scratch, place, files, look, spot=pa.string()).collect()
    return min((row.spot for row in found), default=None)
