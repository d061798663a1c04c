"""Decodes text strictly. An encoding is never guessed, as a misread item would match no secret."""

import codecs
import json
from collections.abc import Iterable
from itertools import chain

from pppum_spark.errors import InputError

WITH_BYTE_ORDER_MARK = ("utf-8-sig", "utf-16", "utf-32")
_ADVICE = (
    "Name its encoding with --encoding (such as cp1252, cp1250 or shift_jis), or save it as UTF-8."
)


def encoding_of(head: bytes, chosen: str | None = None) -> str:
    """A byte-order mark decides, and then the user's choice. Other text must be Unicode."""
    unicode_encoding = json.detect_encoding(head)
    if chosen and unicode_encoding not in WITH_BYTE_ORDER_MARK:
        return codecs.lookup(chosen).name
    return unicode_encoding


def checked_encoding(blocks: Iterable[bytes], label: str, chosen: str | None) -> str:
    """The encoding of these blocks, which must all be valid in it. The last may be cut short."""
    blocks = iter(blocks)
    head = next(blocks, b"")
    encoding = encoding_of(head, chosen)
    decoder = codecs.getincrementaldecoder(encoding)()
    for block in chain([head], blocks):
        if not chosen and encoding == "utf-8" and b"\0" in block:
            raise InputError(f"{label} is not a text file. Check the path, or name its format.")
        try:
            decoder.decode(block)
        except UnicodeError:
            raise undecodable(label, encoding) from None
    return encoding


def is_unicode(head: bytes) -> bool:
    """Whether a file's first bytes can be read without --encoding."""
    try:
        codecs.getincrementaldecoder(encoding_of(head))().decode(head)
    except UnicodeError:
        return False
    return True


def decoded(content: bytes, label: str, chosen: str | None = None, advice: str = _ADVICE) -> str:
    """A small file's text. --encoding is meant for the table, so valid Unicode overrules it."""
    encoding = encoding_of(content, chosen)
    try:
        text = content.decode(encoding_of(content))
    except UnicodeError:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            raise undecodable(label, encoding, advice) from None
    if "\0" in text:
        raise InputError(f"{label} is not a text file. Check the path.")
    return text


def undecodable(label: str, encoding: str, advice: str = _ADVICE) -> InputError:
    return InputError(f"{label} is not valid {encoding} text. {advice}")
