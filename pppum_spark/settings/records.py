"""The settings as a report and a receipt record them."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pppum_spark.errors import without_credentials
from pppum_spark.settings.options import CONFIDENTIAL, OPTIONS, Settings

_GROUPS_WITHOUT_EFFECT = (
    *("output", "schedule", "report", "limits", "running"),
    *("ranking", "advice", "trials", "release"),
)
_KNOWN_BY_CONTENT = (
    *("input", "input_format", "input_version", "date"),
    *("prices", "sensitive", "protect"),
)


def material_of(settings: Settings, contents: Mapping[str, object]) -> bytes:
    """All that shapes a release. Defaults are left out, so that a new option changes no receipt."""
    chosen = {
        option.name: str(value)
        for option in fields(settings)
        if (value := getattr(settings, option.name)) != option.default
        and OPTIONS[option.name].group not in _GROUPS_WITHOUT_EFFECT
        and option.name not in _KNOWN_BY_CONTENT
    }
    return json.dumps([chosen, contents], sort_keys=True).encode()


def recorded(settings: Settings) -> dict[str, Any]:
    """For a report: all that is set, but for the seed and any credentials."""
    given = {k: v for k, v in vars(settings).items() if v is not None and k not in CONFIDENTIAL}
    plain = json.loads(json.dumps(given, default=str))
    return {k: without_credentials(v) if isinstance(v, str) else v for k, v in plain.items()}
