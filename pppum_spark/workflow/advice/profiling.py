"""The command `profile`: a table's description, and thresholds or a whole job to start from."""

import logging
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyspark.sql import functions as F

from pppum_spark.core.data.decimals import plain
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining import top_k
from pppum_spark.core.mining.advice import advise
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.errors import InputError
from pppum_spark.report import document, exposure
from pppum_spark.settings import records, split
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.job_file import job_file_text
from pppum_spark.settings.options import NEVER_SHOWN, Settings, as_text
from pppum_spark.settings.placeholders import WITH_PLACEHOLDERS
from pppum_spark.spark import overview
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.mining.mine import mine
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.system.private_files import write_private
from pppum_spark.workflow.advice.few_patterns import explain_if_few
from pppum_spark.workflow.advice.job_file import as_choices, command_for, commented
from pppum_spark.workflow.advice.profit_columns import point_to_profit
from pppum_spark.workflow.advice.recommend import recommended
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.policy import Choice

log = logging.getLogger("pppum")
_WORKABLE_PHUIS = 300  # As many as a user can look through.
_LEADING_PHUIS = 5
_MOST_ITEMS_MEASURED = 200_000
_QUANTILES = {"min": 0.0, "25%": 0.25, "median": 0.5, "75%": 0.75, "99%": 0.99, "max": 1.0}


def profile(job: Job, source: Dataset) -> tuple[Settings, document.Report]:
    """The advised settings, and the report."""
    index = source.index
    settings = split.with_columns(job.settings, source.options)
    if not index.lines:
        reasons = "".join(f"; {count:,} have {why}" for why, count in index.skipped.items())
        raise InputError(f"No line counts{reasons}. Check the columns that the options name.")
    job.check_products(source)
    if isinstance(source, TableData) and not source.options.counts_losses:
        point_to_profit(source)

    with job.progress("profile"):
        items, item_count = _measure_items(source)
        details: document.Report = {
            "items": item_count,
            "has_prices": source.has_prices,
            "dates": source.dates(),
            "spreads": _spreads(source, items),
        }
    with job.progress("mine") as remarks:
        thresholds, phuis = _advise_thresholds(settings, source, items)
        remarks.append(f"{len(phuis):,} periodic high-utility itemsets")
    explain_if_few(source, phuis, thresholds)
    advised = _with_thresholds(settings, thresholds)

    advised = replace(advised, **_as_given(job.as_given))

    lines: list[Choice] = []
    for_review = None
    if settings.recommend:
        with job.progress("recommend"):
            lines, for_review = recommended(advised, source, job.given_products)
        details["recommended_job"] = _job_file(advised, lines, for_review, without=NEVER_SHOWN)
    if settings.save_config:
        content = _job_file(advised, lines, for_review)
        write_private(Path(settings.save_config).expanduser(), content)
    advised = replace(advised, **{choice.name: choice.value for choice in lines})

    details |= {
        "phuis": len(phuis),
        "longer_phuis": sum(len(itemset) > 1 for itemset in phuis.itemsets),
        "leading_phuis": exposure.leading(phuis, source.item_names, _LEADING_PHUIS),
        "next_command": _next_command(settings, advised),
    }
    return advised, document.study(job.run, records.recorded(advised), index, details)


def _as_given(given: Settings) -> dict[str, Any]:
    """A later run must fill in its own `{date}` and `{version}`, and may record itself."""
    return {name: getattr(given, name) for name in (*WITH_PLACEHOLDERS, "runs")}


def _job_file(
    settings: Settings,
    recommended_lines: Sequence[Choice],
    for_review: Sequence[Choice] | None,
    without: Sequence[str] = (),
) -> str:
    """It leaves out --date, which would hold a nightly job at that day."""
    replaced = [choice.name for choice in recommended_lines]
    left_out = {flag_of(name).removeprefix("--") for name in ("date", *without, *replaced)}
    options = {name: value for name, value in as_text(settings).items() if name not in left_out}
    if for_review is None:
        return job_file_text(options)
    return commented([*as_choices(options), *recommended_lines], for_review)


def _measure_items(source: Dataset) -> tuple[Patterns, int]:
    """The measures of the most valuable items, and the number of all items."""
    totals = overview.item_totals(source.index, source.index.extent.scale)
    rows = totals.orderBy(F.desc("value"), "item").limit(_MOST_ITEMS_MEASURED).collect()
    item_count = len(rows) if len(rows) < _MOST_ITEMS_MEASURED else totals.count()
    return count_itemsets(source.index, [(row[0],) for row in rows]), item_count


def _advise_thresholds(
    settings: Settings, source: Dataset, items: Patterns
) -> tuple[Thresholds, Patterns]:
    """Thresholds that leave a workable number of PHUIs, and those PHUIs."""
    index = source.index
    wanted = settings.top or min(_WORKABLE_PHUIS, max(10, index.transactions // 10))
    limits = split.limits_of(settings)

    def most_valuable(bounds: Thresholds) -> Patterns:
        return top_k.at_least(wanted, partial(mine, index), bounds, index.extent, limits)

    given = replace(split.thresholds_of(settings), min_utility=Fraction(0), relative=False)
    return advise(items, given, wanted, most_valuable)


def _with_thresholds(settings: Settings, thresholds: Thresholds) -> Settings:
    """Without the options that only `profile` takes. It logs the bounds that the advice adds."""
    advised = replace(
        settings,
        top=None,
        save_config=None,
        recommend=False,
        min_utility=plain(thresholds.min_utility),
        max_period=thresholds.max_period,
        max_length=thresholds.max_length,
    )
    if thresholds.max_avg_period and not settings.max_avg_period:
        advised = replace(advised, max_avg_period=plain(thresholds.max_avg_period))
    added_flags = [
        flag_of(name)
        for name in ("max_length", "max_avg_period")
        if getattr(advised, name) != getattr(settings, name)
    ]
    if added_flags:
        log.info(
            "The advice adds %s, or the subsets of a few huge baskets would crowd out all else.",
            " and ".join(added_flags),
        )
    return advised


def _next_command(settings: Settings, advised: Settings) -> str:
    """It lists the patterns from which the user chooses the secrets."""
    if settings.recommend and settings.save_config:
        job_file = shlex.quote(str(settings.save_config))
        return f"pppum mine --config {job_file} --min-lift 1 --output patterns.csv"
    return command_for(replace(advised, input=settings.input, filter=settings.filter))


def _spreads(source: Dataset, items: Patterns) -> dict[str, dict[str, Any]]:
    def spread(numbers: Ints) -> dict[str, Any]:
        return quantiles(Counter(numbers.tolist()))

    totals = items.extent
    support = items.measures[:, m.SUPPORT]
    utilities = spread(items.measures[:, m.UTILITY])
    return {
        "basket_lines": quantiles(overview.basket_sizes(source.index)),
        "item_utility": {name: plain(totals.amount(units)) for name, units in utilities.items()},
        "item_support": spread(support),
        "item_max_period": spread(m.max_periods(items.measures, totals.span)),
        "item_avg_period": spread(np.round(totals.span / (support + 1), 1)),
    }


def quantiles(counts: Counter[Any]) -> dict[str, Any]:
    """Each is one of the counted values."""
    values = sorted(counts)
    running_count = np.cumsum([counts[value] for value in values])
    return {
        name: values[np.searchsorted(running_count, share * running_count[-1])]
        for name, share in _QUANTILES.items()
    }
