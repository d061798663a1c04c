"""The short way: workers read a table's lines from its Parquet files, with Arrow.

Spark's conversion of rows to Arrow costs over ten times as much. The lines must be just those of
`lines_of`, so any table for which that is in doubt is left to Spark.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from pppum_spark.core.parsing import dates, numerals
from pppum_spark.engine.choose import engine_of
from pppum_spark.engine.host import host
from pppum_spark.engine.parquet import checksums
from pppum_spark.engine.scans import plain_scan
from pppum_spark.engine.transport import Batches, map_batches, rows_of
from pppum_spark.spark.reading import further_fields
from pppum_spark.spark.reading.lines import ParseRules, types_of
from pppum_spark.spark.reading.table import Table

log = logging.getLogger("pppum")
Task = TypeVar("Task")
_BATCH = 2**18
_IN_DOUBT = "pppum-reads-no-files"
# From 1900 to 9999. Before that, Spark may shift a time from the Julian calendar.
_FIRST_DAY, _LAST_DAY = -25_566, 2_932_896
_PLAIN_TYPES = {
    "tinyint": pa.int8(),
    "smallint": pa.int16(),
    "int": pa.int32(),
    "bigint": pa.int64(),
    "float": pa.float32(),
    "double": pa.float64(),
    "string": pa.string(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us", "UTC"),
    "timestamp_ntz": pa.timestamp("us"),
}


class Group(NamedTuple):
    """A row group: the least that can be read apart."""

    path: str
    number: int
    rows: int


class ParquetField(NamedTuple):
    stored: str  # Its name in the files.
    kind: pa.DataType  # As the table declares it.
    is_label: bool  # Whether it is the item, or a part of the key.


@dataclass(frozen=True)
class ParquetLines:
    """`fields` go by the names that `lines_of` gives them, and `further` by their columns'."""

    groups: list[Group]
    fields: dict[str, ParquetField]
    further: dict[str, ParquetField]
    reading: ParseRules

    @classmethod
    def of(cls, table: Table, reading: ParseRules) -> "ParquetLines | None":
        roles, types = reading.roles, types_of(table)
        if reading.numerals or reading.orderings or not all(reading.tag_columns):
            return None  # Spark works out some of their columns.
        has_jvm = engine_of(table.rows.sparkSession).has_jvm
        if not (table.origin.is_stored and has_jvm) or host().manages_storage:
            return None
        labels = dict(zip(reading.keys, roles.transaction), item=roles.item)
        numbers = {"quantity": roles.quantity, "price": roles.price, "cost": roles.cost}
        columns = labels | dict(zip(reading.orders, roles.order))
        columns |= {name: column for name, column in numbers.items() if column}
        kinds = {name: _arrow_type(types[column]) for name, column in columns.items()}
        if not all(_is_known(name, kind, name in labels) for name, kind in kinds.items()):
            return None
        further_labels = further_fields.label_columns(reading)
        further_columns = [*further_labels, *further_fields.trait_columns(reading)]
        further_kinds = {column: _arrow_type(types[column]) for column in further_columns}
        if None in further_kinds.values():
            return None
        if not all(_is_plain_label(further_kinds[column]) for column in further_labels):
            return None
        if not (scan := plain_scan(table.rows.select(*columns.values(), *further_kinds))):
            return None
        fields = {
            n: ParquetField(own, kinds[n], n in labels) for n, own in zip(columns, scan.names)
        }
        further = {
            column: ParquetField(own, kind, is_label=False)
            for (column, kind), own in zip(further_kinds.items(), scan.names[len(columns) :])
        }
        groups = []
        try:
            for path in map(str, scan.files):
                with pq.ParquetFile(path) as file:
                    checksums.verify_footer(Path(path), file.metadata)
                    if not all(_holds(file, field) for field in (fields | further).values()):
                        return None
                    sizes = [
                        file.metadata.row_group(k).num_rows for k in range(file.num_row_groups)
                    ]
                groups += [Group(path, number, rows) for number, rows in enumerate(sizes) if rows]
        except (OSError, pa.ArrowException):
            return None
        return cls(groups, fields, further, reading) if groups else None

    @property
    def rows(self) -> int:
        return sum(group.rows for group in self.groups)

    def shares(self, tasks: int) -> list[list[int]]:
        """The groups' numbers, in at most so many runs of about the same size."""
        sizes = np.array([group.rows for group in self.groups])
        task = (np.cumsum(sizes) - sizes / 2) * tasks // sizes.sum()
        runs = np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(task)) + 1)
        return [run.tolist() for run in runs]

    def read(self, group: int, names: Sequence[str] = ()) -> Iterator[pa.Table]:
        """These fields of a group's lines, or all. Items that are text come as a dictionary."""
        (path, number, rows), item = self.groups[group], self.fields["item"]
        fields = {name: self.fields[name] for name in names} or self.fields
        further = {} if names else self.further
        stored = list(dict.fromkeys(field.stored for field in (fields | further).values()))
        coded = [item.stored] if item.kind == pa.string() else None
        try:
            with (
                checksums.naming_damage(path),
                checksums.verifying_reader(Path(path), read_dictionary=coded) as file,
            ):
                checksums.verify_columns(Path(path), file.metadata.row_group(number), stored)
                for batch in file.iter_batches(_BATCH, [number], stored, use_threads=False):
                    rows -= len(batch)
                    lines = pa.table(
                        {n: _cells(batch.column(f.stored), n, f) for n, f in fields.items()}
                    )
                    yield lines if names else self._with_further_fields(lines, batch)
        except (OSError, ValueError, pa.ArrowException):
            raise RuntimeError(_IN_DOUBT) from None
        if rows:
            raise RuntimeError(_IN_DOUBT)

    def _with_further_fields(self, lines: pa.Table, batch: pa.RecordBatch) -> pa.Table:
        cells = {
            column: _as_stored(batch.column(x.stored), x) for column, x in self.further.items()
        }
        for name, values in further_fields.by_arrow(lines, cells, self.reading).items():
            lines = lines.append_column(name, pa.array(values))
        return lines


