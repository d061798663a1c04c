"""Parquet and ORC files. Spark reads them, unless they hold what only Arrow reads rightly."""

import io
import logging
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from pppum_spark.engine.arrow_tables import map_tables
from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.transport import Batches, relayed_errors
from pppum_spark.errors import InputError, root_cause
from pppum_spark.storage.files import (
    File,
    folder_values,
    list_files,
    local_files,
    shared_out,
    surveyed,
    without_notes,
)
from pppum_spark.storage.formats import exact_types as exact
from pppum_spark.storage.formats.typed import TypedFormat
from pppum_spark.storage.location import Location

log = logging.getLogger("pppum")
_UNKNOWN_TYPE = re.compile(
    "PARQUET_TYPE_|Illegal Parquet type|Unsupported Parquet type"
    "|with local time zone|TimeType|TIME_TYPE"
)


class Footer(NamedTuple):
    schema: pa.Schema
    groups: int  # Of rows, which can be read apart.
    needs_arrow: bool


class Columnar(TypedFormat):
    hides_nanoseconds = False  # Whether Spark would cut them off, rather than refuse.

    def footer(self, stream: IO[bytes]) -> Footer:
        raise NotImplementedError

    def batches(
        self, stream: IO[bytes], groups: Sequence[int], columns: list[str] | None
    ) -> Iterator[pa.Table]:
        raise NotImplementedError

    def is_native(self, spark: SparkSession) -> bool:
        """Whether the engine has a reader of its own."""
        return True

    def load(self, spark: SparkSession, location: Location, version: int | None) -> DataFrame:
        local = local_files(location, follow_links=True) if location.path else []
        if ".zip" in (location.suffix, *(file.location.suffix for file in local)):
            return self._by_arrow(spark, location, without_notes(list_files(spark, location)))
        files = [file for file in local if file.size]
        if files and (not self.is_native(spark) or self._need_arrow(location, files)):
            return self._by_arrow(spark, location, files)
        try:
            frame = super().load(spark, location, version)
            if not self._misreads(spark, location, frame.schema.simpleString()):
                return frame
        except Exception as error:  # Its class depends on the version, and on the number of files.
            if not _UNKNOWN_TYPE.search(str(error)):
                raise
        return self._by_arrow(spark, location, [f for f in list_files(spark, location) if f.size])

    def _misreads(self, spark: SparkSession, location: Location, schema: str) -> bool:
        # Newer versions of Spark read these types, but Delta cannot hold them.
        if re.search(r"[:<,](void\b|time\()", schema):
            return True
        if location.path or not (self.hides_nanoseconds and "timestamp" in schema):
            return False

        def needs_arrow(file: File) -> bool:
            with self._opened(file) as stream:
                return self.footer(stream).needs_arrow

        file = min((f for f in list_files(spark, location) if f.size), key=lambda f: f.size)
        with relayed_errors():
            return surveyed(spark, 1, file.location, [file], needs_arrow, 0)[0]

    @contextmanager
    def _opened(self, file: File) -> Iterator[IO[bytes]]:
        try:
            with file.open() as stream:
                # Each step back in an archive would unzip it anew.
                is_packed = isinstance(stream, zipfile.ZipExtFile)
                yield io.BytesIO(stream.read()) if is_packed else stream
        except (pa.ArrowException, ValueError) as error:
            raise InputError(
                f"{file.location} is not readable as {self.name}. Check its name and format. "
                f"{root_cause(error)}"
            ) from None

    def _need_arrow(self, location: Location, files: Sequence[File]) -> bool:
        with suppress(InputError):  # The engine may know better, and has its own error.
            for file in files:
                with self._opened(file) as stream:
                    footer = self.footer(stream)
                if footer.needs_arrow:
                    return True
            _warn_of_counts(location, footer.schema)
        return False

    def survey(self, file: File) -> tuple[pa.Schema, set[str]]:
        """Also returns the columns whose times are finer than Spark's."""
        with self._opened(file) as stream:
            schema, groups, _ = self.footer(stream)
            names = [
                f.name for f in schema if any(map(exact.is_in_nanoseconds, exact.leaves(f.type)))
            ]
            return schema, {
                name
                for table in (self.batches(stream, range(groups), names) if names else ())
                for name in names
                if any(map(exact.has_nanoseconds, table[name].chunks))
            }

    def _by_arrow(
        self, spark: SparkSession, location: Location, files: Sequence[File]
    ) -> DataFrame:
        engine = engine_of(spark)
        with relayed_errors():
            found = surveyed(spark, engine.parallelism(), location, files, self.survey, math.inf)
        declared = united(location, found)
        _warn_of_counts(location, found[0][0])
        folders = _folder_columns(location, files, declared.names)
        fields = [(field.name, exact.spark_type(field.type)) for field in declared]
        plain = pa.schema([*fields, *((name, cells.type) for name, cells in folders.items())])
        shares, pieces_in = shared_out(spark, engine.parallelism(), location, files, lambda _: True)
        if not engine.keeps_order:  # Then one task makes all the rows.
            shares = spark.range(0, shares.count(), 1, 1)

        def read(batches: Batches) -> Iterator[pa.Table]:
            for _, number, file, byte_range in pieces_in(batches):
                with self._opened(file) as stream:
                    count, (start, end) = self.footer(stream).groups, byte_range or (0, file.size)
                    groups = [k for k in range(count) if start <= k * file.size // count < end]
                    for table in self.batches(stream, groups, None):
                        own = [column_of(table, field) for field in declared]
                        own += [pa.repeat(cells[number], len(table)) for cells in folders.values()]
                        yield pa.table(own, schema=plain)

        return map_tables(shares, plain, read)


def column_of(table: pa.Table, field: pa.Field) -> pa.ChunkedArray:
    has_it = field.name in table.column_names
    chunks = table[field.name].chunks if has_it else [pa.nulls(len(table))]
    cells = [exact.converted(chunk, field.type) for chunk in chunks]
    return pa.chunked_array(cells, exact.spark_type(field.type))


def united(location: Location, found: Sequence[tuple[pa.Schema, set[str]]]) -> pa.Schema:
    """The columns of all files together."""
    fine = set[str]().union(*(names for _, names in found))
    for name in sorted(fine):
        log.warning(
            "Column %r of %s has nanoseconds, which Spark's timestamps lack, so it is read and "
            "released as text. To keep its type, round it to microseconds.",
            name,
            location,
        )

    def comparable(field: pa.Field) -> tuple[str, pa.DataType]:
        def of_leaf(leaf: pa.DataType) -> pa.DataType:
            if field.name in fine and pa.types.is_timestamp(leaf):
                return exact.FINE_TIME
            # A column without values takes its type from the other files, and a duration its unit.
            is_kept = pa.types.is_null(leaf) or pa.types.is_duration(leaf)
            return leaf if is_kept or leaf in exact.STAND_INS else exact.spark_type(leaf)

        return field.name, exact.mapped(field.type, of_leaf)

    try:
        return pa.unify_schemas([pa.schema(map(comparable, schema)) for schema, _ in found])
    except pa.ArrowException as error:
        raise InputError(
            f"The columns of {location} do not fit together. Give each a name of its own, and the "
            f"same type in all files. {root_cause(error)}"
        ) from None


def _folder_columns(
    location: Location, files: Sequence[File], taken: list[str]
) -> dict[str, pa.Array]:
    """Each file's cell in the columns that `key=value` folders give."""
    levels, columns = [folder_values(location, file) for file in files], {}
    for name in dict.fromkeys(name for own in levels for name in own if name not in taken):
        columns[name] = texts = pa.array([own.get(name) for own in levels], pa.string())
        for kind in (pa.date32(), pa.int64(), pa.int32()):
            with suppress(pa.ArrowException):
                if texts.cast(kind).cast(pa.string()).equals(texts):  # 007 stays text.
                    columns[name] = texts.cast(kind)
    return columns


def _warn_of_counts(location: Location, schema: pa.Schema) -> None:
    units = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
    described = (schema.pandas_metadata or {}).get("columns", ())
    periods = {c.get("field_name") for c in described if "period[" in str(c.get("numpy_type"))}
    for field in schema:
        if durations := list(filter(pa.types.is_duration, exact.leaves(field.type))):
            counted = units[durations[0].unit]
        elif field.name in periods:
            counted = "periods since 1970"
        else:
            continue
        log.warning(
            "Column %r of %s is read and released as a count of %s.", field.name, location, counted
        )
