"""Reports as one offline page without scripts, and their summaries for notebooks."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import jinja2

from pppum_spark.report import (
    analyses,
    answers,
    headline,
    policy,
    suggested_views,
    tables,
    text,
    views,
)
from pppum_spark.report.document import Report
from pppum_spark.report.exposure import Entry, by_urgency, fails_by_lift

_ROWS = 200  # Longer lists are cut, and the JSON report has them whole.
_FURTHER_SECRETS, _WINDOW_CHARTS = 2000, 24
_OPTION = re.compile(r"(--[a-z-]{1,20}(?: move)?)")
_BOUNDS = {
    "min-utility": "Its value, {value}, is under the min-utility of {limit}",
    "max-period": "Its longest gap, {value}, is over the max-period of {limit}",
    "max-avg-period": "Its average gap, {value}, is over the max-avg-period of {limit}",
    "min-period": "Its shortest gap, {value}, is under the min-period of {limit}",
    "min-avg-period": "Its average gap, {value}, is under the min-avg-period of {limit}",
}


def _reason(failure: dict[str, Any]) -> str:
    shown = {name: tables.number(failure[name]) for name in ("value", "limit")}
    if shown["value"] == shown["limit"]:
        shown = failure
    return _BOUNDS[failure["bound"]].format(**shown)


def _margin(failure: dict[str, Any]) -> str:
    percent = failure["by_percent"]
    return "less than 0.1%" if percent < 0.1 else f"{percent:,.1f}%"


def _status(report: Report, secret: Entry, is_in_views: bool) -> str:
    if not secret["hidden"]:
        return "Lift too high" if fails_by_lift(secret) else "Can be mined"
    if text.is_hidden_by_lift(report, secret) or secret.get("by_chance"):
        return "Hidden by lift"
    # A view may have shown it in the source, which is not measured.
    return "Hidden" if secret["was_phui"] or is_in_views else "Never minable"


def _secrets(report: Report) -> list[Entry]:
    secrets = by_urgency(report["sensitive_itemsets"], report["settings"]["hide_by"] != "any")
    in_views = views.by_secret(report)

    def described(secret: Entry) -> Entry:
        own = in_views.get(tuple(secret["items"]), [])
        exposures = [entry for entry in own if entry["exposed"]]
        return secret | {"status": _status(report, secret, bool(own)), "in_views": exposures}

    return list(map(described, secrets))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pppum_spark.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=tables.number, reason=_reason, margin=_margin)
    environment.globals.update(
        tables=tables,
        verdict=headline.verdict,
        tone=headline.tone,
        is_idle=text.is_idle,
        secrets_of=_secrets,
        grades_of=analyses.grades,
        answers_of=answers.three,
        choices_of=policy.rows,
        around_options=_OPTION.split,
        suggested_of=views.suggested,
        view_advice=suggested_views.advice,
        counted=text.counted,
        count_secrets=views.count_secrets,
        view_tally=text.view_tally,
        view_level=text.view_level,
    )
    return environment


def _render(template: str, report: Report, **more: Any) -> str:
    return _environment().get_template(f"{template}.html").render(report=report, **more)


def summary(report: Report) -> str:
    """For a notebook."""
    if report["command"] == "compare":
        return _render("notebook", report, part="trials", sweeps=list(_sweeps(report)))
    return _render("notebook", report, part="profile" if "spreads" in report else "verdict")


def page(report: Report) -> str:
    if report["command"] == "compare":
        return _render("comparison", report, sweeps=list(_sweeps(report)))
    from pppum_spark.report import charts  # Matplotlib takes a second to load.

    data, secrets = report["charts"], _secrets(report)
    histogram, shown = data["harmless_by_value"], len(data["timelines"])
    span = report["source"]["positions"], report["settings"]["period_unit"]
    ranks = [secret["rank"] for secret in report.get("audit", {}).get("secrets", ())]
    return _render(
        "release",
        report,
        cards=list(_cards(secrets, data["timelines"])),
        further=secrets[shown : shown + _FURTHER_SECRETS],
        rows=_ROWS,
        ranks_chart=ranks
        and charts.ranks(ranks, max(x["length"] for x in report["audit"]["lists"])),
        window_charts=_window_charts(report),
        item_charts=list(_item_charts(data)),
        lost_chart=histogram and charts.harmless_by_value(histogram),
        edits_chart=charts.changed_transactions(data["changed_transactions"], *span),
    )


def _window_charts(report: Report) -> list[Entry]:
    from pppum_spark.report.charts import worst_windows

    windows = report.get("windows")
    if not windows or not windows["ends"]:
        return []
    secrets = sorted(windows["secrets"], key=lambda s: (not s["exposed"], -max(s["worst_percent"])))
    return [
        secret | {"chart": worst_windows(windows["ends"], secret["worst_percent"])}
        for secret in secrets[:_WINDOW_CHARTS]
    ]


def _item_charts(data: dict[str, Any]) -> Iterator[Entry]:
    from pppum_spark.report.charts import item_totals

    for item in data["edited_items"] if data.get("totals_by") else ():
        before, after = item["totals_before"], item["totals_after"]
        yield item | {
            "chart": item_totals(before, after, data["totals_by"]["starts"]),
            "totals_off": sum(old != new for old, new in zip(before, after)),
        }


def _cards(secrets: list[Entry], timelines: list[dict[str, Any]]) -> Iterator[Entry]:
    from pppum_spark.report.charts import Timelines

    strips = Timelines()
    for secret, timeline in zip(secrets, timelines):
        top = max(timeline["before"]["value"] + timeline["after"]["value"])
        by_gap = any(failure["bound"] == "max-period" for failure in secret["hidden_by"])
        yield secret | {
            "by_gap": by_gap,
            "source_strip": strips.draw(timeline["before"], top, after=False, show_gap=False),
            "release_strip": strips.draw(timeline["after"], top, after=True, show_gap=by_gap),
        }


def _sweeps(report: Report) -> Iterator[dict[str, Any]]:
    from pppum_spark.report import charts

    for sweep, trials in tables.sweeps(report):
        title = tables.SWEEP_TITLES[sweep] if sweep else "At the given settings"
        yield {
            "title": title,
            "legend": {t["method"]: charts.METHOD_COLOURS[t["method"]] for t in trials if sweep},
            "charts": {
                caption: charts.method_lines(trials, measure, title.lower())
                if sweep
                else charts.method_bars(trials, measure)
                for measure, caption in charts.MEASURES.items()
                if measure == "seconds" or measure in trials[0]["metrics"]
            },
            "trials": tables.trials(sweep, trials),
            "anova": tables.anova(report, sweep),
        }
