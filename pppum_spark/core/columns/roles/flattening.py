"""A sample of nested rows as flat lines of text, under dotted names."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

Row = Mapping[str, Any]  # Structs are dicts, and arrays are lists.
_MOST_LINES = 10_000


class Flattened(NamedTuple):
    """A line for each row, or for each element of one array. The index numbers the rows."""

    cells: pd.DataFrame  # Text, or None where empty.
    own: list[str]  # The columns that belong to the line, and not to its whole row.
    array: str | None = None


def _flat(value: Any, name: str = "") -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return {name: value}
    flat: dict[str, Any] = {}
    for field, inner in value.items():
        flat |= _flat(inner, f"{name}.{field}" if name else field)
    return flat


def _texts(flat: Row) -> dict[str, str | None]:
    plain = {name: cell for name, cell in flat.items() if not isinstance(cell, list)}
    texts = {name: "" if cell is None else str(cell).strip() for name, cell in plain.items()}
    return {name: None if text in ("", "NaN") else text for name, text in texts.items()}


def flattenings(rows: Sequence[Row]) -> list[Flattened]:
    """The rows as they are, and then the elements of each array."""
    flats = [_flat(row) for row in rows]
    outer = pd.DataFrame([_texts(flat) for flat in flats], dtype=object)
    arrays = dict.fromkeys(n for flat in flats for n, c in flat.items() if isinstance(c, list))
    outer = outer.drop(columns=list(arrays), errors="ignore")
    found = [Flattened(outer, list(outer.columns))]
    for array in arrays:
        held = [(k, e) for k, flat in enumerate(flats) for e in flat.get(array) or ()][:_MOST_LINES]
        lines = [_texts(_flat(element, array)) for _, element in held]
        inner = pd.DataFrame(lines, dtype=object).dropna(axis="columns", how="all")
        own = [name for name in inner.columns if name not in outer.columns]
        cells = outer.iloc[[row for row, _ in held]].copy()
        for name in own:
            cells[name] = inner[name].to_numpy()
        found.append(Flattened(cells, own, array))
    return found
