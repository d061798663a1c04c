"""Mines the views for the secrets that no list names, so that they can be planned like others."""

from collections.abc import Callable
from functools import partial

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.findings import View
from pppum_spark.core.evaluation.in_memory import InMemory
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.views import unlisted
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.core.views.reading import Novelty
from pppum_spark.core.windows.trace import Delivery
from pppum_spark.spark.extract import Extract
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.workflow.steps.choose_secrets import SourceFacts

Search = Callable[[View, InMemory, Ints], list[Itemset]]


def listed(index: OrderedTransactions, views: list[View], limits: Limits) -> list[View]:
    """The views, with the source's patterns that their rules make secrets."""
    mined = _mined(index, views, limits, lambda view, table, _: unlisted.minable(table, view))
    return list(map(unlisted.listing_also, views, mined))


def to_plan(
    facts: SourceFacts,
    index: OrderedTransactions,
    limits: Limits,
    moves: bool,
    delivery: Delivery | None = None,
) -> SourceFacts:
    """The facts for one plan of these rows, whose views list all that it must keep unminable."""
    named = facts.named_views
    at_risk = _mined(index, named, limits, partial(_at_risk, moves, delivery))
    further = [unlisted.listing_only(view, x) for view, x in zip(named, at_risk) if x]
    return facts._replace(views=[*map(unlisted.without_rules, facts.views), *further])


def _at_risk(
    moves: bool, delivery: Delivery | None, view: View, table: InMemory, key: Ints
) -> list[Itemset]:
    novelty = None if delivery is None else Novelty.of(delivery, key)
    return unlisted.at_risk(table, view, moves, novelty)


def _mined(
    index: OrderedTransactions, views: list[View], limits: Limits, search: Search
) -> list[list[Itemset]]:
    open_ended = [view for view in views if view.secrets.are_open_ended]
    if not (open_ended and index.lines):
        return [[] for _ in views]
    extract = Extract(index, limits, (), Condensing((), open_ended))
    return extract.examined(lambda table, key: [search(view, table, key) for view in views])
