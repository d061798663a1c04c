"""Turns the Arrow types that Spark lacks into those that it has, without changing a value."""

import struct
import uuid
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.engine.arrow_tables import plain_type
from pppum_spark.engine.arrow_types import bare, children, entries, is_list, leaves, mapped

# Stand-ins for types that Arrow has no name for. No file has bytes of such a width.
STAND_INS = UUID, INTERVAL, FINE_TIME, LONG_INTEGER = [pa.binary(2**27 - k) for k in range(4)]
_MOST_DIGITS = 38


def is_in_nanoseconds(kind: pa.DataType) -> bool:
    return pa.types.is_timestamp(kind) and kind.unit == "ns"


def _becomes_text(kind: pa.DataType) -> bool:
    is_long = pa.types.is_decimal(kind) and kind.precision > _MOST_DIGITS
    return is_long or pa.types.is_time(kind) or kind in STAND_INS


def is_foreign(kind: pa.DataType) -> bool:
    """Whether some version of Spark cannot read it from Parquet, or cannot write it to Delta."""
    tests = (_becomes_text, is_in_nanoseconds, pa.types.is_float16, pa.types.is_null)
    return any(test(leaf) for leaf in leaves(kind) for test in tests)


def spark_type(kind: pa.DataType) -> pa.DataType:
    """Spark reads a duration as a whole number, since that is all that Parquet stores."""

    def of_leaf(leaf: pa.DataType) -> pa.DataType:
        if _becomes_text(leaf):
            return pa.string()
        if pa.types.is_decimal(leaf):
            return pa.decimal128(leaf.precision, leaf.scale)
        return pa.int64() if pa.types.is_duration(leaf) else plain_type(leaf)

    return mapped(kind, of_leaf)


def has_nanoseconds(cells: pa.Array) -> bool:
    """Whether any timestamp in it is finer than Spark's microseconds."""
    if is_in_nanoseconds((cells := bare(cells)).type):
        return bool((cells.cast(pa.int64()).drop_null().to_numpy() % 1000).any())
    return any(map(has_nanoseconds, children(cells)))


def converted(cells: pa.Array, declared: pa.DataType) -> pa.Array:
    """The cells in `spark_type(declared)`. Raises an ArrowException rather than round."""
    cells, wanted = bare(cells), spark_type(declared)
    if cells.null_count == len(cells):
        return pa.nulls(len(cells), wanted)
    if pa.types.is_struct(declared):
        own = dict(zip((field.name for field in cells.type), cells.flatten()))
        parts = [converted(own.get(f.name, pa.nulls(len(cells))), f.type) for f in declared]
        return pa.StructArray.from_arrays(parts, fields=list(wanted), mask=cells.is_null())
    if pa.types.is_map(declared):
        keys, items = map(converted, children(cells), (declared.key_type, declared.item_type))
        return pa.MapArray.from_arrays(_offsets(entries(cells)), keys, items)
    if is_list(declared):
        return pa.ListArray.from_arrays(
            _offsets(cells), converted(cells.flatten(), declared.value_type)
        )
    if declared in _SPELLINGS:
        spell = _SPELLINGS[declared]
        return pa.array([raw and str(spell(raw)) for raw in cells.to_pylist()], wanted)
    if pa.types.is_time(cells.type):
        return pc.replace_substring_regex(cells.cast(wanted), r"\.0+$", "")
    if pa.types.is_float16(cells.type):  # Older versions of Arrow cannot cast it.
        numbers = cells.to_numpy(zero_copy_only=False).astype("float32")
        return pa.array(numbers, mask=cells.is_null().to_numpy(zero_copy_only=False)).cast(wanted)
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        cells = cells.cast(pa.timestamp(cells.type.unit, "UTC"))
    return cells.cast(wanted)


def _offsets(lists: pa.Array) -> pa.Array:
    """Into the flattened values. A null offset marks a null list."""
    ends = pc.list_value_length(lists).fill_null(0).to_numpy().cumsum()
    starts = pa.concat_arrays([pa.array([0], pa.int32()), pa.array(ends, pa.int32())])
    absent = pa.concat_arrays([lists.is_null(), pa.array([False])])
    return pc.if_else(absent, pa.scalar(None, pa.int32()), starts)


def _interval(raw: bytes) -> str:
    """In ISO 8601."""
    months, days, milliseconds = struct.unpack("<III", raw)
    seconds = f"{milliseconds // 1000}.{milliseconds % 1000:03}".rstrip("0").rstrip(".")
    return f"P{months}M{days}DT{seconds}S"


_SPELLINGS: dict[pa.DataType, Callable[[bytes], object]] = {
    UUID: lambda raw: uuid.UUID(bytes=raw),
    INTERVAL: _interval,
    LONG_INTEGER: lambda raw: int.from_bytes(raw, "little", signed=True),
}
