"""Ordinary slips, none of which may end in "Verified" with a secret on show."""

import base64
import http.server
import threading
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import store
import till
from built_reports import report_of
from helpers import report, write
from hypothesis import given, settings
from hypothesis import strategies as st
from pyspark.sql import functions as F
from store import JOB, save

from pppum_spark import PppumError, Result, Settings, cli
from pppum_spark.core.columns.basket_cells import separator_in
from pppum_spark.core.columns.spellings import other_spellings
from pppum_spark.core.data.arrays import ints, starts
from pppum_spark.core.data.baskets import repeated_lines
from pppum_spark.core.data.chunk import Chunk
from pppum_spark.engine import jars
from pppum_spark.settings import placeholders
from pppum_spark.spark.reading.table import Origin, Table
from pppum_spark.storage.lists.itemset_lists import parse_itemsets
from pppum_spark.storage.lists.match_items import UserLists
from pppum_spark.system.console import showing_log


def parsed(words):
    with showing_log() as console:
        return cli.read_invocation(f"{JOB} --input x --dry-run {words}".split(), console, "text")[1]


def test_flags_that_take_lists_add_up(here):
    write("job.yaml", "drop: [old]\nkeep: [kept]")
    found = parsed("--config job.yaml --drop a,b --drop c --sensitive more.txt --order at --item x")
    assert (found.drop, found.keep, found.order) == (("old", "a", "b", "c"), ("kept",), ("at",))
    assert (found.sensitive, found.item) == (("secret.txt", "more.txt"), "x")
    assert parsed("").sensitive == "secret.txt"


def test_repeated_flags_that_take_mappings_stay_apart():
    words = "compare --input x --min-utility 5 --sensitive-items a"
    words += " --sweep share=1%,4% --sweep size=50% --spark-conf a=1,2 --spark-conf b=3"
    with showing_log() as console:
        _, found = cli.read_invocation(words.split(), console, "text")
    assert found.sweep == {"share": ("1%", "4%"), "size": ("50%",)}
    assert found.spark_conf == {"a": "1,2", "b": "3"}


@pytest.mark.main
def test_lists_spellings_filters_and_percentages_are_accounted_for(pppum):
    table = store.sales().replace({"good": {"cod": "size:10", "dill": "size"}})
    table = pd.concat([table, table[:3], table[:1].assign(good="ALE")], ignore_index=True)
    table = table.assign(state=np.where(table.bill == 9, None, "paid"), email="a@example.org")
    write("more.txt", "eel, size:10")
    write("keep.txt", "figg eel")
    said = pppum(
        JOB, save(table), "--sensitive more.txt --protect keep.txt --min-utility 10% --keep state",
        "--hide-by utility --output out.csv --report report.json --filter", ["state != 'void'"],
    )  # fmt: skip
    release, least = pd.read_csv("out.csv"), float(report()["min_utility"])
    assert list(release) == ["bill", "at", "good", "n", "each", "state"]
    assert store.worth(release) < least < store.worth(table)
    assert store.worth(release, {"eel", "size:10"}) < least
    for words in ("'figg' (nearest: 'fig')", "'ale' as 'ALE'", "3 repeated lines summed"):
        assert words in said
    assert f"for {(table.bill == 9).sum()} rows" in said
    assert f"10% is {least:,.2f}" in said


@pytest.mark.spark
def test_nothing_replaces_a_release_but_another(pppum, sales):
    job = f"sanitize --input sales {till.JOB} --output out --replace"
    pppum(job)
    till.append()
    written = till.snapshot("out")
    write("empty.txt", "# Filled in each night.")
    assert "list is empty" in pppum(job, "--sensitive empty.txt", status=3)
    assert "No row passes --filter" in pppum(job, "--filter transaction<0", status=3)
    assert till.snapshot("out") == written


@pytest.mark.spark
def test_a_release_is_replaced_by_nothing_only_on_request_and_so_are_new_columns(pppum, sales):
    job = f"sanitize --input sales {till.JOB} --output out --replace"
    pppum(job, "--drop store")
    refusal = pppum(job, status=2)
    assert "lacked the columns 'store'" in refusal
    assert "leave them out, use --keep transaction,item,quantity." in refusal
    job += " --keep transaction,item,quantity,store"
    pppum(job)
    assert len(till.rows_of("out")[0]) == 4
    assert "fewer than --min-secrets 2" in pppum(job, "--min-secrets 2", status=3)
    pppum(job, "--filter transaction<0 --min-secrets 0")
    assert till.rows_of("out") == []


def test_rows_that_do_not_count_are_not_released_raw(pppum):
    table = store.sales()
    refunds = table.assign(n=np.where(table.bill > 15, -table.n, table.n))
    assert "most lines don't count" in pppum(JOB, save(refunds), "--dry-run", status=2)
    assert "No line counts" in pppum(JOB, save(table.assign(n=0)), "--dry-run", status=2)


def chunk_of(baskets):
    coded = pa.array([item for basket in baskets for item in basket]).dictionary_encode()
    start, item = starts([len(basket) for basket in baskets]), ints(coded.indices.to_numpy())
    return Chunk(coded.dictionary, start, item, None, None, np.arange(len(baskets)), None)


