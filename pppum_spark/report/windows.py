"""What a report says of the windows."""

from collections.abc import Mapping
from typing import Any

from pppum_spark.core.parsing.dates import bucket_name
from pppum_spark.core.views.findings import Findings
from pppum_spark.core.views.levels import Levels
from pppum_spark.report.exposure import named

_STRETCHES_TO_NAME = 5


def end_name(end: int, unit: str) -> str:
    return str(end) if unit == "transaction" else bucket_name(end, unit)


def describe(
    findings: Findings, earlier: Levels | None, item_names: Mapping[str, str]
) -> dict[str, Any]:
    """`earlier` are the levels of earlier deliveries, which the chart shows too."""
    assert findings.progression
    view = findings.view
    levels = findings.progression.levels_after(earlier)
    by_secret = {entry.secret: entry for entry in findings.exposures}
    secrets = []
    for secret, its_levels in zip(view.secrets.listed, levels.by_secret):
        entry = by_secret.get(secret)
        runs = entry.exposed_ends if entry else ()
        secrets.append(
            {
                **named(secret, item_names),
                "worst_percent": [round(100 * level, 2) for level in its_levels],
                "exposed": [[end_name(end, view.unit) for end in run] for run in runs],
                "exposed_in_whole": bool(entry and entry.is_exposed_in_whole),
            }
        )
    return {
        "size": view.window,
        "checked": findings.progression.windows,
        "ends": [end_name(end, view.unit) for end in levels.ends],
        "secrets": secrets,
    }


def where_exposed(findings: Findings) -> str:
    """Names the exposed windows, but no secret."""
    unit = findings.view.unit
    runs = _merged(sorted(run for entry in findings.exposures for run in entry.exposed_ends))
    names = [" to ".join(dict.fromkeys(end_name(end, unit) for end in run)) for run in runs]
    if len(names) > _STRETCHES_TO_NAME:
        names[_STRETCHES_TO_NAME:] = [f"{len(names) - _STRETCHES_TO_NAME:,} more stretches"]
    parts = []
    if names:
        parts.append(f"the windows that end at {unit} {', '.join(names)}")
    if any(entry.is_exposed_in_whole for entry in findings.exposures):
        parts.append("the whole release")
    return " and ".join(parts)


def _merged(runs: list[tuple[int, int]]) -> list[list[int]]:
    merged: list[list[int]] = []
    for first, last in runs:
        if merged and first <= merged[-1][1] + 1:
            merged[-1][1] = max(merged[-1][1], last)
        else:
            merged.append([first, last])
    return merged
