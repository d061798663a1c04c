"""Options' values as a job file holds them, where all but the switches are text."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from pppum_spark.settings.option_parsers import names, spelled_names


def option_name(written: str) -> str:
    return "_".join(written.lower().replace("-", " ").split())


def option_as_text(name: str, value: Any) -> Any:
    """`value` has passed its option's parser."""
    if name == "sweep":
        return {what: ",".join(levels) for what, levels in value.items()}
    if name == "view":
        return [_view_as_text(view) if isinstance(view, Mapping) else view for view in value]
    if name in ("transaction", "order") and names(spelled_names(value)) == value:
        return spelled_names(value)
    return _as_text(value)


def _view_as_text(view: Mapping[str, Any]) -> dict[str, Any]:
    given = {option_name(str(key)): value for key, value in view.items() if value is not None}
    return {name.replace("_", "-"): _as_text(value) for name, value in given.items()}


def _as_text(value: Any) -> Any:
    if isinstance(value, bool | Mapping):
        return value
    if isinstance(value, list | tuple):
        return [_as_text(entry) for entry in value]
    if isinstance(value, Fraction):
        decimal = Decimal(value.numerator) / value.denominator
        return format(decimal, "f") if decimal == value else str(value)
    return str(value)
