"""A table's profile, and thresholds to start from."""

import logging
import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import fields, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from pyspark.sql import functions as F

from pppum_spark.core.columns.roles import names
from pppum_spark.core.columns.roles.profit import Margins, margins
from pppum_spark.core.data.decimals import plain
from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining import top_k
from pppum_spark.core.mining.advice import advise
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.errors import InputError
from pppum_spark.report import document, exposure
from pppum_spark.settings import option_parsers, records, split
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.options import OPTIONS, Settings
from pppum_spark.settings.split import thresholds_of
from pppum_spark.spark import overview
from pppum_spark.spark.editing.dangers import as_argument
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.spark.mining.mine import mine
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.guess_columns import sample_of
from pppum_spark.system.private_files import write_private
from pppum_spark.workflow.advice.choices import commented
from pppum_spark.workflow.advice.recommend import recommended
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.policy import Choice, Policy

log = logging.getLogger("pppum")
WORKABLE = 300
SHARES = {"min": 0.0, "25%": 0.25, "median": 0.5, "75%": 0.75, "99%": 0.99, "max": 1.0}
_ITEMS_TO_MEASURE = 200_000
_TO_CHOOSE_FROM = ("--min-lift", "1", "--output", "patterns.csv")
_GROUPS_TO_REPEAT = ("input", "text", "thresholds", "limits")


