"""A job's views: each overrides some of its options, and inherits the rest."""

import difflib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pppum_spark.errors import InputError
from pppum_spark.settings import option_parsers as v
from pppum_spark.settings.as_text import option_name
from pppum_spark.settings.choices import BY_RANK
from pppum_spark.settings.groups import Tag
from pppum_spark.settings.job_file import read_job_file
from pppum_spark.settings.options import Settings, read_values

VIEW_OPTIONS = (
    *("name", "item", "filter", "per", "window", "period_unit"),
    *("min_utility", "max_period", "min_period", "min_avg_period", "max_avg_period", "max_length"),
    *("max_lift", "margin", "hide_by", "sensitive"),
)


class ViewSettings(NamedTuple):
    name: str
    own: dict[str, Any]  # What the view itself sets.
    settings: Settings  # The job's, with the view's thresholds and slices.
    # These two are for the views that the default job adds.
    is_chosen: bool = False  # Then it takes no secret under the floor of ordinary lifts.
    hides_supersets: bool = False

    @property
    def item(self) -> Tag | None:
        return Tag((self.own["item"],), is_item=True) if "item" in self.own else None

    @property
    def filter(self) -> Tag | None:
        return Tag(condition=self.own["filter"]) if "filter" in self.own else None

    @property
    def per(self) -> Tag | None:
        return Tag(v.texts(self.settings.per)) if self.settings.per else None

    @property
    def tags(self) -> list[Tag]:
        return list(filter(None, (self.item, self.filter, self.per)))

    def lies_within_a_window(self, job: Settings) -> bool:
        """Whether each of its windows is a part of one of the job's."""
        own, by_rank = self.settings, job.period_unit in BY_RANK
        is_shorter = own.period_unit == job.period_unit and (own.window or 0) <= (job.window or 0)
        return is_shorter and not (by_rank and self.tags)


def views_of(settings: Settings) -> list[ViewSettings]:
    """The job's own --per is its first view. Its own windows are the last, if they need mining."""
    given: list[Any] = [{}] * bool(settings.per) + list(v.views(settings.view or []))
    views = [view_of(settings, entry) for entry in given]
    if settings.window and (settings.sensitive_items or settings.hide_supersets):
        views.append(ViewSettings("each window", {}, replace(settings, per=None)))
    names = [view.name for view in views]
    return [
        view._replace(name=f"{view.name} ({number})") if names.count(view.name) > 1 else view
        for number, view in enumerate(views, 1)
    ]


def view_files(settings: Settings) -> list[str]:
    """The files that hold views, and the views' own lists."""
    files = [entry for entry in v.views(settings.view or []) if isinstance(entry, str)]
    for view in views_of(settings):
        files += v.texts(view.own.get("sensitive", []))
    return files


def view_of(settings: Settings, entry: str | Mapping[str, Any]) -> ViewSettings:
    written = read_job_file(entry) if isinstance(entry, str) else entry
    given = {option_name(str(key)): value for key, value in written.items() if value is not None}
    name = " ".join(str(given.pop("name", "")).split())
    label = f"The view {name or entry}" if name or isinstance(entry, str) else "A view"
    if isinstance(entry, str) and not given:
        raise InputError(f"{label} sets no option. Write lines such as `per: store`.")
    for unknown in (key for key in given if key not in VIEW_OPTIONS):
        near = difflib.get_close_matches(unknown, VIEW_OPTIONS, n=1)
        hint = f"Did you mean {near[0]}?" if near else f"It may set {', '.join(VIEW_OPTIONS)}."
        raise InputError(f"{label} cannot set {unknown}. {hint}".replace("_", "-"))
    try:
        own, problems = read_values(given)
        if problems:
            raise InputError(" ".join(problems))
        merged = replace(settings, **{k: x for k, x in own.items() if k not in ("item", "filter")})
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    units = {settings.period_unit, merged.period_unit}
    if "timestamp" in units and len(units) > 1 and merged.period_unit not in BY_RANK:
        raise InputError(
            f"{label} cannot count in {merged.period_unit}s while the job counts in "
            f"{settings.period_unit}s. Leave out its period-unit."
        )
    if own.get("item") == settings.item:
        own.pop("item", None)
    return ViewSettings(name or _described(own, merged), own, merged)


def _described(own: Mapping[str, Any], merged: Settings) -> str:
    words = [f"by {own['item']}"] if "item" in own else []
    words += [f"per {', '.join(merged.per)}"] if merged.per else []
    words += [f"any {merged.window} {merged.period_unit}s"] * ("window" in own)
    words += ["filtered"] * ("filter" in own)
    return ", ".join(words) or "other thresholds"
