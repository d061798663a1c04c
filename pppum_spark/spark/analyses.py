"""Counts the analysts' figures in a source and its release, on the executors."""

import math
import pickle
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from pppum_spark.core.audit.sums import TIME_UNITS
from pppum_spark.core.data.arrays import ints, scrambled
from pppum_spark.core.data.decimals import Scaled, text_hashes
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation import analyses as a
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.parsing import dates
from pppum_spark.engine.exchange import PARCEL, Exchange
from pppum_spark.engine.transport import union_of
from pppum_spark.spark.compare import identities
from pppum_spark.spark.transactions import OrderedTransactions, Placed

Result = TypeVar("Result")
_LINES_ON_THE_DRIVER = 200_000  # Spark would take longer to start the tasks.
_ROWS_PER_TASK = 4_000_000
_ROWS_PER_ITEM = 4  # An item's sums take as much room.
_MOST_MEETINGS = 50_000_000  # Of two items in a basket, for all pairs to be counted.


class Factors(NamedTuple):
    """Each is a tag's key or a unit of time, which both tables were read with."""

    groupings: Mapping[str, str]  # By the name that the report gives it.
    customer: str | None


def measure(
    source: OrderedTransactions,
    release: OrderedTransactions,
    factors: Factors,
    secrets: Collection[Itemset],
    keyed: bool,
    limits: Limits,
) -> Mapping[str, a.Analysis]:
    """`keyed` says whether the two tables' keys agree."""
    tables = _BothTables(source, release, factors, keyed, limits)
    summaries = _ROWS_PER_ITEM * (source.item_summaries + release.item_summaries)
    parts = tables.reduced(lambda part: [a.item_sums(part)], _by_item, a.common_items, summaries)
    if not any(map(len, parts)):
        return {}
    items = pd.concat(parts).sort_index()

    is_edited = (items.checksum_before != items.checksum_after).to_numpy()
    # Where nothing tells the transactions apart, a move leaves the checksum as it is.
    is_edited = is_edited | items.index.isin(vocabulary(secrets))
    items = pd.concat([items[is_edited], items[~is_edited]])
    edited = int(is_edited.sum())
    paired = len(items) if items.basket_items_before.sum() <= _MOST_MEETINGS else edited
    transactions = source.transactions, release.transactions
    groupings = list(factors.groupings)
    comparison = a.Comparison(items, edited, paired, groupings, transactions, list(secrets))

    by_level = 2 * (len(groupings) + 1) * items.transactions_before.iloc[:edited].sum()
    meetings = items.basket_items_before.iloc[:paired].sum()
    sums = tables.reduced(comparison.rows, _by_level, comparison.reduced, by_level + meetings)
    return comparison.analyses(reduce(a.LevelSums.plus, sums), factors.customer is not None)


def _by_item(rows: pa.Table) -> Ints:
    return text_hashes(rows["item"].combine_chunks())


def _by_level(rows: pa.Table) -> Ints:
    return scrambled(scrambled(ints(rows["level"].to_numpy())) + rows["item"].to_numpy())


@dataclass(frozen=True)
class _BothTables:
    source: OrderedTransactions
    release: OrderedTransactions
    factors: Factors
    keyed: bool
    limits: Limits

    def _sides(self) -> Iterator[tuple[OrderedTransactions, Callable[[Placed], a.Part]]]:
        """Each table, with a function that a task can carry."""
        scale = max(self.source.extent.scale, self.release.extent.scale)
        by_rank = self.source.transactions == self.release.transactions
        for side, index in zip(a.SIDES, (self.source, self.release)):
            scales = index.extent.scale, scale
            yield index, partial(_part, side, self.factors, scales, self.keyed, by_rank)

    @cached_property
    def _collected(self) -> list[a.Part]:
        return [
            part_of(index.layout.place(ordinal, pa.py_buffer(data)))
            for index, part_of in self._sides()
            for ordinal, data in index.chunks.select("ordinal", "data").collect()
        ]

    def reduced(
        self,
        rows_of: Callable[[a.Part], Iterable[pa.Table]],
        key_of: Callable[[pa.Table], Ints],
        reduce_rows: Callable[[pa.Table], Result],
        most_rows: int,
    ) -> Sequence[Result]:
        """Each result is of the rows with some of the keys."""
        exchange = Exchange(math.ceil(max(1, most_rows) / _ROWS_PER_TASK))
        lines = max(self.source.lines, self.release.lines)
        if exchange.parts == 1 and lines <= min(_LINES_ON_THE_DRIVER, self.limits.driver_cells):
            tables = [rows for part in self._collected for rows in rows_of(part)]
            return [reduce_rows(pa.concat_tables(tables))] if tables else []

        def send(
            part_of: Callable[[Placed], a.Part], chunks: Iterable[Placed]
        ) -> Iterator[dict[str, Any]]:
            for chunk in chunks:
                for rows in rows_of(part_of(chunk)):
                    yield from exchange.parcels(rows, key_of(rows) % exchange.parts, ints([0]))

        def receive(_: int, rows: pa.Table, __: Ints) -> Iterator[dict[str, Any]]:
            yield {"data": [pickle.dumps(reduce_rows(rows))]}

        parcels = union_of(x.map(partial(send, part_of), **PARCEL) for x, part_of in self._sides())
        results = exchange.delivered(parcels, receive, data=pa.binary()).collect()
        return [pickle.loads(data) for (data,) in results]


def _part(
    side: str, factors: Factors, scales: tuple[int, int], keyed: bool, by_rank: bool, chunk: Placed
) -> a.Part:
    own_scale, shared_scale = scales
    lines = chunk.lines._replace(value=Scaled(chunk.lines.value, own_scale).at(shared_scale))
    groups = [_levels(chunk, factor) for factor in factors.groupings.values()]
    customer = np.full_like(chunk.key, a.NO_CUSTOMER)
    if factors.customer:
        customer = _levels(chunk, factors.customer)
    return a.Part(side, chunk.raw.names, lines, identities(chunk, keyed, by_rank), groups, customer)


def _levels(chunk: Placed, factor: str) -> Ints:
    """For each transaction, by its first line."""
    if factor in TIME_UNITS:
        return dates.buckets(chunk.counted.hour * dates.HOUR, factor, None)
    tag = chunk.counted.tags[factor]
    texts = tag.dictionary.cast(pa.string())
    is_blank = np.array([not text for text in texts.to_pylist()], np.bool_)
    of_lines = np.where(is_blank, a.NO_CUSTOMER, text_hashes(texts))[tag.indices.to_numpy()]
    return ints(np.append(of_lines, a.NO_CUSTOMER)[chunk.lines.start[:-1]])
