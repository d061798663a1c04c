"""The columns that `key=value` folders give, in the types that Spark infers for them."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timezone
from decimal import Decimal
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

_NULL = "__HIVE_DEFAULT_PARTITION__"
_WHOLE = re.compile(r"[+-]?\d{1,38}", re.ASCII)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|NaN|Infinity)", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_TIME = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d)?)?", re.ASCII)


def folder_columns(base: Path, files: Sequence[Path]) -> dict[str, pa.Array]:
    """Each column has a cell for each file."""
    levels = [_texts(base, file) for file in files]
    names = dict.fromkeys(name for level in levels for name in level)
    return {name: _typed([level.get(name) for level in levels]) for name in names}


def _texts(base: Path, file: Path) -> dict[str, str]:
    folders = file.parent.parts[len(base.parts) :]
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {unquote(name): unquote(text) for name, text in pairs}


def _typed(texts: Sequence[str | None]) -> pa.Array:
    cells = [None if text == _NULL else text for text in texts]
    present = [cell for cell in cells if cell is not None]
    if not present:
        return pa.array(cells, pa.string())
    if all(map(_WHOLE.fullmatch, present)):
        kind = _whole_type(list(map(int, present)))
        return pa.array([cell and Decimal(cell) for cell in cells], pa.decimal128(38)).cast(kind)
    if all(map(_NUMBER.fullmatch, present)):
        return pa.array([cell and float(cell) for cell in cells], pa.float64())
    try:
        if all(map(_DATE.fullmatch, present)):
            return pa.array([cell and date.fromisoformat(cell) for cell in cells], pa.date32())
        if all(map(_TIME.fullmatch, present)):
            return pa.array([cell and _instant(cell) for cell in cells], pa.timestamp("us", "UTC"))
    except ValueError:  # The calendar has no such day.
        pass
    return pa.array(cells, pa.string())


def _whole_type(numbers: Sequence[int]) -> pa.DataType:
    for kind in (pa.int32(), pa.int64()):
        limit = 2 ** (kind.bit_width - 1)
        if -limit <= min(numbers) and max(numbers) < limit:
            return kind
    return pa.decimal128(max(len(str(abs(number))) for number in numbers))


def _instant(text: str) -> datetime:
    seconds, _, tenths = text.partition(".")
    microseconds = int(tenths or 0) * 100_000
    return datetime.fromisoformat(seconds).replace(microsecond=microseconds, tzinfo=timezone.utc)
