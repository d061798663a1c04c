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
    hashes_by_key,
    review,
)
from pppum_spark.workflow.append.row_rules import ExposingLines, Obstacle


class NewSourceRows(NamedTuple):
    data: TableData  # The rows of the new transactions, and then the late lines.
    contents: DataFrame  # One row for each new transaction, as `sent_rows.contents` makes it.
    transactions: int  # How many are new.
    changed: int  # Delivered transactions that the source now shows otherwise.
    left_out: int  # Rows of the source that this run neither sends nor has sent.
    review: Review  # Of the rows whose key was delivered, and of those without a key.

    @property
    def late_lines(self) -> int:
        return self.review.late.rows if self.review.late else 0

    @property
    def has_rows(self) -> bool:
        """Whether there is anything to deliver."""
        return bool(self.transactions or self.late_lines)

    def leaving_out(self, unsent: Unsent) -> "NewSourceRows":
        extended = self.review._replace(unsent=(*self.review.unsent, unsent))
        return self._replace(left_out=self.left_out + unsent.rows, review=extended)


def find_new_rows(
    source: TableData, delivered: Delivered | None, is_complete: bool, exposing: ExposingLines
) -> NewSourceRows:
    """`is_complete` says that the source has all the rows of each of its keys."""
    scratch = source.scratch
    key = F.col("key")
    contents = scratch.hold(sent_rows.contents(source))
    ((key_count, lowest_key, highest_key, keyless_rows),) = contents.agg(
        F.count(key), F.min(key), F.max(key), F.sum(F.when(key.isNull(), F.size("hashes")))
    ).collect()

    rows = sent_rows.keyed(source).where(F.col(KEY).isNotNull())
    new_contents = contents.where(key.isNotNull())
    new_count = key_count
    reviewed = Review()
    if delivered and key_count:
        # Keys mostly grow with time, so this range lets Delta skip the older files.
        in_range = delivered.state_rows.where(key.between(lowest_key, highest_key))
        # Stored, since Spark would plan every cached reader of the state anew when that is written.
        repeated = scratch.store(hashes_by_key(new_contents, in_range))
        if repeated_count := repeated.count():
            reviewed = review(source, repeated, delivered, is_complete, exposing)
            new_contents = scratch.hold(new_contents.join(repeated, "key", "left_anti"))
            new_count -= repeated_count
            if repeated_count < new_count:  # The join takes the shorter list of keys.
                rows = sent_rows.with_keys(scratch, rows, repeated, repeated_count, wanted=False)
            else:
                rows = sent_rows.with_keys(scratch, rows, new_contents, new_count)
    if keyless_rows:
        reviewed = _with_keyless(reviewed, source, contents, keyless_rows, delivered)

    rows = rows.select(source.stored.rows.columns)
    if reviewed.late:
        rows = rows.union(reviewed.late.data.stored.rows)
    data = replace(source, stored=replace(source.stored, rows=scratch.hold(rows)))
    left_out = reviewed.left_out_before + sum(unsent.rows for unsent in reviewed.unsent)
    return NewSourceRows(data, new_contents, new_count, reviewed.changed, left_out, reviewed)


def _with_keyless(
    reviewed: Review,
    source: TableData,
    contents: DataFrame,
    keyless_rows: int,
    delivered: Delivered | None,
) -> Review:
    """Adds the rows without a key. Those that an earlier run has left out need no new consent."""
    hashes = contents.where(F.isnull("key")).select(F.explode("hashes").alias("hash"))
    if delivered:
        earlier_notes = delivered.state_rows.where(F.col("key") == NO_KEY)
        hashes = hashes.exceptAll(earlier_notes.select(F.explode("left_out")))
    note = hashes.agg(F.collect_list("hash").alias("left_out")).withColumn("key", F.lit(NO_KEY))
    note = source.scratch.store(note)
    ((newly_left_out,),) = note.select(F.size("left_out")).collect()

    already_left_out = keyless_rows - newly_left_out
    reviewed = reviewed._replace(left_out_before=reviewed.left_out_before + already_left_out)
    if not newly_left_out:
        return reviewed
    if reviewed.notes is not None:
        note = note.unionByName(reviewed.notes, allowMissingColumns=True)
    unsent = Unsent(Obstacle.NO_KEY, newly_left_out)
    return reviewed._replace(unsent=(unsent, *reviewed.unsent), notes=note)
