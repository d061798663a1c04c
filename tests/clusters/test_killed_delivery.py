"""A driver that dies around the commits of a delivery. It starts Spark five times."""

import signal

import deliveries
from processes import ROOT, TROUBLED, environment, run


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
