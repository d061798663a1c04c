"""Which character encoding a text file has."""

import codecs
import re
from collections.abc import Iterable
from itertools import chain

from pppum_spark.errors import InputError

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Western text has its accents one or two at a time, and no symbols inside words.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xa3\xa5\xaf\xb3\xb9\xbe\xbf][a-z]"
)


def detect_encoding(blocks: Iterable[bytes], label: str, chosen: str | None) -> str:
    """A byte-order mark decides, then the user's choice, then the bytes."""
    blocks = iter(blocks)
    head = next(blocks, b"")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if chosen:
        return codecs.lookup(chosen).name
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) * 4 > min(len(head), 4096):
        return "utf-16-be" if even > odd else "utf-16-le"
    decoder = codecs.getincrementaldecoder("utf-8")()
    is_utf8, is_western, has_utf8 = True, True, False
    for block in chain([head], blocks):
        if b"\0" in block:
            raise InputError(f"{label} is not a text file. Check the path, or name its format.")
        if not block.isascii() or decoder.getstate()[0]:
            is_western = is_western and not _NOT_WESTERN.search(block)
            has_utf8 = has_utf8 or not block.decode(errors="ignore").isascii()
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                is_utf8 = False
                decoder.reset()
    if is_utf8 and not decoder.getstate()[0]:
        return "utf-8"
    if is_western and not has_utf8:
        return WESTERN
    raise InputError(
        f"{label} is neither UTF-8 nor Western European text. Name its encoding with --encoding "
        "(such as cp1250, cp1251 or shift_jis), or save it as UTF-8."
    )


def is_unicode(head: bytes) -> bool:
    """Whether a file's first bytes are marked as Unicode, or are valid UTF-8."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return head.startswith(tuple(mark for mark, _ in _MARKS))
    return True


def undecodable(label: str, encoding: str) -> InputError:
    return InputError(f"{label} is not valid {encoding} text. Name its encoding with --encoding.")


def decoded(content: bytes, label: str, chosen: str | None = None) -> str:
    """A list's text. --encoding is meant for the table, so a list in valid UTF-8 overrules it."""
    try:
        encoding = detect_encoding([content], label, None)
    except InputError:
        if not chosen:
            raise
        encoding = chosen
    if chosen and encoding == WESTERN:
        encoding = chosen
    try:
        return content.decode(encoding)
    except UnicodeError:
        raise undecodable(label, encoding) from None
