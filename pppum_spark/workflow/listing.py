"""The `mine` command: the PHUIs of a table or of each slice, by --top and --min-lift."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import top_k
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import measured_lifts
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.measures import blank
from pppum_spark.core.mining.patterns import Minable, Patterns
from pppum_spark.core.mining.search import TOO_MANY_ITEMSETS
from pppum_spark.core.mining.thresholds import Extent, Thresholds
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.views.slices import slices
from pppum_spark.report import text
from pppum_spark.settings import option_parsers
from pppum_spark.spark.extract import Extract
from pppum_spark.spark.mining.mine import OnExecutors, mine
from pppum_spark.spark.reading.tags import BETWEEN_CELLS
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.mined_itemsets import Listing
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.steps import mine as mining
from pppum_spark.workflow.steps import read

Search = Callable[[Thresholds, Limits], Patterns]


class _Wanted(NamedTuple):
    thresholds: Thresholds
    top: int | None
    min_lift: Fraction | None


def listings(job: Job) -> tuple[list[Listing], Mapping[str, str]]:
    """With the items' names."""
    settings = job.settings
    min_lift = None if settings.min_lift is None else option_parsers.exact(settings.min_lift)
    wanted = _Wanted(job.thresholds, settings.top, min_lift)
    per = job.views[0].per if job.views else None
    if per:
        source = read.source(job)
        job.check_products(source)
        return _of_slices(job, source.index, wanted, per.key), source.item_names
    source = read.latest(job)
    if job.products:
        job.check_products(source)
    return [_of_the_table(job, source, wanted)], source.item_names


def _of_the_table(job: Job, source: Dataset, wanted: _Wanted) -> Listing:
    index = source.index
    table = OnExecutors(index, job.limits)
    if wanted.top:
        with job.progress("mine") as remarks:
            listing = _top(table, partial(mine, index), index.extent, job.limits, wanted)
            remarks.append(text.describe_top(listing.patterns))
        return listing
    phuis = mining.source(job, source, to_edit=False)
    if wanted.min_lift is None:
        return Listing(phuis)
    with job.progress("mine") as remarks:
        lifts = _lifts_reaching(table, wanted.min_lift, phuis)
        remarks.append(f"{len(lifts):,} of {len(phuis):,} itemsets reach --min-lift")
    return Listing(phuis.pick(list(lifts)), lifts)


def _of_slices(job: Job, index: OrderedTransactions, wanted: _Wanted, per: str) -> list[Listing]:
    """One process mines each slice, which spares a Spark job for each."""
    is_calendar = index.layout.first_bucket is not None
    window = job.settings.window or 0
    limits = job.limits

    def mine_each(table: InMemory, _: Ints) -> list[Listing]:
        listings = []
        itemsets = 0
        for name, part in slices(table, per, is_calendar, window):
            listing = _in_memory(part, wanted)
            listings.append(listing._replace(slice=name.replace(BETWEEN_CELLS, ", ")))
            itemsets += len(listing.patterns)
            if itemsets > limits.itemsets:
                raise limits.exceeded(TOO_MANY_ITEMSETS)
        return listings

    with job.progress("mine") as remarks:
        listings = Extract(index, limits, ()).examined(mine_each)
        itemsets = text.counted(sum(len(listing.patterns) for listing in listings), "itemset")
        remarks.append(f"{itemsets} in {text.counted(len(listings), 'slice')}")
    nothing = Patterns([], blank(0), index.extent)
    return listings or [Listing(nothing, None if wanted.min_lift is None else {}, "")]


def _in_memory(table: InMemory, wanted: _Wanted) -> Listing:
    def search(thresholds: Thresholds, limits: Limits) -> Patterns:
        return replace(table, limits=limits).mine(thresholds)

    if wanted.top:
        return _top(table, search, table.extent, table.limits, wanted)
    phuis = table.mine(wanted.thresholds)
    if wanted.min_lift is None:
        return Listing(phuis)
    lifts = _lifts_reaching(table, wanted.min_lift, phuis)
    return Listing(phuis.pick(list(lifts)), lifts)


def _top(
    table: Minable, search: Search, extent: Extent, limits: Limits, wanted: _Wanted
) -> Listing:
    def most_valuable(count: int) -> Patterns:
        return top_k.at_least(count, search, wanted.thresholds, extent, limits)

    assert wanted.top
    if wanted.min_lift is None:
        phuis = most_valuable(wanted.top)
        return Listing(phuis.pick(phuis.itemsets[: wanted.top]))
    passing = partial(_lifts_reaching, table, wanted.min_lift)
    phuis, lifts = top_passing(wanted.top, most_valuable, passing)
    return Listing(phuis.pick(list(lifts)[: wanted.top]), lifts)


def _lifts_reaching(table: Minable, min_lift: Fraction, phuis: Patterns) -> dict[Itemset, float]:
    lifts = measured_lifts(table, phuis.itemsets)
    return {x: float(lift.ratio) for x, lift in lifts.items() if lift.ratio >= min_lift}


def top_passing(
    top: int,
    most_valuable: Callable[[int], Patterns],
    passing: Callable[[Patterns], dict[Itemset, float]],
) -> tuple[Patterns, dict[Itemset, float]]:
    """Asks for ever more itemsets, until `top` of them pass or there are no more."""
    count = top
    while True:
        phuis = most_valuable(count)
        passed = passing(phuis)
        if len(passed) >= top or len(phuis) < count:
            return phuis, passed
        count = 4 * len(phuis)
