"""The notice and the list of edits always describe the release that is in place."""

import shutil
from pathlib import Path

import deliveries
import drawn_jobs
import pandas as pd
import pytest
import till
from helpers import report, write

from pppum_spark import InputError, Settings
from pppum_spark.publishing import pending_files
from pppum_spark.publishing.publish import Publisher

JOB = f"sanitize --input in.csv {drawn_jobs.COLUMNS} --sensitive secret.txt"
ONCE = f"{JOB} --min-utility 700 --output out.csv --notice box/notice.md --edits box/edits.csv"
NIGHTLY = f"{JOB} --min-utility 400 --window 120 --append --state state --output out"
NIGHTLY += " --notice box/notice.md --edits box/edits.csv --report report.json"
EXACT = "of every product are exact"
SALES = drawn_jobs.sales(1)


def arrive(table=SALES):
    table.to_csv("in.csv", index=False)
    write("secret.txt", "ale brie")


def notice():
    return Path("box/notice.md").read_text()


def killed(*_):
    raise KeyboardInterrupt


def test_a_dry_run_replaces_only_the_files_of_another_dry_run(pppum):
    arrive()
    pppum(ONCE, "--dry-run --method blend")
    pppum(ONCE, "--dry-run --method move")
    assert EXACT in notice()
    pppum(ONCE, "--method mu-map")
    published = till.snapshot("box")
    assert EXACT not in notice()
    assert "leaves it" in pppum(ONCE, "--dry-run --method move")
    assert till.snapshot("box") == published

    Path("box/notice.md").unlink()
    pppum(ONCE, "--dry-run --method move")
    assert "Up to date" in pppum(ONCE, "--method mu-map")
    assert till.snapshot("box") == published


def test_a_killed_run_is_made_up_for_and_a_lost_race_leaves_nothing(pppum, monkeypatch):
    arrive()
    with monkeypatch.context() as patch:
        patch.setattr(pending_files, "put_in_place", killed)
        pppum(ONCE, "--method move", status=1)
    assert "Up to date" in pppum(ONCE, "--method move")
    published = till.snapshot("box")
    assert sorted(path.name for path in published) == ["edits.csv", "notice.md"]
    assert EXACT in notice()

    Path("box/notice.md").unlink()
    pppum(ONCE, "--method move")
    assert till.snapshot("box") == published

    def outrun(publisher, _):
        raise publisher.outrun()

    monkeypatch.setattr(Publisher, "publish", outrun)
    pppum(ONCE, "--method blend --output other.csv", status=2)
    assert till.snapshot("box") == published


@pytest.mark.spark
def test_the_notice_covers_every_night(pppum, monkeypatch):
    arrive(SALES[SALES["at"] < "2025-03-12"])
    pppum(NIGHTLY, "--method move --move-within shop,week")
    assert "exact, in all and for each shop and week" in notice()

    # Without its state, the run measures the whole release.
    shutil.rmtree("state")
    arrive(SALES[SALES["at"] < "2025-03-17"])
    pppum(NIGHTLY, "--method move --move-within shop,week")
    assert report()["exact_within"] == ["shop", "week"]

    arrive()
    with monkeypatch.context() as patch:
        patch.setattr(pending_files, "remove", killed)
        patch.setattr(pending_files, "put_in_place", lambda *_: None)
        pppum(NIGHTLY, "--method blend", status=1)
    assert EXACT in notice()
    pppum(NIGHTLY, "--method blend")
    assert EXACT not in notice()
    assert "moved, whole" in notice()
    assert pd.read_csv("box/edits.csv").bill.min() > SALES[SALES["at"] < "2025-03-17"].bill.max()


@pytest.mark.spark
def test_moves_after_a_release_that_lacks_lines_make_nothing_exact(pppum):
    arrive(SALES[SALES["at"] < "2025-03-17"])
    pppum(JOB, "--min-utility 400 --hide-by utility --method least-loss --output out")
    assert deliveries.rows_of().n.astype(int).sum() < pd.read_csv("in.csv").n.sum()
    arrive()
    pppum(NIGHTLY, "--method move --move-within week")
    assert report()["exact_within"] is None
    assert "lowered" in notice()


@pytest.mark.parametrize(
    ("command", "flag", "name"),
    [
        ("sanitize --output out", "--edits", "shops.csv"),
        ("sanitize --output out", "--report", "job.json"),
        ("sanitize --output out", "--report", "view.json"),
        ("evaluate --sanitized in.csv", "--report", "view.json"),
        ("mine", "--output", "shops.csv"),
        ("mine", "--output", "secret.csv"),
    ],
)
def test_no_output_overwrites_an_input(cli, command, flag, name):
    arrive()
    for listed in ("secret.csv", "shops.csv"):
        write(listed, "ale,brie")
    write("view.json", '{"per": "shop", "sensitive": "shops.csv"}')
    write("job.json", '{"min-utility": 9, "sensitive": "secret.csv", "view": "view.json"}')
    inputs = till.snapshot(".")
    said = cli(command, "--input in.csv --config job.json", flag, name, status=2)
    assert f"{flag} {name} overlaps" in said or "would overwrite the job file" in said
    assert till.snapshot(".") == inputs


def test_a_job_file_is_not_its_own_report_in_python_either(here):
    write("job.json", '{"min-utility": 9}')
    with pytest.raises(InputError, match="overwrite the job file"):
        Settings.from_file("job.json", report=[here / "job.json"])
