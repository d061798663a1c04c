"""The edits that a plan makes. Whatever applies, lists or counts them goes through this type."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import find, ints, joined
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Flags, Ints


class EditCounts(NamedTuple):
    """How many edits there are of each kind. Counts for separate transactions can be added up."""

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
        """Joins the edits of separate transactions. All must number their items by `names`."""
        whole = {name: joined(getattr(part, name) for part in parts) for name in cls._fields[1:]}
        order = np.lexsort((whole["item"], whole["key"], whole["position"]))
        return cls.of_arrays({name: values[order] for name, values in whole.items()}, names)

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Any], names: list[str]) -> "Edits":
        edits = cls(names, *(arrays[name] for name in cls._fields[1:]))
        return edits._replace(empties=edits.empties > 0)

    def arrays(self) -> dict[str, Ints]:
        """Every field but `names`, for the trip from an executor to the driver."""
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
        """The keys of the transactions that change."""
        return np.unique(joined([self.key, self.to]))

    @property
    def counts(self) -> EditCounts:
        return EditCounts(
            size=self.size,
            moves=int(self.moves.sum()),
            reductions=int((~self.deletes).sum()),
            emptied=self.emptied,
            transactions=len(self.transactions),
        )

    def take(self, chosen: Flags | Ints) -> "Edits":
        arrays = {name: values[chosen] for name, values in self.arrays().items()}
        return self.of_arrays(arrays, self.names)

    def with_keys(self, keys: Ints) -> "Edits":
        """For edits whose keys are row numbers: the same edits under those rows' `keys`."""
        return self._replace(key=keys[self.key], to=keys[self.to])

    def then(self, later: "Edits") -> "Edits":
        """Merges these edits with `later` ones, so that each cell of the source has one entry.

        In both, keys must be row numbers and items must be numbered alike.
        """
        items = len(self.names)
        # Only a cell that was moved or lowered is still there to be edited again.
        surviving = np.flatnonzero(self.moves | ~self.deletes)
        address = self.to[surviving] * items + self.item[surviving]
        order = np.argsort(address)
        match = find(address[order], later.key * items + later.item)
        again = match >= 0
        earlier = surviving[order[match[again]]]

        # A move brought the whole cell along, so it does not add to what the later edit takes.
        taken_earlier = np.where(self.moves[earlier], 0, self.taken[earlier])
        taken = self.taken.copy()
        taken[earlier] = taken_earlier + later.taken[again]
        to = self.to.copy()
        to[earlier] = np.where(later.moves[again], later.to[again], self.key[earlier])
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
