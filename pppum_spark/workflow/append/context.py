"""Finds the *context* of the new rows: the delivered rows in the same windows."""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.parsing.dates import DAY, HOUR
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.publishing.deliveries.state import SENT
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.append.new_rows import NewSourceRows

_MOST_SECONDS = {"hour": HOUR, "day": DAY, "week": 7 * DAY, "month": 31 * DAY}
_LARGEST_LIMIT = 2**30  # Spark's `limit` takes a 32-bit number.


class Rank(NamedTuple):
    """Where a transaction stands in the order, as the state's columns `at` and `code` have it."""

    at: float
    code: str


class DeliveredContext(NamedTuple):
    """Both frames have the stored columns of the new rows."""

    rows: DataFrame | None = None
    unedited: DataFrame | None = None  # The same transactions as they were. None if no different.
    earlier: int = 0  # How many delivered transactions come before these.
    reach: float | None = None  # The `at` from which they start, unless they are the whole release.


def whole_context(
    new: TableData, release: DataFrame, state_rows: DataFrame | None
) -> DeliveredContext:
    rows = sent_rows.keyed(new, release)
    if state_rows is None:
        return DeliveredContext(rows.select(new.stored.columns))
    originals = new.scratch.store(sent_rows.latest_originals(state_rows))
    return _context(new, rows, originals, originals.count())


def recent_context(
    new_rows: NewSourceRows, release: DataFrame, state_rows: DataFrame, record: Record, window: int
) -> DeliveredContext:
    """The delivered rows from a window before the new ones."""
    new = new_rows.data
    scratch = new.scratch
    start = context_start(state_rows, record, window, new.options.calendar, _earliest(new_rows))
    if start is None:
        return whole_context(new, release, state_rows)

    recent = scratch.store(state_rows.where(_is_from(start)).drop("hashes"))
    ((key_count, with_position, edited_count, least),) = recent.agg(
        F.count("key"), F.count_if("holds"), F.count("original"), sent_rows.least_of_all(new)
    ).collect()
    # With a private value, `release` is the state's copy. A rebuild does not repeat that copy.
    if new.options.private and not record.base:
        rows = sent_rows.keyed(new, sent_rows.of_json(new, recent, SENT))
    else:
        late_enough = sent_rows.from_least(new, sent_rows.keyed(new, release), least)
        rows = sent_rows.with_keys(scratch, late_enough, recent, key_count)
    context = _context(new, scratch.hold(rows), sent_rows.latest_originals(recent), edited_count)
    return context._replace(earlier=record.transactions - with_position, reach=start.at)


def _context(
    new: TableData, rows: DataFrame, originals: DataFrame, edited_count: int
) -> DeliveredContext:
    """`originals` are the edited transactions as they were."""
    columns = new.stored.columns
    if not edited_count:
        return DeliveredContext(rows.select(columns))
    untouched = sent_rows.with_keys(new.scratch, rows, originals, edited_count, wanted=False)
    unedited = untouched.select(columns).union(sent_rows.of_json(new, originals, "original"))
    return DeliveredContext(rows.select(columns), unedited)


def _earliest(new_rows: NewSourceRows) -> Rank | None:
    """Of the new transactions, and of those that late lines join."""
    ranks = sent_rows.ranks(new_rows.data)
    if late := new_rows.review.late:
        ranks = ranks.union(sent_rows.ranks(late.joined))
    ((earliest,),) = ranks.agg(F.min(F.struct("at", "code"))).collect()
    return Rank(*earliest) if earliest else None


def _is_from(rank: Rank) -> Column:
    at = F.col("at")
    return (at >= rank.at) & ((at > rank.at) | (F.col("code") >= rank.code))


def context_start(
    state_rows: DataFrame, record: Record, window: int, calendar: str | None, earliest: Rank | None
) -> Rank | None:
    """A rank that lies a window or more before the new rows. None stands for the very start."""
    if record.latest is None:
        return None
    if calendar:
        end = min(record.latest, earliest.at) if earliest else record.latest
        # A day more allows for changes of the clock.
        return Rank(end - window * _MOST_SECONDS[calendar] - DAY, "")

    before = state_rows.where("holds")
    if earliest:
        before = before.where(~_is_from(earliest))
    if record.reach is not None:  # The last run's context is mostly enough, and far less to read.
        since_last_context = before.where(F.col("at") >= record.reach)
        if start := _start_of_the_last(window, since_last_context):
            return start
    return _start_of_the_last(window, before)


def _start_of_the_last(count: int, transactions: DataFrame) -> Rank | None:
    """None if there are fewer."""
    latest_first = transactions.select("at", "code").orderBy(F.desc("at"), F.desc("code"))
    last = latest_first.limit(min(count, _LARGEST_LIMIT))
    ((available, start),) = last.agg(F.count("at"), F.min(F.struct("at", "code"))).collect()
    return Rank(*start) if available == count else None
