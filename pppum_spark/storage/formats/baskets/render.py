"""Writes baskets in a dialect. All rows are rewritten, so that edited ones don't stand out."""

import json
import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.chunk import Chunk
from pppum_spark.core.parsing.stamps import NO_TIME
from pppum_spark.storage.basket_dialect import Dialect

_ESCAPES = {0xA0: r"\u00a0", 0xFEFF: r"\ufeff"}  # The reader takes these for blanks.
_NOT_ONE_WORD = re.compile('[\x00-\x20\u00a0\ufeff]|^["#%@]|^```')


def heading(dialect: Dialect, item_names: Mapping[str, str]) -> str:
    """What stands above the rows. Comments and titles are left out, as they may tell totals."""
    named = [f"@ITEM={item}={name}" for item, name in item_names.items()]
    lines = ["@CONVERTED_FROM_TEXT"] * bool(named) + named
    return dialect.preamble + "".join(line + dialect.newline for line in lines)


def render(chunk: Chunk, dialect: Dialect) -> str:
    """The chunk's rows, without a final line end. Each of its lines counts 1."""
    names = pa.array([_cell(name, dialect) for name in chunk.names.to_pylist()], pa.string())
    baskets = pa.LargeListArray.from_arrays(chunk.start, names.take(chunk.item))
    rows, sizes = pc.binary_join(baskets, dialect.gap), np.diff(chunk.start)
    filled, cells = pa.array(sizes > 0), np.maximum(sizes, 1)
    if dialect.has_count:
        counts = pa.array(sizes).cast(pa.string())
        rows = pc.if_else(filled, pc.binary_join_element_wise(counts, rows, dialect.gap), counts)
        cells = sizes + 1
    elif dialect.width:
        rows = pc.if_else(filled, rows, dialect.filler)
    if dialect.width:
        missing = pa.array(np.maximum(dialect.width - cells, 0))
        tail = pc.binary_repeat(dialect.gap + dialect.filler, missing)
    else:
        tail = pc.if_else(filled, dialect.ending, "")
    if dialect.has_times and len(chunk.time):
        time = pa.array(chunk.time, mask=chunk.time == NO_TIME).cast(pa.string())
        tail = pc.binary_join_element_wise(tail, time, "|", null_handling="skip")
    return dialect.newline.join(pc.binary_join_element_wise(rows, tail, "").to_pylist())


def _cell(name: str, dialect: Dialect) -> str:
    if dialect.is_plain:
        is_quoted = dialect.quotes_all or _NOT_ONE_WORD.search(name)
        return json.dumps(name, ensure_ascii=False).translate(_ESCAPES) if is_quoted else name
    is_risky = dialect.delimiter in name or '"' in name or name == dialect.filler
    if dialect.quotes_all or is_risky or re.match(dialect.comment, name):
        return '"' + name.replace('"', '""') + '"'
    return name
