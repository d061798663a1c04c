"""Faults that a live driver meets."""

import logging
import os
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pyarrow.parquet as pq
import pytest
import till
from helpers import report
from till import JOB

from pppum_spark import InputError, Settings, sanitize
from pppum_spark.publishing.publish import Publisher

pytestmark = pytest.mark.spark


@contextmanager
def at_start_of(stage, act):
    def watch(record):
        if getattr(record, "facts", None) == {"stage": stage, "event": "start"}:
            act()
        return True

    logging.getLogger("pppum").addFilter(watch)
    try:
        yield
    finally:
        logging.getLogger("pppum").removeFilter(watch)


def test_rows_appended_mid_run_wait_for_the_next_run(pppum, sales):
    job = f"sanitize --input sales {JOB} --output out --replace --report report.json"
    with at_start_of("apply", till.append):
        pppum(job)
    assert (report()["source"]["version"], till.rows_of("out")[-1][0]) == (0, 5)
    pppum(job)
    assert (report()["source"]["version"], till.rows_of("out")[-1][0]) == (1, 105)
    till.check_release("out")


def test_a_file_that_is_rewritten_mid_run_is_not_released(pppum, sales):
    pq.write_table(till.lines(), "in.parquet")

    def rewrite():
        pq.write_table(till.lines().slice(0, 2), "in.parquet")

    with at_start_of("apply", rewrite):
        pppum(f"sanitize --input in.parquet {JOB} --output out", status=1)
    assert sorted(os.listdir()) == ["in.parquet", "sales", "secret.txt"]


def test_a_release_that_lost_its_rows_does_not_pass_as_hidden(pppum, sales, monkeypatch):
    real = Publisher.stage

    def lossy(self, draft):
        return real(self, draft.holding(draft.stored.frame().where("transaction = 0")))

    monkeypatch.setattr(Publisher, "stage", lossy)
    assert "source had 6" in pppum(f"sanitize --input sales {JOB} --output out", status=1)
    assert not Path("out").exists()


def test_working_data_is_readable_by_its_owner_only(pppum, sales, lake):
    modes = []

    def look():
        modes.extend(folder.stat().st_mode & 0o777 for folder in Path("work").iterdir())
        assert list(Path("work").rglob("*.parquet"))

    with at_start_of("verify", look):
        pppum(f"sanitize --input sales {JOB} --output {lake}/out --scratch work/")
    assert (modes, os.listdir("work")) == ([0o700], [])


@pytest.fixture
def disk(here):
    """A small file system of the test's own, and a way to change its options."""
    (here / "disk").mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", here / "disk"]
    if subprocess.run(command, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield lambda how: subprocess.run(["mount", "-o", f"remount,{how}", here / "disk"], check=True)
    subprocess.run(["umount", "--lazy", here / "disk"], check=True)


def test_a_full_or_unwritable_target_keeps_what_it_had(pppum, sales, disk):
    job = f"sanitize --input sales {JOB} --output disk/out --replace"

    def fill():
        with pytest.raises(OSError, match="No space"):
            Path("disk/filler").write_bytes(bytes(2**21))

    disk("ro")
    assert "cannot be written" in pppum(job, status=2)
    disk("rw")
    with at_start_of("apply", fill):
        assert "No space left" in pppum(job, status=1)
    assert os.listdir("disk") == ["filler"]
    Path("disk/filler").unlink()
    pppum(job)
    earlier = till.rows_of("disk/out")
    till.append()
    with at_start_of("publish", fill):
        assert "Nothing was published" in pppum(job, status=1)
    assert till.rows_of("disk/out") == earlier
    Path("disk/filler").unlink()
    pppum(job)
    till.check_release("disk/out")
    assert till.rows_of("disk/out") != earlier


def test_of_two_runs_on_one_target_one_publishes(spark, sales, monkeypatch):
    real, together = Publisher.publish, threading.Barrier(2, timeout=120)

    def publish(self, staged):
        together.wait()
        real(self, staged)

    monkeypatch.setattr(Publisher, "publish", publish)

    def run(utility):
        settings = Settings(
            input="sales", min_utility=utility, max_period=3, method="mu-map", output="out",
            replace=True,
        )  # fmt: skip
        try:
            return sanitize(settings, sensitive=[till.SECRET], spark=spark).release.count()
        except InputError as error:
            assert "another run" in str(error)
            return None

    for utilities in ((12, 5), (11, 4)):  # To create it, and then to replace it.
        with ThreadPoolExecutor() as pool:
            (published,) = filter(None, pool.map(run, utilities))
        assert published == len(till.rows_of("out"))
        till.check_release("out")
    assert sorted(os.listdir()) == ["out", "sales", "secret.txt"]
