"""Mines the views for the secrets that no list names, so that they can be planned like others."""

from collections.abc import Callable, Sequence

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.views import unlisted
from pppum_spark.core.views.condensing import Condensing
from pppum_spark.core.views.new_rows import Delivery
from pppum_spark.core.views.view import View
from pppum_spark.spark.extract import Extract
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import MinedSource

Search = Callable[[View, InMemory, Ints], list[Itemset]]


def listed(index: OrderedTransactions, views: list[View], limits: Limits) -> list[View]:
    """The views, with the source's patterns that their rules make secrets."""
    mined = _mined(index, views, limits, lambda view, table, _: unlisted.minable(table, view))
    return list(map(unlisted.listing_also, views, mined))


def to_plan(
    job: Job, source: MinedSource, index: OrderedTransactions, delivery: Delivery | None
) -> MinedSource:
    """For one plan of these rows. Its views list all that the plan must keep from being mined."""
    moves = job.method.moves

    def at_risk(view: View, table: InMemory, key: Ints) -> list[Itemset]:
        return unlisted.at_risk(table, view, moves, delivery.rows(key) if delivery else None)

    named = source.named_views
    mined = _mined(index, named, job.limits, at_risk)
    further = [unlisted.listing_only(view, x) for view, x in zip(named, mined) if x]
    return source._replace(views=[source.views[0], *map(unlisted.without_rules, named), *further])


def _mined(
    index: OrderedTransactions, views: Sequence[View], limits: Limits, search: Search
) -> list[list[Itemset]]:
    open_ended = [view for view in views if view.secrets.are_open_ended]
    if not (open_ended and index.lines):
        return [[] for _ in views]
    extract = Extract(index, limits, (), Condensing((), open_ended))
    return extract.examined(lambda table, key: [search(view, table, key) for view in views])
