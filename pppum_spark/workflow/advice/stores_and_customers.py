"""Finds a table's store and customer, on a sample of its transactions."""

import math
from dataclasses import replace
from itertools import chain

import pandas as pd
from pyspark.sql import functions as F

from pppum_spark.core.columns.roles.stores_and_customers import (
    StoreAndCustomer,
    find_store_and_customer,
    slicing_columns,
)
from pppum_spark.core.parsing.dates import DAY
from pppum_spark.engine.transport import to_arrow
from pppum_spark.spark.reading.lines import item_text, key_text, lines_of
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow.advice.columns import free_columns, is_ordered_by_time
from pppum_spark.workflow.job import Job

_SAMPLED_LINES = 300_000
_MOST_COLUMNS = 30


def factors_of(job: Job, source: Dataset) -> StoreAndCustomer:
    """The columns that the job's measures go by."""
    if job.policy:
        return StoreAndCustomer(job.policy.store, job.settings.customer, job.policy.slices)
    if isinstance(source, TableData) and source.factors:
        return source.factors
    columns = store_and_customer(source)
    return columns if job.audits or job.settings.customer else columns._replace(customer=None)


def store_and_customer(data: Dataset) -> StoreAndCustomer:
    """By the user's names. --customer overrides the guess."""
    if not isinstance(data, TableData):
        return StoreAndCustomer()
    table = data.table
    roles = data.reading.roles
    repairs = {"renumber": data.options.renumber, "recompute": data.options.recompute}
    repaired = chain(*table.resolve(repairs).values())
    taken = {
        roles.quantity,
        *roles.values,
        *data.reading.rescaled,
        *repaired,
        data.reading.customer,
    }
    candidates = [column for column in free_columns(data) if column not in taken][:_MOST_COLUMNS]

    guess = StoreAndCustomer()
    one_in = math.ceil(max(1, data.cuts.rows) / _SAMPLED_LINES)
    if candidates and (sample := _sample(data, candidates, one_in)) is not None:
        lines = sample[["key", "item"]]
        if is_ordered_by_time(data):
            lines = lines.assign(day=sample["o0"] // DAY)
        cells = {table.name_of(column): sample[f"text_{column}"] for column in candidates}
        in_key = list(map(table.name_of, roles.transaction))
        guess = find_store_and_customer(lines, cells, one_in, in_key)
        cells.pop(guess.customer or "", None)
        guess = guess._replace(slices=tuple(slicing_columns(lines["key"], cells, one_in)))
    if data.reading.customer:
        return guess._replace(customer=table.name_of(data.reading.customer))
    return guess


def _sample(data: TableData, columns: list[str], one_in: int) -> pd.DataFrame | None:
    table = data.table
    key = key_text(table, data.reading.roles)
    rows = table.rows.where(key.isNotNull() & (F.pmod(F.xxhash64(key), F.lit(one_in)) == 0))
    texts = {f"text_{column}": item_text(table, column) for column in columns}
    lines = lines_of(replace(table, rows=rows), data.reading, texts)

    wanted = lines.select("key", "item", *data.reading.orders[:1], *texts)
    sample = to_arrow(wanted)
    return sample.to_pandas() if len(sample) else None
