"""Finds other spellings of an item. A recipient who tidies them up would see more of a secret."""

import re
import unicodedata
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

_LIST_MARKS = r"[,;|]"


def _folded(name: str) -> str:
    """Without case, blanks, invisible characters, or the choice among Unicode's forms."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(c for c in letters if unicodedata.category(c) not in ("Zs", "Cc", "Cf"))


def reads_alike(one: str, other: str) -> bool:
    return _folded(one) == _folded(other)


def other_spellings(items: Sequence[str], names: pa.Array) -> list[tuple[str, str]]:
    """Pairs each item with the names that read alike, or that list it among others."""
    wanted: dict[str, list[str]] = {}
    for item in items:
        wanted.setdefault(_folded(item), []).append(item)
    # Arrow rules out most plain names, which is much quicker than folding each.
    plain = pc.replace_substring_regex(pc.ascii_lower(names), r"[\x00-\x20\x7f]", "")
    alike = pc.is_in(plain, pa.array(list(wanted), plain.type))
    unusual = pc.match_substring_regex(names, rf"[^\x00-\x7f]|{_LIST_MARKS}")
    found = []
    for name in names.filter(pc.or_(alike, unusual)).to_pylist():
        folded = _folded(name)
        for form in {folded, *re.split(_LIST_MARKS, folded)}:
            found += [(item, name) for item in wanted.get(form, ()) if item != name]
    return found
