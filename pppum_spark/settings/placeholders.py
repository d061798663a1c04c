"""`{date}` and `{version}` in the settings, which give each release a place of its own."""

from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from pppum_spark.errors import InputError
from pppum_spark.settings import option_parsers
from pppum_spark.settings.options import Settings


def with_date(settings: Settings, moment: datetime) -> Settings:
    day = moment.astimezone(ZoneInfo(settings.timezone)).date().isoformat()
    changed: dict[str, Any] = {}
    if settings.filter:
        changed["filter"] = settings.filter.replace("{date}", day)
    if settings.output_format == "table" and settings.output:
        changed["output"] = str(settings.output).replace("{date}", day.replace("-", "_"))
    return _filled(replace(settings, **changed), "{date}", day)


def with_version(settings: Settings, version: int | None) -> Settings:
    filled = _filled(settings, "{version}", str(version))
    if version is None and filled != settings:
        raise InputError("{version} needs a Delta table as --input. Use {date} instead.")
    return filled


def _filled(settings: Settings, mark: str, text: str) -> Settings:
    changed: dict[str, Any] = {
        name: str(place).replace(mark, text)
        for name in ("output", "sanitized")
        if (place := getattr(settings, name))
    }
    if settings.report:
        changed["report"] = [
            path.replace(mark, text) for path in option_parsers.texts(settings.report)
        ]
    return replace(settings, **changed)
