"""The columns that a job names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

VALUE_ROLES = ("unit_price", "amount", "cost")  # Their columns may stay private.


def fold(name: str) -> str:
    """A column or option name, without regard to case or to how its words are joined."""
    return re.sub(r"[\s_-]+", " ", name.strip("\ufeff")).strip().casefold()


class Columns(NamedTuple):
    """The user's column names for each role."""

    transaction: tuple[str, ...] = ()
    order: tuple[str, ...] = ()
    item: tuple[str, ...] = ()
    quantity: tuple[str, ...] = ()
    unit_price: tuple[str, ...] = ()
    amount: tuple[str, ...] = ()
    cost: tuple[str, ...] = ()

    def private(self, dropped: Sequence[str]) -> tuple[str, ...]:
        """The value columns among the dropped ones. They are read, but never published."""
        gone = set(map(fold, dropped))
        return tuple(n for role in VALUE_ROLES for n in getattr(self, role) if fold(n) in gone)

    def by_option(self) -> dict[str, tuple[str, ...]]:
        return {name.replace("_", "-"): names for name, names in self._asdict().items()}
