"""The fields that views and moves add to each line: its tags, its pool, and its traits.

Spark works them out, or a worker that reads the files itself. A plan must not depend on which.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from pppum_spark.core.data.arrays import ints, scrambled
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.parsing.numerals import BLANKS
from pppum_spark.spark.reading.key_hashes import key_hashes
from pppum_spark.spark.reading.lines import ParseRules, hash_of, types_of
from pppum_spark.spark.reading.table import Table
from pppum_spark.spark.reading.tags import BETWEEN_CELLS

_NULL = "\x1e"
_TRAIT_VALUES = 2**31 - 1  # They then pack into four bytes.


def label_columns(reading: ParseRules) -> list[str]:
    """Those whose text must be just Spark's. A trait only needs to be equal where its cells are."""
    of_tags = [column for columns in reading.tag_columns for column in columns]
    return [*of_tags, *(reading.pooling.columns if reading.pooling else ())]


def trait_columns(reading: ParseRules) -> list[str]:
    traits = reading.traits
    columns = [*traits.of_basket, *traits.of_line, *filter(None, [traits.customer])]
    return list(dict.fromkeys(columns)) if reading.pooling else []


def by_spark(table: Table, reading: ParseRules) -> dict[str, Column]:
    types = types_of(table)

    def text(column: str) -> Column:
        is_nested = isinstance(types[column], T.StructType | T.ArrayType | T.MapType)
        return F.coalesce(
            F.to_json(column) if is_nested else F.col(column).cast("string"), F.lit(_NULL)
        )

    fields = {f"t{number}": F.col(f"t{number}") for number in range(len(reading.tags))}
    if not reading.pooling:
        return fields
    fields["order"] = hash_of(reading.roles.order)
    fields["pool"] = F.lit(0).cast("long")
    if reading.pooling.columns:
        fields["pool"] = F.xxhash64(F.concat_ws(BETWEEN_CELLS, *map(text, reading.pooling.columns)))
    for column in trait_columns(reading):
        hashes = F.pmod(F.xxhash64(text(column)), F.lit(_TRAIT_VALUES))
        fields[f"hash_{column}"] = hashes.cast("long")
    return fields


def by_arrow(
    lines: pa.Table, cells: Mapping[str, pa.Array], reading: ParseRules
) -> dict[str, pa.Array | Ints]:
    """`cells` has the `label_columns` and the `trait_columns` of these lines."""
    texts = {column: cells[column].cast(pa.string()) for column in label_columns(reading)}
    fields: dict[str, pa.Array | Ints] = {}
    for number, columns in enumerate(reading.tag_columns):
        trimmed = [pc.utf8_trim(texts[column], BLANKS).fill_null("") for column in columns]
        fields[f"t{number}"] = pc.binary_join_element_wise(*trimmed, BETWEEN_CELLS)
    if not reading.pooling:
        return fields

    fields["order"] = row_hashes(lines, reading.orders)
    fields["pool"] = np.zeros(len(lines), np.int64)
    if reading.pooling.columns:
        fields["pool"] = _hashes([texts[column] for column in reading.pooling.columns])
    for column in trait_columns(reading):
        fields[f"hash_{column}"] = _trait(cells[column])
    return fields


def row_hashes(lines: pa.Table, columns: Sequence[str]) -> Ints:
    """Equal where the lines agree in these columns, which may have any type and nulls."""
    hashes = np.zeros(len(lines), np.int64)
    for column in columns:
        hashes = scrambled(hashes + _as_numbers(lines[column].combine_chunks()))
    return hashes


def _trait(cells: pa.Array) -> Ints:
    if pa.types.is_timestamp(cells.type):  # As text, each would be a long one to hash.
        cells = cells.cast(pa.int64())
    return scrambled(_as_numbers(cells)) % _TRAIT_VALUES


def _as_numbers(cells: pa.Array) -> Ints:
    if pa.types.is_integer(cells.type):
        return ints(cells.cast(pa.int64()).fill_null(np.iinfo(np.int64).min).to_numpy())
    return _hashes([cells.cast(pa.string())])


def _hashes(texts: Sequence[pa.Array]) -> Ints:
    joined = pc.binary_join_element_wise(*(own.fill_null(_NULL) for own in texts), BETWEEN_CELLS)
    coded = joined.dictionary_encode()
    return key_hashes([pa.chunked_array([coded.dictionary])])[coded.indices.to_numpy()]
