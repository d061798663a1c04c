"""Sorts the source's rows into those to send, those that were sent, and those that cannot be."""

from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.sent_rows import KEY
from pppum_spark.publishing.deliveries.state import NO_KEY
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.append.repeated_keys import (
    Delivered,
    Review,
    Unsent,
    accounts_of,
    review,
)
from pppum_spark.workflow.append.rulings import Barred, Obstacle


class Intake(NamedTuple):
    data: TableData  # The rows of the new transactions, and then the late lines.
    contents: DataFrame  # One row for each new transaction, as `sent_rows.contents` makes it.
    new: int
    changed: int  # Delivered transactions that the source now shows otherwise.
    left_out: int  # Rows of the source that this run neither sends nor has sent.
    review: Review  # With the rows that have no key.

    @property
    def late_lines(self) -> int:
        return self.review.late.rows if self.review.late else 0

    @property
    def has_rows(self) -> bool:
        """Whether there is anything to deliver."""
        return bool(self.new or self.late_lines)

    def leaving_out(self, unsent: Unsent) -> "Intake":
        longer = self.review._replace(unsent=(*self.review.unsent, unsent))
        return self._replace(left_out=self.left_out + unsent.rows, review=longer)


def take_in(
    offered: TableData, delivered: Delivered | None, is_whole: bool, barred: Barred
) -> Intake:
    """`is_whole` says that no row of a key is left out."""
    scratch, key = offered.scratch, F.col("key")
    contents = scratch.hold(sent_rows.contents(offered))
    ((count, low, high, keyless),) = contents.agg(
        F.count(key), F.min(key), F.max(key), F.sum(F.when(key.isNull(), F.size("hashes")))
    ).collect()
    rows = sent_rows.keyed(offered).where(F.col(KEY).isNotNull())
    new = contents.where(key.isNotNull())
    old = 0
    if delivered and count:
        # Keys mostly grow with time, so this range lets Delta skip the older files.
        near = delivered.ledger.where(key.between(low, high))
        # Stored, since Spark would plan every cached reader of the state anew when that is written.
        known = scratch.store(accounts_of(new, near))
        old = known.count()
    reviewed = Review()
    if delivered and old:
        reviewed = review(offered, known, delivered, is_whole, barred)
        new = scratch.hold(new.join(known, "key", "left_anti"))
        rows = (
            sent_rows.with_keys(scratch, rows, known, old, wanted=False)
            if 2 * old < count
            else sent_rows.with_keys(scratch, rows, new, count - old)
        )
    if keyless:
        reviewed = _with_keyless(reviewed, offered, contents, keyless, delivered)

    rows = rows.select(offered.stored.rows.columns)
    if reviewed.late:
        rows = rows.union(reviewed.late.data.stored.rows)
    data = replace(offered, stored=replace(offered.stored, rows=scratch.hold(rows)))
    left_out = reviewed.left_out_before + sum(unsent.rows for unsent in reviewed.unsent)
    return Intake(data, new, count - old, reviewed.changed, left_out, reviewed)


def _with_keyless(
    reviewed: Review,
    offered: TableData,
    contents: DataFrame,
    keyless: int,
    delivered: Delivered | None,
) -> Review:
    """Adds the rows without a key. Those that an earlier run has left out need no new consent."""
    hashes = contents.where(F.isnull("key")).select(F.explode("hashes").alias("hash"))
    if delivered:
        accepted = delivered.ledger.where(F.col("key") == NO_KEY).select(F.explode("left_out"))
        hashes = hashes.exceptAll(accepted)
    note = hashes.agg(F.collect_list("hash").alias("left_out")).withColumn("key", F.lit(NO_KEY))
    note = offered.scratch.store(note)
    ((fresh,),) = note.select(F.size("left_out")).collect()
    reviewed = reviewed._replace(left_out_before=reviewed.left_out_before + keyless - fresh)
    if not fresh:
        return reviewed
    if reviewed.notes is not None:
        note = note.unionByName(reviewed.notes, allowMissingColumns=True)
    return reviewed._replace(unsent=(Unsent(Obstacle.NO_KEY, fresh), *reviewed.unsent), notes=note)
