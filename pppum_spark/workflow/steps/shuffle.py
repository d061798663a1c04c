"""Between steps 1 and 2: deal the lines of some items afresh among the baskets of their pools.

The steps that follow take the shuffled table for their source, so that no plan depends on where
those lines really were. Only the measures go back to the real one.
"""

import hashlib
import logging
from contextlib import suppress
from dataclasses import replace
from functools import partial

from pppum_spark.core.mining.itemsets import with_single_items
from pppum_spark.errors import InputError, PppumError
from pppum_spark.publishing.target import releases_columns
from pppum_spark.report import text
from pppum_spark.settings import split
from pppum_spark.spark.basket_checksum import seed_of
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.mining.mine import OnExecutors
from pppum_spark.spark.reading.table import ROW
from pppum_spark.spark.shuffling.check import sums_of
from pppum_spark.spark.shuffling.picking import picked_items, why_none
from pppum_spark.storage.datasets import Dataset, TableData, TextData, share_keys
from pppum_spark.storage.shuffled import Shuffled, has_guests, shuffled_table, shuffled_text
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import totals
from pppum_spark.workflow.stages import Candidate, MatchedLists, Shuffle, SourceRows
from pppum_spark.workflow.steps import mine, read, secrets, verify

log = logging.getLogger("pppum")


def deal(job: Job, rows: SourceRows, lists: MatchedLists) -> tuple[SourceRows, MatchedLists]:
    """The rows and lists to go on with. A job that shuffles nothing gets them back as they are."""
    if not (job.shuffles and rows.has_new):
        return rows, lists
    with job.progress("shuffle") as remarks:
        new = _inspected(job, rows.new)
        items = _items(job, rows)
        if not items:
            return rows, lists
        seed = seed_of(job.settings.seed, rows.unedited.index)
        key = hashlib.sha256(f"shuffle {seed}".encode()).digest()
        if isinstance(new, TextData):
            shuffled = shuffled_text(new, items, key, job.limits)
        else:
            shuffled = _dealt_table(job, rows, new, items, key)
        remarks.append(
            f"{text.counted(shuffled.lines, 'line')} of {text.counted(len(items), 'item')}"
        )
        shuffle = Shuffle(rows, items, shuffled)
        if job.only_shuffles:  # Nothing is planned, so the real rows can stand for the source.
            return rows._replace(shuffle=shuffle), lists
        rows = _as_the_source(job, rows, shuffled.data)._replace(shuffle=shuffle)
    counted = count_itemsets(rows.latest.index, lists.lists.itemsets_to_count)
    return rows, lists._replace(counted=counted)


def _dealt_table(
    job: Job, rows: SourceRows, new: TableData, items: list[str], key: bytes
) -> Shuffled:
    """Guests often pay other prices, so the audit's shuffle keeps their lines among them.

    The user's --shuffle promises a draw that knows nothing of a line's old basket but its pool.
    """
    learn_from = rows.unedited.as_table()
    shuffle = partial(shuffled_table, new, items, key, job.limits, learn_from, rows.late_keys)
    if not job.settings.shuffle and has_guests(new):
        with suppress(InputError):  # The pools may be too small to divide.
            return shuffle(keeps_guests_apart=True)
    return shuffle()


def _inspected(job: Job, data: Dataset) -> Dataset:
    if not isinstance(data, TableData):
        return data
    if not data.reading.pooling:
        raise PppumError("The source was not read with the pools that a shuffle needs.")
    if releases_columns(job.output):
        data.inspection.check(data.table)
    return data


def _items(job: Job, rows: SourceRows) -> list[str]:
    condition = job.settings.shuffle
    if not condition:
        return sorted(job.shuffled_items)
    data = rows.unedited.as_table()
    item = data.reading.roles.item
    products = job.products.table if job.products else None
    picked = picked_items(data.table, item, condition, products)
    if not picked:
        problem = why_none(data.table, item, condition, products)
        if rows.context is None:
            raise InputError(problem)
        log.warning("%s", problem)  # The items may have gone out of stock.
    return sorted({*picked, *job.shuffled_items})


def _as_the_source(job: Job, rows: SourceRows, shuffled: Dataset) -> SourceRows:
    """Inspected anew, since the method's edits may need other repairs than the shuffle."""
    if isinstance(shuffled, TextData):
        return SourceRows.whole(shuffled)
    stored = replace(shuffled.stored, rows=job.scratch.hold_in_order(shuffled.stored.rows, ROW))
    new = replace(shuffled, stored=stored)
    if not job.method.moves:
        options = replace(new.options, moves=False, move_within=())
        new = replace(new, options=options, reading=replace(new.reading, pooling=None))
    current = rows.with_context(new).as_table()
    if releases_columns(job.output):
        current = current.inspected()
        current.inspection.check(current.table)
    current = read.indexed(current)
    new = current if rows.context is None else replace(current, stored=stored)
    latest = current.latest(job.settings.window) if job.settings.window else current
    return rows._replace(new=new, current=current, unedited=current, latest=latest)


def against_the_real_source(job: Job, candidate: Candidate) -> Candidate:
    """Checks the shuffle, and measures the side effects against the rows as they really were."""
    shuffle = candidate.rows.shuffle
    if not shuffle:
        return candidate
    assert candidate.staged
    real = shuffle.real
    staged = candidate.staged.draft or candidate.staged.dataset
    _check(job, shuffle, staged if job.only_shuffles else candidate.rows.new)
    rows = real._replace(
        delivery=candidate.rows.delivery, earlier=candidate.rows.earlier, shuffle=shuffle
    )
    if job.only_shuffles:
        return candidate._replace(rows=rows)

    shuffled = candidate.source
    patterns = mine.source(job, real.latest)
    inputs = secrets.plan_inputs(
        split.plan_options(job.settings),
        OnExecutors(real.latest.index, job.limits),
        shuffled.secrets,
        patterns,
        list(shuffled.plan_inputs.protected),
    )
    source = shuffled._replace(
        data=real.latest,
        phuis=patterns.within(job.thresholds),
        plan_inputs=inputs,
        counted=count_itemsets(real.latest.index, with_single_items(shuffled.secrets.listed)),
    )
    verdict = verify.release(job, rows, source, candidate.release)
    if job.settings.window:
        verdict = verify.with_lesser_drift(verdict, real.new, candidate.staged.dataset)
    rows = rows._replace(shuffle=shuffle._replace(phuis=shuffled.phuis))
    return candidate._replace(rows=rows, source=source, verdict=verdict)


def _check(job: Job, shuffle: Shuffle, result: Dataset) -> None:
    """Each pool must have its lines, and every other line must be where it was."""
    source = shuffle.real.new
    with job.progress("verify"):
        scale = max(data.index.layout.quantity_scale for data in (source, result))
        by_key = share_keys(source, result)
        before = sums_of(source.index, shuffle.items, scale, by_key)
        after = sums_of(result.index, shuffle.items, scale, by_key)
        holds = before.in_baskets == after.in_baskets
        holds &= source.index.transactions == result.index.transactions

        pooling = source.reading.pooling if isinstance(source, TableData) else None
        if isinstance(source, TextData) and source.options.is_one_pool:
            holds &= before.in_all == after.in_all
        elif pooling is None or pooling.is_by_rank:
            holds &= before.in_runs == after.in_runs
        elif isinstance(source, TableData):
            holds &= totals.have_the_same_pools(source, result.as_table())
    if not holds:
        raise PppumError(
            "The shuffled rows do not hold the source's lines; nothing was published. If the "
            "source changed meanwhile, run again."
        )
