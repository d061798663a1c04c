"""The edits that a plan makes. Whatever applies, lists or counts them goes through this type."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import ints, joined
from pppum_spark.core.data.decimals import Scaled
from pppum_spark.core.data.jit import Flags, Ints


class Edits(NamedTuple):
    """One entry per edited cell, in transaction order."""

    names: list[str]
    key: Ints
    item: Ints  # Indices into `names`.
    taken: Ints  # The quantity to remove; all of it deletes the cell.
    empties: Flags  # Set on one deletion of each transaction that is left with nothing.
    quantity: Ints  # Before the edit.
    position: Ints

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
        return self.taken == self.quantity

    @property
    def emptied(self) -> int:
        return int(self.empties.sum())

    @property
    def transactions(self) -> Ints:
        """The keys of those that change."""
        return np.unique(self.key)

    def as_table(self, quantity_scale: int) -> pa.Table:
        """A row for each edit, with the quantity `before` and `after` it as text."""
        return pa.table(
            {
                "edited_key": self.key,
                "edited_item": pa.array(self.names, pa.string()).take(self.item),
                "taken": self.taken,
                "empties": self.empties,
                "before": Scaled(self.quantity, quantity_scale).text(),
                "after": Scaled(self.quantity - self.taken, quantity_scale).text(),
            }
        )
