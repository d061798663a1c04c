"""The columns that a job names."""

import re
from typing import NamedTuple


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

    def by_option(self) -> dict[str, tuple[str, ...]]:
        return {name.replace("_", "-"): names for name, names in self._asdict().items()}
