"""Finds out whether a table's files hold whole transactions in order, which saves the shuffle.

A *stretch* is a run of a row group's lines whose transactions rise in rank. If no two stretches
overlap, they need only be put in order, wherever they are stored. Two that share a transaction
at their ends go into one part.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from pppum_spark.core.data import fragments
from pppum_spark.core.data.arrays import ints, joined
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.spark.reading.lines import ParseRules
from pppum_spark.spark.reading.parquet_lines import ParquetLines, on_workers

_BREAKS_PER_CHUNK = 8


class GroupRows(NamedTuple):
    group: int
    start: int
    end: int

    @property
    def size(self) -> int:
        return self.end - self.start


class OrderedPart(NamedTuple):
    number: int
    stretches: list[GroupRows]

    @property
    def size(self) -> int:
        return sum(stretch.size for stretch in self.stretches)

    @property
    def home(self) -> GroupRows:
        return max(self.stretches, key=lambda stretch: stretch.size)


def rises(heads: pa.Table, keys: Sequence[str], orders: Sequence[str]) -> Flags:
    """Flags each head but the last if the next one follows it in `rank_order`. None has a null."""
    columns = [heads[name] for name in orders]
    for key in (heads[name] for name in keys):
        if pa.types.is_integer(key.type) and (pc.min(key).as_py() or 0) >= 0:
            columns.append(key)  # Their texts are in the same order.
        else:
            columns += [pc.utf8_length(text := key.cast(pa.string())), text]
    found = np.zeros(max(len(heads) - 1, 0), np.bool_)
    for column in reversed(columns if len(found) else []):
        one, next_one = column[:-1], column[1:]
        found = pc.less(one, next_one).to_numpy() | found & pc.equal(one, next_one).to_numpy()
    return found


def run_firsts(rows: pa.Table) -> Ints:
    """The rows that differ from the one before, or have a null."""
    differs = np.zeros(len(rows), np.bool_)
    differs[:1] = True
    for column in (column.combine_chunks() for column in rows.columns):
        unequal = pc.not_equal(column[1:], column[:-1]).fill_null(True)
        differs[1:] |= unequal.to_numpy(zero_copy_only=False)
    return np.flatnonzero(differs)


def parts_in_order(
    spark: SparkSession, files: ParquetLines, reading: ParseRules, tasks: int, lines: int
) -> list[OrderedPart] | None:
    """Parts of about so many lines, from one pass over the keys and times. None if not in order."""
    keys, orders = reading.keys, reading.orders

    def survey(groups: list[int]) -> Iterator[dict[str, Any]]:
        for group in groups:
            ends = _ends(files, group, keys, orders, lines)
            yield {"data": [None if ends is None else fragments.to_bytes(ends)]}
            if ends is None:
                return

    found = on_workers(spark, files.shares(tasks), survey, data=pa.binary()).collect()
    if any(row.data is None for row in found):
        return None
    ends = fragments.from_bytes([bytes(row.data) for row in found])
    order, rank = fragments.rank_order(ends, keys, orders), np.zeros(len(ends), np.int64)
    rank[order[1:]] = np.cumsum(rises(ends.take(order), keys, orders))
    order = np.lexsort((rank[1::2], rank[::2]))
    steps = rank[::2][order][1:] - rank[1::2][order][:-1]
    if (steps < 0).any():
        return None
    group, row = ends["group"].to_numpy(), ends["row"].to_numpy()
    places = np.column_stack([group[::2], row[::2], row[1::2]])[order].tolist()
    return _parts([GroupRows(*place) for place in places], [False, *(steps == 0).tolist()], lines)


def _ends(
    files: ParquetLines, group: int, keys: list[str], orders: list[str], lines: int
) -> pa.Table | None:
    """Two rows for each stretch: its first head with its start, and its last one with its end."""
    most = _BREAKS_PER_CHUNK * (1 + files.groups[group].rows // lines)
    batches, firsts, rows, falls = [], [], 0, 0
    for batch in files.read(group, [*keys, *orders]):
        if any(column.null_count for column in batch.columns):
            return None
        batches.append(batch.take(own := run_firsts(batch)))
        firsts.append(own + rows)
        rows, falls = rows + len(batch), falls + int((~rises(batches[-1], keys, orders)).sum())
        if falls > most:
            return None
    heads = pa.concat_tables(batches)
    heads = heads.take(own := run_firsts(heads)).combine_chunks()
    start = np.append(joined(firsts)[own], rows)
    if len(run_firsts(heads.select(keys))) < len(heads):  # A transaction has several times.
        return None
    breaks = [ints([0]), np.flatnonzero(~rises(heads, keys, orders)) + 1]
    if (leading := heads[[*orders, *keys][0]]).type != pa.string():
        # Spark packs files into one as it likes. What belongs between them shows as a leap.
        with np.errstate(invalid="ignore"):
            leaps = np.diff(leading.cast(pa.float64(), safe=False).to_numpy())
        widest = np.argpartition(-leaps, most)[:most] if len(leaps) > most else range(len(leaps))
        breaks.append(ints(widest) + 1)
    # The transaction after a break may have begun elsewhere, so it is a stretch of its own.
    cuts = [*breaks, joined(breaks) + 1, np.flatnonzero(np.diff(start // lines)) + 1]
    edges = np.unique(joined([*cuts, ints([len(heads)])]))
    ends = heads.take(np.column_stack([edges[:-1], edges[1:] - 1]).ravel())
    row = np.column_stack([start[edges[:-1]], start[edges[1:]]]).ravel()
    return ends.append_column("group", pa.array(row * 0 + group)).append_column(
        "row", pa.array(row)
    )


def _parts(stretches: list[GroupRows], continues: list[bool], lines: int) -> list[OrderedPart]:
    """`continues` flags those whose first transaction began in the stretch before."""
    parts, size = [OrderedPart(0, [])], 0
    for stretch, must_join in zip(stretches, continues):
        own = parts[-1].stretches
        is_adjacent = bool(own) and (own[-1].group, own[-1].end) == stretch[:2]
        # A part ends with its run of rows if it can, as rows deep in a group are costly to reach.
        if not must_join and size >= (lines if is_adjacent else max(1, lines // 4)):
            parts.append(OrderedPart(len(parts), [stretch]))
            size = 0
        elif is_adjacent:
            own[-1] = own[-1]._replace(end=stretch.end)
        else:
            own.append(stretch)
        size += stretch.size
    return parts


def shared_out(
    files: ParquetLines, parts: list[OrderedPart], tasks: int
) -> list[list[OrderedPart]]:
    """A row group's parts go to one task, which can then read it from start to end."""
    by_group: dict[int, list[OrderedPart]] = {}
    for part in parts:
        by_group.setdefault(part.home.group, []).append(part)
    shares: dict[int, list[OrderedPart]] = {}
    done, rows = 0, files.rows
    for own in by_group.values():  # By rank, so that a task's chunks are mostly neighbours.
        size = sum(part.size for part in own)
        share = shares.setdefault((done + size // 2) * tasks // rows, [])
        share += sorted(own, key=lambda part: part.home)
        done += size
    return list(shares.values())


def lines_by_part(files: ParquetLines, parts: list[OrderedPart]) -> Iterator[tuple[int, pa.Table]]:
    # Groups that are partly read, by the row at which they stand: its batch, and the later ones.
    begun: dict[tuple[int, int], tuple[pa.Table | None, Iterator[pa.Table]]] = {}
    for part in parts:
        taken, home = [], part.home.group
        begun = {place: rest for place, rest in begun.items() if place[0] == home}
        for group, start, end in part.stretches:
            at = max((row for own, row in begun if own == group and row <= start), default=0)
            batch, later = begun.pop((group, at), (None, files.read(group)))
            while at < end:
                batch = batch if batch is not None and len(batch) else next(later)
                step = min(len(batch), (start if at < start else end) - at)
                taken += [batch.slice(0, step)] * (at >= start)
                batch, at = batch.slice(step), at + step
            if group == home and at < files.groups[group].rows:
                begun[group, at] = batch, later
        yield part.number, pa.concat_tables(taken).unify_dictionaries().combine_chunks()
