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
    """How a column spells its numbers: the decimal mark, and how many decimals they have.

    The fields after those say what most cells do. `repairs.spelling` learns them from a sample.
    """

    mark: str = "."
    fewest_decimals: int = 0
    most_decimals: int = 0
    rounded_to: int | None = None  # Nearly all cells have at most so many decimals.
    group: str = ""  # The thousands mark.
    grouped_from: int = 4  # Some countries write 1234 but 12.345.
    in_lakhs: bool = False  # As in 12,34,567.
    whole_digits: int = 1  # 4 for 0012, and 0 for .50.
    width: int = 0  # Blanks on the left fill a cell to this length.


class NumberParts(NamedTuple):
    """The parts of a number as they stand in a cell."""

    before: str
    whole: str
    group: str
    decimals: str
    after: str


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


def written(text: str, mark: str) -> NumberParts | None:
    """Splits a cell into its parts. Returns None if it cannot be read with `mark`."""
    body = _BODY.search(text)
    parts = body and _NUMBER[mark].fullmatch(body.group())
    if not body or not parts:
        return None
    whole, group, decimals, _ = parts.groups("")
    return NumberParts(text[: body.start()], whole, group, decimals, text[body.end() :])


def decimals_for(original: str, numeral: Numeral) -> int:
    """How many decimals a number may have in place of `original`, without standing out."""
    own = written(original, numeral.mark)
    if numeral.rounded_to is None or own is None:
        return numeral.most_decimals
    return max(numeral.rounded_to, len(own.decimals))


def _whole_part(digits: str, own: NumberParts, numeral: Numeral) -> str:
    group = own.group or (numeral.group if len(own.whole) < numeral.grouped_from else "")
    if group and len(digits) >= numeral.grouped_from:
        step = 2 if numeral.in_lakhs else 3
        return re.sub(rf"\B(?=(?:[0-9]{{{step}}})*[0-9]{{3}}$)", group, digits)
    if own.whole.startswith("0"):
        return digits.zfill(len(own.whole))
    return digits.lstrip("0").zfill(min(numeral.whole_digits, len(own.whole)))


def respelled(original: str, number: Fraction, numeral: Numeral) -> str:
    """Replaces the digits in `original` with another number of the same sign, in its style."""
    own = written(original, numeral.mark)
    assert own, "the original was read as a number"
    exact = (Decimal(abs(number.numerator)) / number.denominator).normalize()
    whole, _, decimals = format(exact, "f").partition(".")
    # A last zero shows how this very cell was padded, which matters where tills differ.
    if own.decimals.endswith("0"):
        decimals = decimals.ljust(len(own.decimals), "0")
    else:
        decimals = decimals.ljust(numeral.fewest_decimals, "0")
    whole = _whole_part(whole, own, numeral)
    digits = whole + (numeral.mark + decimals if decimals else "") or "0"
    text = own.before + digits + own.after
    return text.lstrip(" ").rjust(numeral.width) if len(original) == numeral.width else text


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
    if (decimals := decimals_for(original, numeral)) <= 6:
        return respelled(original, round(exact, decimals), numeral)
    # So many decimals mean that the column was computed in floats. Compute the new amount that way
    # too, or its lack of rounding error would reveal that the row was edited.
    is_product = float(number) == float(old) * float(price)
    shortest = repr(float(new) * float(price)) if is_product else f"{float(exact):.12g}"
    return respelled(original, Fraction(shortest), numeral)
