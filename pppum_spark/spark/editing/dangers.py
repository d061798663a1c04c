"""How a column that would betray the edits is told to the user."""

from collections.abc import Sequence
from typing import NamedTuple

from pppum_spark.settings.option_parsers import as_argument


class Danger(NamedTuple):
    cause: str
    flags: Sequence[str] = ()  # Any one of them mends it, given the column's name.
    is_of_a_private_value: bool = False

    def without(self, options: Sequence[str]) -> "Danger":
        return self._replace(flags=[x for x in self.flags if x.removeprefix("--") not in options])

    def told(self, name: str) -> str:
        fixes = " or ".join(f"{flag} {as_argument(name)}" for flag in self.flags)
        return f"Column {name!r} {self.cause}{f'; use {fixes}' if fixes else ''}."
