"""Checks the windows of the transactions that late lines join, as those cannot be edited."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.views.findings import Progression
from pppum_spark.core.views.pace import PERCENT_HEADROOM
from pppum_spark.core.views.view import View
from pppum_spark.publishing.deliveries import sent_rows
from pppum_spark.storage.datasets import TableData
from pppum_spark.workflow.append.gathering import key_hashes
from pppum_spark.workflow.append.row_rules import ExposingLines
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import MinedSource, SourceRows, after_context
from pppum_spark.workflow.steps.verify import check_views


class LateFindings(NamedTuple):
    exposing: ExposingLines | None  # The lines to try without, unless the windows hold.
    progression: Progression  # Of all delivered rows and the late lines.

    def added_to(self, rows: SourceRows) -> SourceRows:
        """From here on, the late lines count as delivered."""
        if rows.earlier.levels is None:  # Then this run measures all windows anyway.
            return rows
        levels = rows.earlier.levels.then(self.progression.levels)
        return rows._replace(
            delivery=rows.delivery._replace(tally=self.progression.tally),
            earlier=rows.earlier._replace(levels=levels),
        )


def check(job: Job, rows: SourceRows, source: MinedSource, late: TableData) -> LateFindings:
    assert rows.context is not None
    current = rows.current.as_table()
    without_late = current.holding(rows.context.toDF(*current.stored.names))
    with_late = current.holding(after_context(rows.context, late))
    views = list(map(_by_utility, source.views))
    # The check takes the transactions that the lines join for the new ones.
    delivery = rows.delivery._replace(keys=key_hashes(sent_rows.contents(late)))

    (before,) = check_views(job, without_late.index, views[:1], source.items, delivery)
    assert before.progression
    tally_before = delivery.tally or before.progression.tally
    if delivery.tally:  # It has these transactions already, and the check adds them again.
        their_share = before.progression.tally.minus(delivery.tally)
        delivery = delivery._replace(tally=delivery.tally.minus(their_share))
    after, *of_views = check_views(job, with_late.index, views, source.items, delivery)
    assert after.progression

    utilities = zip(
        source.secrets.listed, tally_before.utilities, after.progression.tally.utilities
    )
    affected = {secret for secret, old, new in utilities if old != new}
    exposed = [x for x in after.fixable if x in affected or x not in before.fixable]
    exposed += [secret for findings in of_views for secret in findings.minable]
    exposing = ExposingLines(frozenset(vocabulary(exposed))) if exposed else None
    return LateFindings(exposing, after.progression)


def _by_utility(view: View) -> View:
    """A gap that hides a secret today slides out of the window, and a total can fall."""
    margin = view.secrets.margin
    if view.secrets.thresholds.relative and view.is_the_job:
        margin = 1 - (1 - margin) * Fraction(str(PERCENT_HEADROOM))
    return view._replace(secrets=replace(view.secrets, by_utility=True, margin=margin))
