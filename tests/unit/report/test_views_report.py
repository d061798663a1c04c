"""What the summary and the page say of views."""

from collections import defaultdict
from fractions import Fraction

import pytest

from pppum_spark.core.evaluation.findings import SecretInView, View, ViewFindings
from pppum_spark.core.evaluation.verdict import judge
from pppum_spark.core.hiding.secrets import Secrets
from pppum_spark.core.mining import lift
from pppum_spark.report import exposure, html, lifts, text, views
from testbed.in_memory import Table, thresholds_of

THRESHOLDS = thresholds_of("500 0 99 0 99")
PAIR, KINDS = ("jam", "tea"), ("drinks", "spreads")
HOSTILE = "<img src=x onerror=alert(1)>\x1b[2J"


def entry(secret=PAIR, level=0.5, exposed=0, by_lift=False, at=None, end=None):
    return SecretInView(secret, exposed, bool(exposed), level, by_lift, at, end)


def view(*entries, name="stores", slices=1, ungrouped=0, max_lift=None, **more):
    secrets = Secrets([own.secret for own in entries], THRESHOLDS, max_lift=max_lift)
    return ViewFindings(View(secrets, name=name, **more), slices, list(entries), ungrouped)


def report_of(*found, own=(PAIR,), changed=1, **settings):
    """Of a table in which the job's own thresholds find nothing."""
    table = Table.of([[("jam", 1, 9), ("tea", 1, 9)], [("oil", 1, 1)]] * 5)
    secrets = Secrets(list(own), THRESHOLDS)
    verdict = judge(table.mine(THRESHOLDS), secrets, table, table.difference(table))
    verdict = verdict.with_views(found, verdict.exposed)
    counted = table.measured(lift.with_sides(secrets.listed))
    lifted = lifts.describe(verdict, secrets, verdict.lifts)
    defaults = {"hide_by": "any", "method": "blend", "period_unit": "day", "min_utility": 500}
    timeline = {side: {"value": [1, 2], "longest_gap": [0, 1]} for side in ("before", "after")}
    charts = defaultdict(list, timelines=[timeline] * len(own), changed_transactions=[1, 0])
    return {
        "command": "evaluate",
        "run_id": "run",
        "started": "2026-01-01T00:00:00",
        "seconds": {},
        "verified": not verdict.exposed,
        "objections": ["exposed"] * bool(verdict.exposed),
        "metrics": verdict.metrics | {"changed_transactions": changed},
        "settings": defaults | settings,
        "source": dict.fromkeys(("transactions", "positions", "lines", "utility"), 10)
        | {"version": None, "lines_not_counted": {}},
        "charts": charts,
        **exposure.describe(verdict, secrets, counted, [], {}, lifted),
        **({"views": [views.describe(each, {}) for each in found]} if found else {}),
    }


def test_each_view_has_a_line_that_names_its_worst_place_and_no_secret():
    entries = entry(("oil", "tea"), 0.2, at="south"), entry(level=0.99999, at="north\x1fA")
    report = report_of(
        view(*entries, per="store", slices=457),
        view(
            entry(level=1.5, end=20454), name="any quarter, also a late one", window=90, unit="day"
        ),
        view(entry(KINDS), name="kinds", item="kind", ungrouped=3),
        view(name="idle"),
        view(entry(), name="nobody", filter="maker", slices=0)._replace(exposures=[]),
    )
    assert [" ".join(line.split()) for line in text.summary(report).splitlines()[:6]] == [
        "Verified: the sensitive itemset cannot be mined, and no secret shows in 3 views.",
        "View stores 2 of 2 secrets hidden in 457 slices; "
        "the worst has 99.9% of min-utility in slice 'north, A'",
        "View any quarter, also a late one 1 of 1 secret hidden; "
        "the worst has 150% of min-utility in the window that ends at day 2026-01-01",
        "View kinds 1 of 1 secret hidden; "
        "the worst has 50% of min-utility; 3 items without a group",
        "View idle no secret to hide",
        "View nobody no rows to check",
    ]
    assert "Never minable" not in html.page(report)


def test_a_job_without_views_mentions_none():
    report = report_of()
    assert text.verdict(report) == "Verified: the sensitive itemset cannot be mined."
    assert "view" not in text.summary(report).lower()
    assert "Views" not in html.page(report)


def test_json_logs_get_no_slice():
    report = report_of(view(entry(at="tea"), per="product"), log_format="json")
    assert "tea" not in text.summary(report)


@pytest.mark.parametrize(
    ("found", "changed", "expected"),
    [
        (entry(KINDS), 1, "Verified: no secret can be mined in the view 'kinds'."),
        (entry(KINDS), 0, "as no secret could be mined from it anyway."),
        (entry(KINDS, 2, 1), 0, "1 of 1 secrets can be mined. The release fails in the view"),
        (entry(KINDS, 0.1, 1, True), 0, "Not verified: 1 of 1 secrets keeps a lift above"),
    ],
)
def test_secrets_that_only_a_view_has(found, changed, expected):
    report = report_of(view(found, name="kinds", item="kind"), own=(), changed=changed)
    page = html.page(report)
    assert expected in text.verdict(report)
    assert f"<b>{1 - found.exposed} of 1</b>" in page
    assert "nothing is hidden" not in page


@pytest.mark.parametrize("by_lift", [False, True])
def test_a_secret_that_only_views_expose_counts_once(by_lift):
    shown, limit = entry(exposed=2, by_lift=by_lift), Fraction(2)
    report = report_of(view(shown, entry(KINDS), max_lift=limit), view(shown, name="other"))
    how = "keeps a lift above --max-lift" if by_lift else "can be mined"
    page = html.page(report)
    assert (
        text.verdict(report) == f"Not verified: 1 of 2 secrets {how}. The release fails in 2 views."
    )
    assert f"<bdi>stores</bdi>, {'its lift is too high' if by_lift else 'it can be mined'}" in page
    assert "That is not enough" not in page


def test_users_text_is_escaped():
    found = view(entry((HOSTILE, "x"), 2, 1, at=HOSTILE), name=HOSTILE, per="store")
    report = report_of(found)
    assert "\x1b" not in text.summary(report)
    for page in (html.page(report), html.summary(report)):
        assert "<img src=x" not in page
        assert page.count("<bdi>&lt;img src=x") == 3
