"""Finds the transactions that --where picks: in the source, the release and the state."""

import logging
import re
from dataclasses import replace

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from pppum_spark.engine.transport import union_of
from pppum_spark.errors import InputError, root_cause
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.publishing.deliveries.conventions import Conventions
from pppum_spark.settings.pseudonym_key import pseudonym_key
from pppum_spark.spark.reading.pseudonyms import pseudonym_of
from pppum_spark.spark.reading.table import with_columns
from pppum_spark.storage.datasets import TableData
from pppum_spark.storage.read import read_dataset
from pppum_spark.storage.source import BAD_VALUE
from pppum_spark.workflow.append.delivery_state import DeliveryState
from pppum_spark.workflow.job import Job

log = logging.getLogger("pppum")
_LITERAL = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|(?<![\w.])(-?\d+(?:\.\d+)?)""")


def keys_to_erase(
    job: Job, state: DeliveryState, source: TableData, release: DataFrame, condition: str
) -> DataFrame:
    """Their `key`s, some of them several times."""
    raw = _raw_source(job, state)
    try:
        found = [_matching(raw, sent_rows.keyed(raw), condition)]
    except AnalysisException as error:
        raise _unusable(error) from None

    kept = release.toDF(*source.stored.columns)
    if state.table.last:  # It also has the transactions that edits have left empty.
        kept = kept.union(sent_rows.of_json(source, state.table.raw_rows(), "text"))
    try:
        found.append(_matching_by_raw_values(source, sent_rows.keyed(source, kept), condition))
    except AnalysisException:
        log.warning(
            "The release lacks a column that --where reads, so only the transactions that the "
            "source still has can be found."
        )
    try:
        return job.scratch.store(union_of(found))
    except Exception as error:
        if BAD_VALUE.search(str(error)):
            raise _unusable(error) from None
        raise


def _unusable(error: Exception) -> InputError:
    return InputError(
        "--where must be a SQL condition such as \"customer = '250'\", with quotes around text: "
        f"{root_cause(error)}"
    )


def _raw_source(job: Job, state: DeliveryState) -> TableData:
    """With all its rows and columns, and no pseudonyms."""
    options = (state.record.conventions or Conventions()).given_to(job.reading)
    kept = options.keep if options.is_wide else ()
    options = replace(options, drop=options.drop if options.is_wide else (), keep=kept)
    options = replace(options, pseudonymize=(), item_name=None)
    whole = job.source._replace(filter=None)
    return read_dataset(job.scratch, whole, options, job.prices).as_table()


def _matching(data: TableData, rows: DataFrame, condition: str) -> DataFrame:
    """The keys of the `keyed` rows that meet the condition."""
    named = rows.select(*data.stored.columns, sent_rows.KEY).toDF(*data.stored.names, sent_rows.KEY)
    keys = named.where(condition).select(F.col(sent_rows.KEY).alias("key"))
    keys.schema  # noqa: B018 - Spark Connect resolves names only when asked.
    return keys


def _matching_by_raw_values(data: TableData, rows: DataFrame, condition: str) -> DataFrame:
    """Only the raw values that the condition spells out can be told from their pseudonyms."""
    names = data.options.pseudonymize
    columns = [column for name in names for column in data.stored.find(name)]
    if not columns:
        return _matching(data, rows, condition)
    key = pseudonym_key()
    literals = {re.sub(r"\\(.)", r"\1", "".join(parts)) for parts in _LITERAL.findall(condition)}
    pairs = [(pseudonym_of(text.strip(), key), text) for text in literals if text.strip()]
    raw_by_pseudonym = F.create_map(*(F.lit(text) for pair in [("", ""), *pairs] for text in pair))

    def with_raw_values(if_unknown: str | None) -> DataFrame:
        def raw(column: str) -> Column:
            known = F.try_element_at(raw_by_pseudonym, F.col(column))
            return F.when(F.isnotnull(column), F.coalesce(known, F.lit(if_unknown)))

        return with_columns(rows, {column: raw(column) for column in columns})

    # A row with another pseudonym matches only if its raw value makes no difference.
    as_empty = _matching(data, with_raw_values(None), condition)
    return as_empty.intersect(_matching(data, with_raw_values("0"), condition))
