"""Gathers a table's lines into transactions and sorts those, using Arrow.

A *fragment* is a row that holds some of one transaction's lines. Its columns are `key` (a hash of
the transaction's key), the key columns k0..., the order columns o0..., and the list `lines`. The
columns other than `lines` are its *head*. A fragment with no lines only records that the
transaction exists.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import ints, scrambled, starts
from pppum_spark.core.data.jit import Flags, Ints


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _run_edges(table: pa.Table, columns: Sequence[str]) -> Ints:
    """Returns the offsets of the runs of consecutive rows that agree in the given columns."""
    differs = np.zeros(table.num_rows + 1, dtype=np.bool_)
    differs[[0, -1]] = True
    for column in (_whole(table[name]) for name in columns):
        unequal = pc.not_equal(column[1:], column[:-1]).fill_null(True)
        differs[1:-1] |= unequal.to_numpy(zero_copy_only=False)
    return np.flatnonzero(differs)


def _with_lines(heads: pa.Table, start: Ints, lines: pa.Array) -> pa.Table:
    return heads.append_column("lines", pa.ListArray.from_arrays(start.astype(np.int32), lines))


def sizes(fragments: pa.Table) -> Ints:
    return ints(pc.list_value_length(_whole(fragments["lines"])).to_numpy())


def lines_in(fragments: pa.Table) -> pa.StructArray:
    return _whole(fragments["lines"]).flatten()


def from_lines(
    lines: pa.Table, counts: Flags, heads: Sequence[str], fields: Sequence[str]
) -> pa.Table:
    """Packs each run of adjacent lines of one transaction into a fragment.

    Only the lines flagged in `counts` are stored. A run of other lines gives an empty fragment.
    """
    marked = lines.append_column("counts", pa.array(counts))
    edges = _run_edges(marked, [*heads, "counts"])
    listed = pa.StructArray.from_arrays([_whole(lines[name]) for name in fields], fields)
    listed = listed if counts.all() else listed.filter(pa.array(counts))
    return _with_lines(lines.select(heads).take(edges[:-1]), starts(counts)[edges], listed)


def _order(columns: Sequence[pa.ChunkedArray | pa.Array]) -> Ints:
    """Returns the indices that sort by these columns, with shorter text first and nulls last."""
    keys = []
    for column in columns:
        keys += [pc.utf8_length(column), column] if pa.types.is_string(column.type) else [column]
    named = pa.table({str(number): key for number, key in enumerate(keys)})
    return ints(pc.sort_indices(named, [(name, "ascending") for name in named.column_names]))


def united(fragments: pa.Table, keys: Sequence[str], orders: Sequence[str]) -> pa.Table:
    """Merges each transaction's fragments into one.

    It takes the earliest order value among the fragments that have lines, if any do.
    """
    only_holds_place = pa.array(sizes(fragments) == 0)
    by = [fragments["key"], *(fragments[k] for k in keys), only_holds_place]
    fragments = fragments.take(_order([*by, *(fragments[name] for name in orders)]))
    edges = _run_edges(fragments, keys)
    heads = fragments.drop_columns(["lines"]).take(edges[:-1])
    return _with_lines(heads, starts(sizes(fragments))[edges], lines_in(fragments))


def rank_order(heads: pa.Table, keys: Sequence[str], orders: Sequence[str]) -> Ints:
    """Returns the indices that sort transactions by their order columns, then by key as text."""
    return _order([*(heads[name] for name in orders), *(heads[k].cast(pa.string()) for k in keys)])


def part_by_key(fragments: pa.Table, parts: int) -> Ints:
    """Each fragment's part by its key's hash, so that those of a transaction meet."""
    return ints(scrambled(ints(_whole(fragments["key"]).to_numpy())) % parts)


def part_by_rank(
    fragments: pa.Table, borders: pa.Table, keys: Sequence[str], orders: Sequence[str]
) -> Ints:
    """Each transaction's part, if the order is cut after each of the heads in `borders`."""
    heads = pa.concat_tables([fragments.select(borders.column_names), borders])
    order = rank_order(heads, keys, orders)
    part = np.empty_like(order)
    part[order] = np.cumsum(order >= fragments.num_rows)
    return part[: fragments.num_rows]


def to_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def from_bytes(parts: Sequence[bytes | pa.Buffer]) -> pa.Table:
    return pa.concat_tables(pa.ipc.open_stream(part).read_all() for part in parts).combine_chunks()
