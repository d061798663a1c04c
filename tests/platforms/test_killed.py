"""Local mode, where Spark dies with the driver."""

import signal
import sys
from pathlib import Path

import deliveries
import till
from processes import ROOT, environment, run

TROUBLED = [Path(sys.executable), Path(__file__).with_name("troubled.py")]


def test_a_rerun_clears_what_killed_runs_left(sales, here, tmp_path_factory):
    temporary, log = tmp_path_factory.mktemp("tmp"), tmp_path_factory.mktemp("logs") / "log"
    job = [*TROUBLED, ROOT / "jobs/sanitize.py", till.JOB, "--input sales --output out --replace"]

    def attempt(*options, killed_at=""):
        env = environment(TMPDIR=temporary, KILL_DRIVER_AT=killed_at)
        run([*job, *options], log, env, status=-signal.SIGKILL if killed_at else 0)

    source = till.snapshot("sales")
    attempt(killed_at="publish end")
    left = [*here.glob(".pppum-*"), *temporary.glob("pppum-scratch-*")]
    assert [folder.stat().st_mode & 0o777 for folder in left] == [0o700] * 3
    till.check_release("out")
    earlier = till.rows_of("out")
    attempt("--min-utility 5", killed_at="publish writing")
    assert till.rows_of("out") == earlier
    attempt("--min-utility 5 --purge")
    assert not list(here.glob(".pppum-*"))
    assert till.SECRET not in till.phuis_of("out", 5)
    assert len(list(Path("out").glob("*.parquet"))) == len(till.DeltaTable("out").file_uris())
    assert (till.snapshot("sales"), list(temporary.glob("pppum-scratch-*"))) == (source, [])


def test_a_delivery_survives_a_kill_on_either_side_of_both_commits(here, tmp_path_factory):
    log = tmp_path_factory.mktemp("logs") / "log"
    job = [*TROUBLED, ROOT / "jobs/sanitize.py", deliveries.JOB.removeprefix("sanitize")]
    job.append("--input sales --method mu-map")
    steps = [
        (30, "after release", 30),  # Before the state is told that the release exists.
        (40, "before state", 30),
        (50, "after state", 30),  # This is also just before the release's commit.
        (45, "after release", 45),  # Less than the abandoned delivery held.
        (60, "", 60),
    ]
    deliveries.arrive(deliveries.bills(1, 60))
    for offered, killed, delivered in steps:
        status = -signal.SIGKILL if killed else 0
        run([*job, f"--filter bill<={offered}"], log, environment(KILL_AROUND=killed), status)
        deliveries.check_release(delivered)
    assert deliveries.commits() == 3
    assert "rebuilt" not in log.read_text()
