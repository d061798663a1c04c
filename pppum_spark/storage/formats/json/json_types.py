"""Gives each field of JSON records the type that holds all of its values exactly."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

import pyarrow as pa

from pppum_spark.storage.formats.csv.csv_header import MAX_COLUMNS
from pppum_spark.storage.formats.json.json_records import NumberText

_KINDS = {dict: "an object", list: "a list", str: "text", bool: "a flag"}
_NUMBER = "a number"
_NESTED = {"an object", "a list"}
_MOST_DIGITS = 38  # Of Spark's decimals.
_MOST_LEVELS = 40
_MOST_FIELDS = 500  # An inner object with more keys is keyed by ids, and gets no field for each.
_DIGITS_OF_A_DOUBLE = 15  # It holds every number with so few.
_ELEMENT = ""  # The key of a list's only child, which stands for all its elements.


class MisfitError(Exception):
    """Values that no one column can hold."""


@dataclass
class JsonField:
    """What a field's values have been. Its type is asked for only once all are known."""

    path: tuple[str, ...] = ()
    kinds: set[str] = field(default_factory=set)
    children: dict[str, "JsonField"] = field(default_factory=dict)
    is_keyed_by_ids: bool = False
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
        kind = _KINDS.get(type(value), _NUMBER)
        if kind not in self.kinds:
            self._allow(kind)
        if isinstance(value, dict):
            for key, member in value.items():
                if self._takes(key):
                    self._child(key).add(member)
        elif isinstance(value, list):
            child = self._child(_ELEMENT)
            for element in value:
                child.add(element)
        elif kind == _NUMBER:
            self._add_number(value)

    def _add_number(self, value: int | NumberText) -> None:
        if isinstance(value, int):
            self.fits_long &= -(2**63) <= value < 2**63
            self.fits_double &= abs(value) <= 2**53
            self.digits = max(self.digits, len(str(abs(value))))
            return
        self.is_whole = False
        try:
            number = Decimal(value)
        except ArithmeticError:
            raise MisfitError(
                f"field {self.name!r} has too large an exponent. Correct it"
            ) from None
        may_not_fit = len(value) > _DIGITS_OF_A_DOUBLE or "e" in value.lower()
        if self.fits_double and may_not_fit:
            # Some programs write a double with 17 digits, where fewer would do.
            double = float(value)
            self.fits_double = number in (Decimal(repr(double)), Decimal(f"{double:.17g}"))
        exponent = number.as_tuple().exponent
        self.scale = max(self.scale, -exponent if isinstance(exponent, int) else _MOST_DIGITS)
        self.digits = max(self.digits, number.adjusted() + 1)

    def _allow(self, kind: str) -> None:
        all_kinds = self.kinds | {kind}
        if len(all_kinds) > 1 and all_kinds & _NESTED:
            raise MisfitError(
                f"field {self.name!r} is {kind}, but elsewhere {min(self.kinds)}. Give it the same "
                "form in every record"
            )
        self.kinds.add(kind)

    def _takes(self, key: str) -> bool:
        if self.path and key not in self.children and len(self.children) >= _MOST_FIELDS:
            self._give_up_fields()
        return not self.is_keyed_by_ids

    def _give_up_fields(self) -> None:
        self.is_keyed_by_ids = True
        self.children = {}

    def _child(self, key: str) -> "JsonField":
        if key not in self.children:
            if len(self.children) >= MAX_COLUMNS or len(self.path) >= _MOST_LEVELS:
                raise MisfitError(
                    f"an object has over {MAX_COLUMNS:,} different keys, or lies {_MOST_LEVELS} "
                    "levels deep. Save the sales as a list of records"
                )
            for other in self.children:
                if other and other.strip().lower() == key.strip().lower():
                    raise MisfitError(
                        f"the keys {other!r} and {key!r} are nearly alike. Rename one"
                    )
            self.children[key] = JsonField((*self.path, key))
        return self.children[key]

    def merge(self, other: "JsonField") -> None:
        for kind in other.kinds:
            self._allow(kind)
        if other.is_keyed_by_ids:
            self._give_up_fields()
        for key, child in other.children.items():
            if self._takes(key):
                self._child(key).merge(child)
        self.is_whole &= other.is_whole
        self.fits_long &= other.fits_long
        self.fits_double &= other.fits_double
        self.digits = max(self.digits, other.digits)
        self.scale = max(self.scale, other.scale)

    def mixed(self) -> Iterator[str]:
        """The fields that are text only because no other type holds all their values."""
        if self.type == pa.string() and self.kinds - {"text"}:
            yield self.name
        for child in self.children.values():
            yield from child.mixed()

    @cached_property
    def type(self) -> pa.DataType:
        if "a list" in self.kinds:
            return pa.list_(self.children[_ELEMENT].type)
        if self.children:
            return pa.struct([(key, child.type) for key, child in self.children.items()])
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
        if self.type == pa.string():
            return _text
        if self.type == pa.float64():
            return float
        return lambda value: value

    def cell(self, value: Any) -> Any:
        """The value as Arrow takes it for this field's type."""
        if value is None:
            return None
        if isinstance(value, list):
            return list(map(self.children[_ELEMENT].cell, value))
        if self.children:
            return {key: self.children[key].cell(member) for key, member in value.items()}
        return self._convert(value)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else _as_json(value)


def _as_json(value: Any) -> str:
    """`json.dumps` would put a NumberText in quotes."""
    if isinstance(value, dict):
        members = (f"{_as_json(key)}:{_as_json(member)}" for key, member in value.items())
        return "{" + ",".join(members) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_as_json, value)) + "]"
    return value if isinstance(value, NumberText) else json.dumps(value, ensure_ascii=False)
