"""The numbers behind an HTML report's charts. They take a few more passes over both tables."""

from typing import Any

import numpy as np

from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.report.exposure import Entry
from pppum_spark.spark.overview import timelines_of
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset
from pppum_spark.workflow.measures import item_charts

_MOST_TIMELINES = 200
_VALUE_BINS = 24


def gather(
    source: Dataset, release: Dataset, verdict: Verdict, secrets: list[Entry]
) -> dict[str, Any]:
    """`secrets` come in the order in which the report shows them."""
    shown = [tuple(entry["items"]) for entry in secrets[:_MOST_TIMELINES]]
    timelines = zip(_timelines(source.index, shown), _timelines(release.index, shown))
    dates = source.dates()
    return {
        "dates": dates,
        "timelines": [{"before": before, "after": after} for before, after in timelines],
        "changed_transactions": list(verdict.difference.changed_by_bin),
        **item_charts.gather(source, release, bool(dates), vocabulary(shown)),
        "harmless_by_value": _harmless_by_value(verdict),
    }


def _timelines(index: OrderedTransactions, itemsets: list[tuple[str, ...]]) -> list[dict[str, Any]]:
    if not itemsets:
        return []
    extent = index.extent
    return [
        {
            "positions": extent.span,
            "value": [units / 10**extent.scale for units in timeline.value],
            "longest_gap": list(timeline.longest_gap),
        }
        for timeline in timelines_of(index, itemsets)
    ]


def _harmless_by_value(verdict: Verdict) -> dict[str, list[float]] | None:
    """A histogram of the harmless PHUIs' utilities, and of those that were lost."""
    harmless = verdict.before.without(verdict.sensitive.itemsets)
    if not harmless:
        return None

    def utilities(patterns: Patterns) -> Any:
        units = np.maximum(patterns.measures[:, m.UTILITY], 1)  # The scale is logarithmic.
        return units / 10**harmless.extent.scale

    of_all = utilities(harmless)
    of_lost = utilities(harmless.pick(verdict.lost.itemsets))
    edges = np.geomspace(of_all.min() * 0.99, of_all.max() * 1.01, _VALUE_BINS + 1)
    return {
        "edges": edges.tolist(),
        "all": np.histogram(of_all, edges)[0].tolist(),
        "lost": np.histogram(of_lost, edges)[0].tolist(),
    }
