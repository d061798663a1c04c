"""What the released versions offered and wrote, which every later version must still accept.

Commit 0ee9ee4 wrote the files in released/0.2.0, 4b1d31d those in 0.3.0, and 199c5ee those in
0.4.0. Never make them anew.
"""

import inspect
import json
import os
import shutil
from dataclasses import fields
from pathlib import Path

import deliveries
import pandas as pd
import pytest
import store
import till
from deltalake import DeltaTable
from helpers import report, write

import pppum_spark
from pppum_spark import Result, Settings, cli
from pppum_spark.settings.records import material_of

pytestmark = pytest.mark.spark
RELEASED = Path(__file__).parents[1] / "released"
CSV_JOB = (
    "--output release.csv --report csv-report.json --method mu-map --sensitive-share 1% "
    "--sensitive-items brandy"
)


@pytest.fixture
def stored(here):
    shutil.copytree(RELEASED / "0.2.0", here, dirs_exist_ok=True)


@pytest.fixture
def appended(here):
    shutil.copytree(RELEASED / "0.3.0", here, dirs_exist_ok=True)


@pytest.fixture(params=["0.2.0", "0.3.0", "0.4.0"])
def surface(request):
    return report(RELEASED / request.param / "surface.json")


def test_every_public_name_and_parameter_is_still_there(surface):
    assert [name for name in surface["names"] if not hasattr(pppum_spark, name)] == []
    for name, written in surface["parameters"].items():
        now = inspect.signature(getattr(pppum_spark, name)).parameters
        positional = [word for word in written.split() if word[0] != "*"]
        assert [p.name for p in now.values() if p.kind != p.KEYWORD_ONLY][
            : len(positional)
        ] == positional
        named = set(written.replace("*", "").split())
        assert named <= set(now)
        assert all(p.default is not p.empty for p in now.values() if p.name not in named)


def test_every_setting_is_still_there_with_its_choices(surface):
    assert set(surface["settings"]) <= {field.name for field in fields(Settings)}
    for name, choices in surface["choices"].items():
        for choice in choices.split("|"):
            needed = {"customer": "buyer"} if name == "returns" else {}
            assert getattr(Settings(**{name: choice}, **needed), name) == choice


def test_every_flag_is_still_taken(surface, capsys):
    for command, flags in surface["flags"].items():
        with pytest.raises(SystemExit):
            cli.main([command, "--help-all"])
        assert set(flags.split()) <= set(capsys.readouterr().out.replace(",", " ").split())


def test_an_option_that_is_left_unset_is_no_part_of_a_receipt():
    assert json.loads(material_of(Settings(method="least-loss"), {})) == [{}, {}]


def test_job_files_still_open(stored):
    assert Settings.from_file("job.yaml").drop == ("store",)
    assert Settings.from_file("advised.yaml").max_period == 6


@pytest.mark.main
def test_a_delta_release_is_up_to_date_and_its_runs_table_grows(pppum, stored):
    written, told = till.snapshot("release"), report()
    assert "Up to date" in pppum("sanitize --config job.yaml --method least-loss")
    assert (till.snapshot("release"), report()) == (written, told)
    runs = DeltaTable("runs").to_pyarrow_dataset().to_table().sort_by("started")
    assert runs["status"].to_pylist() == ["published", "published", "up-to-date"]
    pppum("evaluate --config job.yaml --sanitized release --report judged.json")
    assert told["metrics"].items() <= report("judged.json")["metrics"].items()
    assert set(told) - {"release"} <= set(report("judged.json"))


@pytest.mark.main
def test_a_csv_release_is_up_to_date(pppum, stored):
    lost_in_git = report("release.csv.json")
    os.utime("release.csv", ns=(lost_in_git["mtime_ns"],) * 2)
    try:
        os.setxattr("release.csv", "user.release", lost_in_git["user.release"].encode())
    except (OSError, AttributeError):
        pytest.skip("this file system has no extended attributes")
    assert "Up to date" in pppum("sanitize --config job.yaml", CSV_JOB)


def test_the_job_file_of_a_delivery_still_opens(appended):
    assert Settings.from_file("job.yaml").window == 20


@pytest.mark.main
def test_an_appended_release_goes_on_growing(pppum, appended):
    before, new = deliveries.rows_of(), deliveries.bills(56, 70)
    assert "Up to date" in pppum("sanitize --config job.yaml")
    prices = new.each.map("{:.2f}".format).str.replace(".", ",")
    deliveries.arrive(new.assign(at=new["at"].dt.strftime("%d/%m/%Y %H:%M"), each=prices))
    assert "rebuilt" not in pppum("sanitize --config job.yaml")
    assert report()["delivery"]["new"] == report()["windows"]["checked"] == 15
    after = deliveries.rows_of()
    assert after[after.bill <= 55].equals(before)
    after["at"] = pd.to_datetime(after["at"], dayfirst=True)
    assert set(after.bill) >= set(new.bill[~new.good.isin(deliveries.SECRET)])
    assert not deliveries.exposed(after.assign(each=after.each.str.replace(",", ".").astype(float)))


def restore(folder):
    shutil.copytree(RELEASED / "0.4.0" / folder, Path.cwd(), dirs_exist_ok=True)


def test_the_job_files_and_reports_of_moves_and_views_still_open(here):
    restore("single")
    assert Settings.from_file("job.yaml").move_within == ("shop", "week")
    assert [view["name"] for view in Settings.from_file("recommended.yaml").view] == [
        "stores",
        "categories",
    ]
    for path in (RELEASED / "0.4.0").glob("*/*.json"):
        result = Result(report(path))
        verdict = "Not safe from a guesser" if "audit" in result.report else "Verified"
        assert repr(result).startswith(verdict)
        assert verdict in result._repr_html_()


def test_releases_with_moves_and_views_or_with_no_method_are_up_to_date(pppum):
    restore("single")
    written = till.snapshot(".")
    for job in ("job.yaml", "plain.yaml --method least-loss"):
        assert "Up to date" in pppum("sanitize --config", job)
    for kept in ("out", "plain", "notice.md", "edits.csv"):
        files = [path for path in written if path.parts[0] == kept]
        assert files
        assert all(path.read_bytes() == written[path] for path in files)


@pytest.mark.parametrize(
    ("folder", "method", "least"), [("moved", "move", 200), ("private", "least-loss", 100)]
)
def test_states_of_both_formats_go_on_growing(pppum, folder, method, least):
    restore(folder)
    before = deliveries.rows_of()
    deliveries.arrive(deliveries.bills(56, 70))
    collected = write("outbox/1.csv", "")  # As 0.4.0 asked its users to leave.
    assert "rebuilt" not in pppum("sanitize --config job.yaml --method", method)
    assert not collected.read_text()
    assert report()["delivery"]["new"] == report()["windows"]["checked"] == 15
    after = deliveries.rows_of()
    assert after[after.bill <= 55].equals(before)
    assert after.bill.max() == 70
    assert ("each" in after) == (folder == "moved")
    priced = after.assign(each=after.good.map(store.CENTS) / 100)
    assert not deliveries.exposed(priced, least)
    if folder == "moved":
        assert len(pd.read_csv("outbox/3.csv")) == len(after) - len(before)
        assert [path.name for path in Path("outbox").glob("*.json")] == ["3.csv.manifest.json"]
