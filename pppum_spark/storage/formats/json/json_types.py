"""Gives each field of JSON records the type that holds all of its values exactly."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

import pyarrow as pa

from pppum_spark.storage.formats.csv.csv_text import MAX_COLUMNS
from pppum_spark.storage.formats.json.json_records import Fraction

_KINDS = {dict: "an object", list: "a list", str: "text", bool: "a flag"}
_NUMBER, _NESTED = "a number", {"an object", "a list"}
_MOST_DIGITS, _MOST_LEVELS = 38, 40


class MisfitError(Exception):
    """Values that no one column can hold."""


@dataclass
class Field:
    """What a field's values have been. Its type is asked for only once all are known."""

    path: tuple[str, ...] = ()
    kinds: set[str] = field(default_factory=set)
    parts: dict[str, "Field"] = field(default_factory=dict)  # A list's elements are under "".
    is_whole: bool = True
    fits_long: bool = True
    fits_double: bool = True
    digits: int = 1  # Before the point.
    scale: int = 0

    @property
    def name(self) -> str:
        return ".".join(filter(None, self.path))

    def add(self, value: Any) -> None:
        if value is None:
            return
        if (kind := _KINDS.get(type(value), _NUMBER)) not in self.kinds:
            self._allow(kind)
        if isinstance(value, dict):
            for key, own in value.items():
                self._part(key).add(own)
        elif isinstance(value, list):
            element = self._part("")
            for own in value:
                element.add(own)
        elif kind == _NUMBER:
            self._add_number(value)

    def _add_number(self, value: int | Fraction) -> None:
        if isinstance(value, int):
            self.fits_long &= -(2**63) <= value < 2**63
            self.fits_double &= abs(value) <= 2**53
            self.digits = max(self.digits, len(str(abs(value))))
            return
        try:
            number, self.is_whole = Decimal(value), False
        except ArithmeticError:
            raise MisfitError(
                f"field {self.name!r} has too large an exponent. Correct it"
            ) from None
        if self.fits_double and len(value) > 15 - 15 * ("e" in value.lower()):
            # Some writers spell a double with 17 digits, where fewer would do.
            double = float(value)
            self.fits_double = number in (Decimal(repr(double)), Decimal(f"{double:.17g}"))
        exponent = number.as_tuple().exponent
        self.scale = max(self.scale, -exponent if isinstance(exponent, int) else _MOST_DIGITS)
        self.digits = max(self.digits, number.adjusted() + 1)

    def _allow(self, kind: str) -> None:
        if self.kinds - {kind} and _NESTED & {kind, *self.kinds}:
            raise MisfitError(
                f"field {self.name!r} is {kind}, but elsewhere {min(self.kinds)}. Give it the same "
                "form in every record"
            )
        self.kinds.add(kind)

    def _part(self, key: str) -> "Field":
        if key not in self.parts:
            if len(self.parts) >= MAX_COLUMNS or len(self.path) >= _MOST_LEVELS:
                raise MisfitError(
                    f"an object has over {MAX_COLUMNS:,} different keys, or lies {_MOST_LEVELS} "
                    "levels deep. Save the sales as a list of records"
                )
            bare = key.strip().lower()
            if twin := next((own for own in self.parts if own.strip().lower() == bare), None):
                raise MisfitError(f"the keys {twin!r} and {key!r} are nearly alike. Rename one")
            self.parts[key] = Field((*self.path, key))
        return self.parts[key]

    def merge(self, other: "Field") -> None:
        for kind in other.kinds:
            self._allow(kind)
        for key, part in other.parts.items():
            self._part(key).merge(part)
        self.is_whole &= other.is_whole
        self.fits_long &= other.fits_long
        self.fits_double &= other.fits_double
        self.digits, self.scale = max(self.digits, other.digits), max(self.scale, other.scale)

    def mixed(self) -> Iterator[str]:
        """The fields that are text only because no other type holds all their values."""
        if self.type == pa.string() and self.kinds - {"text"}:
            yield self.name
        for part in self.parts.values():
            yield from part.mixed()

    @cached_property
    def type(self) -> pa.DataType:
        if "a list" in self.kinds:
            return pa.list_(self.parts[""].type)
        if self.parts:
            return pa.struct([(key, part.type) for key, part in self.parts.items()])
        if self.kinds == {_NUMBER}:
            if self.is_whole and self.fits_long:
                return pa.int64()
            if not self.is_whole and self.fits_double:
                return pa.float64()
            if self.digits + self.scale <= _MOST_DIGITS:
                return pa.decimal128(_MOST_DIGITS, self.scale)
        return pa.bool_() if self.kinds == {"a flag"} else pa.string()

    @cached_property
    def _convert(self) -> Any:
        if pa.types.is_decimal(self.type):
            return Decimal
        return {pa.string(): _text, pa.float64(): float}.get(self.type, lambda value: value)

    def cell(self, value: Any) -> Any:
        """The value as Arrow takes it for this field's type."""
        if value is None:
            return None
        if isinstance(value, list):
            return list(map(self.parts[""].cell, value))
        if self.parts:
            return {key: self.parts[key].cell(own) for key, own in value.items()}
        return self._convert(value)


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
