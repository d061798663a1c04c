"""Chooses the pools within which lines move: the finest whose totals keep the secrets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pppum_spark.core.audit.result import Ranking
from pppum_spark.core.audit.sums import TIME_UNITS, Summable, SummedInMemory
from pppum_spark.core.audit.tells import foreseen_rankings
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.memory_budget import sample_one_in
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.settings.groups import WHOLE_TABLE
from pppum_spark.spark.extract import in_memory, sampled
from pppum_spark.spark.overview import baskets_by_day
from pppum_spark.spark.pair_sums import SummedOnExecutors
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.advice.columns import is_ordered_by_time
from pppum_spark.workflow.advice.groupings import grouping_of, tag_of, with_tags
from pppum_spark.workflow.policy import Pools

_DAYS_PER_UNIT = {"day": 1, "week": 7, "month": 30}
_DAYS_SINCE_MONDAY = 3  # Day 0 is a Thursday.
_ROOMY_POOL = 5  # Baskets.
_SHARE_IN_ROOMY_POOLS = 0.98


def unit_of(pools: Pools) -> str | None:
    return next((name for name in pools if name in TIME_UNITS), None)


def columns_of(pools: Pools) -> list[str]:
    return [name for name in pools if name not in (*TIME_UNITS, WHOLE_TABLE)]


def keeps_totals(pools: Pools, groups: Pools) -> bool:
    """Whether moves within these pools leave the totals of those groups (nearly) as they are."""
    if not groups:  # These are runs of transactions.
        return not pools
    units = [*TIME_UNITS, None]
    is_as_fine_in_time = units.index(unit_of(pools)) <= units.index(unit_of(groups))
    return is_as_fine_in_time and set(columns_of(groups)) <= set(columns_of(pools))


class BasketCounts(NamedTuple):
    """How many baskets each store sold on each day."""

    store: str | None  # The column's name, if the table has stores.
    has_dates: bool
    counts: pd.DataFrame  # With the columns `store`, `day` and `count`.

    @classmethod
    def of(cls, source: TableData, store_name: str | None) -> "BasketCounts":
        has_dates = is_ordered_by_time(source)
        tag = tag_of(store_name) if store_name else None
        index = with_tags(source, [tag] if tag else []).index
        return cls(store_name, has_dates, baskets_by_day(index, tag.key if tag else None))

    @property
    def days(self) -> int:
        """From the first basket through the last. It is 0 without dates."""
        return int(np.ptp(self.counts.day)) + 1 if self.has_dates else 0

    def pool_sizes(self, pools: Pools) -> pd.Series:
        counts = self.counts
        unit = unit_of(pools)
        period = (counts.day + _DAYS_SINCE_MONDAY) // _DAYS_PER_UNIT[unit] if unit else 0
        store = counts.store if columns_of(pools) else ""
        return counts.assign(period=period, store=store).groupby(["period", "store"])["count"].sum()

    def are_roomy(self, pools: Pools) -> bool:
        """Whether nearly every basket has others to exchange lines with."""
        sizes = self.pool_sizes(pools)
        return bool(sizes[sizes >= _ROOMY_POOL].sum() >= _SHARE_IN_ROOMY_POOLS * sizes.sum())


def obvious_pools(baskets: BasketCounts, is_nightly: bool) -> list[Pools]:
    """From the finest to the widest, which is there whether it is roomy or not."""
    stores = [[baskets.store], []] if baskets.store else [[]]
    by_time: list[Pools] = [[*store, unit] for unit in _DAYS_PER_UNIT for store in stores]
    by_store: list[Pools] = [[baskets.store]] if baskets.store else []
    if not baskets.has_dates:
        runs_of_transactions: Pools = []
        return [*filter(baskets.are_roomy, by_store), runs_of_transactions, [WHOLE_TABLE]]
    if is_nightly:  # A wider unit of time makes rows wait, so the store is given up first.
        return [*filter(baskets.are_roomy, by_time[:-1]), by_time[-1]]
    roomy = filter(baskets.are_roomy, [*by_time, *by_store])
    most_first = sorted(roomy, key=lambda pools: -len(baskets.pool_sizes(pools)))
    return [*most_first, [WHOLE_TABLE]]


def without_telling_totals(
    options: Sequence[Pools],
    index: OrderedTransactions,
    secrets: Secrets,
    limits: Limits,
    is_nightly: bool,
) -> list[Pools]:
    """Leaves out the pools whose totals would give a secret away, but never the widest.

    `index` needs the tags and the times of all the pools.
    """
    groups = [pools for pools in options if pools and pools != [WHOLE_TABLE]]
    guesses = len(secrets.of_several_items)
    if not (groups and guesses):
        return list(options)

    one_in = sample_one_in(index.lines, limits)
    sums: Summable
    if one_in == 1:
        sample = in_memory(index, limits)[0]
        sums = SummedInMemory(sample)
    else:
        sample = sampled(index, limits, one_in)
        sums = SummedOnExecutors(index, limits)
    groupings = [grouping_of(columns_of(pools), unit_of(pools)) for pools in groups]
    rankings = foreseen_rankings(sums, sample, secrets, groupings).values()

    def tells(ranking: Ranking) -> bool:
        if is_nightly and ranking.tell.by == ("week",):  # Only a hit is worth a month's wait.
            return bool(ranking.hits(guesses))
        return bool(ranking.too_near(guesses))

    telling = [ranking.tell.by for ranking in rankings if tells(ranking)]
    safe = [x for x in options[:-1] if not any(keeps_totals(x, groups) for groups in telling)]
    return [*safe, options[-1]]
