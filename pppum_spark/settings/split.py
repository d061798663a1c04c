"""Splits the flat, public settings into the values that the steps of a job take."""

from collections.abc import Mapping
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any

from pppum_spark.core.evaluation.gates import Gates
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.settings import option_parsers as v
from pppum_spark.settings.choices import BY_RANK
from pppum_spark.settings.columns import Columns
from pppum_spark.settings.groups import (
    OutputOptions,
    PlanOptions,
    ReadOptions,
    SecretOptions,
    SourceOptions,
)
from pppum_spark.settings.options import IF_UNSET, OPTIONS, Settings


def listed(settings: Settings, name: str) -> tuple[str, ...]:
    """The value of an option that takes a list."""
    return v.texts(getattr(settings, name) or [])


def value_of(settings: Settings, name: str) -> Any:
    value = getattr(settings, name)
    return IF_UNSET.get(name) if value is None else value


def _namesakes(group: Any, settings: Settings) -> dict[str, Any]:
    """A group's field that is named like an option takes its value, with no line here."""
    named = (field for field in fields(group) if field.name in OPTIONS)
    return {f.name: (listed if f.default == () else value_of)(settings, f.name) for f in named}


def stored_format(settings: Settings, place: str) -> str | None:
    """The stated format of the place that an option names. `wide` leaves it to be detected."""
    form = getattr(settings, f"{place}_format", None)
    return None if form == "wide" else form


def source_options(settings: Settings) -> SourceOptions:
    return SourceOptions(stored_format(settings, "input"), settings.input_version, settings.filter)


def read_options(settings: Settings) -> ReadOptions:
    return ReadOptions(
        **_namesakes(ReadOptions, settings),
        columns=Columns(*(listed(settings, name) for name in Columns._fields)),
        most_item_names=settings.max_itemsets,
        calendar=None if settings.period_unit in BY_RANK else settings.period_unit,
        zone=settings.timezone,
        keep_emptied=settings.emptied == "keep",
        counts_losses=settings.losses == "count" or bool(settings.cost),
        decimal_mark={"point": ".", "comma": ","}.get(settings.decimal or ""),
        is_wide=settings.input_format == "wide",
    )


def with_columns(settings: Settings, options: ReadOptions) -> Settings:
    """The settings, with the columns that reading has guessed."""
    roles: Mapping[str, Any] = {
        role: names if role in ("transaction", "order") else names[0]
        for role, names in options.columns._asdict().items()
        if names
    }
    return replace(
        settings, **roles, item_name=options.item_name, item_separator=options.item_separator
    )


def secret_options(settings: Settings) -> SecretOptions:
    return SecretOptions(
        share=v.share(settings.sensitive_share) if settings.sensitive_share else None,
        seed=settings.seed,
        allows_unknown_items=settings.unknown_items == "warn",
        margin=v.share(settings.margin or 0),
        by_utility=settings.hide_by in ("utility", "lift"),
        by_lift=settings.hide_by == "lift",
        with_supersets=settings.hide_supersets,
        max_lift=None if settings.max_lift is None else v.exact(settings.max_lift),
    )


def unit_of(settings: Settings) -> str:
    """The unit of periods. Once a file is read, a line is just a transaction."""
    return "transaction" if settings.period_unit in BY_RANK else settings.period_unit


def plan_options(settings: Settings) -> PlanOptions:
    return PlanOptions(
        effort=float(v.exact(settings.effort)),
        ranks_close_up=settings.emptied == "drop" and settings.period_unit in BY_RANK,
        min_dus=gates_of(settings).min_dus,
    )


def output_options(settings: Settings) -> OutputOptions:
    return OutputOptions(
        **_namesakes(OutputOptions, settings),
        purges=settings.replace and not settings.no_purge and settings.purge is not False,
        place=settings.output,
        form=settings.output_format,
        needs_dates=settings.period_unit not in (*BY_RANK, "timestamp"),
    )


def limits_of(settings: Settings) -> Limits:
    return Limits(
        settings.blocks,
        settings.max_itemsets,
        settings.max_search_steps,
        settings.max_task_mb,
        settings.max_driver_cells,
    )


def thresholds_of(settings: Settings) -> Thresholds:
    relative = v.is_percent(settings.min_utility)
    low, high = settings.min_avg_period, settings.max_avg_period
    return Thresholds(
        min_utility=(v.share if relative else v.exact)(settings.min_utility or 0),
        relative=relative,
        max_period=settings.max_period,
        min_period=settings.min_period,
        min_avg_period=None if low is None else v.exact(low),
        max_avg_period=None if high is None else v.exact(high),
        max_length=settings.max_length,
    )


def gates_of(settings: Settings) -> Gates:
    def share(limit: str | None) -> Fraction | None:
        return None if limit is None else v.share(limit)

    shares = ("max_mc", "max_ac", "min_dus", "max_guessed", "max_drift")
    limits = {name: share(getattr(settings, name)) for name in shares}
    return Gates(min_secrets=settings.min_secrets, **limits)
