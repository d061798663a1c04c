"""Sorts the source's transactions into new and delivered ones."""

import logging
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.publishing.appending import ledger
from pppum_spark.publishing.appending.ledger import KEY
from pppum_spark.storage.datasets import TableData

log = logging.getLogger("pppum")


class Intake(NamedTuple):
    data: TableData  # The rows of the new transactions.
    contents: DataFrame  # One row for each of them, as `ledger.contents` makes it.
    new: int
    changed: int  # Delivered transactions that the source now shows otherwise.


def take_in(offered: TableData, delivered: DataFrame | None, is_whole: bool) -> Intake:
    """`delivered` has a `key` and `hashes`. `is_whole` says that no row of a key is left out."""
    scratch, key = offered.scratch, F.col("key")
    contents = scratch.hold(ledger.contents(offered))
    keyless = F.sum(F.when(key.isNull(), F.size("hashes")))
    ((count, low, high, unkeyed),) = contents.agg(
        F.count(key), F.min(key), F.max(key), keyless
    ).collect()
    if unkeyed:
        log.warning("%s rows have no transaction key, and are not delivered.", f"{unkeyed:,}")
    rows, new = ledger.keyed(offered).where(F.col(KEY).isNotNull()), contents.where(key.isNotNull())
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
            ledger.with_keys(scratch, rows, known, old, wanted=False)
            if 2 * old < count
            else ledger.with_keys(scratch, rows, new, count - old)
        )
    stored = replace(offered.stored, rows=scratch.hold(rows.select(offered.stored.rows.columns)))
    return Intake(replace(offered, stored=stored), new, count - old, changed)
