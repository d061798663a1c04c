"""Works out from the source what a job without --method does. `profile --recommend` shows it."""

from dataclasses import replace
from fractions import Fraction

from pyspark.sql import functions as F

from pppum_spark.core.columns.roles.stores_and_customers import StoreAndCustomer
from pppum_spark.core.data.chunk import RETURNED
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.errors import InputError
from pppum_spark.settings import split
from pppum_spark.settings.groups import WHOLE_TABLE
from pppum_spark.settings.options import Settings
from pppum_spark.spark.reading.lines import lines_of
from pppum_spark.spark.reading.table import Table
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.workflow.advice.columns import category_column
from pppum_spark.workflow.advice.pools import BasketCounts, obvious_pools, without_telling_totals
from pppum_spark.workflow.advice.repairs import find_repairs
from pppum_spark.workflow.job import ProductList
from pppum_spark.workflow.ordinary_lifts import OrdinaryLifts
from pppum_spark.workflow.policy import Policy


def default_policy(
    settings: Settings,
    source: Dataset,
    columns: StoreAndCustomer,
    secrets: Secrets,
    products: ProductList | None,
) -> Policy:
    """Without the repairs. For secrets of several items, `source` must be read `with_factors`."""
    index = source.index
    if not index.lines:
        return Policy("move", OrdinaryLifts().limit, OrdinaryLifts().floor)
    limits = split.limits_of(settings)
    lifts = OrdinaryLifts.of(index, limits)
    policy = Policy(
        "move",
        lifts.limit,
        lifts.floor,
        store=columns.store,
        customer=columns.customer,
        slices=columns.slices,
        category=_category_name(settings, source, products),
        value=float(index.extent.amount(index.extent.total)),
        positions=index.extent.span,
        transactions=index.transactions,
    )
    if not isinstance(source, TableData):
        # One task must be able to shuffle a pool.
        may_widen = not settings.move_within and index.lines <= limits.task_cells
        return replace(policy, wider_pools=[[WHOLE_TABLE]]) if may_widen else policy

    baskets = BasketCounts.of(source, columns.store)
    can_match_returns = bool(columns.customer and source.reading.roles.quantity)
    follows_returns = can_match_returns and (settings.append or _has_returns(source))
    policy = replace(policy, days=baskets.days, follows_returns=follows_returns)
    if settings.move_within:
        return policy
    judged = index.last(settings.window) if settings.window else index
    at_its_lift = replace(secrets, max_lift=secrets.max_lift or Fraction(lifts.limit))
    is_nightly = bool(settings.window)
    options = obvious_pools(baskets, is_nightly)
    finest, *wider = without_telling_totals(options, judged, at_its_lift, limits, is_nightly)
    return replace(policy, pools=finest, wider_pools=wider)


def _has_returns(source: TableData) -> bool:
    if not source.index.skipped[RETURNED]:  # That also counts the lines with a quantity of 0.
        return False
    lines = lines_of(source.table, source.reading)
    return bool(lines.where(F.col("quantity").cast("double") < 0).take(1))


def with_repairs(policy: Policy, source: Dataset, may_drop: bool = False) -> Policy:
    """With `blend` for its method, if a column rules moves out. `source` was read without moves."""
    if not isinstance(source, TableData):
        return policy
    users_pools = source.options.move_within
    with_moves = replace(source.options, moves=True, move_within=users_pools or (*policy.pools,))
    try:
        repairs = find_repairs(source, with_moves, may_drop)
        obstacle = repairs.obstacle
    except InputError as error:
        if users_pools:
            raise
        obstacle = str(error)
    if not obstacle or users_pools:
        return replace(policy, repairs=repairs.columns)
    cause = obstacle.partition(";")[0].rstrip(".")
    return without_moves(policy, source, f"{cause[:1].lower()}{cause[1:]}", may_drop)


def without_moves(policy: Policy, source: TableData, why: str, may_drop: bool = False) -> Policy:
    options = replace(source.options, moves=False, move_within=())
    repairs, obstacle = find_repairs(source, options, may_drop)
    if obstacle and may_drop:  # Otherwise the job's own check of the columns will say so.
        raise InputError(obstacle)
    return replace(
        policy, method="blend", why_no_moves=why, pools=(), wider_pools=(), repairs=repairs
    )


def _category_name(settings: Settings, source: Dataset, products: ProductList | None) -> str | None:
    """The name of the column that has the items' categories, in the source or in --products."""
    scratch = source.index.scratch
    tables: list[tuple[Table, str]] = []
    if isinstance(source, TableData):
        tables.append((source.table, source.reading.roles.item))
    if products:
        tables.append(products.table)
    dropped = split.listed(settings, "drop")
    for table, item_column in tables:
        if column := category_column(scratch, table, item_column, dropped):
            return table.name_of(column)
    return None
