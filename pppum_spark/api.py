"""The public functions. Each takes tables, or reads the places that its settings name."""

from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from pppum_spark.settings.options import Settings
from pppum_spark.storage.lists.lists import ItemsetList
from pppum_spark.storage.mined_itemsets import as_frame
from pppum_spark.storage.source import Data
from pppum_spark.workflow import evaluating, forgetting, pipeline, showing_lists
from pppum_spark.workflow.advice import profiling
from pppum_spark.workflow.listing import listings
from pppum_spark.workflow.results import Comparison, Erasure, Profile, Result
from pppum_spark.workflow.start.arguments import checked
from pppum_spark.workflow.start.opening import running
from pppum_spark.workflow.steps import read


def profile(
    settings: Settings,
    data: Data | None = None,
    *,
    prices: Data | None = None,
    products: Data | None = None,
    spark: SparkSession | None = None,
) -> Profile:
    """Describes a table, and advises thresholds that give a workable number of itemsets.

    Args:
        settings: The job's options.
        data: A table or a place. It stands in for `settings.input`.
        prices: A table of items and their prices, or a place.
        products: A table with a row for each item, or a place.
        spark: The session to use. Else that of `data`, the active one, or a new local one.

    Returns:
        The description. Its `settings` have the advised thresholds and any guessed columns.

    Raises:
        InputError: A setting or an input is wrong, or a budget is too small.
    """
    with running("profile", settings, spark, input=data, prices=prices, products=products) as job:
        return Profile(*profiling.profile(job, read.latest(job, guess_columns=True)))


def mine(
    settings: Settings,
    data: Data | None = None,
    *,
    prices: Data | None = None,
    products: Data | None = None,
    spark: SparkSession | None = None,
) -> DataFrame:
    """Finds a table's periodic high-utility itemsets. It writes nothing.

    Args:
        settings: The job's options.
        data: A table or a place. It stands in for `settings.input`.
        prices: A table of items and their prices, or a place.
        products: A table with a row for each item, or a place.
        spark: The session to use. Else that of `data`, the active one, or a new local one.

    Returns:
        One row for each, the most valuable first: `items`, `utility`, `support`, `min_period`,
        `max_period` and `avg_period`; `names`, where items have them; and `lift`, with `min_lift`.
        With `per`, the slices follow one another, and `slice` names each.

    Raises:
        InputError: A setting or an input is wrong, or a budget is too small.
    """
    without_output = replace(checked(settings), output=None)
    with running(
        "mine", without_output, spark, input=data, prices=prices, products=products
    ) as job:
        return as_frame(job.scratch.spark, *listings(job))


def sanitize(
    settings: Settings,
    data: Data | None = None,
    sensitive: ItemsetList | None = None,
    *,
    protect: ItemsetList | None = None,
    prices: Data | None = None,
    products: Data | None = None,
    spark: SparkSession | None = None,
) -> Result:
    """Hides the sensitive itemsets, verifies the result, and publishes it to `settings.output`.

    Args:
        settings: The job's options.
        data: A table or a place. It stands in for `settings.input`.
        sensitive: The itemsets to hide: a list such as `[["tea", "jam"]]`, a file, or a
            DataFrame with an `items` column. It adds to `settings.sensitive`.
        protect: Harmless itemsets to save first, given like `sensitive`.
        prices: A table of items and their prices, or a place.
        products: A table with a row for each item, or a place.
        spark: The session to use. Else that of `data`, the active one, or a new local one.

    Returns:
        The report, the release and the edits. Without an output, nothing is published.

    Raises:
        InputError: A setting or an input is wrong, or a budget is too small.
        ReleaseRefusedError: Verification or a gate refused the release. Its `report` says why.
        PppumError: The release could not be written.
    """
    inputs: dict[str, Any] = {
        "input": data,
        "sensitive": sensitive,
        "prices": prices,
        "products": products,
        "protect": protect,
    }
    with running("sanitize", settings, spark, **inputs) as job:
        return pipeline.sanitize(job)


def forget(
    settings: Settings,
    data: Data | None = None,
    sensitive: ItemsetList | None = None,
    *,
    where: str | None = None,
    prices: Data | None = None,
    products: Data | None = None,
    spark: SparkSession | None = None,
) -> Erasure:
    """Erases transactions from a growing release and its state, for good.

    Args:
        settings: The options of the job that appends to it.
        data: A table or a place. It stands in for `settings.input`.
        sensitive: The secrets, given as for `sanitize`.
        where: A SQL condition on the source's columns. It stands in for `settings.where`.
        prices: A table of items and their prices, or a place.
        products: A table with a row for each item, or a place.
        spark: The session to use. Else that of `data`, the active one, or a new local one.

    Returns:
        What was erased, and whether a secret shows now.

    Raises:
        InputError: A setting or an input is wrong.
        PppumError: The release or the state could not be written. Run it again.
    """
    settings = replace(checked(settings), where=where or settings.where)
    forgetting.check_settings(settings)
    inputs: dict[str, Any] = {
        "input": data,
        "sensitive": sensitive,
        "prices": prices,
        "products": products,
    }
    with running("forget", settings, spark, **inputs) as job:
        return forgetting.forget(job)


