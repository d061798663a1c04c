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
from pppum_spark.workflow.append import apply_rules
from pppum_spark.workflow.append.row_rules import Circumstances, ExposingLines, Obstacle


class Delivered(NamedTuple):
    state_rows: DataFrame  # They name every delivered key, also while the state is being rebuilt.
    release: DataFrame
    positions: DataFrame | None  # The state's rows whose `least` can be trusted.
    was_rebuilt: bool  # In this run, or in an earlier one.


class Unsent(NamedTuple):
    """The rows that one obstacle keeps back."""

    obstacle: Obstacle
    rows: int
    example: str = ""  # A key.


class LateLines(NamedTuple):
    """Rows that join transactions which were delivered before."""

    data: TableData
    joined: TableData  # The release's rows of the transactions that they join.
    transactions: DataFrame  # Their `key`, `size`, and the `original` rows so far.
    rows: int
    counting: int  # How many of their lines count.


class Review(NamedTuple):
    """What the source has to say about delivered transactions."""

    late: LateLines | None = None
    changed: int = 0
    unsent: tuple[Unsent, ...] = ()
    left_out_before: int = 0
    notes: DataFrame | None = None  # Rows for the state, with `seen` and `left_out`.
    # After a rebuild: how many more lines of an item the source has than the release.
    surplus: Mapping[str, int] = MappingProxyType({})
    only_adds_items: bool = True  # Whether every row was a late line of a further item.
    sale_columns: tuple[str, ...] = ()  # The names of the columns that tell one sale from another.


def hashes_by_key(contents: DataFrame, state_rows: DataFrame) -> DataFrame:
    """For each delivered key of `contents`, the hashes of its rows.

    `hashes` are those in the source. The state has the others, as `row_rules.Transaction` explains
    them: `sent`, `seen` and `left_out`, with the flag `is_recorded`.
    """

    def all_of(column: str) -> Column:
        return F.sort_array(F.flatten(F.collect_list(column)))

    is_first_delivery = F.isnotnull("hashes") & F.isnull("joined")
    by_key = state_rows.join(contents, "key", "left_semi").groupBy("key")
    in_state = by_key.agg(
        all_of("hashes").alias("sent"),
        all_of("seen").alias("seen"),
        all_of("left_out").alias("left_out"),
        F.bool_or(is_first_delivery).alias("is_recorded"),
    )
    return contents.select("key", "hashes").join(in_state, "key")


def review(
    source: TableData,
    hashes: DataFrame,
    delivered: Delivered,
    is_complete: bool,
    exposing: ExposingLines,
) -> Review:
    """`hashes` come from `hashes_by_key`. `is_complete` says that the source has all of a key."""
    scratch = source.scratch
    is_same = F.col("hashes") == F.sort_array(F.concat("sent", "seen", "left_out"))
    # A rebuilt state knows no more of such a transaction than its key.
    is_unseen = ~F.col("is_recorded") & (F.size("seen") == 0)
    ((key_count, differing_count, unseen_count, left_out_before),) = hashes.agg(
        F.count("key"),
        F.count_if(~is_same),
        F.count_if(is_unseen & ~is_same),
        F.sum(F.when(is_same, F.size("left_out")).otherwise(0)),
    ).collect()
    if not differing_count:
        return Review(left_out_before=left_out_before, only_adds_items=False)

    keys = hashes.where(~is_same).select("key")
    released = _released_rows(source, delivered, keys, differing_count)
    hashes = hashes.withColumn("known", F.concat("sent", "seen"))
    notes = hashes.select("key", "seen").limit(0)
    if unseen_count:  # Rows that the release has as they are need no closer look.
        in_release = sent_rows.contents(released).select("key", F.col("hashes").alias("released"))
        known = F.when(is_unseen, F.col("released")).otherwise(F.col("known"))
        hashes = scratch.store(hashes.join(in_release, "key", "left").withColumn("known", known))
        is_unedited = is_unseen & F.col("hashes").eqNullSafe(F.col("known"))
        notes = hashes.where(is_unedited & ~is_same).select("key", F.col("hashes").alias("seen"))
        is_same |= is_unedited

    # The rules decide on each transaction that differs.
    circumstances = Circumstances(
        repeats_history=_repeats_history(hashes, key_count),
        is_complete=is_complete,
        has_times=apply_rules.has_times(source),
        was_rebuilt=delivered.was_rebuilt,
        has_repairs=bool(source.options.renumber or source.options.recompute),
        exposing=exposing,
    )
    hashes = hashes.where(~is_same)
    keys = hashes.select("key")
    source_rows = sent_rows.with_keys(scratch, sent_rows.keyed(source), keys, differing_count)
    originals = sent_rows.latest_originals(delivered.state_rows.join(keys, "key", "left_semi"))
    originals = scratch.store(originals)
    versions = apply_rules.Versions(
        in_source=scratch.store(source_rows),
        released=sent_rows.with_keys(scratch, sent_rows.keyed(released), keys, differing_count),
        original=sent_rows.of_json(source, originals, "original"),
    )
    sale_columns = apply_rules.sale_columns(source, delivered.release)
    decisions = apply_rules.decisions(source, versions, hashes, sale_columns, circumstances)

    (totals,) = decisions.agg(
        F.count_if("only_adds_items").alias("only_adding"),
        F.count_if("is_changed").alias("changed"),
        F.count_if(F.size("late") > 0).alias("joined"),
        F.sum(F.size("unsent")).alias("unsent"),
        F.sum("left_out_before").alias("left_out_before"),
    ).collect()
    to_note = decisions.where(F.size("seen") + F.size("unsent") > 0)
    to_note = to_note.select("key", "seen", F.col("unsent").alias("left_out"))
    notes = notes.unionByName(to_note, allowMissingColumns=True)
    late = None
    if totals.joined:
        late = _late_lines(source, versions.in_source, released, decisions, originals)
    return Review(
        late=late,
        changed=totals.changed,
        unsent=_unsent(decisions) if totals.unsent else (),
        left_out_before=left_out_before + (totals.left_out_before or 0),
        notes=notes if unseen_count or totals.unsent else None,
        surplus=_surplus(decisions) if unseen_count else {},
        only_adds_items=totals.only_adding == key_count,
        sale_columns=tuple(map(source.table.name_of, sale_columns)),
    )


