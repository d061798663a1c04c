"""Works out, a pool at a time, where each line of a table goes."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.columns.repairs.places import SortKey
from pppum_spark.core.data.arrays import ints, scrambled
from pppum_spark.core.data.chunk import NO_KEY, POOL_OF_A_RUN, SKIP_REASONS
from pppum_spark.core.data.decimals import text_hashes
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.parsing import dates
from pppum_spark.core.shuffling import placing
from pppum_spark.core.shuffling.deal import Lines, dealt
from pppum_spark.engine.transport import Batches, from_arrow, map_batches, tables_of
from pppum_spark.spark.editing.repairs import ANCHOR, NEW_PLACE
from pppum_spark.spark.editing.samples import as_sample, lines_with
from pppum_spark.spark.line_checksums import calendar_zone
from pppum_spark.spark.reading.line_values import skip_reasons
from pppum_spark.spark.reading.lines import ParseRules, hash_of, trimmed_items, types_of
from pppum_spark.spark.reading.table import ROW, Table
from pppum_spark.spark.shuffling.layout import FIGURES, BasketLayout, number_ranks, sortable_cells
from pppum_spark.spark.transactions import OrderedTransactions, Placed

DONOR = "donor"  # The ROW from which a shuffled line takes its new basket's columns.
_FLAGS = ("is_shuffled", "counts", "is_return")
LINE_TYPES = {name: pa.bool_() if name in _FLAGS else pa.int64() for name in Lines._fields}
_LINES_AT_ONCE = 250_000


def lines_to_deal(
    table: Table,
    reading: ParseRules,
    layout: BasketLayout,
    items: Sequence[str],
    keeps_guests_apart: bool,
) -> DataFrame:
    """Each line that has a key, with the fields of `Lines` and the cells that may place it."""
    pooling = reading.pooling
    assert pooling
    zone = calendar_zone(table, reading)
    names = pa.array(items, pa.string())
    placing_cells = [*layout.sort_columns, *layout.line_numbers]
    carried = [column for column in placing_cells if column in table.columns]

    def prepare(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in map(trimmed_items, tables_of(batches, _LINES_AT_ONCE)):
            reason = skip_reasons(rows, reading)
            has_key = reason != SKIP_REASONS.index(NO_KEY)
            rows = rows.filter(pa.array(has_key))
            if not len(rows):
                continue
            pool = ints(rows["pool"].to_numpy())
            if pooling.unit:
                time = ints(rows["o0"].fill_null(0).to_numpy())
                pool = pool + scrambled(dates.buckets(time, pooling.unit, zone))
            coded = rows["item"].combine_chunks().dictionary_encode(null_encoding="encode")
            texts = coded.dictionary.cast(pa.string()).fill_null("")
            code = coded.indices.to_numpy()
            lines = Lines(
                pool,
                ints(rows["key"].to_numpy()),
                ints(rows[ROW].to_numpy()),
                text_hashes(texts)[code],
                ints(rows["content"].to_numpy()),
                pc.is_in(texts, names).to_numpy(zero_copy_only=False)[code],
                reason[has_key] < 0,
                _is_return(rows, reading),
            )
            cells = sortable_cells(as_sample(rows, reading, carried, 0)) if placing_cells else {}
            yield lines._asdict() | {f"cell_{name}": cells[name] for name in placing_cells}

    pool_hash = hash_of(pooling.columns)
    if keeps_guests_apart and reading.customer:
        pool_hash = F.xxhash64(pool_hash, is_a_guest(reading.customer))
    hashes = {"pool": pool_hash, "content": _content(table, layout)}
    types = {f"cell_{c}": pa.float64() if c in FIGURES else pa.string() for c in placing_cells}
    return map_batches(lines_with(table, reading, carried, hashes), prepare, **LINE_TYPES, **types)


def is_a_guest(customer: str) -> Column:
    return F.coalesce(F.trim(F.col(customer).cast("string")), F.lit("")) == ""


def _is_return(rows: pa.Table, reading: ParseRules) -> Flags:
    if not reading.roles.quantity:
        return np.zeros(len(rows), np.bool_)
    return rows["quantity"].cast(pa.float64(), safe=False).fill_null(0).to_numpy() < 0


def _content(table: Table, layout: BasketLayout) -> Column:
    """A hash of the cells that a line takes along, and of how its shape wrote them."""
    types = types_of(table)
    rewritten = {*layout.taken_over, *layout.line_numbers}
    columns = [column for column in table.columns if column not in rewritten]
    columns += [column for column in ("piece", "cell") if column in types]

    def hashable(column: str) -> Column:
        kind = types[column].simpleString()
        return F.to_json(F.struct(column)) if "map<" in kind or "variant" in kind else F.col(column)

    return F.xxhash64(F.lit(0), *map(hashable, columns), *map(F.isnull, columns))


def in_runs(lines: DataFrame, index: OrderedTransactions) -> DataFrame:
    """Divides the pools by runs. A basket in which no line counts has no rank, so its key picks."""

    def send(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            yield {"key": chunk.key, "run": (chunk.ranks - 1) // POOL_OF_A_RUN}

    runs = index.map(send, key=pa.int64(), run=pa.int64())
    any_run = F.pmod(F.col("key"), F.lit(max(1, index.transactions // POOL_OF_A_RUN)))
    pool = F.xxhash64("pool", F.coalesce("run", any_run))
    pooled = lines.join(runs, "key", "left").withColumn("pool", pool)
    return pooled.select(lines.columns)


def planned(
    lines: DataFrame, layout: BasketLayout, key: bytes, table: Table, of_all_lines: bool
) -> DataFrame:
    """ROW, ANCHOR, DONOR, NEW_PLACE and the new line numbers. Each pool must be in one partition.

    Unless the plan is `of_all_lines`, it has only the shuffled ones. Their NEW_PLACE then counts
    from their ANCHOR, so the other lines all have 0.
    """
    names = {column: table.name_of(column) for column in layout.line_numbers}

    def plan(batches: Batches) -> Iterator[dict[str, Any]]:
        for rows in tables_of(batches):
            yield from _plan_pools(rows, layout, key, names, of_all_lines)

    types = dict.fromkeys(
        [ROW, ANCHOR, DONOR, NEW_PLACE, "item", "edited_key", "to_key"], pa.int64()
    )
    types |= dict.fromkeys(["arrives", "has_few_baskets"], pa.bool_())
    return map_batches(lines, plan, **types, **{f"new_{column}": pa.string() for column in names})


def moved_cells(arrivals: DataFrame, items: Sequence[str]) -> DataFrame:
    """`edited_key`, `edited_item` and `to_key`, from a plan's rows of the shuffled lines."""
    names = pa.array(items, pa.string())
    by_hash = from_arrow(
        arrivals.sparkSession, pa.table({"item": text_hashes(names), "edited_item": names})
    )
    cells = arrivals.select("edited_key", "item", "to_key").distinct()
    return cells.join(F.broadcast(by_hash), "item").select("edited_key", "edited_item", "to_key")


