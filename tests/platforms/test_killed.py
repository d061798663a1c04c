"""Local mode, where Spark dies with the driver."""

import signal
from pathlib import Path

import pytest
import till
from processes import ROOT, TROUBLED, environment, run


@pytest.mark.long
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
    attempt("--min-utility 5")
    assert not list(here.glob(".pppum-*"))
    assert till.SECRET not in till.phuis_of("out", 5)
    assert len(list(Path("out").glob("*.parquet"))) == len(till.DeltaTable("out").file_uris())
    assert (till.snapshot("sales"), list(temporary.glob("pppum-scratch-*"))) == (source, [])
