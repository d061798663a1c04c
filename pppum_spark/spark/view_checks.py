"""Checks views: on their sums where a table is large, and else on a condensed table."""

from collections.abc import Sequence

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining.itemsets import vocabulary
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.memory_budget import is_small
from pppum_spark.core.views.check import check
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.core.views.findings import Findings
from pppum_spark.core.views.new_rows import Delivery
from pppum_spark.core.views.sums import can_be_summed, findings_of
from pppum_spark.core.views.view import View, plain_secrets
from pppum_spark.spark.extract import Extract
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.spark.view_sums import sums_of_views


def findings_in(
    index: OrderedTransactions,
    views: Sequence[View],
    items: list[str],
    limits: Limits,
    delivery: Delivery,
) -> list[Findings]:
    """Of a delivery with a tally, it checks only the windows that the new rows add or touch."""
    has_windows = any(view.is_the_job for view in views)  # Sums cannot tell which rows are new.
    uses_sums = not (has_windows or is_small(index.lines, limits))
    is_summed = [uses_sums and can_be_summed(view) for view in views]
    summed = [view for view, flag in zip(views, is_summed) if flag]
    others = [view for view, flag in zip(views, is_summed) if not flag]

    sums = sums_of_views(index, summed, limits)
    of_summed = (findings_of(own, view, index.extent.scale) for own, view in zip(sums, summed))
    of_others = iter(_condensed(index, others, items, limits, delivery) if others else ())
    return [next(of_summed if flag else of_others) for flag in is_summed]


def _condensed(
    index: OrderedTransactions,
    views: Sequence[View],
    items: list[str],
    limits: Limits,
    delivery: Delivery,
) -> list[Findings]:
    first_bucket = index.layout.first_bucket

    def check_each(table: InMemory, key: Ints) -> list[Findings]:
        new_rows = delivery.rows(key)
        return [check(table, view, new_rows, first_bucket) for view in views]

    named = [view for view in views if not view.is_the_job]
    condensing = Condensing(vocabulary(plain_secrets(views)), named)
    return Extract(index, limits, items, condensing).examined(check_each)
