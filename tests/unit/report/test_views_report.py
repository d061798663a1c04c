"""What the summary and the page say of views."""

from fractions import Fraction

import pytest
from built_reports import HOSTILE, KINDS, entry, report_of, view

from pppum_spark.report import headline, html, summary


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
    lines = [" ".join(line.split()) for line in summary.summary(report).splitlines()]
    assert [lines[0], *lines[lines.index("The measures:") + 1 :][:5]] == [
        "Verified: the sensitive itemset cannot be mined, and no secret shows in 3 views.",
        "View stores 2 of 2 secrets hidden in 457 slices; "
        "the worst has 99.9% of min-utility in slice 'north, A'",
        "View any quarter, also a late one 1 of 1 secret hidden; "
        "the worst has 150% of min-utility in the window that ends at day 2026-01-01, "
        "but does not recur as the period bounds ask",
        "View kinds 1 of 1 secret hidden; "
        "the worst has 50% of min-utility; 3 items without a group",
        "View idle no secret to hide",
        "View nobody no rows to check",
    ]
    assert "Never minable" not in html.page(report)


def test_a_job_without_views_mentions_none():
    report = report_of()
    assert headline.verdict(report) == "Verified: the sensitive itemset cannot be mined."
    assert "view" not in summary.summary(report).lower()
    assert "Views" not in html.page(report)


def test_json_logs_get_no_slice():
    report = report_of(view(entry(at="tea"), per="product"), log_format="json")
    assert "tea" not in summary.summary(report)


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
    assert expected in headline.verdict(report)
    assert f"<b>{1 - found.exposed} of 1</b>" in page
    assert "nothing is hidden" not in page


@pytest.mark.parametrize("by_lift", [False, True])
def test_a_secret_that_only_views_expose_counts_once(by_lift):
    shown, limit = entry(exposed=2, by_lift=by_lift), Fraction(2)
    report = report_of(view(shown, entry(KINDS), max_lift=limit), view(shown, name="other"))
    how = "keeps a lift above --max-lift" if by_lift else "can be mined"
    page = html.page(report)
    assert (
        headline.verdict(report)
        == f"Not verified: 1 of 2 secrets {how}. The release fails in 2 views."
    )
    assert f"<bdi>stores</bdi>, {'its lift is too high' if by_lift else 'it can be mined'}" in page
    assert "That is not enough" not in page


def test_users_text_is_escaped():
    found = view(entry((HOSTILE, "x"), 2, 1, at=HOSTILE), name=HOSTILE, per="store")
    report = report_of(found)
    assert "\x1b" not in summary.summary(report)
    for page in (html.page(report), html.summary(report)):
        assert "<img src=x" not in page
        assert page.count("<bdi>&lt;img src=x") == 4
