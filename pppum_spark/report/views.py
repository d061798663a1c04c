"""What a report says of the views."""

from collections.abc import Mapping
from typing import Any

from pppum_spark.core.evaluation.findings import AnyFindings, Findings, SecretInView, ViewFindings
from pppum_spark.report import windows
from pppum_spark.report.exposure import named


def _place(own: SecretInView, unit: str) -> dict[str, str | None]:
    name = own.slice and own.slice.replace("\x1f", ", ")
    return {"slice": name, "end": None if own.end is None else windows.end_name(own.end, unit)}


def least_hidden_first(found: ViewFindings) -> list[SecretInView]:
    return sorted(found.exposures, key=lambda own: (not own.exposed, -own.level))


def describe(found: ViewFindings, item_names: Mapping[str, str]) -> dict[str, Any]:
    view = found.view
    return {
        "name": view.name,
        "slices": found.slices if view.per else None,
        "window": view.window or None,
        "period_unit": view.unit,
        "items_without_group": found.ungrouped,
        "secrets": [
            {
                **named(own.secret, {} if view.has_groups else item_names),
                "exposed": own.exposed,
                "by_lift": own.by_lift,
                "worst_percent": round(100 * own.level, 2),
                **_place(own, view.unit),
            }
            for own in least_hidden_first(found)
        ],
    }


def place_in_words(entry: Mapping[str, Any], unit: str) -> str:
    """Where a secret's entry says that it is least hidden. It is empty for a whole table."""
    words = [] if entry["slice"] is None else [f"slice {entry['slice']!r}"]
    words += [] if entry["end"] is None else [f"the window that ends at {unit} {entry['end']}"]
    return ", ".join(words)


def where_exposed(found: AnyFindings) -> str:
    """Names the view and its least hidden part, but no secret. It is empty if all are hidden."""
    if isinstance(found, Findings):
        return windows.where_exposed(found)
    if not found.minable:
        return ""
    unit = found.view.unit
    place = place_in_words(_place(least_hidden_first(found)[0], unit), unit)
    return f"the view {found.view.name!r}" + f" ({place})" * bool(place)
