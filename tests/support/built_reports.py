"""Reports that are built in memory, without Spark."""

from collections import defaultdict

from pppum_spark.core.evaluation.metrics import difference_of
from pppum_spark.core.evaluation.verdict import judge
from pppum_spark.core.mining import lift
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.views.findings import Findings, SecretInView
from pppum_spark.core.views.view import View
from pppum_spark.report import exposure, lifts, views
from testbed.in_memory import Table, thresholds_of

THRESHOLDS = thresholds_of("500 0 99 0 99")
PAIR, KINDS = ("jam", "tea"), ("drinks", "spreads")
HOSTILE = "<img src=x onerror=alert(1)>\x1b[2J"


def entry(secret=PAIR, level=0.5, exposed=0, by_lift=False, at=None, end=None):
    return SecretInView(secret, exposed, bool(exposed), level, by_lift, at, end)


def view(*entries, name="stores", slices=1, ungrouped=0, max_lift=None, **more):
    secrets = Secrets([own.secret for own in entries], THRESHOLDS, max_lift=max_lift)
    return Findings(View(secrets, name=name, **more), slices, list(entries), ungrouped)


def report_of(*found, own=(PAIR,), changed=1, **settings):
    """Of a table in which the job's own thresholds find nothing."""
    table = Table.of([[("jam", 1, 9), ("tea", 1, 9)], [("oil", 1, 1)]] * 5)
    secrets = Secrets(list(own), THRESHOLDS)
    verdict = judge(table.mine(THRESHOLDS), secrets, table, difference_of(table, table))
    verdict = verdict.with_views(found)
    counted = table.measured(lift.with_sides(secrets.listed))
    lifted = lifts.describe(verdict, secrets, verdict.lifts)
    defaults = {"hide_by": "any", "method": "blend", "period_unit": "day", "min_utility": 500}
    timeline = {side: {"value": [1, 2], "longest_gap": [0, 1]} for side in ("before", "after")}
    charts = defaultdict(list, timelines=[timeline] * len(own), changed_transactions=[1, 0])
    return {
        "command": "evaluate",
        "run_id": "run",
        "started": "2026-01-01T00:00:00",
        "seconds": {},
        "verified": not verdict.exposed,
        "objections": ["exposed"] * bool(verdict.exposed),
        "metrics": verdict.metrics | {"changed_transactions": changed},
        "settings": defaults | settings,
        "source": dict.fromkeys(("transactions", "positions", "lines", "utility"), 10)
        | {"version": None, "repeated_lines": 0, "lines_not_counted": {}},
        "min_utility": "500",
        "other_spellings": {},
        "removed": exposure.removed(verdict.difference.shortfall, {}),
        "charts": charts,
        **exposure.describe(verdict, secrets, counted, [], {}, lifted),
        **({"views": [views.describe(each, {}) for each in found]} if found else {}),
    }
