"""Says what would help when the search for a secret's supersets finds too many."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from pppum_spark.core.mining.limits import Limits
from pppum_spark.errors import BudgetError
from pppum_spark.spark.mining.mine import mine
from pppum_spark.workflow.stages import MinedSource


@contextmanager
def explained(source: MinedSource, limits: Limits) -> Iterator[None]:
    """The usual advice, to tighten the periods, cannot help a search that ignores them."""
    try:
        yield
    except BudgetError:
        if source.secrets.by_utility and source.secrets.are_open_ended:
            raise _too_many(source, limits) from None
        raise


def _too_many(source: MinedSource, limits: Limits) -> BudgetError:
    option = "--hide-supersets" if source.secrets.with_supersets else "--sensitive-items"
    length = _longest_that_fits(source, limits)
    shorter = f"add --max-length {length}, which was tried and fits; or " if length else ""
    return BudgetError(
        f"With --hide-by utility, {option} must find its itemsets whatever their periods, and they "
        "are too many: a large basket that is worth min-utility by itself makes nearly all its "
        f"subsets count. Either {shorter}leave out one of those two options; or leave out the "
        "largest baskets with --filter."
    )


def _longest_that_fits(source: MinedSource, limits: Limits) -> int | None:
    """The search gives up early, as this is only advice."""
    secrets, quick = source.secrets, limits._replace(work=max(1, limits.work // 10))
    longest = None
    with suppress(BudgetError):
        for length in range(1, min(secrets.thresholds.max_length or 6, 6)):
            shorter = replace(secrets, thresholds=replace(secrets.thresholds, max_length=length))
            shorter.targets(partial(mine, source.data.index, limits=quick))
            longest = length
    return longest
