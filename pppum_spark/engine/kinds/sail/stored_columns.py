"""Finds a table's columns in one of its files, as Spark does: by id, or by name in any case."""

from collections.abc import Iterator

import pyarrow as pa

from pppum_spark.engine.base import Place
from pppum_spark.engine.kinds.sail.delta_rs import DataFile
from pppum_spark.errors import InputError

_FIELD_ID = b"PARQUET:field_id"


def stored_positions(
    location: Place, file: DataFile, stored: pa.Schema, wanted: pa.Schema
) -> dict[str, int]:
    """It leaves out the columns that the file lacks, and those that partition the table."""
    keys: list[object] = [field.name.lower() for field in stored]
    if file.field_ids is not None:
        keys = [int((field.metadata or {}).get(_FIELD_ID, -1)) for field in stored]
        if set(keys) == {-1}:
            raise InputError(
                f"{location} finds its columns by id, but {file.path.name} has no ids. Rewrite "
                "that file."
            )
    positions = {}
    for field in wanted:
        key = _key(file, field.name)
        if field.name in file.partition or key not in keys:
            continue
        position = keys.index(key)
        if keys.count(key) > 1 or _differ_in_case(stored.field(position).type, field.type):
            raise InputError(
                f"--engine sail cannot read column {field.name!r} of {location}, whose files have "
                "names that differ only in case. Use --engine spark."
            )
        positions[field.name] = position
    return positions


def _key(file: DataFile, name: str) -> int | str:
    if file.field_ids is not None:
        return file.field_ids[name]
    return (file.stored_names or {}).get(name, name).lower()


def _differ_in_case(stored: pa.DataType, wanted: pa.DataType) -> bool:
    """Arrow would take such a nested field for a missing one, and fill it with nulls."""
    paths = {*_field_paths(stored), *_field_paths(wanted)}
    return len(set(map(str.lower, paths))) < len(paths)


def _field_paths(kind: pa.DataType) -> Iterator[str]:
    if pa.types.is_map(kind):
        parts = {"key": kind.key_type, "value": kind.item_type}
    elif pa.types.is_struct(kind):
        parts = {field.name: field.type for field in kind}
    elif pa.types.is_nested(kind):
        parts = {"element": kind.value_type}
    else:
        return
    for name, part in parts.items():
        yield name
        yield from (f"{name}.{path}" for path in _field_paths(part))
