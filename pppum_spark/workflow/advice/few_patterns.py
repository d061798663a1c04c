"""Says why a job has found little or nothing."""

import logging
from itertools import combinations

from pppum_spark.core.mining.itemsets import itemset_of, vocabulary
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.report import text
from pppum_spark.spark.mining.count import count_itemsets, item_names
from pppum_spark.storage.datasets import Dataset

log = logging.getLogger("pppum")
_ITEMS_TO_EXPLAIN = 200_000
_ITEMS_TO_PAIR = 60


def explain_if_few(data: Dataset, phuis: Patterns, thresholds: Thresholds) -> None:
    """Names the threshold that is most to blame, if no PHUI has several items."""
    if any(len(itemset) > 1 for itemset in phuis.itemsets):
        return
    index = data.index
    if not phuis:
        singles = [(item,) for item in item_names(index, _ITEMS_TO_EXPLAIN)]
        log.warning("%s", text.explain_nothing(count_itemsets(index, singles), thresholds))
    elif thresholds.max_length != 1:
        leading = vocabulary(phuis.ranked().itemsets[:_ITEMS_TO_PAIR])
        pairs = count_itemsets(index, [itemset_of(pair) for pair in combinations(leading, 2)])
        log.warning("%s", text.explain_only_single_items(pairs, thresholds))
