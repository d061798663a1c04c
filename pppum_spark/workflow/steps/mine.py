"""Step 2: find the periodic high-utility itemsets (PHUIs)."""

import logging
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.hiding.near_phuis import including_near_phuis
from pppum_spark.core.mining import top_k
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import measured_lifts
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.measures import blank
from pppum_spark.core.mining.patterns import Minable, Patterns
from pppum_spark.core.mining.search import TOO_MANY_ITEMSETS
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.views.slices import slices
from pppum_spark.report import text
from pppum_spark.report.tables import number
from pppum_spark.spark.extract import Extract
from pppum_spark.spark.mining.count import count_itemsets, item_names
from pppum_spark.spark.mining.mine import OnExecutors, mine
from pppum_spark.spark.reading.tags import BETWEEN_CELLS
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.formats.mined_itemsets import Listing
from pppum_spark.system.progress import Progress

log = logging.getLogger("pppum")
_ITEMS_TO_EXPLAIN = 200_000


def phuis(
    progress: Progress,
    index: OrderedTransactions,
    thresholds: Thresholds,
    limits: Limits,
    with_near_phuis: bool = False,
) -> Patterns:
    """Near PHUIs are those that a deletion could turn into PHUIs."""
    with progress("mine") as remarks:
        if with_near_phuis:
            found = including_near_phuis(partial(mine, index), thresholds, limits, index.losses > 0)
        else:
            found = mine(index, thresholds, limits)
        remarks.append(f"{found.meeting(thresholds).sum():,} periodic high-utility itemsets")
        if thresholds.relative:
            remarks.append(
                f"--min-utility is {number(thresholds.absolute(index.extent).min_utility)}"
            )
    if not found.meeting(thresholds).any():
        singles = [(item,) for item in item_names(index, _ITEMS_TO_EXPLAIN)]
        log.warning("%s", text.explain_nothing(count_itemsets(index, singles), thresholds))
    return found


def at_least(
    count: int, index: OrderedTransactions, thresholds: Thresholds, limits: Limits
) -> Patterns:
    """The most valuable PHUIs: that many if there are, and perhaps a few more."""
    return top_k.at_least(count, partial(mine, index), thresholds, index.extent, limits)


def results(
    progress: Progress,
    index: OrderedTransactions,
    thresholds: Thresholds,
    limits: Limits,
    top: int | None,
) -> Patterns:
    """What the `mine` command lists."""
    if not top:
        return phuis(progress, index, thresholds, limits)
    with progress("mine") as remarks:
        found = at_least(top, index, thresholds, limits)
        found = found.take(range(min(top, len(found))))
        remarks.append(text.describe_top(found))
    return found


def results_by_lift(
    progress: Progress,
    index: OrderedTransactions,
    thresholds: Thresholds,
    limits: Limits,
    top: int | None,
    least: Fraction,
) -> tuple[Patterns, dict[Itemset, float]]:
    """What `mine --min-lift` lists, and the lift of each."""
    passing = partial(_reaching, OnExecutors(index, limits), least)
    if not top:
        found = phuis(progress, index, thresholds, limits)
    with progress("mine") as remarks:
        if top:
            found, lifts = top_passing(
                top, lambda count: at_least(count, index, thresholds, limits), passing
            )
        else:
            lifts = passing(found)
        kept = found.pick(list(lifts)[:top])
        remarks.append(f"{len(lifts):,} of {len(found):,} itemsets reach --min-lift")
        remarks += [text.describe_top(kept)] * bool(top)
    return kept, lifts


def _reaching(table: Minable, least: Fraction, found: Patterns) -> dict[Itemset, float]:
    lifts = measured_lifts(table, found.itemsets)
    return {x: float(lift.ratio) for x, lift in lifts.items() if lift.ratio >= least}


def results_per_slice(
    progress: Progress,
    index: OrderedTransactions,
    thresholds: Thresholds,
    limits: Limits,
    top: int | None,
    least_lift: Fraction | None,
    per: str,
    window: int,
) -> list[Listing]:
    """What `mine --per` lists. One process mines each slice, which spares a Spark job for each."""
    calendar = index.layout.first_bucket is not None

    def of_slices(table: InMemory, _: Ints) -> list[Listing]:
        listings, count = [], 0
        for name, own in slices(table, per, calendar, window):
            listing = _listing(own, thresholds, top, least_lift)
            listings.append(listing._replace(slice=name.replace(BETWEEN_CELLS, ", ")))
            if (count := count + len(listing.patterns)) > limits.itemsets:
                raise limits.exceeded(TOO_MANY_ITEMSETS)
        return listings

    with progress("mine") as remarks:
        listings = Extract(index, limits, ()).examined(of_slices)
        count = text.counted(sum(len(own.patterns) for own in listings), "itemset")
        remarks.append(f"{count} in {text.counted(len(listings), 'slice')}")
    nothing = Patterns([], blank(0), index.extent)
    return listings or [Listing(nothing, None if least_lift is None else {}, "")]


def _listing(
    table: InMemory, thresholds: Thresholds, top: int | None, least_lift: Fraction | None
) -> Listing:
    def search(thresholds: Thresholds, limits: Limits) -> Patterns:
        return replace(table, limits=limits).mine(thresholds)

    def most_valuable(count: int) -> Patterns:
        return top_k.at_least(count, search, thresholds, table.extent, table.limits)

    if least_lift is None:
        found = most_valuable(top) if top else table.mine(thresholds)
        return Listing(found.take(range(len(found))[:top]))
    passing = partial(_reaching, table, least_lift)
    if top:
        found, lifts = top_passing(top, most_valuable, passing)
    else:
        lifts = passing(found := table.mine(thresholds))
    return Listing(found.pick(list(lifts)[:top]), lifts)


def top_passing(
    top: int,
    most_valuable: Callable[[int], Patterns],
    passing: Callable[[Patterns], dict[Itemset, float]],
) -> tuple[Patterns, dict[Itemset, float]]:
    """Asks for ever more itemsets, until `top` of them pass or there are no more."""
    count = top
    while True:
        found = most_valuable(count)
        passed = passing(found)
        if len(passed) >= top or len(found) < count:
            return found, passed
        count = 4 * len(found)
