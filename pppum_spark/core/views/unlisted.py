"""The secrets of a view that no list names: patterns that hold a sensitive item or another secret.

Each slice and window has patterns of its own, so only mining there can find them.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.mining.measures import TRANSACTIONS
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets, without_lower_bounds
from pppum_spark.core.views.new_rows import NewRows
from pppum_spark.core.views.sliced_table import SlicedTable, as_viewed, groups_of
from pppum_spark.core.views.superset_search import minable_supersets
from pppum_spark.core.views.view import View
from pppum_spark.core.views.windows import Windows
from pppum_spark.errors import BudgetError

_NEARLY = Fraction(1, 10)  # A plan also watches what misses min-utility by less than this share.


def sensitive_subsets(secrets: Secrets) -> list[Itemset]:
    """The fewest itemsets such that a pattern is a secret if it holds one of them."""
    candidates: list[Itemset] = [(item,) for item in sorted(secrets.items)]
    if secrets.with_supersets:
        candidates += sorted(secrets.listed, key=len)
    by_first_item: dict[str, list[Itemset]] = {}
    for candidate in candidates:
        smaller = (subset for item in candidate for subset in by_first_item.get(item, ()))
        if not any(set(subset).issubset(candidate) for subset in smaller):
            by_first_item.setdefault(candidate[0], []).append(candidate)
    return [subset for subsets in by_first_item.values() for subset in subsets]


def minable(table: InMemory, view: View, new_rows: NewRows | None = None) -> list[Itemset]:
    """The unlisted secrets that a recipient can mine in any slice or window."""
    return _mined(table, view, view.secrets.bar, lambda sliced: sliced.due(view, new_rows))


def at_risk(table: InMemory, view: View, moves: bool, new_rows: NewRows | None) -> list[Itemset]:
    """The unlisted secrets that are minable, or that a plan's edits could well make minable.

    `new_rows` is set for a delivery.
    """
    thresholds = without_lower_bounds(view.secrets.bar)
    if thresholds.relative or moves:  # Edits lower a total, and a move adds to other itemsets.
        thresholds = replace(thresholds, min_utility=thresholds.min_utility * (1 - _NEARLY))
    ahead = 0
    if new_rows:
        # A gap that hides an itemset today slides out of the window. For one max-period after its
        # last sale, no edit of later rows can then hide it.
        furthest_ahead = view.window // 2 if thresholds.relative else view.window - 1
        ahead = min(thresholds.max_period or 0, furthest_ahead)
    return _mined(table, view, thresholds, lambda sliced: sliced.due(view, new_rows, ahead))


def listing_only(view: View, itemsets: list[Itemset]) -> View:
    """The view with just these secrets. They must not be minable, but may have any lift."""
    secrets = replace(view.secrets, listed=itemsets, max_lift=None)
    return without_rules(view._replace(secrets=secrets))


def listing_also(view: View, itemsets: list[Itemset]) -> View:
    return view._replace(secrets=replace(view.secrets, listed=view.secrets.listed + itemsets))


def without_rules(view: View) -> View:
    """The view without the rules that make unlisted itemsets secret."""
    return view._replace(secrets=replace(view.secrets, items=frozenset(), with_supersets=False))


def _mined(
    table: InMemory, view: View, thresholds: Thresholds, ranges_of: Callable[[SlicedTable], Windows]
) -> list[Itemset]:
    """The unlisted secrets that meet the thresholds in one of the table's ranges."""
    subsets = sensitive_subsets(view.secrets)
    if not subsets:
        return []
    names, _ = groups_of(table, view)
    sliced = as_viewed(table, view, [*names, *vocabulary(subsets)])
    try:
        itemsets = minable_supersets(sliced.table, subsets, thresholds, ranges_of(sliced))
    except BudgetError as error:
        raise BudgetError(
            f"The view {view.name!r} is mined for all that holds a secret or a sensitive item. "
            f"{error} The view may set thresholds of its own."
        ) from None
    listed = set(view.secrets.listed)
    shortest = 2 if view.has_groups else 1  # A sensitive item does not make its group a secret.
    unlisted = [
        itemset for itemset in itemsets if itemset not in listed and len(itemset) >= shortest
    ]
    _check_occurrences_fit(sliced.table, view, unlisted)
    return unlisted


def _check_occurrences_fit(table: InMemory, view: View, itemsets: list[Itemset]) -> None:
    """Plans and checks hold every occurrence of every secret."""
    cells = int(table.count(itemsets)[:, TRANSACTIONS].sum())
    budget = max(table.limits.driver_cells, table.limits.task_cells)
    if cells > budget:
        raise BudgetError(
            f"In the view {view.name!r}, {len(itemsets):,} patterns hold a secret or a sensitive "
            f"item. They occur {cells:,} times, over the budget of {budget:,}. Raise the view's "
            "min-utility or set its max-length; or else raise --max-driver-cells."
        )
