"""Summaries of a table, for its profile and for a report's charts."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import ints, row_of_each, scrambled
from pppum_spark.core.data.chunk import Arrays
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.metrics import totals
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Trie, vocabulary
from pppum_spark.core.mining.timelines import Stretch, Timeline, stretch_of, timelines
from pppum_spark.core.parsing import dates, ordering
from pppum_spark.core.parsing.numerals import BLANKS
from pppum_spark.engine.transport import to_arrow
from pppum_spark.spark.compare import identities
from pppum_spark.spark.reading.lines import ParseRules, item_text, lines_of, order_kinds
from pppum_spark.spark.reading.table import Table
from pppum_spark.spark.transactions import OrderedTransactions, Placed

_MARKS = 2**32  # Small enough for Spark to add many without overflow.


def basket_sizes(index: OrderedTransactions) -> Counter[int]:
    def tally(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            sizes, counts = np.unique(np.diff(chunk.lines.start), return_counts=True)
            yield chunk.number, {"sizes": sizes, "counts": counts}

    parts = (zip(part["sizes"].tolist(), part["counts"].tolist()) for part in index.gather(tally))
    return sum((Counter(dict(part)) for part in parts), Counter())


def baskets_by_day(index: OrderedTransactions, store_tag: str | None) -> pd.DataFrame:
    """The `count` of each `store` and `day`. Without that tag or times, all share one."""

    def count(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            rows = np.flatnonzero(np.diff(chunk.lines.start))
            hour = chunk.counted.hour
            day = hour[rows] // 24 if len(hour) else np.zeros_like(rows)
            store = pa.repeat("", len(rows))
            if store_tag:
                store = (
                    chunk.counted.tags[store_tag].take(chunk.lines.start[rows]).cast(pa.string())
                )
            counts = pa.table({"store": store, "day": day}).to_pandas().value_counts(sort=False)
            yield dict(counts.reset_index(name="count").items())

    types = {"store": pa.string(), "day": pa.int64(), "count": pa.int64()}
    return to_arrow(index.map(count, **types)).to_pandas()


def item_totals(
    index: OrderedTransactions, scale: int, keyed: bool = False, by_rank: bool = False
) -> DataFrame:
    """Per item: its counting `lines`, and their `value` in units of that scale.

    Its `mark` is a checksum of which transactions hold that value, so a move changes it.
    """
    factor = 10 ** (scale - index.extent.scale)

    def total(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            item, value, names = chunk.lines.item, chunk.lines.value * factor, chunk.raw.names
            weight = scrambled(identities(chunk, keyed, by_rank))[row_of_each(chunk.lines.start)]
            lines = np.bincount(item, minlength=len(names))
            seen = np.flatnonzero(lines)
            yield {
                "item": names.take(seen),
                "lines": lines[seen],
                "value": totals(item, value, len(names))[seen],
                "mark": totals(item, value * weight, len(names))[seen] % _MARKS,
            }

    sums = ("lines", "value", "mark")
    pieces = index.map(total, item=pa.string(), **dict.fromkeys(sums, pa.int64()))
    return pieces.groupBy("item").agg(*(F.sum(name).alias(name) for name in sums))


def edited_items(
    source: OrderedTransactions,
    release: OrderedTransactions,
    keyed: bool,
    favoured: Sequence[str],
    most: int,
) -> list[dict[str, Any]]:
    """Those that lost the most value come first. Of those that only moved, the `favoured` do."""
    scale = max(source.extent.scale, release.extent.scale)
    by_rank = source.transactions == release.transactions
    had, left = (item_totals(side, scale, keyed, by_rank) for side in (source, release))
    left = left.toDF("item", "lines_left", "value_left", "mark_left")
    both, lost = had.join(left, "item", "left").fillna(0), F.col("value") - F.col("value_left")
    moved = (F.col("mark") - F.col("mark_left")) % _MARKS != 0
    changed = both.where((lost != 0) | (F.col("lines") != F.col("lines_left")) | moved)
    is_favoured = F.col("item").isin(["", *favoured])
    order = F.greatest(lost, F.lit(0)).desc(), is_favoured.desc(), F.desc("value"), "item"
    rows = changed.orderBy(*order).limit(most).collect()
    return [row.asDict() | {"scale": scale} for row in rows]


def totals_over_time(index: OrderedTransactions, items: Sequence[str], starts: Ints) -> Ints:
    """A row for each item, with its value in the stretches that start at those positions."""
    known, size = pa.array(items, pa.string()), len(items) * len(starts)

    def total(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            lines = chunk.lines_in(known)
            stretch = np.searchsorted(starts[1:], lines.position, side="right")
            cell = lines.item * len(starts) + stretch[row_of_each(lines.start)]
            own = lines.item >= 0
            yield chunk.number, {"value": totals(cell[own], lines.value[own], size)}

    value = sum((part["value"] for part in index.gather(total)), np.zeros(size, dtype=np.int64))
    return ints(value).reshape(len(items), len(starts))


def timelines_of(index: OrderedTransactions, itemsets: Sequence[Itemset]) -> list[Timeline]:
    names, span = vocabulary(itemsets), index.extent.span
    trie = Trie.of(Itemsets.numbered(itemsets, names), len(names))
    known = pa.array(names, pa.string())

    def follow(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            yield chunk.number, stretch_of(chunk.lines_in(known), trie, span)._asdict()

    return timelines((Stretch(**arrays) for arrays in index.gather(follow)), len(itemsets), span)


def date_range(table: Table, reading: ParseRules) -> tuple[str, str] | None:
    kinds = order_kinds(table, reading)
    if not kinds or kinds[0] not in ordering.MOMENTS:
        return None
    ((first, last),) = lines_of(table, reading).agg(F.min("o0"), F.max("o0")).collect()
    if first is None:
        return None
    zone = None if kinds[0] == ordering.WALL else reading.zone
    start, end = dates.buckets(ints([first, last]), "day", zone).astype("datetime64[D]")
    return str(start), str(end)


def usual_names(table: Table, item: str, column: str, most: int) -> dict[str, str]:
    """What `column` most often says of each item."""
    name = F.btrim(F.col(column).cast("string"), F.lit(BLANKS))
    pairs = table.rows.select(item_text(table, item).alias("item"), name.alias("name"))
    counted = pairs.where((F.col("name") != "") & F.col("item").isNotNull()).groupBy(*pairs.columns)
    best = counted.count().groupBy("item").agg(F.max(F.struct("count", "name")).alias("best"))
    return dict(map(tuple, best.select("item", "best.name").limit(most).collect()))
