"""Numbers as people write them: decimal commas, thousands separators and currency signs."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.errors import InputError

BLANKS = " \t\r\n\u00a0\u202f\u2009\ufeff"
_SPACERS = " '’\u00a0\u202f\u2009"
_BODY = re.compile(rf"[.,]?[0-9](?:[0-9.,{_SPACERS}]*[0-9])?(?:[eE][-+]?[0-9]{{1,3}})?\.?")
_CODES = (
    "usd|eur|gbp|chf|jpy|cny|rmb|inr|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|try|rub|krw"
    "|sgd|hkd|aed|kr|zł|kč|ft|fr|rs|руб|円|元|us|r|a|c|ca|au|nz|hk"
)
_CURRENCY = re.compile(rf"(?:(?:{_CODES})\.?)?", re.IGNORECASE)
_NUMBER = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{group}{_SPACERS}])(?:[0-9]{{2,3}}\2)*[0-9]{{3}})"
        rf"(?:[{mark}]([0-9]*))?([eE][-+]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = r"^-?[0-9]+(\.[0-9]+)?$"
_LONGEST = 100

# Findings about a column's texts: each key names a finding, and its value is an example of it.
Evidence = dict[str, str]


class Numeral(NamedTuple):
    """How a column spells its numbers: the decimal mark, and how many decimals they have."""

    mark: str = "."
    fewest_decimals: int = 0
    most_decimals: int = 0


def _sign(around: str) -> str | None:
    """Reads "-" or "" from the text around the digits. None means it is not a sign or currency."""
    marks = "".join(c for c in around if c in "+-−()")
    letters = "".join(
        c for c in around if c not in BLANKS + "+-−()" and unicodedata.category(c) != "Sc"
    )
    if marks not in ("", "+", "-", "−", "()") or not _CURRENCY.fullmatch(letters):
        return None
    has_symbol = any(unicodedata.category(c) == "Sc" for c in around)
    if letters.lower() in ("us", "r", "a", "c", "ca", "au", "nz", "hk") and not has_symbol:
        return None
    return "" if marks in ("", "+") else "-"


def canonical(text: str, mark: str) -> str | None:
    """Rewrites a number in the form `-1234.50`. Returns None if it cannot be read with `mark`."""
    body = _BODY.search(text) if len(text) <= _LONGEST else None
    if body is None:
        return None
    sign = _sign(text[: body.start()] + text[body.end() :])
    parts = _NUMBER[mark].fullmatch(body.group())
    if sign is None or parts is None:
        return None
    whole, group, decimals, exponent = parts.groups("")
    whole = whole.replace(group, "") if group else whole
    return sign + (whole or "0") + ("." + decimals if decimals else "") + exponent


def trimmed(texts: pa.Array) -> pa.Array:
    """Without surrounding blanks, and null where nothing is left."""
    texts = pc.utf8_trim(texts, BLANKS)
    return pc.if_else(pc.equal(texts, ""), pa.scalar(None, texts.type), texts)


def survey(texts: pa.Array) -> Evidence:
    """Notes how a column's numbers can be read, with an example of each finding.

    The key "." or "," means that some text fits only that decimal mark. "either." and "either,"
    mean that one such as 1,234 reads both ways. A key such as ".2" means that some text has two
    decimals when read with that mark.
    """
    # Only the pattern of digits and marks matters, so one example of each pattern is enough.
    distinct = trimmed(pc.unique(texts)).drop_null()
    shapes = pc.replace_substring_regex(distinct, "[1-9]", "1")
    evidence: Evidence = {}
    for at in pc.index_in(pc.unique(shapes), shapes).to_pylist():
        text = distinct[at].as_py()
        point, comma = canonical(text, "."), canonical(text, ",")
        for mark, number in ((".", point), (",", comma)):
            if number is not None:
                evidence.setdefault(f"{mark}{len(number.partition('.')[2])}", text)
        if point == comma:
            evidence.setdefault("unreadable" if point is None else "whole", text)
        elif point is None or comma is None:
            evidence.setdefault("," if point is None else ".", text)
        else:
            evidence.setdefault("either." if "." in text else "either,", text)
    return evidence


def settle(
    columns: Mapping[str, Evidence], chosen: str | None, commas_are_likely: bool
) -> dict[str, Numeral]:
    """Decides each column's decimal mark: the user's, else its own, else the other columns'."""
    shown = {mark for evidence in columns.values() for mark in ".," if mark in evidence}
    settled = {}
    for name, evidence in columns.items():
        own = [mark for mark in ".," if mark in evidence]
        if not chosen and len(own) == 2:
            raise InputError(
                f"{name} mixes decimal points ({evidence['.']!r}) and decimal commas "
                f"({evidence[',']!r}). Use one of them throughout."
            )
        mark = chosen or (own[0] if own else next(iter(shown)) if len(shown) == 1 else None)
        doubtful = evidence.get("either,") or (commas_are_likely and evidence.get("either."))
        if doubtful and mark is None:
            raise InputError(
                f"{name} has numbers such as {doubtful!r}, where the mark could separate decimals "
                "or thousands. Say which with --decimal point or --decimal comma."
            )
        mark = mark or "."
        decimals = [int(key[1:]) for key in evidence if key[0] == mark and key[1:].isdigit()]
        settled[name] = Numeral(mark, min(decimals, default=0), max(decimals, default=0))
    return settled


def canonicals(texts: pa.Array, mark: str) -> pa.Array:
    """`canonical` for a whole trimmed column."""
    if mark == "." and pc.all(pc.match_substring_regex(texts, _PLAIN)).as_py() is not False:
        return texts
    coded = pc.dictionary_encode(texts)
    numbers = [canonical(text, mark) for text in coded.dictionary.to_pylist()]
    return pa.array(numbers, pa.string()).take(coded.indices)


def respelled(original: str, number: Fraction, numeral: Numeral) -> str:
    """Replaces the digits in `original` with a smaller number of the same sign, in its style."""
    body = _BODY.search(original)
    parts = body and _NUMBER[numeral.mark].fullmatch(body.group())
    assert body and parts, "the original was read as a number"
    exact = (Decimal(abs(number.numerator)) / number.denominator).normalize()
    whole, _, decimals = format(exact, "f").partition(".")
    decimals = decimals.ljust(numeral.fewest_decimals, "0")
    if group := parts.group(2):
        whole = f"{int(whole):,}".replace(",", group)
    elif parts.group(1).startswith("0"):
        whole = whole.zfill(len(parts.group(1)))
    digits = whole + (numeral.mark + decimals if decimals else "")
    return original[: body.start()] + digits + original[body.end() :]


def rescaled(
    original: str | None, old: Fraction, new: Fraction, price: Fraction, numeral: Numeral
) -> str | None:
    """Scales the amount in a text field when its line's quantity falls from `old` to `new`.

    A field that holds no number is returned unchanged.
    """
    number = canonical((original or "").strip(BLANKS), numeral.mark)
    if original is None or number is None:
        return original
    exact = Fraction(number) * new / old
    if numeral.most_decimals <= 6:
        return respelled(original, round(exact, numeral.most_decimals), numeral)
    # So many decimals mean that the column was computed in floats. Compute the new amount that way
    # too, or its lack of rounding error would reveal that the row was edited.
    is_product = float(number) == float(old) * float(price)
    shortest = repr(float(new) * float(price)) if is_product else f"{float(exact):.12g}"
    return respelled(original, Fraction(shortest), numeral)
