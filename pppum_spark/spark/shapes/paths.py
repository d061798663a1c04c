"""Dotted names such as `lines.sku`, which lead through structs and arrays."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.errors import InputError
from pppum_spark.settings.columns import fold
from pppum_spark.spark.reading.lines import types_of
from pppum_spark.spark.reading.table import Table, with_columns
from pppum_spark.spark.shapes.shape import Path


def quoted(name: str) -> str:
    return f"`{name.replace('`', '``')}`"


def path_of(table: Table, name: str) -> Path | None:
    """None if no column fits. A column whose own name has a dot wins over a field."""
    parts = name.split(".")
    for length in range(len(parts), 0, -1):
        if len(found := table.find(".".join(parts[:length]))) == 1:
            kind = types_of(table)[found[0]]
            if (fields := _fields(kind, parts[length:])) is not None:
                return found[0], *fields
            if known := field_names(kind, f"{table.name_of(found[0])}."):
                raise InputError(
                    f"{table.origin.label} has no field {name!r}. That column has: "
                    f"{', '.join(map(repr, known[:200]))}."
                )
    return None


def _fields(kind: T.DataType, parts: Sequence[str]) -> Path | None:
    if not parts:
        return ()
    while isinstance(kind, T.ArrayType):
        kind = kind.elementType
    for length in range(len(parts), 0, -1) if isinstance(kind, T.StructType) else ():
        assert isinstance(kind, T.StructType)
        for field in (f for f in kind if fold(f.name) == fold(".".join(parts[:length]))):
            if (rest := _fields(field.dataType, parts[length:])) is not None:
                return field.name, *rest
    return None


def field_names(kind: T.DataType, prefix: str = "") -> list[str]:
    """The names of a struct's fields, and the dotted names of the fields within them."""
    if isinstance(kind, T.ArrayType):
        return field_names(kind.elementType, prefix)
    return [
        name
        for field in (kind if isinstance(kind, T.StructType) else ())
        for name in (prefix + field.name, *field_names(field.dataType, f"{prefix}{field.name}."))
    ]


def arrays_along(table: Table, path: Path) -> list[Path]:
    """The arrays that a path leads through, or ends in."""
    kind: T.DataType = table.rows.schema
    found = []
    for length, name in enumerate(path, 1):
        assert isinstance(kind, T.StructType)
        kind = kind[name].dataType
        while isinstance(kind, T.ArrayType):
            found.append(path[:length])
            kind = kind.elementType
    return found


def within(value: Column, fields: Sequence[str]) -> Column:
    for name in fields:
        value = value.getField(name)
    return value


def without(table: Table, paths: Collection[Path]) -> Table:
    """The table without those columns and fields. A struct that has none left goes too."""

    def is_gone(kind: T.DataType, path: Path) -> bool:
        while isinstance(kind, T.ArrayType):
            kind = kind.elementType
        inner = kind.fields if isinstance(kind, T.StructType) else []
        return path in paths or (
            bool(inner) and all(is_gone(f.dataType, (*path, f.name)) for f in inner)
        )

    def pruned(value: Column, kind: T.DataType, path: Path) -> Column:
        if not any(other[: len(path)] == path for other in paths):
            return value
        if isinstance(kind, T.ArrayType):
            element = kind.elementType
            return F.transform(value, lambda x: pruned(x, element, path))
        assert isinstance(kind, T.StructType)
        result = value
        for field in kind:
            own, name = (*path, field.name), quoted(field.name)
            if is_gone(field.dataType, own):
                result = result.dropFields(name)
            elif any(other[: len(own)] == own for other in paths):
                result = result.withField(name, pruned(value[field.name], field.dataType, own))
        return result

    if not paths:
        return table
    types = types_of(table)
    kept = [column for column in table.columns if not is_gone(types[column], (column,))]
    inner = {path[0] for path in paths}.intersection(kept)
    rows = with_columns(table.rows, {c: pruned(F.col(c), types[c], (c,)) for c in inner})
    return replace(table, rows=rows).only(kept)
