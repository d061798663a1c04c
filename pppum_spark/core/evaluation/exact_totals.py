"""Which totals a release keeps."""

from collections.abc import Sequence
from typing import NamedTuple


class ExactTotals(NamedTuple):
    """Each item has the lines of the source, so its units and its value are exact.

    That holds in all, and for each value of the columns and the unit of time in `within`.
    """

    within: Sequence[str] = ()
    zone: str | None = None  # That of the unit of time, if the table's times have a zone.

    def shared_with(self, other: "ExactTotals") -> "ExactTotals":
        """What holds for the rows of two deliveries together."""
        return ExactTotals([name for name in self.within if name in other.within], self.zone)
