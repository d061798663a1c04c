"""Spark notes a calendar and its own types in a file's footer. Arrow ignores both, so we refuse."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pppum_spark.engine.arrow_types import leaf_cells, leaves
from pppum_spark.errors import InputError

_VERSION = b"org.apache.spark.version"
_HYBRID_DATES = b"org.apache.spark.legacyDateTime"
_HYBRID_INT96 = b"org.apache.spark.legacyINT96"
_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
# From these on, the hybrid and the Gregorian calendar agree: 1582-10-15 and 1900-01-01.
_FIRST_SAFE_DAY = -141_427
_FIRST_SAFE_SECOND = -2_208_988_800
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SPARKS_OWN_TYPES = ("variant", "interval", "udt", "geometry", "geography", "string collate")
_USE_SPARK = "Let Spark read it: use --engine spark, on files that are not zipped."


def check_types(file: pq.ParquetFile, label: object) -> None:
    notes = file.metadata.metadata or {}
    if notes.get(_SCHEMA, b"").startswith(b"{"):
        check_schema(json.loads(notes[_SCHEMA]), label)
    for field in file.schema_arrow:
        if "parquet.variant" in str(field.type):
            raise _unknown_type(field.name, "variant", label)


def check_schema(schema: Mapping[str, Any], label: object) -> None:
    """The schema is in Spark's JSON, as a footer and Delta's log have it."""
    for field in schema["fields"]:
        for name in _type_names(field):
            if name.startswith(_SPARKS_OWN_TYPES):
                raise _unknown_type(field["name"], name, label)


def _type_names(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
        return
    if "__COLLATIONS" in (node.get("metadata") or {}):
        yield "string collate"
    for part in ("type", "elementType", "keyType", "valueType"):
        if part in node:
            yield from _type_names(node[part])
    for field in node.get("fields", ()):
        yield from _type_names(field)


def _unknown_type(column: str, kind: str, label: object) -> InputError:
    return InputError(
        f"Column {column!r} of {label} has Spark's type `{kind}`, which would be lost. {_USE_SPARK}"
    )


def check_calendar(file: pq.ParquetFile, name: str, cells: pa.Array, label: object) -> None:
    """`cells` are of the file's column `name`, in the type that the file gives them."""
    notes = file.metadata.metadata or {}
    if _VERSION not in notes or not any(map(pa.types.is_temporal, leaves(cells.type))):
        return
    # Spark, too, compares the versions as text.
    dates_are_hybrid = notes[_VERSION] < b"3.0.0" or _HYBRID_DATES in notes
    int96_is_hybrid = notes[_VERSION] < b"3.1.0" or _HYBRID_INT96 in notes
    for leaf in leaf_cells(cells):
        if pa.types.is_date32(leaf.type) and dates_are_hybrid:
            is_shifted = _has_less(leaf.view(pa.int32()), _FIRST_SAFE_DAY)
        elif pa.types.is_timestamp(leaf.type):
            is_hybrid = dates_are_hybrid if leaf.type.tz else int96_is_hybrid and _has_int96(file)
            first_safe = _FIRST_SAFE_SECOND * _TICKS_PER_SECOND[leaf.type.unit]
            is_shifted = is_hybrid and _has_less(leaf.view(pa.int64()), first_safe)
        else:
            continue
        if is_shifted:
            raise InputError(
                f"Column {name!r} of {label} has old dates in the hybrid Julian calendar, which "
                f"would be shifted. {_USE_SPARK}"
            )


def _has_int96(file: pq.ParquetFile) -> bool:
    """Arrow shows these times without a zone."""
    return any(leaf.physical_type == "INT96" for leaf in file.schema)


def _has_less(numbers: pa.Array, bound: int) -> bool:
    return bool(pc.any(pc.less(numbers, bound)).as_py())