def evaluate(
    settings: Settings,
    data: Data | None = None,
    sensitive: ItemsetList | None = None,
    sanitized: Data | None = None,
    *,
    prices: Data | None = None,
    products: Data | None = None,
    spark: SparkSession | None = None,
) -> Result:
    """Judges a release that any tool made.

    Args:
        settings: The job's options.
        data: A table or a place. It stands in for `settings.input`.
        sensitive: The itemsets to hide: a list such as `[["tea", "jam"]]`, a file, or a
            DataFrame with an `items` column. It adds to `settings.sensitive`.
        sanitized: The release, as a table or a place.
        prices: A table of items and their prices, or a place.
        products: A table with a row for each item, or a place.
        spark: The session to use. Else that of `data`, the active one, or a new local one.

    Returns:
        The report. Its `verified` says whether all is hidden and every gate holds.

    Raises:
        InputError: A setting or an input is wrong, or a budget is too small.
    """
    inputs: dict[str, Any] = {
        "input": data,
        "sensitive": sensitive,
        "sanitized": sanitized,
        "prices": prices,
        "products": products,
    }
    with running("evaluate", settings, spark, **inputs) as job:
        return evaluating.of_named_release(job)


def compare(
    settings: Settings,
    data: Data | None = None,
    sensitive: ItemsetList | None = None,
    *,
    protect: ItemsetList | None = None,
    prices: Data | None = None,
    spark: SparkSession | None = None,
) -> Comparison:
    """Tries the hiding methods side by side. It writes nothing but its reports.

    Args:
        settings: The job's options.
        data: A table or a place. It stands in for `settings.input`.
        sensitive: The itemsets to hide: a list such as `[["tea", "jam"]]`, a file, or a
            DataFrame with an `items` column. It adds to `settings.sensitive`.
        protect: Harmless itemsets to save first, given like `sensitive`.
        prices: A table of items and their prices, or a place.
        spark: The session to use. Else that of `data`, the active one, or a new local one.

    Returns:
        Each method's side effects and time, under `report["trials"]`.

    Raises:
        InputError: A setting or an input is wrong, or a budget is too small.
    """
    from pppum_spark.workflow import comparing  # It loads SciPy, which is slow.

    inputs: dict[str, Any] = {
        "input": data,
        "sensitive": sensitive,
        "prices": prices,
        "protect": protect,
    }
    with running("compare", settings, spark, **inputs) as job:
        return comparing.compare(job)


def tid_lists(
    settings: Settings,
    data: Data | None = None,
    *,
    prices: Data | None = None,
    spark: SparkSession | None = None,
) -> DataFrame:
    """Lists where each item occurs, and measures its periods. It needs no thresholds.

    Args:
        settings: The job's options.
        data: A table or a place. It stands in for `settings.input`.
        prices: A table of items and their prices, or a place.
        spark: The session to use. Else that of `data`, the active one, or a new local one.

    Returns:
        One row for each `item`, with the measures that `mine` gives, and its `positions` in
        order. A position is a transaction's rank from 1, or its period, such as its day.

    Raises:
        InputError: A setting or an input is wrong.
    """
    with running("tid_lists", settings, spark, input=data, prices=prices) as job:
        return showing_lists.tid_lists(job)


def sensitive_lists(
    settings: Settings,
    data: Data | None = None,
    sensitive: ItemsetList | None = None,
    *,
    prices: Data | None = None,
    spark: SparkSession | None = None,
) -> tuple[DataFrame, DataFrame]:
    """Builds the two lists on which the paper's methods plan their edits. Keep them private.

    Args:
        settings: The job's options.
        data: A table or a place. It stands in for `settings.input`.
        sensitive: The secrets, given as for `sanitize`.
        prices: A table of items and their prices, or a place.
        spark: The session to use. Else that of `data`, the active one, or a new local one.

    Returns:
        The sensitive itemset list (SISL), with a row for each secret and transaction that holds
        it: `items`, `position` and `utility`. And the sensitive item list (SIL), with a row for
        each sensitive item in those transactions: `position`, `item`, `quantity`, `utility`, and
        the item's `max_period` in the whole table.

    Raises:
        InputError: A setting or an input is wrong.
    """
    inputs: dict[str, Any] = {"input": data, "sensitive": sensitive, "prices": prices}
    with running("sensitive_lists", settings, spark, **inputs) as job:
        return showing_lists.sensitive_lists(job)
