"""The HTML reports, in a real browser, and the numbers behind their charts."""

import os
import random
import re
import shutil
from pathlib import Path

import pytest
from deltalake import DeltaTable
from helpers import RETAIL_COLUMNS, report, write
from playwright.sync_api import sync_playwright

from pppum_spark import Result
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.evaluation.metrics import changed_by_bin
from pppum_spark.core.mining.itemsets import Itemsets, Trie
from pppum_spark.core.mining.timelines import bin_count, stretch_of, timelines
from testbed.in_memory import Table

HOSTILE = "<img src=x onerror=alert(1)>$\\frac{&amp;}"


@pytest.fixture
def opened():
    """Opens a page at desktop and phone widths, checks it, and returns its text."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        assert not os.environ.get("CI"), "CI must open the reports"
        pytest.skip("chromium is not on PATH")

    def visit(path):
        uri, requests, complaints = Path(path).resolve().as_uri(), [], []
        with sync_playwright() as playwright:
            arguments = ["--disable-background-networking"]
            browser = playwright.chromium.launch(executable_path=chromium, args=arguments)
            for width in (1280, 360):
                page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
                page.on("request", lambda request: requests.append(request.url))
                for event in ("console", "pageerror", "dialog"):
                    page.on(event, lambda complaint: complaints.append(complaint))
                page.goto(uri)
                assert page.evaluate("document.documentElement.scrollWidth") <= width
                assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
                assert page.evaluate("document.images.length && !document.scripts.length")
            text = page.inner_text("body")
        assert (complaints, {url for url in requests if not url.startswith("data:")}) == ([], {uri})
        assert text.startswith("CONFIDENTIAL")
        assert Path(path).stat().st_mode & 0o077 == 0
        return text

    return visit


@pytest.mark.parametrize("seed", range(25))
def test_timelines_do_not_depend_on_the_chunks(seed):
    draw = random.Random(seed)
    rows = [[(x, 1, draw.randint(0, 9)) for x in draw.sample("abcd", 2)] for _ in range(60)]
    positions = sorted(draw.choices(range(1, draw.choice([30, 500])), k=60))
    table, itemsets = Table.of(rows, positions), [("a",), ("a", "b"), ("a", "b", "c")]
    span, trie = positions[-1], Trie.of(Itemsets.numbered(itemsets, table.names), 4)
    edges = [0, *sorted(draw.sample(range(span), 3)), span]
    parts = (stretch_of(table.lines.between(*ends), trie, span) for ends in zip(edges, edges[1:]))
    for itemset, timeline in zip(itemsets, timelines(parts, 3, span)):
        value, seen = [0] * bin_count(span), []
        for position, row in zip(positions, rows):
            if len(own := [worth for item, _, worth in row if item in itemset]) == len(itemset):
                value[(position - 1) * len(value) // span] += sum(own)
                seen.append(position)
        longest = max(zip([0, *seen], [*seen, span]), key=lambda gap: gap[1] - gap[0])
        assert timeline == (value, longest)


def test_changes_fall_in_the_bins_of_their_transactions():
    changed = changed_by_bin(ints([7, 8, 8, 9]), ints([8, 9, 5]), ints([0, 0, 2, 2]), 4)
    assert changed.tolist() == [1.5, 0, 0.5, 0]


def test_online_retail_as_its_recipient_and_its_owner_read_it(pppum, data, opened):
    retail = data / "online_retail"
    pppum(
        "sanitize --input", retail / "by-day", RETAIL_COLUMNS, "--item-name Description",
        "--min-utility 15000 --max-period 1000 --max-avg-period 100",
        "--method least-loss --output release",
        "--sensitive", retail / "sensitive.txt", "--report r.html --report report.json",
    )  # fmt: skip
    assert (report()["metrics"]["phuis"], report()["metrics"]["not_hidden"]) == (435, 0)
    assert report()["source"]["utility"] == "10666684.544"
    release = DeltaTable("release").to_pyarrow_dataset().to_table().to_pandas()
    assert list(release.columns)[:3] == ["InvoiceNo", "StockCode", "Description"]
    assert (release.Quantity.astype(int) < 0).sum() == 10624
    assert 530_000 < len(release) <= 541_909
    assert len(list(DeltaTable("release").history())) == 1

    text, charts = opened("r.html"), report()["charts"]
    order = ["none of the 12 sensitive", "LUNCH BAG", "What was lost", "Where the edits fell"]
    assert sorted(order, key=text.index) == order
    assert sum(charts["changed_transactions"]) == report()["metrics"]["changed_transactions"]
    for side in ("before", "after"):
        drawn = sorted(sum(timeline[side]["value"]) for timeline in charts["timelines"])
        told = sorted(float(s[side]["utility"]) for s in report()["sensitive_itemsets"])
        assert drawn == pytest.approx(told)
    removed = sum(float(item["value_removed"]) for item in charts["edited_items"])
    assert 100 - removed / 106666.84544 == pytest.approx(report()["metrics"]["dus"])


@pytest.mark.slow
def test_users_text_stays_text_and_a_refusal_comes_first(pppum, opened):
    long = "x" * 300
    lines = [f"{k},{item},{HOSTILE} name" for k in range(4) for item in (HOSTILE, long)]
    write("<b>.csv", "\n".join(["transaction,item,label", *lines]))
    write("secret.txt", f"{HOSTILE}, {long}")
    job = "--input <b>.csv --item-name label --min-utility 4 --sensitive secret.txt --report r.html"
    pppum("evaluate", job, "--sanitized <b>.csv --report report.json", status=3)
    text = opened("r.html")
    assert text.index("Not verified") < text.index(f"{HOSTILE} name {HOSTILE}")
    assert "<b>.csv" in text
    shown = Result(report())._repr_html_()
    assert ("Not verified" in shown, "<img" in shown) == (True, False)
    pppum("compare", job, "--methods mu-map,smau --sweep size=50%,100%")
    assert "Two-way ANOVA" in opened("r.html")


@pytest.mark.slow
def test_a_hundred_thousand_itemsets_make_a_page_that_opens(pppum, opened):
    write("in.txt", (" ".join(f"i{k}:{k + 1}" for k in range(17)) + "\n") * 3)
    job = "--input in.txt --min-utility 1 --sensitive-share 0.2% --seed 1 --method mu-map --dry-run"
    pppum("sanitize", job, "--report r.html")
    assert Path("r.html").stat().st_size < 3 * 2**20
    text = opened("r.html")
    assert ("among 131,071 itemsets" in text, "Further secrets" in text) == (True, True)
    assert re.search(r"And 1\d\d,\d+ more", text)
