"""The edits that a plan makes. Whatever applies, lists or counts them goes through this type."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import find, ints, joined
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Flags, Ints


class EditCounts(NamedTuple):
    """Those of edits in separate transactions add up."""

    size: int = 0
    moves: int = 0
    reductions: int = 0
    emptied: int = 0
    transactions: int = 0


class Edits(NamedTuple):
    """One entry per edited cell, in transaction order. A cell is lowered, deleted or moved."""

    names: list[str]
    key: Ints
    item: Ints  # Indices into `names`.
    taken: Ints  # The quantity to remove; all of it deletes the cell.
    empties: Flags  # Set on one deletion of each transaction that is left with nothing.
    quantity: Ints  # Before the edit.
    position: Ints
    to: Ints  # The key of the transaction that receives a moved cell. For other cells, their own.

    @classmethod
    def united(cls, parts: Sequence["Edits"], names: list[str]) -> "Edits":
        """The edits of separate transactions, whose items are numbered alike."""
        whole = {name: joined(getattr(part, name) for part in parts) for name in cls._fields[1:]}
        order = np.lexsort((whole["item"], whole["key"], whole["position"]))
        return cls.of_arrays({name: values[order] for name, values in whole.items()}, names)

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Any], names: list[str]) -> "Edits":
        edits = cls(names, *(arrays[name] for name in cls._fields[1:]))
        return edits._replace(empties=edits.empties > 0)

    def arrays(self) -> dict[str, Ints]:
        """For the trip from an executor to the driver, which knows the names."""
        return {name: ints(getattr(self, name)) for name in self._fields[1:]}

    @property
    def size(self) -> int:
        return len(self.key)

    @property
    def deletes(self) -> Flags:
        """Whether each cell leaves its transaction, for another or for good."""
        return self.taken == self.quantity

    @property
    def moves(self) -> Flags:
        return self.to != self.key

    @property
    def emptied(self) -> int:
        return int(self.empties.sum())

    @property
    def transactions(self) -> Ints:
        """The keys of those that change."""
        return np.unique(joined([self.key, self.to]))

    @property
    def counts(self) -> EditCounts:
        moves, reductions = int(self.moves.sum()), int((~self.deletes).sum())
        return EditCounts(self.size, moves, reductions, self.emptied, len(self.transactions))

    def take(self, chosen: Flags | Ints) -> "Edits":
        return self.of_arrays(
            {k: values[chosen] for k, values in self.arrays().items()}, self.names
        )

    def with_keys(self, keys: Ints) -> "Edits":
        """For edits whose keys are row numbers: the same edits under those rows' `keys`."""
        return self._replace(key=keys[self.key], to=keys[self.to])

    def then(self, later: "Edits") -> "Edits":
        """Both in one, for edits whose keys are row numbers and whose items are numbered alike."""
        items = len(self.names)
        left = np.flatnonzero(self.moves | ~self.deletes)
        now = self.to[left] * items + self.item[left]
        order = np.argsort(now)
        earlier = np.append(left[order], -1)[find(now[order], later.key * items + later.item)]
        again, taken, to = earlier >= 0, self.taken.copy(), self.to.copy()
        at = earlier[again]
        taken[at] = later.taken[again] + np.where(self.moves[at], 0, taken[at])
        to[at] = np.where(later.moves[again], later.to[again], self.key[at])
        return Edits.united([self._replace(taken=taken, to=to), later.take(~again)], self.names)

    def as_table(self, quantity_scale: int) -> pa.Table:
        """A row for each edit, with the quantity `before` and `after` it as text."""
        return pa.table(
            {
                "edited_key": self.key,
                "edited_item": pa.array(self.names, pa.string()).take(self.item),
                "to_key": pa.array(self.to, mask=~self.moves),
                "taken": self.taken,
                "empties": self.empties,
                "before": Scaled(self.quantity, quantity_scale).text(),
                "after": Scaled(self.quantity - self.taken, quantity_scale).text(),
            }
        )
