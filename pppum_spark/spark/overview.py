"""Summaries of a table, for its profile and for a report's charts."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.chunk import Arrays
from pppum_spark.core.mining.itemsets import Itemset, Itemsets, Trie, vocabulary
from pppum_spark.core.mining.timelines import Stretch, Timeline, stretch_of, timelines
from pppum_spark.core.parsing import dates, ordering
from pppum_spark.core.parsing.numerals import BLANKS
from pppum_spark.spark.reading.lines import ParseRules, item_text, lines_of, order_kinds
from pppum_spark.spark.reading.table import Table
from pppum_spark.spark.transactions import OrderedTransactions, Placed


def basket_sizes(index: OrderedTransactions) -> Counter[int]:
    def tally(chunks: Iterable[Placed]) -> Iterator[tuple[int, Arrays]]:
        for chunk in chunks:
            sizes, counts = np.unique(np.diff(chunk.lines.start), return_counts=True)
            yield chunk.number, {"sizes": sizes, "counts": counts}

    parts = (zip(part["sizes"].tolist(), part["counts"].tolist()) for part in index.gather(tally))
    return sum((Counter(dict(part)) for part in parts), Counter())


def item_totals(index: OrderedTransactions, scale: int) -> DataFrame:
    """Per item: its counting `lines`, and their `value` in units of that scale."""
    factor = 10 ** (scale - index.extent.scale)

    def total(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            lines = np.bincount(chunk.lines.item, minlength=len(chunk.raw.names))
            value, seen = np.zeros_like(lines), np.flatnonzero(lines)
            np.add.at(value, chunk.lines.item, chunk.lines.value * factor)
            yield {"item": chunk.raw.names.take(seen), "lines": lines[seen], "value": value[seen]}

    pieces = index.map(total, item=pa.string(), lines=pa.int64(), value=pa.int64())
    return pieces.groupBy("item").agg(F.sum("lines").alias("lines"), F.sum("value").alias("value"))


def item_losses(
    source: OrderedTransactions, release: OrderedTransactions, most: int
) -> list[dict[str, Any]]:
    """The items that lost the most value, with what they had."""
    scale = max(source.extent.scale, release.extent.scale)
    left = item_totals(release, scale).toDF("item", "lines_left", "value_left")
    both = item_totals(source, scale).join(left, "item", "left").fillna(0)
    lost = F.col("value") - F.col("value_left")
    changed = both.where((lost != 0) | (F.col("lines") != F.col("lines_left")))
    rows = changed.orderBy(lost.desc(), "item").limit(most).collect()
    return [row.asDict() | {"scale": scale} for row in rows]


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
