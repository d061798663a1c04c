"""Finds the new transactions, and their *context*: the delivered rows in the same windows."""

import logging
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.parsing.dates import DAY, HOUR
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.publishing.deliveries.sent_rows import KEY
from pppum_spark.publishing.deliveries.state import SENT
from pppum_spark.storage.datasets import TableData

log = logging.getLogger("pppum")

_LONGEST = {"hour": HOUR, "day": DAY, "week": 7 * DAY, "month": 31 * DAY}
Rank = tuple[float, str]


class Intake(NamedTuple):
    data: TableData  # The rows of the new transactions.
    contents: DataFrame  # One row for each of them, as `ledger.contents` makes it.
    new: int
    changed: int  # Delivered transactions that the source now shows otherwise.
    left_out: int  # Rows of the source that this run neither sends nor has sent.


def take_in(offered: TableData, delivered: DataFrame | None, is_whole: bool) -> Intake:
    """`delivered` has a `key` and `hashes`. `is_whole` says that no row of a key is left out."""
    scratch, key = offered.scratch, F.col("key")
    contents = scratch.hold(sent_rows.contents(offered))
    keyless = F.sum(F.when(key.isNull(), F.size("hashes")))
    ((count, low, high, unkeyed),) = contents.agg(
        F.count(key), F.min(key), F.max(key), keyless
    ).collect()
    if unkeyed:
        log.warning("%s rows have no transaction key, and are not delivered.", f"{unkeyed:,}")
    rows, new = (
        sent_rows.keyed(offered).where(F.col(KEY).isNotNull()),
        contents.where(key.isNotNull()),
    )
    old = changed = 0
    if delivered is not None and count:
        # Keys mostly grow with time, so this range lets Delta skip the older files.
        near = delivered.where(key.between(low, high)).select("key", F.col("hashes").alias("sent"))
        differs = F.size(F.array_except("hashes", "sent")) > 0
        differs = F.col("hashes") != F.col("sent") if is_whole else differs
        # Stored, since Spark would plan every cached reader of the state anew when that is written.
        known = scratch.store(
            new.join(near, "key").groupBy("key").agg(F.max(differs).alias("differs"))
        )
        ((old, changed),) = known.agg(F.count(key), F.count_if("differs")).collect()
    if old:
        new = scratch.hold(new.join(known, "key", "left_anti"))
        rows = (
            sent_rows.with_keys(scratch, rows, known, old, wanted=False)
            if 2 * old < count
            else sent_rows.with_keys(scratch, rows, new, count - old)
        )
    stored = replace(offered.stored, rows=scratch.hold(rows.select(offered.stored.rows.columns)))
    return Intake(replace(offered, stored=stored), new, count - old, changed, unkeyed or 0)


class Context(NamedTuple):
    """Both frames have the stored columns of the new rows."""

    rows: DataFrame | None = None
    unedited: DataFrame | None = None  # The same transactions as they were. None if no different.
    earlier: int = 0  # How many delivered transactions come before these.
    reach: float | None = None


def whole_context(new: TableData, release: DataFrame, known: DataFrame | None) -> Context:
    """`known` is the ledger, if there is one."""
    rows = sent_rows.keyed(new, release)
    edited = None if known is None else new.scratch.store(known.dropna(subset=["original"]))
    return _context(new, rows, edited, 0 if edited is None else edited.count())


def recent_context(
    new: TableData, release: DataFrame, known: DataFrame, head: Record, size: int
) -> Context:
    earliest = sent_rows.ranks(new).agg(F.min(F.struct("at", "code"))).collect()[0][0]
    floor = _floor(known, head, size, new.options.calendar, earliest and tuple(earliest))
    if floor is None:
        return whole_context(new, release, known)
    inside = new.scratch.store(known.where(_from(floor)).drop("hashes"))
    facts = F.count("key"), F.count_if("holds"), F.count("original"), sent_rows.least_of_all(new)
    ((keys, count, edited, least),) = inside.agg(*facts).collect()
    if new.options.private:  # Then `release` is the state's copy, and this is its window.
        rows = new.scratch.hold(sent_rows.keyed(new, sent_rows.of_json(new, inside, SENT)))
    else:
        near = sent_rows.from_least(new, sent_rows.keyed(new, release), least)
        rows = new.scratch.hold(sent_rows.with_keys(new.scratch, near, inside, keys))
    found = _context(new, rows, inside.dropna(subset=["original"]), edited)
    return found._replace(earlier=head.transactions - count, reach=floor[0])


def _context(new: TableData, rows: DataFrame, edited: DataFrame | None, count: int) -> Context:
    columns = new.stored.columns
    if edited is None or not count:
        return Context(rows.select(columns))
    untouched = sent_rows.with_keys(new.scratch, rows, edited, count, wanted=False).select(columns)
    return Context(
        rows.select(columns), untouched.union(sent_rows.of_json(new, edited, "original"))
    )


def _from(rank: Rank) -> Column:
    at, code = F.col("at"), F.col("code")
    return (at >= rank[0]) & ((at > rank[0]) | (code >= rank[1]))


def _floor(
    known: DataFrame, head: Record, size: int, calendar: str | None, earliest: Rank | None
) -> Rank | None:
    """A rank that lies a window or more before the new rows. None stands for the very start."""
    if head.latest is None:
        return None
    if calendar:  # A day more allows for changes of the clock.
        start = min(head.latest, earliest[0] if earliest else head.latest)
        return start - size * _LONGEST[calendar] - DAY, ""
    before = known.where("holds").where(~_from(earliest) if earliest else F.lit(True))
    hinted = [] if head.reach is None else [before.where(F.col("at") >= head.reach)]
    for rows in [*hinted, before]:
        last = (
            rows.select("at", "code").orderBy(F.desc("at"), F.desc("code")).limit(min(size, 2**30))
        )
        ((count, floor),) = last.agg(F.count("at"), F.min(F.struct("at", "code"))).collect()
        if count == size:
            return floor[0], floor[1]
    return None
