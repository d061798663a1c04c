"""What a report says of the windows."""

from collections.abc import Mapping
from typing import Any

from pppum_spark.core.evaluation.findings import Findings
from pppum_spark.core.parsing.dates import bucket_name
from pppum_spark.report.exposure import named

_STRETCHES_TO_NAME = 5


def end_name(end: int, unit: str) -> str:
    return str(end) if unit == "transaction" else bucket_name(end, unit)


def describe(findings: Findings, item_names: Mapping[str, str]) -> dict[str, Any]:
    (secrets, size, unit, *_), levels = findings.view, findings.levels
    return {
        "size": size,
        "checked": findings.checked,
        "ends": [end_name(end, unit) for end in levels.ends],
        "secrets": [
            {
                **named(secret, item_names),
                "worst_percent": [round(100 * level, 2) for level in own],
                "exposed": [
                    [end_name(end, unit) for end in ends]
                    for ends in findings.exposed.get(secret, ())
                ],
                "exposed_in_whole": secret in findings.exposed_in_whole,
            }
            for secret, own in zip(secrets.listed, levels.by_secret)
        ],
    }


def where_exposed(findings: Findings) -> str:
    """Names the exposed windows, but no secret."""
    unit = findings.view.unit
    merged: list[list[int]] = []
    for first, last in sorted(ends for own in findings.exposed.values() for ends in own):
        if merged and first <= merged[-1][1] + 1:
            merged[-1][1] = max(merged[-1][1], last)
        else:
            merged.append([first, last])
    names = [" to ".join(dict.fromkeys(end_name(end, unit) for end in ends)) for ends in merged]
    if names[_STRETCHES_TO_NAME:]:
        names[_STRETCHES_TO_NAME:] = [f"{len(names) - _STRETCHES_TO_NAME:,} more stretches"]
    places = [f"the windows that end at {unit} {', '.join(names)}"] * bool(names)
    return " and ".join(places + ["the whole release"] * bool(findings.exposed_in_whole))
