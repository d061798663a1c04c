"""Getting arrays and errors between the driver and the Python workers."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from itertools import chain
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from pppum_spark.core.data import fragments
from pppum_spark.errors import BudgetError, InputError, TooLargeError

Batches = Iterable[pa.RecordBatch]
_RELAYED = re.compile(r"pppum-error:(\w+):([0-9a-f]*);")
_KINDS = {kind.__name__: kind for kind in (BudgetError, TooLargeError)}


def union_of(frames: Iterable[DataFrame]) -> DataFrame:
    """Columns are matched by position. `DataFrame.union` itself would not suit Spark Connect."""
    return reduce(lambda one, other: one.union(other), frames)


def map_batches(
    frame: DataFrame,
    work: Callable[[Batches], Iterable[dict[str, Any]]],
    /,
    **types: pa.DataType,
) -> DataFrame:
    """Runs `work` on each partition. It yields columns by name, of the given types."""
    schema = pa.schema(types.items())

    def run(batches: Batches) -> Iterator[pa.RecordBatch]:
        try:
            for columns in work(batches):
                yield pa.RecordBatch.from_pydict(columns, schema)
        except InputError as error:
            raise for_the_driver(error) from None

    return frame.mapInArrow(run, from_arrow_schema(schema))


def for_the_driver(error: InputError) -> RuntimeError:
    """Only text survives the trip to the driver. Hex keeps cells out of cluster logs' text."""
    message = str(error).encode(errors="replace").hex()
    return RuntimeError(f"pppum-error:{type(error).__name__}:{message};")


def failure(*words: str | Column) -> Column:
    """An expression that raises an InputError with these words, in the way that a worker does."""
    message = F.concat(*(F.lit(word) for word in words))
    return F.raise_error(
        F.concat(F.lit("pppum-error:InputError:"), F.lower(F.hex(message)), F.lit(";"))
    )


@contextmanager
def relayed_errors() -> Iterator[None]:
    """Raises a worker's InputError as itself."""
    try:
        yield
    except Exception as error:
        if relayed := _RELAYED.search(str(error)):
            kind = _KINDS.get(relayed[1], InputError)
            raise kind(bytes.fromhex(relayed[2]).decode()) from None
        raise


def rows_of(batches: Batches) -> Iterator[tuple[Any, ...]]:
    """Rows as tuples. Binary values come as buffers, uncopied."""
    for batch in batches:
        binary = [pa.types.is_binary(t) or pa.types.is_large_binary(t) for t in batch.schema.types]
        for row in zip(*batch.columns):
            yield tuple(
                v.as_buffer() if b and v.is_valid else v.as_py() for v, b in zip(row, binary)
            )


def tables_of(batches: Batches, rows: float = math.inf) -> Iterator[pa.Table]:
    """The batches, gathered to about that many rows. Text has one type, whatever Spark sends."""
    pending: list[pa.RecordBatch] = []
    for batch in chain(batches, [None]):
        if batch is not None and batch.num_rows:
            pending.append(batch)
        if pending and (batch is None or sum(map(len, pending)) >= rows):
            types = [
                (f.name, pa.string() if f.type == pa.large_string() else f.type)
                for f in pending[0].schema
            ]
            yield pa.Table.from_batches(pending).cast(pa.schema(types)).combine_chunks()
            pending = []


def first_rows(frame: DataFrame, most: int) -> list[Row]:
    # A bare `limit` would run the partitions a few at a time, and `coalesce` on one core.
    return frame.repartition(1).limit(most).collect()


def from_arrow(spark: SparkSession, table: pa.Table) -> DataFrame:
    """Works on every Spark version, and whatever the session's Arrow settings are."""

    def emit(batches: Batches) -> Iterator[dict[str, Any]]:
        for _ in rows_of(batches):
            for batch in table.to_batches(100_000):
                yield dict(zip(batch.schema.names, batch.columns))

    types = dict(zip(table.schema.names, table.schema.types))
    return map_batches(spark.range(0, 1, 1, 1), emit, **types)


def to_arrow(frame: DataFrame) -> pa.Table:
    """Collects the rows, likewise on every Spark version."""

    def send(batches: Batches) -> Iterator[dict[str, Any]]:
        return ({"data": [fragments.to_bytes(rows)]} for rows in tables_of(batches))

    parts = [bytes(row.data) for row in map_batches(frame, send, data=pa.binary()).collect()]
    return fragments.from_bytes(parts) if parts else to_arrow_schema(frame.schema).empty_table()
