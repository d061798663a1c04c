"""Exact decimal numbers, stored as 64-bit integers. At scale 2, the integer 1250 means 12.50."""

from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import ints, row_of_each, row_sums, scrambled
from pppum_spark.core.data.jit import UNBOUNDED, Bytes, Ints, int64, kernel, lean_kernel
from pppum_spark.errors import InputError, TooLargeError

CENTS = 2  # Parsing keeps this many decimals even if zero, so a lowered 5.00 can have cents.
MAX_SCALE = 18
UNREADABLE, TOO_LONG = -1, -2
_WIDE = Context(prec=200)


def overflow(numbers: str = "The quantities or values") -> TooLargeError:
    return TooLargeError(
        f"{numbers} are too large, or have too many decimals, to add up exactly in 64 bits. "
        "Correct any that are wrong, round them, or state them in a larger unit."
    )


def decimals_that_fit(total: float) -> int:
    """The most decimals with which a sum fits in 64 bits. Negative if it does not fit at all."""
    # The margin covers what rounding may add.
    return max((d for d in range(MAX_SCALE + 1) if total * 1.001 * 10**d < UNBOUNDED), default=-1)


def decimal_type(scale: int) -> pa.DataType:
    return pa.decimal128(38, scale)


class Scaled(NamedTuple):
    """An array of exact numbers, each equal to `units / 10 ** scale`."""

    units: Ints
    scale: int

    def at(self, scale: int) -> Ints:
        """Returns the units at another scale, which must not be smaller than this one."""
        if scale == self.scale:
            return self.units
        factor = 10 ** (scale - self.scale)
        if scale > MAX_SCALE or int(np.abs(self.units).max(initial=0)) * factor >= UNBOUNDED:
            raise overflow()
        return self.units * factor

    def as_decimals(self) -> pa.Array:
        return pa.array(self.units).cast(decimal_type(0)).view(decimal_type(self.scale))

    def times(self, other: "Scaled") -> "Scaled":
        if np.abs(self.units * other.units.astype(np.float64)).max(initial=0) >= UNBOUNDED:
            raise overflow()
        return Scaled(self.units * other.units, self.scale + other.scale)

    def minus(self, other: "Scaled") -> "Scaled":
        scale = max(self.scale, other.scale)
        return Scaled(self.at(scale) - other.at(scale), scale)

    def rounded(self, most: int) -> "Scaled":
        """With at most that many decimals."""
        if self.scale <= most:
            return self
        return Scaled(_without_digits(self.units, ints([self.scale - most])), most)

    def take(self, which: np.ndarray) -> "Scaled":
        return Scaled(self.units[which], self.scale)

    def total(self) -> int:
        if self.units.sum(dtype=np.float64) >= UNBOUNDED:
            raise overflow()
        return int(self.units.sum())

    def text(self) -> pa.Array:
        """Writes each number in its shortest form, so that the text does not reveal the scale."""
        if self.scale == 0:
            return pa.array(self.units).cast(pa.string())
        distinct, which = np.unique(self.units, return_inverse=True)
        spelled = [plain(Fraction(units, 10**self.scale)) for units in distinct.tolist()]
        return pa.array(spelled, pa.string()).take(which)


def plain(number: Fraction) -> str:
    """A number in decimal notation, exact if it ends within 28 digits."""
    return format((Decimal(number.numerator) / number.denominator).normalize(), "f")


def aligned(mantissa: Ints, decimals: Ints) -> Scaled:
    """Brings numbers, each `mantissa / 10 ** decimals`, to one common scale."""
    scale = int(decimals.max(initial=0))
    if scale > MAX_SCALE or decimals.min(initial=0) < 0:
        raise overflow()
    if scale == 0:
        return Scaled(mantissa, 0)
    return Scaled(mantissa, 0).times(Scaled(10 ** (scale - decimals), scale))


