"""The numbers behind an HTML report's charts. They take a few more passes over both tables."""

from typing import Any

import numpy as np

from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.report.exposure import Entry
from pppum_spark.spark.overview import timelines_of
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset
from pppum_spark.workflow.measures import item_charts

TIMELINES = 200
_VALUE_BINS = 24


def gather(
    source: Dataset, release: Dataset, verdict: Verdict, secrets: list[Entry]
) -> dict[str, Any]:
    """`secrets` come in the order in which the report shows them."""
    shown = [tuple(entry["items"]) for entry in secrets[:TIMELINES]]
    pairs = zip(*(_timelines(index, shown) for index in (source.index, release.index)))
    dates = source.dates()
    return {
        "dates": dates,
        "timelines": [{"before": before, "after": after} for before, after in pairs],
        "changed_transactions": list(verdict.difference.changed_by_bin),
        **item_charts.gather(source, release, bool(dates), vocabulary(shown)),
        "harmless_by_value": _harmless_by_value(verdict),
    }


def _timelines(index: OrderedTransactions, itemsets: list[tuple[str, ...]]) -> list[dict[str, Any]]:
    extent = index.extent
    return [
        {
            "positions": extent.span,
            "value": [units / 10**extent.scale for units in timeline.value],
            "longest_gap": list(timeline.longest_gap),
        }
        for timeline in (timelines_of(index, itemsets) if itemsets else [])
    ]


def _harmless_by_value(verdict: Verdict) -> dict[str, list[float]] | None:
    harmless = verdict.before.without(verdict.sensitive.itemsets)
    if not harmless:
        return None
    worth, lost = (
        np.maximum(side.measures[:, m.UTILITY], 1) / 10**harmless.extent.scale
        for side in (harmless, harmless.pick(verdict.lost.itemsets))
    )
    edges = np.geomspace(worth.min() * 0.99, worth.max() * 1.01, _VALUE_BINS + 1)
    every, gone = (np.histogram(values, edges)[0].tolist() for values in (worth, lost))
    return {"edges": edges.tolist(), "all": every, "lost": gone}