def _released_rows(
    source: TableData, delivered: Delivered, keys: DataFrame, count: int
) -> TableData:
    rows = sent_rows.keyed(source, delivered.release)
    if delivered.positions is not None:
        positions = delivered.positions.join(keys, "key", "left_semi")
        ((least,),) = positions.agg(sent_rows.least_of_all(source)).collect()
        rows = sent_rows.from_least(source, rows, least)
    rows = sent_rows.with_keys(source.scratch, rows, keys, count)
    return _holding(source, source.scratch.store(rows))


def _holding(data: TableData, rows: DataFrame) -> TableData:
    return data.holding(rows.select(data.stored.columns).toDF(*data.stored.names))


def _repeats_history(hashes: DataFrame, key_count: int) -> bool:
    """Whether the source shows the delivered rows again.

    An export may stamp every row anew. Then its transactions still have their sizes.
    """
    ((overlapping, of_the_same_size),) = hashes.agg(
        F.count_if(F.arrays_overlap("hashes", "known")),
        F.count_if(F.size("hashes") == F.size("known")),
    ).collect()
    return bool(overlapping or of_the_same_size > max(1, key_count / 2))


def _late_lines(
    source: TableData,
    rows: DataFrame,
    released: TableData,
    decisions: DataFrame,
    originals: DataFrame,
) -> LateLines:
    joined = decisions.where(F.size("late") > 0)
    ((count, counting),) = joined.agg(F.sum(F.size("late")), F.sum("counting")).collect()
    late = rows.join(joined.select(F.explode("late").alias(ROW)), ROW, "left_semi")
    late = late.select(source.stored.rows.columns).orderBy(ROW)
    stored = replace(source.stored, rows=source.scratch.hold(late))
    keys = joined.select(F.col("key").alias(KEY))
    return LateLines(
        data=replace(source, stored=stored),
        joined=_holding(source, sent_rows.keyed(released).join(keys, KEY, "left_semi")),
        transactions=joined.select("key", "size").join(originals, "key", "left"),
        rows=count,
        counting=counting,
    )


def _unsent(decisions: DataFrame) -> tuple[Unsent, ...]:
    obstacles = decisions.select("key", F.explode("obstacles").alias("obstacle"))
    groups = obstacles.groupBy("obstacle").agg(F.count("key"), F.min("key")).collect()
    return tuple(Unsent(Obstacle(name), rows, key) for name, rows, key in sorted(groups))


def _surplus(decisions: DataFrame) -> dict[str, int]:
    """A moved line is missing in one transaction and extra in another, so the two cancel out."""
    missing = decisions.select(F.explode("only_in_source").alias("item"), F.lit(1).alias("lines"))
    extra = decisions.select(F.explode("only_in_release"), F.lit(-1))
    sums = missing.union(extra).groupBy("item").agg(F.sum("lines").alias("lines"))
    return {row.item: row.lines for row in sums.where(F.col("lines") > 0).collect()}
