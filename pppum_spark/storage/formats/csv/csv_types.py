"""The types that a CSV file cannot hold."""

from collections.abc import Iterable

from pppum_spark.errors import InputError

_TYPES_WITHOUT_TEXT = ("array", "map", "struct", "binary", "variant", "geometry", "geography")


def check_fits_csv(named_types: Iterable[tuple[str, str]], advice: str) -> None:
    for name, kind in named_types:
        if kind.startswith(_TYPES_WITHOUT_TEXT):
            raise InputError(f"CSV cannot hold column {name!r} ({kind}). {advice}")