def _plan_pools(
    rows: pa.Table, layout: BasketLayout, key: bytes, names: dict[str, str], of_all_lines: bool
) -> Iterator[dict[str, Any]]:
    def cells(column: str) -> pa.Array:
        return rows[f"cell_{column}"].combine_chunks()

    def ranks(keys: Sequence[SortKey]) -> list[Ints]:
        return [placing.sort_ranks(sort_key, cells(sort_key.column)) for sort_key in keys]

    lines = Lines(*(rows[name].to_numpy() for name in Lines._fields))
    deal = dealt(lines, key)
    order = placing.new_order(lines, deal, ranks(layout.sorted_by))
    place, anchor, donor = placing.places_in(order, lines, deal)
    if not of_all_lines:
        place = place - np.where(lines.is_shuffled[anchor], 0, place[anchor])
    plan: dict[str, Any] = {
        ROW: lines.row,
        ANCHOR: lines.row[anchor],
        DONOR: lines.row[donor],
        NEW_PLACE: place,
        "item": lines.item,
        "edited_key": lines.key,
        "to_key": lines.key[donor],
        "arrives": lines.is_shuffled,
        "has_few_baskets": deal.has_few_baskets,
    }
    if not of_all_lines:
        yield {name: values[lines.is_shuffled] for name, values in plan.items()}
        return

    for column, (numbering, sorted_by) in layout.line_numbers.items():
        by_number = order
        if sorted_by is not None:
            rank = np.where(lines.is_shuffled, deal.rank, number_ranks(cells(column)))
            by_number = placing.new_order(lines, deal._replace(rank=rank), ranks(sorted_by))
        numbers = cells(column).to_pylist()
        name = names[column]
        plan[f"new_{column}"] = placing.renumbered(by_number, deal, numbers, numbering, name)
    yield plan