def on_workers(
    spark: SparkSession,
    tasks: Sequence[Task],
    work: Callable[[Task], Iterable[dict[str, Any]]],
    /,
    **types: pa.DataType,
) -> DataFrame:
    """Runs `work` on each task, in a partition of its own."""

    def run(batches: Batches) -> Iterator[dict[str, Any]]:
        for (number,) in rows_of(batches):
            yield from work(tasks[number])

    return map_batches(spark.range(0, len(tasks), 1, len(tasks)), run, **types)


@contextmanager
def unless_in_doubt() -> Iterator[None]:
    """Leaves the block if a worker could not open a file, or met a cell that Spark must read."""
    try:
        yield
    except Exception as error:
        if _IN_DOUBT not in str(error):
            raise
        log.debug("The workers cannot read these files themselves, so Spark reads them.")


def _arrow_type(kind: T.DataType) -> pa.DataType | None:
    if isinstance(kind, T.DecimalType):
        return pa.decimal128(kind.precision, kind.scale)
    return _PLAIN_TYPES.get(kind.simpleString())


def _is_known(name: str, kind: pa.DataType | None, is_label: bool) -> bool:
    """Spark spells other labels in its own way, such as a float."""
    if kind is None:
        return False
    if not is_label:
        return kind not in (pa.string(), pa.bool_())
    is_dated_key = name != "item" and kind in (pa.date32(), _PLAIN_TYPES["timestamp"])
    return _is_plain_label(kind) or is_dated_key


def _is_plain_label(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or kind == pa.string())


def _holds(file: pq.ParquetFile, field: ParquetField) -> bool:
    """Whether the file has this column, in a type that both readers take alike."""
    alike = [own for own in file.schema_arrow if own.name.lower() == field.stored.lower()]
    leaves = [leaf for leaf in file.schema if leaf.path == field.stored]
    if [own.name for own in alike] != [field.stored] or len(leaves) != 1:
        return False
    kind, wanted = alike[0].type, field.kind
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    if pa.types.is_timestamp(kind) and pa.types.is_timestamp(wanted):
        if leaves[0].physical_type == "INT96":
            return bool(wanted.tz)
        return kind.unit in ("ms", "us") and bool(kind.tz) == bool(wanted.tz)
    return bool(kind == wanted or (kind, wanted) == (pa.large_string(), pa.string()))


def _as_stored(cells: pa.Array, field: ParquetField) -> pa.Array:
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    cells = cells.cast(field.kind)
    cells.validate(full=True)
    return cells


def _cells(cells: pa.Array, name: str, field: ParquetField) -> pa.Array:
    """What `_label` and `_typed` of `lines.py` make of a column."""
    if name == "item" and field.kind == pa.string():
        return _trimmed_codes(cells)
    cells = _as_stored(cells, field)
    kind = field.kind
    if kind == pa.string():
        return pc.utf8_trim(cells, numerals.BLANKS)
    if pa.types.is_floating(kind):
        if not pc.any(is_nan := pc.is_nan(cells)).as_py():
            return cells
        return pc.if_else(is_nan, pa.scalar(None, kind), cells)
    if pa.types.is_temporal(kind):
        is_date = kind == pa.date32()
        counts = (cells.cast(pa.int32()) if is_date else cells).cast(pa.int64())
        for end in filter(None, pc.min_max(counts).as_py().values()):
            if not _FIRST_DAY <= (end if is_date else end // dates.DAY) <= _LAST_DAY:
                raise ValueError
        if is_date:
            return cells.cast(pa.string()) if field.is_label else pc.multiply(counts, dates.DAY)
        return counts
    return cells.cast(pa.int64()) if field.is_label else cells


def _trimmed_codes(cells: pa.DictionaryArray) -> pa.DictionaryArray:
    texts = cells.dictionary.cast(pa.string())
    texts.validate(full=True)
    trimmed, codes = numerals.trimmed(texts), cells.indices.cast(pa.int32())
    if trimmed.equals(texts):
        return pa.DictionaryArray.from_arrays(codes, texts)
    coded = pc.dictionary_encode(trimmed)  # Some items are now the same, or none.
    return pa.DictionaryArray.from_arrays(coded.indices.take(codes), coded.dictionary)
