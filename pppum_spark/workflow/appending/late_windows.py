"""Checks the windows of the transactions that late lines join, as those cannot be edited."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.evaluation.findings import Findings, Levels, Tally, View
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.windows.pace import PERCENT_HEADROOM
from pppum_spark.core.windows.trace import Delivery
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.appending.rulings import Barred
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.steps import views
from pppum_spark.workflow.steps.choose_secrets import SourceFacts


class LateFindings(NamedTuple):
    barred: Barred | None  # The lines to try without, unless the windows hold.
    tally: Tally  # Of all delivered rows and the late lines.
    levels: Levels


def check(
    job: Job, facts: SourceFacts, before: TableData, after: TableData, joined: Delivery
) -> LateFindings:
    """`before` and `after` are the delivered rows without and with the late lines.

    `joined` takes the transactions that they join for the new ones.
    """
    strict = facts._replace(views=[_by_utility(view) for view in facts.views])
    without_views = strict._replace(views=[view for view in strict.views if not view.name])
    (was,) = views.check(job.progress, before.index, without_views, job.limits, joined)
    assert isinstance(was, Findings)
    old_tally = joined.tally or was.tally
    if joined.tally:  # The check adds these transactions to a tally that has them already.
        their_share = was.tally.plus(joined.tally, -1)
        joined = joined._replace(tally=joined.tally.plus(their_share, -1))
    now, *of_views = views.check(job.progress, after.index, strict, job.limits, joined)
    assert isinstance(now, Findings)

    utilities = zip(facts.secrets.listed, old_tally.utilities, now.tally.utilities)
    affected = {secret for secret, old, new in utilities if old != new}
    exposed = [x for x in now.fixable if x in affected or x not in was.fixable]
    exposed += [secret for findings in of_views for secret in findings.minable]
    barred = Barred(frozenset(vocabulary(exposed))) if exposed else None
    return LateFindings(barred, now.tally, now.levels)


def _by_utility(view: View) -> View:
    """A gap that hides a secret today slides out of the window, and a total can fall."""
    margin = view.secrets.margin
    if view.secrets.thresholds.relative and not view.name:
        margin = 1 - (1 - margin) * Fraction(str(PERCENT_HEADROOM))
    return view._replace(secrets=replace(view.secrets, by_utility=True, margin=margin))
