"""The names that a source gives to its item codes."""

from collections.abc import Iterable, Mapping


def names_of(items: Iterable[str], item_names: Mapping[str, str]) -> list[str]:
    """An item without a name goes by its code."""
    return [item_names.get(item, item) for item in items]
