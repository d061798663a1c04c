"""The settings as a report, a receipt and the state of --append record them."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pppum_spark.errors import without_credentials
from pppum_spark.settings.options import CONFIDENTIAL, IF_UNSET, OPTIONS, Settings
from pppum_spark.settings.split import value_of

_GROUPS_WITHOUT_EFFECT = (
    *("output", "schedule", "report", "limits", "running", "handover"),
    *("ranking", "advice", "trials", "release", "erasure"),
)
_KNOWN_BY_CONTENT = (
    *("input", "input_format", "input_version", "date"),
    *("prices", "sensitive", "protect", "view", "products"),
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
    if settings.method:
        chosen = {name: value for name, value in chosen.items() if value != IF_UNSET.get(name)}
    else:  # A receipt that names no method means least-loss.
        chosen["method"] = "default"
    return json.dumps([chosen, contents], sort_keys=True).encode()


def bearing_on(what: str, settings: Settings) -> list[object]:
    """For a fingerprint. An option without a slot counts only once set, so older states hold."""
    slots: dict[int, object] = {}
    later = {}
    for option in fields(settings):
        bears, value = OPTIONS[option.name].bears, value_of(settings, option.name)
        if bears and bears.on == what:
            if bears.slot is not None:
                slots[bears.slot] = value
            elif value != option.default:
                later[option.name] = value
    return [slots[slot] for slot in sorted(slots)] + [*sorted(later.items())]


def recorded(settings: Settings) -> dict[str, Any]:
    """For a report: all that is set, but for the seed and any credentials."""
    values = {name: value_of(settings, name) for name in OPTIONS if name not in CONFIDENTIAL}
    given = {name: value for name, value in values.items() if value is not None}
    plain = json.loads(json.dumps(given, default=str))
    return {k: without_credentials(v) if isinstance(v, str) else v for k, v in plain.items()}
