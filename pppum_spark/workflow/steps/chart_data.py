"""The numbers behind an HTML report's charts. They take a few more passes over both tables."""

from fractions import Fraction
from typing import Any

import numpy as np

from pppum_spark.core.data.decimals import plain
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.mining import measures as m
from pppum_spark.report.exposure import Entry, named
from pppum_spark.spark.overview import item_losses, timelines_of
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.storage.datasets import Dataset

TIMELINES = 200
EDITED_ITEMS = 25
_VALUE_BINS = 24


def gather(
    source: Dataset, release: OrderedTransactions, verdict: Verdict, secrets: list[Entry]
) -> dict[str, Any]:
    """`secrets` come in the order in which the report shows them."""
    shown = [tuple(entry["items"]) for entry in secrets[:TIMELINES]]
    pairs = zip(*(_timelines(index, shown) for index in (source.index, release)))
    return {
        "dates": source.dates(),
        "timelines": [{"before": before, "after": after} for before, after in pairs],
        "changed_transactions": list(verdict.difference.changed_by_bin),
        "edited_items": [
            named((row["item"],), source.item_names)
            | {
                "lines_removed": row["lines"] - row["lines_left"],
                "value": plain(Fraction(row["value"], 10 ** row["scale"])),
                "value_removed": plain(
                    Fraction(row["value"] - row["value_left"], 10 ** row["scale"])
                ),
            }
            for row in item_losses(source.index, release, EDITED_ITEMS)
        ],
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
