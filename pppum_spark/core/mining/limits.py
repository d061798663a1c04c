"""The budgets of a run, and what to tell the user when one runs out."""

from typing import NamedTuple

from pppum_spark.core.data.jit import UNBOUNDED
from pppum_spark.core.mining import search
from pppum_spark.errors import BudgetError

TIGHTEN = "Raise --min-utility, lower --max-period or --max-avg-period, or set --max-length"
_WORDS_PER_MEGABYTE = 2**20 // 8
_BYTES_PER_CELL = 150


class Limits(NamedTuple):
    """The user's caps on a run's size. `blocks` instead sets how many blocks to search in."""

    blocks: int | None = None
    itemsets: int = UNBOUNDED
    work: int = UNBOUNDED
    task_mb: int = UNBOUNDED
    driver_cells: int = UNBOUNDED

    @property
    def budget(self) -> search.Budget:
        words = min(self.task_mb * _WORDS_PER_MEGABYTE, UNBOUNDED)
        return search.Budget(self.itemsets, self.work, words)

    @property
    def task_cells(self) -> int:
        """How many cells one task may plan at a time."""
        return min(self.task_mb * 2**20 // _BYTES_PER_CELL, UNBOUNDED)

    def exceeded(self, status: int) -> BudgetError:
        what, option = {
            search.TOO_MANY_ITEMSETS: (f"yield over {self.itemsets:,} itemsets", "max-itemsets"),
            search.TOO_MUCH_WORK: (f"need over {self.work:,} steps in a task", "max-search-steps"),
            search.TOO_MUCH_MEMORY: (f"need over {self.task_mb:,} MB in a task", "max-task-mb"),
        }[status]
        return BudgetError(f"These thresholds {what}. {TIGHTEN}; or else raise --{option}.")
