"""Finds the *context* of the new rows: the delivered rows in the same windows."""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.parsing.dates import DAY, HOUR
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.record import Record
from pppum_spark.publishing.deliveries.state import SENT
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.append.intake import Intake

_LONGEST = {"hour": HOUR, "day": DAY, "week": 7 * DAY, "month": 31 * DAY}
Rank = tuple[float, str]


class DeliveredContext(NamedTuple):
    """Both frames have the stored columns of the new rows."""

    rows: DataFrame | None = None
    unedited: DataFrame | None = None  # The same transactions as they were. None if no different.
    earlier: int = 0  # How many delivered transactions come before these.
    reach: float | None = None


def whole_context(new: TableData, release: DataFrame, known: DataFrame | None) -> DeliveredContext:
    """`known` is the ledger, if there is one."""
    rows = sent_rows.keyed(new, release)
    edited = None if known is None else new.scratch.store(sent_rows.latest_originals(known))
    return _context(new, rows, edited, 0 if edited is None else edited.count())


def recent_context(
    intake: Intake, release: DataFrame, known: DataFrame, head: Record, size: int
) -> DeliveredContext:
    new = intake.data
    ranks = sent_rows.ranks(new)
    if late := intake.review.late:
        ranks = ranks.union(sent_rows.ranks(late.joined))
    earliest = ranks.agg(F.min(F.struct("at", "code"))).collect()[0][0]
    floor = _floor(known, head, size, new.options.calendar, earliest and tuple(earliest))
    if floor is None:
        return whole_context(new, release, known)
    inside = new.scratch.store(known.where(_from(floor)).drop("hashes"))
    facts = F.count("key"), F.count_if("holds"), F.count("original"), sent_rows.least_of_all(new)
    ((keys, count, edited, least),) = inside.agg(*facts).collect()
    # With a private value, `release` is the state's copy. A rebuild does not repeat that copy.
    if new.options.private and not head.base:
        rows = new.scratch.hold(sent_rows.keyed(new, sent_rows.of_json(new, inside, SENT)))
    else:
        near = sent_rows.from_least(new, sent_rows.keyed(new, release), least)
        rows = new.scratch.hold(sent_rows.with_keys(new.scratch, near, inside, keys))
    found = _context(new, rows, sent_rows.latest_originals(inside), edited)
    return found._replace(earlier=head.transactions - count, reach=floor[0])


def _context(
    new: TableData, rows: DataFrame, edited: DataFrame | None, count: int
) -> DeliveredContext:
    columns = new.stored.columns
    if edited is None or not count:
        return DeliveredContext(rows.select(columns))
    untouched = sent_rows.with_keys(new.scratch, rows, edited, count, wanted=False).select(columns)
    return DeliveredContext(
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
