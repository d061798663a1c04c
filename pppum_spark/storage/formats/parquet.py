"""A Parquet file, or a folder of them."""

import io
from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from pppum_spark.engine.arrow_types import mapped
from pppum_spark.engine.parquet import checksums, spark_notes
from pppum_spark.engine.scratch import Scratch
from pppum_spark.settings.groups import OutputOptions
from pppum_spark.spark.shapes.paths import quoted
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.formats.base import FileHead
from pppum_spark.storage.formats.columnar import Columnar, Footer
from pppum_spark.storage.formats.exact_types import INTERVAL, LONG_INTEGER, UUID, is_foreign
from pppum_spark.storage.formats.typed import layout_of, typed_frame
from pppum_spark.storage.location import Location


class Parquet(Columnar):
    name, suffixes = "parquet", (".parquet",)

    def recognizes(self, head: FileHead) -> bool:
        return head.content.startswith(b"PAR1")

    def footer(self, stream: IO[bytes]) -> Footer:
        file = _opened(stream)
        leaves = iter([file.schema.column(k) for k in range(len(file.schema))])

        def declared(kind: pa.DataType) -> pa.DataType:
            """Arrow shows some of Parquet's types as mere bytes, or without their zone."""
            leaf = next(leaves)
            if leaf.physical_type == "INT96":  # Spark's older way to store a time with a zone.
                return pa.timestamp("us", "UTC")
            if kind == pa.binary(16) and file.metadata.created_by.startswith("Polars"):
                return LONG_INTEGER
            return {"UUID": UUID, "Interval": INTERVAL}.get(str(leaf.logical_type), kind)

        fields = [field.with_type(mapped(field.type, declared)) for field in file.schema_arrow]
        index = [pa.field(name, pa.int64()) for name in _counted_index(file)]
        needs_arrow = bool(index) or any(is_foreign(field.type) for field in fields)
        schema = pa.schema([*fields, *index], file.schema_arrow.metadata)
        return Footer(schema, file.num_row_groups, needs_arrow)

    def batches(
        self, stream: IO[bytes], groups: Sequence[int], columns: list[str] | None
    ) -> Iterator[pa.Table]:
        file = _opened(stream)
        index = _counted_index(file)
        done = sum(file.metadata.row_group(k).num_rows for k in range(groups[0])) if groups else 0
        for group in groups:
            for batch in _checked_batches(file, group, columns):
                table = pa.Table.from_batches([batch])
                for name, numbers in index.items():
                    cells = pa.array(numbers[done : done + len(batch)], pa.int64())
                    table = table.append_column(name, cells)
                done += len(batch)
                yield table

    def write(
        self, draft: Dataset, location: Location, how: OutputOptions, receipt: str
    ) -> Dataset:
        data = draft.as_table()
        frame, partitions = typed_frame(data.stored), layout_of(data, how).partitions
        data.scratch.engine.write_parquet(frame, location, partitions)
        return data

    def read_back(self, scratch: Scratch, written: Dataset, location: Location) -> Dataset:
        data = written.as_table()
        schema = typed_frame(data.stored).schema
        # Spark would guess the types of partition columns, and put them last.
        copy = scratch.spark.read.schema(schema).parquet(location.pattern)
        return data.holding(copy.select(*map(quoted, schema.names)))


def _checked_batches(
    file: pq.ParquetFile, group: int, columns: list[str] | None
) -> Iterator[pa.RecordBatch]:
    label = "a Parquet file"
    spark_notes.check_types(file, label)
    with checksums.naming_damage("A Parquet file"):
        for batch in file.iter_batches(100_000, [group], columns, use_threads=False):
            for name, cells in zip(batch.schema.names, batch.columns):
                spark_notes.check_calendar(file, name, cells, label)
            yield batch


def _opened(stream: IO[bytes]) -> pq.ParquetFile:
    try:
        return checksums.verifying_reader(stream)
    except (pa.ArrowException, OSError):
        # The writer's notes may name a type that Arrow lacks, such as Polars's Int128.
        size = stream.seek(0, io.SEEK_END)
        stream.seek(max(size - 8, 0))
        stream.seek(max(size - 8 - int.from_bytes(stream.read(4), "little"), 0))
        footer = b"PAR1" + stream.read(2**28).replace(b"ARROW:schema", b"other:schema")
        bare = pq.read_metadata(io.BytesIO(footer))
        return checksums.verifying_reader(stream, metadata=bare)


def _counted_index(file: pq.ParquetFile) -> dict[str, range]:
    """Of a named index that counts evenly, pandas stores only the ends."""
    schema = file.schema_arrow
    found = {
        str(index["name"]): range(index["start"], index["stop"], index["step"])
        for index in (schema.pandas_metadata or {}).get("index_columns", ())
        if isinstance(index, dict) and index.get("name") not in (None, *schema.names)
    }
    return {
        name: numbers for name, numbers in found.items() if len(numbers) == file.metadata.num_rows
    }