@pytest.mark.parametrize("mark", [",", ";", "|", " ", "+"])
def test_a_cell_that_lists_a_basket_is_told_from_a_name(mark):
    baskets = store.sales().groupby("bill").good.agg(list).tolist()
    assert separator_in(chunk_of([[mark.join(basket)] for basket in baskets])) == mark
    names = [f"{good}{mark}{kind}" for good in store.CENTS for kind in ("small", "large", "old")]
    assert separator_in(chunk_of([[name] for name in names])) is None
    assert separator_in(chunk_of([names, names[:4], ["ale"]])) is None


def test_a_whole_basket_in_a_cell_stops_the_run(pppum):
    cells = store.sales().groupby("bill").good.agg("; ".join).reset_index()
    job = "mine --transaction bill --item good --min-utility 1", save(cells)
    assert "--item-separator ';'" in pppum(*job, status=2)
    assert '"items"' in pppum(*job, "--item-separator none")


@settings(derandomize=True, deadline=None)
@given(st.lists(st.lists(st.integers(0, 4))))
def test_repeated_lines_equal_a_naive_count(baskets):
    start, item = starts([len(b) for b in baskets]), ints([x for b in baskets for x in b])
    assert repeated_lines(start, item, 5) == sum(len(b) - len(set(b)) for b in baskets)


def test_other_spellings_differ_in_case_blanks_or_unicode_form():
    alike = [
        "CAFÉ noir",
        "café  noir",
        "cafe\u0301\u00a0noir",
        "ｃａｆé noir\u200b",
        "tea,café noir",
    ]
    names = pa.array([*alike, "café noir", "café", "tea"])
    assert [name for _, name in other_spellings(["café noir"], names)] == alike


@pytest.mark.parametrize(
    ("line", "known", "items"),
    [
        ("a b:10", "a b b:10", "a b:10"),
        ("a b:10", "a b", "a b"),
        ("a;b c", "a;b c", "c a;b"),
        ("9:30, 10:15", "9:30 10:15 10", "9:30 10:15"),
        ("a,b", "a,b", "a,b"),
    ],
)
def test_a_line_is_read_as_the_items_that_the_data_has(line, known, items):
    lists, names = UserLists(parse_itemsets(line, ""), [], []), set(known.split())
    assert lists.literally(names).reread(names).sensitive == [tuple(items.split())]


def test_a_date_means_the_same_wherever_it_stands():
    job = Settings(date="2026-02-20", output="a.r_{date}", sanitized="a.r_{date}", input="{date}")
    now = datetime.now(timezone.utc)
    for form, name in ((None, "a.r_2026-02-20"), ("table", "a.r_2026_02_20")):
        named = placeholders.with_date(replace(job, output_format=form), now)
        assert (named.input, named.output, named.sanitized) == ("2026-02-20", name, name)
    named = placeholders.with_date(replace(job, output=None), now, lambda place: "." in place)
    assert named.sanitized == "a.r_2026_02_20"


def test_no_secret_shows_in_a_repr_or_an_error(cli):
    hidden = {"seed": "sesame", "sensitive_items": "sesame", "spark_conf": {"key": "sesame"}}
    assert "sesame" not in repr(Settings(**hidden, input="s3a://id:sesame/1@bucket/t"))
    for words in ("--seed open sesame", "--sed sesame", "--sensitive sesame", "--dry-run=sesame"):
        assert "sesame" not in cli(JOB, "--input x --dry-run", words, status=2)
    assert "sesame" not in cli("--seed sesame sanitize", status=2)


def test_a_mirrors_password_travels_in_a_header_and_is_never_shown(tmp_path):
    seen = []

    class Mirror(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.headers["Authorization"])
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Mirror) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(PppumError) as raised:
            jars._download(
                f"http://me:sesame@127.0.0.1:{server.server_port}", "a", "1", tmp_path / "j"
            )
    assert "sesame" not in str(raised.value)
    assert seen == [f"Basic {base64.b64encode(b'me:sesame').decode()}"]


@pytest.mark.oldest
def test_the_sources_comments_stay_behind(spark, here):
    noted = F.col("id").alias("id", metadata={"comment": "sesame"})
    table = Table.of(spark.range(1).select(noted, F.struct(noted).alias("inner")), Origin(""))
    assert "sesame" in table.rows.schema.json()
    table.frame().write.parquet(str(here / "out"))
    assert "sesame" not in spark.read.parquet(str(here / "out")).schema.json()


def test_the_thinnest_cover_is_that_of_the_bound_that_counts():
    told = report_of()
    misses = {"max-period": 50.0, "min-utility": 0.004}
    for secret in told["sensitive_itemsets"]:
        secret["was_phui"] = True
        secret["hidden_by"] = [{"bound": b, "by_percent": by} for b, by in misses.items()]
    told["settings"]["hide_by"] = "any"
    assert "a --max-period over 50.00% looser" in repr(Result(told))
    told["settings"]["hide_by"] = "utility"
    assert "a --min-utility less than 0.01% looser" in repr(Result(told))