def profile(job: Job, source: Dataset) -> tuple[Settings, document.Report]:
    index, settings = source.index, split.with_columns(job.settings, source.options)
    if not index.lines:
        reasons = "".join(f"; {count:,} have {why}" for why, count in index.skipped.items())
        raise InputError(f"No line counts{reasons}. Check the columns that the options name.")
    job.check_products(source)
    if isinstance(source, TableData) and not source.options.counts_losses:
        _point_to_profit(source)
    with job.progress("profile"):
        items, item_count = _items(source)
        facts = {"items": item_count, "has_prices": source.has_prices, **_spreads(source, items)}
    count = settings.top or min(WORKABLE, max(10, index.transactions // 10))
    search = partial(mine, index)
    with job.progress("mine") as remarks:
        thresholds, phuis = advise(
            items,
            replace(thresholds_of(settings), min_utility=Fraction(0), relative=False),
            count,
            lambda bounds: top_k.at_least(count, search, bounds, index.extent, job.limits),
        )
        remarks.append(f"{len(phuis):,} periodic high-utility itemsets")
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
    bounds = ("max_length", "max_avg_period")
    if added := [flag_of(x) for x in bounds if getattr(advised, x) != getattr(settings, x)]:
        log.info(
            "The advice adds %s, or the subsets of a few huge baskets would crowd out all else.",
            " and ".join(added),
        )
    job_file = yaml.safe_dump(_options(advised), sort_keys=False, allow_unicode=True)
    if settings.recommend:
        with job.progress("recommend"):
            choices = recommended(advised, source, items, phuis)
        own = [Choice(name, value) for name, value in _options(advised).items()]
        facts["recommended_job"] = job_file = commented(own + choices)
        advised = Policy(tuple(choices)).applied_to(advised)
    if settings.save_config:
        write_private(Path(settings.save_config).expanduser(), job_file)
    facts |= {
        "phuis": len(phuis),
        "longer_phuis": sum(len(itemset) > 1 for itemset in phuis.itemsets),
        "leading_phuis": exposure.leading(phuis, source.item_names, 5),
        "next_command": shlex.join(
            ["pppum", "mine", "--config", str(settings.save_config), *_TO_CHOOSE_FROM]
        )
        if settings.recommend and settings.save_config
        else command_for(advised),
    }
    return advised, document.study(job.run, records.recorded(advised), index, facts)


def _point_to_profit(source: TableData) -> None:
    table, roles = source.table, source.reading.roles
    free = [table.name_of(column) for column in table.columns if column not in roles.columns]
    if not names.like((*names.OWN_COST, *names.PROFIT), free):
        return
    quantity = table.name_of(roles.quantity) if roles.quantity else None
    item, is_amount = table.name_of(roles.item), roles.price_is_amount
    found = margins(sample_of(table), free, item, quantity, is_amount)
    for advice in profit_advice(
        found if source.has_prices else found._replace(cost=None), is_amount
    ):
        log.warning("%s", advice)


def profit_advice(found: Margins, is_amount: bool) -> Iterator[str]:
    """--cost is read on the value's basis, so it is advised only where the two agree."""
    flags = {True: "--amount", False: "--unit-price", None: "--amount"}
    if found.cost:
        name, is_total = as_argument(found.cost.name), found.cost.is_total
        add = f"add --cost {name}; --drop {name} then keeps it out of a release"
        if is_total == (not is_amount) and found.value:
            add = f"take {flags[is_total]} {as_argument(found.value.name)} as the value, and {add}"
        elif is_total == (not is_amount):
            add = (
                f"first {'divide' if is_total else 'multiply'} it by the quantity, as --cost must "
                f"be per {'line' if is_amount else 'unit'} like the value"
            )
        yield f"Column {name} looks like a cost. To mine by profit, {add}."
    if found.profit:
        name = as_argument(found.profit.name)
        yield (
            f"Column {name} looks like a profit. To mine by it, take it as the value: "
            f"{flags[found.profit.is_total]} {name} --losses count."
        )


def _items(source: Dataset) -> tuple[Patterns, int]:
    totals = overview.item_totals(source.index, source.index.extent.scale)
    rows = totals.orderBy(F.desc("value"), "item").limit(_ITEMS_TO_MEASURE).collect()
    count = len(rows) if len(rows) < _ITEMS_TO_MEASURE else totals.count()
    return count_itemsets(source.index, [(row[0],) for row in rows]), count


def _spreads(source: Dataset, items: Patterns) -> dict[str, Any]:
    extent, support = items.extent, items.measures[:, m.SUPPORT]

    def spread(numbers: Ints) -> dict[str, int]:
        return quantiles(Counter(numbers.tolist()))

    utilities = spread(items.measures[:, m.UTILITY])
    averages = quantiles(Counter(np.round(extent.span / (support + 1), 1).tolist()))
    return {
        "dates": source.dates(),
        "spreads": {
            "basket_lines": quantiles(overview.basket_sizes(source.index)),
            "item_utility": {at: plain(extent.amount(units)) for at, units in utilities.items()},
            "item_support": spread(support),
            "item_max_period": spread(m.max_periods(items.measures, extent.span)),
            "item_avg_period": averages,
        },
    }


def quantiles(counts: Counter[Any]) -> dict[str, Any]:
    """Each is one of the counted values."""
    ordered = sorted(counts)
    reached = np.cumsum([counts[value] for value in ordered])
    return {
        name: ordered[np.searchsorted(reached, share * reached[-1])]
        for name, share in SHARES.items()
    }


def _options(settings: Settings) -> dict[str, str | bool]:
    """What a later command needs to read the same table with the same thresholds."""
    options: dict[str, str | bool] = {}
    for option in fields(settings):
        value = getattr(settings, option.name)
        is_lasting = OPTIONS[option.name].group in _GROUPS_TO_REPEAT and option.name != "date"
        if value != option.default and is_lasting:
            text = option_parsers.spelled_names(value) if isinstance(value, tuple) else str(value)
            options[flag_of(option.name)[2:]] = value is True or ("tab" if text == "\t" else text)
    return options


def command_for(settings: Settings) -> str:
    words = ["pppum", "mine"]
    for name, value in _options(settings).items():
        if isinstance(value, str):
            words += [f"--{name}={value}"] if value.startswith("-") else [f"--{name}", value]
        else:
            words.append(f"--{name}")
    return shlex.join(words)