def _without_digits(units: Ints, digits: Ints) -> Ints:
    """Rounds off the last digits. Halves go away from zero."""
    step = 10 ** np.minimum(digits, MAX_SCALE)
    return np.sign(units) * ((np.abs(units) + step // 2) // step) * (digits <= MAX_SCALE)


def scaled(numbers: pa.Array, most: int | None = None) -> Scaled:
    """Converts integers, decimals, floats or plain text, without nulls, to exact numbers.

    A float is read as its shortest decimal spelling, so 0.1 is exactly one tenth. With `most`,
    numbers are rounded to that many decimals.
    """
    if pa.types.is_integer(numbers.type):
        return Scaled(ints(numbers.to_numpy()), 0)
    coded = pc.dictionary_encode(numbers)
    texts = coded.dictionary.cast(pa.string())
    mantissa, decimals = _parsed(texts)
    if most is not None:
        for at in np.flatnonzero(decimals == TOO_LONG).tolist():
            units = Decimal(texts[at].as_py()).scaleb(most, _WIDE).to_integral_value(ROUND_HALF_UP)
            if abs(units) < UNBOUNDED:
                mantissa[at], decimals[at] = int(units), most
        excess = np.maximum(decimals - most, 0)
        mantissa, decimals = _without_digits(mantissa, excess), decimals - excess
    return aligned(mantissa, decimals).take(coded.indices.to_numpy())


def decimals_in(numbers: pa.Array) -> int:
    """The scale that `scaled` needs to keep every digit, or just over MAX_SCALE."""
    _, decimals = _parsed(pc.unique(numbers).cast(pa.string()))
    return int(np.where(decimals == TOO_LONG, MAX_SCALE + 1, decimals).max(initial=0))


def _parsed(texts: pa.Array) -> tuple[Ints, Ints]:
    mantissa, decimals = _parse_all(*text_buffers(texts))
    if (decimals == UNREADABLE).any():
        culprit = texts[int(np.argmax(decimals == UNREADABLE))].as_py()
        raise InputError(f"{culprit!r} is not a finite number. Correct or empty that cell.")
    return mantissa, decimals


def text_buffers(texts: pa.Array) -> tuple[Bytes, Ints]:
    """The bytes of a string array, and where each string starts."""
    _, offsets, data = texts.cast(pa.large_string()).buffers()
    start = np.frombuffer(offsets, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    return np.frombuffer(data or b"", np.uint8).copy(), ints(start)


def text_hashes(texts: pa.Array) -> Ints:
    text, start = text_buffers(texts)
    text, start = text[start[0] : start[-1]], start - start[0]
    place = np.arange(len(text)) - start[row_of_each(start)] + 1
    return scrambled(row_sums(scrambled(place * 256 + text), start))


@lean_kernel
def parse_number(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Parses `data[at:end]` into a mantissa and a count of decimals: `-12.5` gives (-125, 1).

    Exponents such as `1e-3` are allowed. On failure, the count is UNREADABLE or TOO_LONG.
    """
    sign = -1 if at < end and data[at] == ord("-") else 1
    at += at < end and (data[at] == ord("-") or data[at] == ord("+"))
    mantissa = decimals = digits = zeros = 0
    point = False
    while at < end and (data[at] | 32) != ord("e"):
        digit = int64(data[at]) - ord("0")
        at += 1
        if digit == ord(".") - ord("0") and not point:
            point = True
            continue
        if not 0 <= digit <= 9:
            return 0, UNREADABLE
        digits += 1
        zeros += 1
        if digit or not point or decimals < CENTS:
            for _ in range(zeros):
                if mantissa >= UNBOUNDED // 10:
                    return 0, TOO_LONG
                mantissa *= 10
            mantissa, decimals, zeros = mantissa + digit, decimals + zeros * point, 0
    if digits == 0:
        return 0, UNREADABLE
    if at < end:
        at += 1
        direction = -1 if at < end and data[at] == ord("-") else 1
        at += at < end and (data[at] == ord("-") or data[at] == ord("+"))
        exponent = 0
        for k in range(at, end):
            if not ord("0") <= data[k] <= ord("9"):
                return 0, UNREADABLE
            exponent = min(exponent * 10 + int64(data[k]) - ord("0"), 999)
        if at == end:
            return 0, UNREADABLE
        decimals = decimals - direction * exponent if mantissa else 0
        while decimals < 0:
            if mantissa >= UNBOUNDED // 10:
                return 0, TOO_LONG
            mantissa, decimals = mantissa * 10, decimals + 1
    return sign * mantissa, decimals


@kernel
def _parse_all(data: Bytes, start: Ints) -> tuple[Ints, Ints]:
    mantissa, decimals = np.empty(len(start) - 1, np.int64), np.empty(len(start) - 1, np.int64)
    for k in range(len(mantissa)):
        mantissa[k], decimals[k] = parse_number(data, start[k], start[k + 1])
    return mantissa, decimals


@lean_kernel
def share_of(value: int, part: int, whole: int) -> int:
    """floor(value * part / whole) without overflow, for 0 <= part <= whole."""
    result, rest = value // whole * part, value % whole
    if rest == 0 or part < UNBOUNDED // rest:
        return result + rest * part // whole
    quotient = remainder = 0
    for bit in range(62, -1, -1):
        quotient, remainder = 2 * quotient, 2 * remainder
        if remainder >= whole:
            quotient, remainder = quotient + 1, remainder - whole
        remainder += rest * ((part >> bit) & 1)
        if remainder >= whole:
            quotient, remainder = quotient + 1, remainder - whole
    return result + quotient
