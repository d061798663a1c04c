"""What a report says of the views."""

from collections.abc import Mapping
from typing import Any

from pppum_spark.core.views.findings import Findings, SecretInView
from pppum_spark.report import windows
from pppum_spark.report.document import Report
from pppum_spark.report.exposure import Entry, fails_by_lift, named


def _place(own: SecretInView, unit: str) -> dict[str, str | None]:
    name = own.slice and own.slice.replace("\x1f", ", ")
    return {"slice": name, "end": None if own.end is None else windows.end_name(own.end, unit)}


def _percent(level: float) -> float:
    """What is under min-utility is never rounded up to it."""
    percent = round(100 * level, 2)
    return min(percent, 99.99) if level < 1 else percent


def least_hidden_first(found: Findings) -> list[SecretInView]:
    return sorted(found.exposures, key=lambda own: (not own.exposed, -own.level))


def describe(found: Findings, item_names: Mapping[str, str]) -> dict[str, Any]:
    view = found.view
    return {
        "name": view.name,
        "slices": found.slices if view.per else None,
        "window": view.window or None,
        "period_unit": view.unit,
        "has_secrets": bool(view.secrets.listed),
        "floor": None if view.floor is None else float(view.floor),
        "has_groups": view.has_groups,
        "items_without_group": found.ungrouped,
        "secrets": [
            {
                **named(own.secret, {} if view.has_groups else item_names),
                "exposed": own.exposed,
                "by_lift": own.by_lift,
                "worst_percent": _percent(own.level),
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


def failing(report: Report) -> list[Entry]:
    """The views in which a secret is exposed."""
    return [view for view in report.get("views", ()) if any(s["exposed"] for s in view["secrets"])]


def suggested(report: Report) -> list[Entry]:
    """The obvious views that the job lacks, and in which the audit saw a secret."""
    checked = report.get("audit", {}).get("views", {}).get("checked", ())
    return [view for view in checked if view["secrets"]]


def by_secret(report: Report) -> dict[tuple[str, ...], list[Entry]]:
    """For each secret of single items, its entries in the views, each with the `view`'s name."""
    found: dict[tuple[str, ...], list[Entry]] = {}
    for view in report.get("views", ()):
        for secret in () if view["has_groups"] else view["secrets"]:
            found.setdefault(tuple(secret["items"]), []).append(secret | {"view": view["name"]})
    return found


def _further_secrets(report: Report) -> list[Entry]:
    """The views' entries for secrets that are not the job's."""
    own = {tuple(secret["items"]) for secret in report.get("sensitive_itemsets", ())}
    entries = (secret for view in report.get("views", ()) for secret in view["secrets"])
    return [secret for secret in entries if tuple(secret["items"]) not in own]


def count_secrets(report: Report) -> int:
    """The job's and the views'. One that several have counts once, as in `not_hidden`."""
    further = {tuple(secret["items"]) for secret in _further_secrets(report)}
    return int(report["metrics"]["sensitive"]) + len(further)


def count_failing_by_lift(report: Report) -> int:
    """How many of all those secrets nothing but a lift exposes."""
    exposed = [secret for secret in _further_secrets(report) if secret["exposed"]]
    minable = {tuple(secret["items"]) for secret in exposed if not secret["by_lift"]}
    lifted = {tuple(secret["items"]) for secret in exposed} - minable
    return sum(map(fails_by_lift, report["sensitive_itemsets"])) + len(lifted)


def where_exposed(found: Findings) -> str:
    """Names the view and its least hidden part, but no secret. It is empty if all are hidden."""
    if found.view.is_the_job:
        return windows.where_exposed(found)
    if not found.minable:
        return ""
    unit = found.view.unit
    place = place_in_words(_place(least_hidden_first(found)[0], unit), unit)
    return f"the view {found.view.name!r}" + f" ({place})" * bool(place)
