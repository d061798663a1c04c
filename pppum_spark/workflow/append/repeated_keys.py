"""Compares the source's rows of delivered transactions with what the state knows of them."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.sent_rows import KEY
from pppum_spark.spark.reading.table import ROW
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.append import reviewing
from pppum_spark.workflow.append.rulings import Barred, Circumstances, Obstacle


class Delivered(NamedTuple):
    ledger: DataFrame  # It names every delivered key, also while the state is being rebuilt.
    release: DataFrame
    placed: DataFrame | None  # The ledger rows whose `least` can be trusted.


class Unsent(NamedTuple):
    """The rows that one obstacle keeps back."""

    obstacle: Obstacle
    rows: int
    example: str = ""  # A key.


class LateLines(NamedTuple):
    data: TableData
    joined: TableData  # The release's rows of the transactions that they join.
    transactions: DataFrame  # Their `key`, `size`, and the `original` rows so far.
    rows: int
    counting: int


class Review(NamedTuple):
    """What the source has to say about delivered transactions."""

    late: LateLines | None = None
    changed: int = 0
    unsent: tuple[Unsent, ...] = ()
    left_out_before: int = 0
    notes: DataFrame | None = None  # Ledger rows with `seen` and `left_out`.
    # After a rebuild: how many more lines of an item the source has than the release.
    surplus: Mapping[str, int] = MappingProxyType({})
    only_adds_items: bool = True  # Whether every row was a late line of a further item.
    traits: tuple[str, ...] = ()  # The names of the columns that tell one sale from another.


def _all_of(column: str) -> Column:
    return F.sort_array(F.flatten(F.collect_list(column)))


def accounts_of(contents: DataFrame, ledger: DataFrame) -> DataFrame:
    """Each delivered key of `contents`, with its `hashes` there and those that the ledger has."""
    is_first_delivery = F.isnotnull("hashes") & F.isnull("joined")
    by_key = ledger.join(contents, "key", "left_semi").groupBy("key")
    known = by_key.agg(
        _all_of("hashes").alias("sent"),
        _all_of("seen").alias("seen"),
        _all_of("left_out").alias("left_out"),
        F.bool_or(is_first_delivery).alias("is_recorded"),
    )
    return contents.select("key", "hashes").join(known, "key")


def review(
    offered: TableData, accounts: DataFrame, delivered: Delivered, is_whole: bool, barred: Barred
) -> Review:
    """`is_whole` says that the source leaves out no row of a key."""
    scratch = offered.scratch
    is_same = F.col("hashes") == F.sort_array(F.concat("sent", "seen", "left_out"))
    is_unseen = ~F.col("is_recorded") & (F.size("seen") == 0)
    ((count, differing, unseen, left_out_before),) = accounts.agg(
        F.count("key"),
        F.count_if(~is_same),
        F.count_if(is_unseen & ~is_same),
        F.sum(F.when(is_same, F.size("left_out")).otherwise(0)),
    ).collect()
    if not differing:
        return Review(left_out_before=left_out_before, only_adds_items=False)

    keys = accounts.where(~is_same).select("key")
    released = _released_rows(offered, delivered, keys, differing)
    accounts = accounts.withColumn("known", F.concat("sent", "seen"))
    notes = accounts.select("key", "seen").limit(0)
    if unseen:  # Rows that the release has as they are need no closer look.
        public = sent_rows.contents(released).select("key", F.col("hashes").alias("public"))
        accounts = accounts.join(public, "key", "left")
        known = F.when(is_unseen, F.col("public")).otherwise(F.col("known"))
        accounts = scratch.store(accounts.withColumn("known", known))
        is_unedited = is_unseen & F.col("hashes").eqNullSafe(F.col("known"))
        notes = accounts.where(is_unedited & ~is_same).select("key", F.col("hashes").alias("seen"))
        is_same |= is_unedited

    circumstances = Circumstances(
        repeats_history=_repeats_history(accounts, count),
        is_whole=is_whole,
        has_times=reviewing.has_times(offered),
        has_repairs=bool(offered.options.renumber or offered.options.recompute),
        barred=barred,
    )
    accounts = accounts.where(~is_same)
    keys = accounts.select("key")
    rows = scratch.store(sent_rows.with_keys(scratch, sent_rows.keyed(offered), keys, differing))
    originals = sent_rows.latest_originals(delivered.ledger.join(keys, "key", "left_semi"))
    originals = scratch.store(originals)
    sides = {
        reviewing.OFFERED: rows,
        reviewing.RELEASED: sent_rows.with_keys(
            scratch, sent_rows.keyed(released), keys, differing
        ),
        reviewing.ORIGINAL: sent_rows.of_json(offered, originals, "original"),
    }
    traits = reviewing.traits_of(offered, delivered.release)
    ruled = reviewing.rulings(offered, sides, accounts, traits, circumstances)
    totals = ruled.agg(
        F.count_if("only_adds_items").alias("only_adding"),
        F.count_if("is_changed").alias("changed"),
        F.count_if(F.size("late") > 0).alias("joined"),
        F.sum(F.size("unsent")).alias("unsent"),
        F.sum("left_out_before").alias("left_out_before"),
    ).collect()[0]

    noted = ruled.where(F.size("seen") + F.size("unsent") > 0)
    noted = noted.select("key", "seen", F.col("unsent").alias("left_out"))
    notes = notes.unionByName(noted, allowMissingColumns=True)
    return Review(
        late=_late_lines(offered, rows, released, ruled, originals) if totals.joined else None,
        changed=totals.changed,
        unsent=_unsent(ruled) if totals.unsent else (),
        left_out_before=left_out_before + (totals.left_out_before or 0),
        notes=notes if unseen or totals.unsent else None,
        surplus=_surplus(ruled) if unseen else {},
        only_adds_items=totals.only_adding == count,
        traits=tuple(map(offered.table.name_of, traits)),
    )


def _released_rows(
    offered: TableData, delivered: Delivered, keys: DataFrame, count: int
) -> TableData:
    rows = sent_rows.keyed(offered, delivered.release)
    if delivered.placed is not None:
        placed = delivered.placed.join(keys, "key", "left_semi")
        ((least,),) = placed.agg(sent_rows.least_of_all(offered)).collect()
        rows = sent_rows.from_least(offered, rows, least)
    rows = sent_rows.with_keys(offered.scratch, rows, keys, count)
    return _holding(offered, offered.scratch.store(rows))


def _holding(data: TableData, rows: DataFrame) -> TableData:
    return data.holding(rows.select(data.stored.columns).toDF(*data.stored.names))


def _repeats_history(accounts: DataFrame, count: int) -> bool:
    """An export may stamp every row anew. Then its transactions still have their sizes."""
    ((overlapping, as_large),) = accounts.agg(
        F.count_if(F.arrays_overlap("hashes", "known")),
        F.count_if(F.size("hashes") == F.size("known")),
    ).collect()
    return bool(overlapping or as_large > max(1, count / 2))


def _late_lines(
    offered: TableData, rows: DataFrame, released: TableData, ruled: DataFrame, originals: DataFrame
) -> LateLines:
    joined = ruled.where(F.size("late") > 0)
    ((count, counting),) = joined.agg(F.sum(F.size("late")), F.sum("counting")).collect()
    late = rows.join(joined.select(F.explode("late").alias(ROW)), ROW, "left_semi")
    late = late.select(offered.stored.rows.columns).orderBy(ROW)
    stored = replace(offered.stored, rows=offered.scratch.hold(late))
    keys = joined.select(F.col("key").alias(KEY))
    return LateLines(
        data=replace(offered, stored=stored),
        joined=_holding(offered, sent_rows.keyed(released).join(keys, KEY, "left_semi")),
        transactions=joined.select("key", "size").join(originals, "key", "left"),
        rows=count,
        counting=counting,
    )


def _unsent(ruled: DataFrame) -> tuple[Unsent, ...]:
    each = ruled.select("key", F.explode("obstacles").alias("obstacle"))
    groups = each.groupBy("obstacle").agg(F.count("key"), F.min("key")).collect()
    return tuple(Unsent(Obstacle(name), rows, key) for name, rows, key in sorted(groups))


def _surplus(ruled: DataFrame) -> dict[str, int]:
    """A moved line is missing in one transaction and extra in another, so the two cancel out."""
    missing = ruled.select(F.explode("only_in_source").alias("item"), F.lit(1).alias("lines"))
    extra = ruled.select(F.explode("only_in_release"), F.lit(-1))
    sums = missing.union(extra).groupBy("item").agg(F.sum("lines").alias("lines"))
    return {row.item: row.lines for row in sums.where(F.col("lines") > 0).collect()}
