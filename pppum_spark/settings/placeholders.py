"""`{date}` and `{version}` in the settings, which give each release a place of its own."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from pppum_spark.errors import InputError
from pppum_spark.settings import option_parsers
from pppum_spark.settings.choices import CATALOG_FORMATS
from pppum_spark.settings.options import Settings

WITH_PLACEHOLDERS = ("input", "filter", "output", "sanitized", "notice", "edits", "report")


def day_of(settings: Settings, moment: datetime) -> str:
    """What `{date}` stands for."""
    return settings.date or moment.astimezone(ZoneInfo(settings.timezone)).date().isoformat()


def with_date(
    settings: Settings, moment: datetime, is_table: Callable[[str], bool] = lambda place: False
) -> Settings:
    """`is_table` tells whether a place to read, of no stated format, is a catalog's table."""
    day = day_of(settings, moment)
    changed: dict[str, Any] = {}
    if settings.filter:
        changed["filter"] = settings.filter.replace("{date}", day)
    for name in ("input", "output", "sanitized"):
        place, form = str(getattr(settings, name)), getattr(settings, f"{name}_format")
        if "{date}" in place:
            if place == settings.output:
                in_catalog = (form or settings.output_format) in CATALOG_FORMATS
            else:
                dated = place.replace("{date}", day)
                in_catalog = form in CATALOG_FORMATS if form else is_table(dated)
            # A table's name cannot hold a dash.
            changed[name] = place.replace("{date}", day.replace("-", "_") if in_catalog else day)
    return _filled(replace(settings, **changed), "{date}", day)


def with_version(settings: Settings, version: int | None) -> Settings:
    filled = _filled(settings, "{version}", str(version))
    if version is None and filled != settings:
        raise InputError("{version} needs a Delta table as --input. Use {date} instead.")
    return filled


def _filled(settings: Settings, mark: str, text: str) -> Settings:
    changed: dict[str, Any] = {
        name: str(place).replace(mark, text)
        for name in ("output", "sanitized", "notice", "edits")
        if (place := getattr(settings, name))
    }
    if settings.report:
        changed["report"] = [
            path.replace(mark, text) for path in option_parsers.texts(settings.report)
        ]
    return replace(settings, **changed)
