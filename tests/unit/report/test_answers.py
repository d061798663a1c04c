"""The three answers say no more than was checked."""

import pytest
from built_reports import HOSTILE, KINDS, PAIR, entry, report_of, view

from pppum_spark import Result
from pppum_spark.report import answers, html, suggested_views

NOTHING = {"value": "0", "items": 0, "largest": []}
TEA = {"value": "12.5", "items": 9, "largest": [{"items": ["tea"], "percent": 25.0}]}
WINDOWS = {"windows": {"size": 9, "checked": 4, "ends": [], "secrets": []}}
NIGHT = WINDOWS | {"delivery": {"new": 5, "edited": 1, "changed_since": 0}}
OURS = {"command": "sanitize", "exact_within": None}
MOVED = OURS | {"exact_within": ["store", "day"]}


def said(report):
    """The answers' lines of the summary."""
    return " ".join(repr(Result(report)).partition("The measures:")[0].split())


def audited(report, guessed=False, lacking=(), secret=PAIR, **more):
    found = [suggested_views.describe({"per": [HOSTILE]}, each, {}) for each in lacking]
    audit = {
        "near_misses": 9,
        "by_chance": 1,
        "narrowed": False,
        "lists": [{"length": 9}],
        "not_tried": [],
    } | more
    audit["reach"] = {"utility": 0.5, "periods": 2}
    audit["secrets"] = [{"items": list(secret), "rank": 1, "guessed": guessed, "tell": None}]
    audit["views"] = suggested_views.checked(found, [])
    return report | {"audit": audit, "metrics": report["metrics"] | {"guessed": 100 * guessed}}


def with_lift(report, after, high):
    report["sensitive_itemsets"][0]["lift"] |= {"after": after, "stays_high": high}
    return report


@pytest.mark.parametrize(
    ("more", "settings", "expected"),
    [
        (
            MOVED,
            {},
            "Yes. Every product's units and value are exact, in all and for each store and",
        ),
        (MOVED | {"exact_zone": "Asia/Tokyo"}, {}, "and day of the time zone Asia/Tokyo."),
        (OURS | {"removed": TEA}, {"returns": "net"}, "products (net of returns)"),
        (MOVED, {"filter": "a = 1"}, "(in the rows that pass --filter)."),
        (MOVED | {"exact_within": []}, {}, "units and value are exact."),
        (MOVED | NIGHT, {}, "Yes. Every"),
        (OURS | NIGHT | {"delivery": NIGHT["delivery"] | {"changed_since": 2}}, {}, "No. 2 bask"),
        (OURS | NIGHT | {"delivery": NIGHT["delivery"] | {"left_out": 2}}, {}, "left out 2 rows"),
        (OURS, {"changed": 0}, "Not known. No product's sales lack any value, but its lines"),
        (OURS | NIGHT, {"changed": 0}, "No product's sales lack any value in the latest window"),
        (
            OURS | {"removed": TEA},
            {},
            "12.50 of value is missing, from 9 products: tea (25%) and 8",
        ),
        (OURS | {"removed": TEA}, {"method": "move"}, "that had to be thinned"),
        (OURS | NIGHT | {"removed": TEA}, {"method": "move"}, "latest window or this delivery"),
        ({"removed": TEA}, {"losses": "count"}, "(a loss counts by its size)"),
        ({}, {}, "Not known."),
        ({}, {"losses": "count"}, "Not known."),
        (WINDOWS, {}, "Not known."),
    ],
)
def test_totals_match_only_if_nothing_was_removed(more, settings, expected):
    report = report_of(**settings) | {"removed": NOTHING} | more
    assert expected in said(report).partition("Do the totals match?")[2]


def test_a_release_that_gained_value_does_not_match():
    report = report_of() | {"removed": NOTHING}
    report["metrics"]["dus"] = 100.5
    assert answers.three(report)[2].lead.label == "No"


def test_what_was_not_checked_comes_with_its_option():
    assert "as far as was checked. Not checked: guessing (--audit); stores" in said(report_of())
    assert "looser thresholds (--margin)" in said(audited(report_of()))
    assert "Not checked" not in said(audited(report_of(margin="5%")))
    assert "view that has no --max-lift" in said(report_of(view(entry())))
    assert "No secret was checked" in said(report_of(own=()))


def test_a_high_lift_and_a_guess_name_their_secret_but_not_in_json_logs():
    report = audited(with_lift(report_of(), 4, True), guessed=True, sample_one_in=7)
    assert "Not from everyone" in said(report)
    assert "1 keeps a lift above 3 (see --max-lift): jam + tea (4.00)" in said(report)
    assert "guessed 1 of 1, on a sample of 1 in 7: jam + tea" in said(report)
    report["settings"]["log_format"] = "json"
    assert "tea" not in repr(Result(report | {"removed": TEA}))


def test_a_release_is_called_verified_only_if_no_answer_on_safety_is_no():
    assert said(audited(report_of())).startswith("Verified: ")
    assert said(audited(report_of(), guessed=True)).startswith("Not safe from a guesser, although")
    result = Result(audited(with_lift(report_of(), 4, True), guessed=True))
    assert repr(result).startswith("Not safe from association rules and from a guesser, although")
    assert result.verified
    assert "Verified" not in repr(result) + result._repr_html_()
    assert 'class="verdict mixed"' in result._repr_html_()


def test_a_lift_in_a_few_baskets_is_not_called_low():
    assert "except in under five baskets" in said(with_lift(report_of(), 4, False))


@pytest.mark.parametrize(
    ("by_lift", "expected"),
    [
        (False, "miner no, 1 of 2 can be mined in the view 'stores': drinks + spreads"),
        (True, "miner yes, at these thresholds From association rules no, 1 keeps a high lift"),
    ],
)
def test_a_failing_view_tells_from_whom(by_lift, expected):
    lines = said(report_of(view(entry(KINDS, 2, 1, by_lift))))
    assert "safe? No." in lines
    assert expected in lines


def test_many_secrets_make_a_short_answer():
    many = (entry((f"item {n}", "x"), 2, 1) for n in range(500))
    report = report_of(view(*many))
    assert "item 2 + x and 497 more" in said(report)
    assert "<li>and 495 more</li>" in html.summary(report)


def test_pages_show_the_views_that_the_job_lacks_as_text():
    shown = view(entry((HOSTILE, "x"), 2, 1, at=HOSTILE), name=HOSTILE, per="store")
    report = audited(report_of(), True, [shown], (HOSTILE,)) | MOVED | {"exact_within": [HOSTILE]}
    assert "but 1 secret can be seen in a view that the job lacks" in said(report)
    assert "\x1b" not in repr(Result(report))
    order = ["secret safe?", "recipient lose?", "totals match?", "- {per: [", "The measures"]
    for page in (html.page(report), html.summary(report)):
        assert sorted(order, key=page.index) == order
        assert "<img src=x" not in page
