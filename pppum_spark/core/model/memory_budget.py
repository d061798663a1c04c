"""Keeps work that needs one memory within --max-driver-cells and --max-task-mb."""

import math

from pppum_spark.core.mining.limits import Limits
from pppum_spark.errors import BudgetError

# A table with more lines stays on the executors, and the driver gets only sums and a sample.
SMALL_TABLE_LINES = 2_000_000
SAMPLED_LINES = 250_000
# A listed occurrence is a row and a value, far less than a method keeps for a cell.
_OCCURRENCES_PER_CELL = 4
_CELLS_PER_MEGABYTE = Limits(task_mb=1).task_cells


def cells_in_one_memory(limits: Limits) -> int:
    return max(limits.driver_cells, limits.task_cells)


def is_small(lines: int, limits: Limits) -> bool:
    return lines <= min(SMALL_TABLE_LINES, limits.driver_cells)


def is_for_one_task(lines: int, limits: Limits) -> bool:
    """Whether moves are planned at once. Parts of a larger table are planned side by side."""
    return lines <= min(SMALL_TABLE_LINES, limits.task_cells)


def sample_one_in(lines: int, limits: Limits) -> int:
    """Of so many transactions, the driver may get one. It gets all of a small table."""
    if is_small(lines, limits):
        return 1
    return math.ceil(lines / min(SAMPLED_LINES, limits.driver_cells))


def on_an_executor(limits: Limits) -> Limits:
    """The driver's budget is of no use to a task."""
    return limits._replace(driver_cells=0)


def cells_to_list(occurrences: int) -> int:
    return math.ceil(occurrences / _OCCURRENCES_PER_CELL)


def check_cells(limits: Limits, cells: int, what: str) -> None:
    """Call it before the memory is taken. `what` is the subject of the error's sentence."""
    most = cells_in_one_memory(limits)
    if cells <= most:
        return
    remedy = f"--max-task-mb to {math.ceil(cells / _CELLS_PER_MEGABYTE)}"
    if limits.driver_cells:
        remedy = f"--max-driver-cells to {cells}, or {remedy}"
    raise BudgetError(
        f"{what} would take {cells:,} cells in one memory, over the budget of {most:,}. Pick "
        f"fewer rows with --filter; or else raise {remedy}."
    )
