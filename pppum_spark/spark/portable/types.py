"""Gives text the types that it shows, and replaces the types that old Delta readers lack."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.parsing import column_types as c
from pppum_spark.core.parsing import numerals
from pppum_spark.core.parsing.numerals import Evidence
from pppum_spark.engine.transport import Batches, map_batches, tables_of
from pppum_spark.errors import InputError
from pppum_spark.spark.reading.lines import clock_time, types_of
from pppum_spark.spark.reading.table import ROW, Table, with_columns

_ROWS_AT_ONCE = 200_000
NEEDING_A_NEWER_READER = ("timestamp_ntz", "variant")


def typed(table: Table, hints: Mapping[str, c.Hints], fixed: Mapping[str, str] | None) -> Table:
    """Types the columns that have hints. A growing release has `fixed` the types of some."""
    evidence, grows = _survey(table, hints), fixed is not None
    kinds = {n: (fixed or {}).get(n) or c.settle(evidence[n], hints[n], grows) for n in hints}
    kinds = {name: kind for name, kind in kinds.items() if kind != c.TEXT}
    orders = {name: c.date_order_of(evidence[name], hints[name]) for name in kinds}
    origin, columns = table.origin, table.columns
    labels = {name: table.name_of(name) for name in kinds}
    for name in (n for n in kinds if kinds[n] in (c.DAY, c.MOMENT) and not orders[n]):
        raise InputError(f"Column {labels[name]} has dates that read two ways. Add --date-order.")

    def convert(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in tables_of(batches, _ROWS_AT_ONCE):
            cells = {name: rows[name].combine_chunks() for name in rows.column_names}
            for name, kind in kinds.items():
                texts, own = cells[name], hints[name]._replace(date_order=orders[name])
                cells[name] = c.converted(texts, kind, own)
                is_lost = pc.and_(numerals.trimmed(texts).is_valid(), cells[name].is_null())
                if (at := pc.index(is_lost, True).as_py()) >= 0:
                    raise InputError(
                        f"{origin.cell(cells[ROW][at].as_py(), '', labels[name])}: "
                        f"{texts[at].as_py()[:80]!r} does not fit the release's type {kind}. "
                        "Correct that cell, or start another release."
                    )
            yield cells

    types = {**dict.fromkeys(columns, pa.string()), ROW: pa.int64()}
    rows = map_batches(table.rows.select(*types), convert, **types)
    return replace(table, rows=with_columns(rows, {n: _cast(n, k) for n, k in kinds.items()}))


def _cast(name: str, kind: str) -> Column:
    if kind == c.DAY:
        return F.date_from_unix_date(F.col(name).cast("int"))
    if kind == c.MOMENT:
        return F.timestamp_micros(F.col(name).cast("long"))
    return F.col(name).cast(kind)


def _survey(table: Table, hints: Mapping[str, c.Hints]) -> dict[str, Evidence]:
    def look(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in tables_of(batches, _ROWS_AT_ONCE):
            found = {n: c.survey(rows[n].combine_chunks(), own) for n, own in hints.items()}
            yield {"found": [json.dumps(found)]}

    parts = map_batches(table.rows.select(*hints), look, found=pa.string()).collect()
    each = [json.loads(part.found) for part in parts]
    return {name: {k: x for own in each for k, x in own[name].items()} for name in hints}


def with_old_types(table: Table, zone: str) -> Table:
    """A time without a zone is taken to be in `zone`, and a variant becomes JSON."""
    types = types_of(table)
    convert = partial(_older, zone=zone)
    cells = {
        name: _converted(F.col(name), types[name], NEEDING_A_NEWER_READER, convert)
        for name in table.columns
        if has_newer_types(types[name])
    }
    return replace(table, rows=with_columns(table.rows, cells))


def variants_as_json(frame: DataFrame) -> DataFrame:
    """At any depth. The columns may have any names, even equal ones."""
    rows = frame.toDF(*(f"c{number}" for number in range(len(frame.columns))))
    cells = [
        _converted(
            F.col(field.name), field.dataType, ["variant"], lambda value, _: F.to_json(value)
        )
        for field in rows.schema
    ]
    return rows.select(cells).toDF(*frame.columns)


def has_newer_types(kind: T.DataType) -> bool:
    return _holds(kind, NEEDING_A_NEWER_READER)


def _holds(kind: T.DataType, type_names: Sequence[str]) -> bool:
    if isinstance(kind, T.StructType):
        return any(_holds(field.dataType, type_names) for field in kind)
    if isinstance(kind, T.ArrayType):
        return _holds(kind.elementType, type_names)
    if isinstance(kind, T.MapType):
        return _holds(kind.keyType, type_names) or _holds(kind.valueType, type_names)
    return kind.typeName() in type_names


def _converted(
    value: Column,
    kind: T.DataType,
    type_names: Sequence[str],
    convert: Callable[[Column, T.DataType], Column],
) -> Column:
    """Converts the values of the named types, wherever they are nested."""
    if not _holds(kind, type_names):
        return value
    inner = partial(_converted, type_names=type_names, convert=convert)
    if isinstance(kind, T.StructType):
        fields = (inner(value.getField(f.name), f.dataType).alias(f.name) for f in kind)
        return F.when(value.isNotNull(), F.struct(*fields))
    if isinstance(kind, T.ArrayType):
        element_type = kind.elementType
        return F.transform(value, lambda element: inner(element, element_type))
    if isinstance(kind, T.MapType):
        key_type = kind.keyType
        value_type = kind.valueType
        value = F.transform_keys(value, lambda key, _: inner(key, key_type))
        return F.transform_values(value, lambda _, entry: inner(entry, value_type))
    return convert(value, kind)


def _older(value: Column, kind: T.DataType, zone: str) -> Column:
    if kind.typeName() == "variant":
        return F.to_json(value)
    as_if_utc = F.timestamp_micros(clock_time(value))
    return as_if_utc if zone == "UTC" else F.to_utc_timestamp(as_if_utc, zone)
