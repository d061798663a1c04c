"""What a shuffle asks of its pools, and how it divides them among tasks."""

import math

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.shuffling.deal import FEWEST_BASKETS
from pppum_spark.errors import BudgetError, InputError

_MOST_WITH_FEW_BASKETS = 0.1
_LINES_PER_TASK = 500_000


def tasks_for(lines: int, limits: Limits) -> int:
    return math.ceil((lines + 1) / min(_LINES_PER_TASK, limits.task_cells))


def check_pools(lines: DataFrame, limits: Limits) -> None:
    """Each basket must lie in one pool, and each pool must fit a task."""
    baskets = lines.groupBy("key").agg(
        F.min("pool").alias("pool"),
        (F.min("pool") != F.max("pool")).cast("long").alias("split"),
        F.count("key").alias("lines"),
    )
    pools = baskets.groupBy("pool").agg(F.sum("split").alias("split"), F.sum("lines").alias("size"))
    ((split, largest),) = pools.agg(F.sum("split"), F.max("size")).collect()
    if split:
        raise InputError(
            f"--shuffle needs each basket in one pool, but the lines of {split:,} lie in several. "
            "Give --move-within wider pools, or --order a column with one value for each basket."
        )
    check_size(largest or 0, limits, "Give --move-within smaller pools, such as store,day")


def check_size(lines_in_a_pool: int, limits: Limits, remedy: str) -> None:
    if lines_in_a_pool > limits.task_cells:
        raise BudgetError(
            f"A pool has {lines_in_a_pool:,} lines, and one task can shuffle "
            f"{limits.task_cells:,}. {remedy}, or raise --max-task-mb."
        )


def check_choices(shuffled_lines: int, with_few_baskets: int) -> None:
    if with_few_baskets > _MOST_WITH_FEW_BASKETS * shuffled_lines:
        raise InputError(
            f"{with_few_baskets:,} of the {shuffled_lines:,} lines to shuffle have fewer than "
            f"{FEWEST_BASKETS} baskets to go to, so they would hardly be hidden. Give "
            "--move-within wider pools, such as week."
        )
