"""Moved lines must look like any others, or a recipient could put them back."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.columns.moving.standing_out import ITEM, PRICE, QUANTITY, Against, Finding
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import itemset_of
from pppum_spark.core.model.edits import Edits
from pppum_spark.errors import InputError
from pppum_spark.publishing.target import releases_columns
from pppum_spark.settings.option_parsers import as_argument
from pppum_spark.spark.earlier_edits import ranks_in_source
from pppum_spark.spark.editing.lookup import ranks_of
from pppum_spark.spark.editing.staged_sample import JudgedColumns, Sizes, judge_staged
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.transactions import OrderedTransactions, Placed
from pppum_spark.storage.datasets import TableData, share_keys
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures.measured import Measured
from pppum_spark.workflow.rounds import Round
from pppum_spark.workflow.stages import Candidate

_NO_MOVES = "--method blend, which moves no line"
_NO_SHUFFLE = "a --shuffle that leaves those items out"
_ODDITIES = {
    Against.PARTNER: "has a value without the partner that it has in other baskets",
    Against.OTHER_VALUES: "has several values, which other baskets never mix",
    Against.OTHER_PRICES: "is low among high prices, or high among low ones",
    Against.RETURNS: "has a sale beside a return, or a discount without its sale",
    Against.ROW_BEFORE: "breaks the order that the lines of other baskets keep",
}
# The pools that keep each feature of a time.
_UNITS = {"month": "month", "week": "week", "day": "day", "day of the week": "day", "hour": "hour"}


def measure(job: Job, candidate: Candidate) -> Measured:
    """Raises InputError if the moves stand out, as any leaking column does."""
    if not candidate.looks_ordinary and (message := refusal(job, candidate)):
        raise InputError(message)
    return Measured()


def refusal(job: Job, candidate: Candidate) -> str:
    """It is empty if no move stands out."""
    release = candidate.release
    has_columns = isinstance(candidate.rows.new, TableData) and releases_columns(job.output)
    if not (has_columns and isinstance(release, TableData)):
        return ""
    return _of_the_shuffle(job, candidate) or _of_the_rounds(job, candidate.rounds, release)


def _of_the_rounds(job: Job, rounds: Sequence[Round], release: TableData) -> str:
    if not any(done.edits.counts.moves for done in rounds):
        return ""
    items = itemset_of(item for done in rounds for item in done.edits.items)
    with job.progress("columns"):
        index = release.index
        counted = count_itemsets(index, [(item,) for item in items])
        sizes = Sizes(
            index.lines,
            index.transactions,
            edits=sum(done.edits.counts.size for done in rounds),
            lines_of_moved_items=int(counted.measures[:, m.TRANSACTIONS].sum()),
        )
        findings = _findings(release, _edits_by_staged_keys(job, rounds), items, sizes)
    return _refusal(findings, release, _NO_MOVES) if findings else ""


def _of_the_shuffle(job: Job, candidate: Candidate) -> str:
    """Only what ties a line to its old basket counts, as the recipient is told of the shuffle."""
    shuffle = candidate.rows.shuffle
    if not shuffle or shuffle.result.moves is None or not shuffle.result.data.keyed():
        return ""
    data = candidate.release
    if not (job.only_shuffles and share_keys(shuffle.real.new, data)):
        data = shuffle.result.data
    table = replace(data.as_table(), inspection=shuffle.real.new.as_table().inspection)
    index = shuffle.real.current.index
    sizes = Sizes(index.lines, index.transactions, shuffle.result.lines, shuffle.result.lines)
    with job.progress("columns"):
        findings = _findings(table, shuffle.result.moves, [], sizes)
    findings = [x for x in findings if x.against not in (Against.ROW_BEFORE, Against.RETURNS)]
    return _refusal(findings, table, _NO_SHUFFLE) if findings else ""


def _findings(
    release: TableData, edits: DataFrame, items: Sequence[str], sizes: Sizes
) -> list[Finding]:
    findings = judge_staged(
        release.scratch, release.table, release.reading, edits, items, sizes, _columns(release)
    )
    return [x for x in findings if _column_of(x, release) not in release.inspection.accepted]


def _columns(release: TableData) -> JudgedColumns:
    reading = release.reading
    inspection = release.inspection
    of_basket = inspection.taken_over(reading, release.shape.of_stored_row(release.table))
    left_out = {*inspection.repaired, *inspection.accepted, *reading.private}
    roles = reading.roles
    judged_apart = {*of_basket, roles.item, roles.quantity, roles.price}
    return JudgedColumns(
        [c for c in release.table.columns if c not in judged_apart | left_out],
        [c for c in of_basket if c not in left_out and [c] != list(roles.transaction)],
        inspection.traits.with_time,
        inspection.traits.with_price,
    )


def _edited_cells(edits: Edits) -> pa.Table:
    return edits.as_table(0).select(["edited_key", "edited_item", "to_key"])


def _edits_by_staged_keys(job: Job, rounds: Sequence[Round]) -> DataFrame:
    edits = None
    for done in rounds:
        cells = done.edits.mapped(job.scratch, _edited_cells)
        edits = cells if edits is None else edits.unionByName(cells)
        if not share_keys(done.data, done.left):
            edits = _with_later_keys(edits, done)
    assert edits is not None
    return edits


def _with_later_keys(edits: DataFrame, done: Round) -> DataFrame:
    """Keys that are row numbers, or were written as text, are matched by their rank."""
    dropped = ints([])
    if done.edits.counts.emptied and not done.data.options.keep_emptied:
        planned = done.edits.collected()
        dropped = ranks_of(done.data.index, planned.key[planned.empties])
        dropped.sort()
    before = _keys_by_rank(done.data.index, ints([])).toDF("rank", "old_key")
    after = _keys_by_rank(done.left.index, dropped).toDF("rank", "new_key")
    keys = before.join(after, "rank").drop("rank")
    for column in ("edited_key", "to_key"):
        edits = edits.join(keys, F.col(column) == F.col("old_key"), "left")
        edits = edits.withColumn(column, F.col("new_key")).drop("old_key", "new_key")
    return edits.where(F.col("edited_key").isNotNull())


def _keys_by_rank(index: OrderedTransactions, dropped: Ints) -> DataFrame:
    def send(chunks: Iterable[Placed]) -> Iterator[dict[str, Any]]:
        for chunk in chunks:
            yield {"rank": ranks_in_source(chunk.ranks, dropped), "key": chunk.key}

    return index.map(send, rank=pa.int64(), key=pa.int64())


def _column_of(finding: Finding, release: TableData) -> str:
    roles = release.reading.roles
    of_roles = {ITEM: roles.item, QUANTITY: roles.quantity, PRICE: roles.price}
    return of_roles.get(finding.column) or finding.column


def _refusal(findings: Sequence[Finding], release: TableData, last_remedy: str) -> str:
    worst_of_column = {
        _column_of(finding, release): finding
        for finding in sorted(findings, key=lambda finding: finding.baskets)
    }
    problems = [_told(finding, release, last_remedy) for finding in worst_of_column.values()]
    names = as_argument(*map(release.table.name_of, worst_of_column))
    heading = "The moved lines would stand out, so nothing was published."
    return "\n  ".join([heading, *problems, f"To release as it is, add --accept-leak {names}."])


def _told(finding: Finding, release: TableData, last_remedy: str) -> str:
    name_of = release.table.name_of
    column = _column_of(finding, release)
    remedies = [last_remedy]
    if finding.basket_column:
        other = finding.basket_column
        remedies = [f"--move-within {as_argument(*_pool_with(other, release))}"]
        what = f"the {other}" if other in _UNITS else f"column {name_of(other)!r}"
        oddity = f"and {what} have values that other baskets never combine"
    else:
        oddity = _ODDITIES[finding.against]
    if column not in release.reading.roles.columns:
        drop = f"--drop {as_argument(name_of(column))}"
        # A deletion would leave the partner alone too.
        remedies = [drop] if finding.against is Against.PARTNER else [drop, *remedies]
    return (
        f"In {finding.baskets:,} baskets, for {finding.moves:,} moves that were examined, column "
        f"{name_of(column)!r} {oddity}; use {' or '.join(remedies)}."
    )


def _pool_with(feature: str, release: TableData) -> list[str]:
    """The names for --move-within that keep a line with its value of this feature."""
    pooling = release.reading.pooling
    assert pooling
    names = [release.table.name_of(column) for column in pooling.columns]
    if feature not in _UNITS:
        return [*names, release.table.name_of(feature), *filter(None, [pooling.unit])]
    straddles = {pooling.unit, _UNITS[feature]} == {"week", "month"}
    return [*names, "day" if straddles else _UNITS[feature]]
