"""What the check of one view has found."""

from collections.abc import Sequence
from typing import NamedTuple

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.views.levels import Levels
from pppum_spark.core.views.occurrences import Tally
from pppum_spark.core.views.view import View


class SecretInView(NamedTuple):
    """How one secret fares in a view, and where it is least hidden."""

    secret: Itemset
    exposed: int  # In how many slices, or runs of neighbouring windows.
    is_fixable: bool  # Whether it is exposed where a row can still be edited.
    level: float  # Its utility there, as a share of min-utility.
    by_lift: bool  # Whether only its lift exposes it there.
    slice: str | None
    end: int | None  # Of the window, as a bucket of the view's unit or a rank in the slice.
    # These two are of the job's own view.
    exposed_ends: Sequence[tuple[int, int]] = ()  # The first and last end of each exposed run.
    is_exposed_in_whole: bool = False  # Of a growing release.


class Progression(NamedTuple):
    """What the job's own windows add to the record of a growing release."""

    windows: int  # How many were checked.
    levels: Levels
    tally: Tally  # Of the whole release.

    def levels_after(self, earlier: Levels | None) -> Levels:
        """The levels of all deliveries."""
        return self.levels if earlier is None else earlier.then(self.levels)


class Findings(NamedTuple):
    view: View
    slices: int
    exposures: list[SecretInView]
    ungrouped: int = 0  # Items that belong to no group.
    progression: Progression | None = None

    @property
    def minable(self) -> list[Itemset]:
        return [x.secret for x in self.exposures if x.exposed or x.is_exposed_in_whole]

    @property
    def fixable(self) -> list[Itemset]:
        return [x.secret for x in self.exposures if x.is_fixable]
