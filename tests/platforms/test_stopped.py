"""Runs that get a signal in a query, once they have staged a copy of the source."""

import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import till
from helpers import words_of, write
from processes import ROOT, TROUBLED, environment, run, started, submit, wait_for

JOB = words_of("--input sales", till.JOB)
SANITIZE = [*TROUBLED, ROOT / "jobs/sanitize.py", *JOB]
PROMPTLY = 30
QUERY = "The endless query runs."


@pytest.fixture
def stalled(sales, here, tmp_path_factory):
    """Starts a run, and afterwards checks that it ended soon and left no copy."""
    temporary, log = tmp_path_factory.mktemp("tmp"), tmp_path_factory.mktemp("logs") / "log"

    def copies():
        places = (".pppum-*", "work/*", "pppum_scratch_*", "*.db/*")
        return [*temporary.glob("pppum-*"), *(path for p in places for path in here.glob(p))]

    @contextmanager
    def start(command, **variables):
        env = environment(TMPDIR=temporary, STALL_AT="verify", **variables)
        with started(command, log, env) as process:
            wait_for(QUERY, log, process)
            time.sleep(1)
            yield process
            deadline = time.monotonic() + PROMPTLY
            process.wait(PROMPTLY)
            while copies() and time.monotonic() < deadline:  # spark-submit's child ends after it.
                time.sleep(0.2)
            assert copies() == [], log.read_text()[-3000:]
        assert not Path("out").exists()

    start.log = log
    return start


@pytest.mark.parametrize(
    ("engine", "number", "status"),
    [
        ("sail", signal.SIGINT, 1),
        ("sail", signal.SIGTERM, -signal.SIGTERM),
        ("spark", signal.SIGTERM, -signal.SIGTERM),
    ],
)
def test_on_one_machine(stalled, here, engine, number, status):
    with stalled([*SANITIZE, "--output", "out", "--engine", engine]) as process:
        assert list(here.glob(".pppum-*/release"))
        process.send_signal(number)
    assert process.returncode == status
    assert stalled.log.read_text().split(QUERY)[1].split() == ["pppum:", "Interrupted."]


def test_a_signal_for_spark_submit_reaches_only_java(stalled, here):
    job = [*SANITIZE[1:], "--output", "out", "--scratch", "work/"]
    with stalled([*submit(), "--master", "local[2]", *job]) as process:
        assert list(here.glob(".pppum-*/release"))
        process.terminate()


def test_on_spark_connect(stalled, remote, warehouse):
    with stalled([*SANITIZE, "--dry-run", "--scratch", "default"], SPARK_REMOTE=remote) as process:
        assert list(warehouse.glob("pppum_*"))
        process.terminate()
    assert (process.returncode, list(warehouse.glob("pppum_*"))) == (-signal.SIGTERM, [])


LIBRARY = """
import signal, time
from concurrent.futures import ThreadPoolExecutor
import pppum_spark as pppum

def count():
    settings = pppum.Settings(engine="sail", input="sales", min_utility=12, max_period=3)
    return pppum.mine(settings).count()

signal.signal(signal.SIGINT, lambda *_: None)
before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
first = ThreadPoolExecutor().submit(count).result()
signal.raise_signal(signal.SIGINT)  # Sail's own handler would now stop its server.
time.sleep(0.5)
signal.alarm(60)
assert count() == first > 0
assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before
"""


def test_a_program_keeps_its_handlers_and_its_session(sales, here):
    program = write("program.py", LIBRARY)
    run([Path(sys.executable), program], here / "log", environment())
