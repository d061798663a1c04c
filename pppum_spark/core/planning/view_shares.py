"""Shares out a view's constraints among the parts of a large table.

The driver works them out from the view's sums. Each caps a secret in one slice and stretch of
time, and each part gets a share of the cap that follows how much of the secret it has there.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pppum_spark.core.data.arrays import ints, row_of_each, starts
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.model.constraint import Constraint
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.views import sums
from pppum_spark.core.views.constraints import on_a_release
from pppum_spark.core.views.sliced_table import as_viewed
from pppum_spark.core.views.view import View

_HOURS_PER_SLICE = 2**32


class Cap(NamedTuple):
    """A constraint that names its rows by their slice and time, and so fits any part."""

    secret: Itemset
    slice: str
    first_hour: int
    last_hour: int
    is_on_count: bool
    is_limit: bool  # Otherwise it is an aim.


class _Held(NamedTuple):
    """The occurrences of a view's secrets in a part. Cap k has `first[k]:end[k]` of them."""

    rows: Ints
    first: Ints
    end: Ints
    amounts: Ints  # By cap: their count or their utility.
    groups: dict[str, Itemset]


class ViewCaps(NamedTuple):
    view: View
    caps: Sequence[Cap]
    allowed: Ints  # By cap: the most that may stay.

    @classmethod
    def of(cls, view: View, view_sums: pa.Table, scale: int) -> "ViewCaps":
        caps = []
        allowed = []
        for table, of_secret in sums.by_secret(view_sums, view, scale):
            for is_limit in (False, True):
                for constraint in on_a_release(table, of_secret, only_limits=is_limit):
                    caps.append(_cap(table, of_secret.secrets.listed[0], constraint, is_limit))
                    allowed.append(constraint.ceiling - 1)
        return cls(view, caps, ints(allowed))

    def amounts_in(self, part: InMemory) -> Ints:
        return self._held(part).amounts

    def shared_out(self, amounts: Sequence[Ints]) -> list["ViewCaps"]:
        """One for each part, given its `amounts_in`. Their shares add up to what is allowed."""
        so_far = np.cumsum(np.maximum(amounts, 0), axis=0).astype(object)
        allowed_so_far = ints(so_far * self.allowed.clip(0) // np.maximum(so_far[-1], 1))
        shares = np.diff(allowed_so_far, axis=0, prepend=0)
        none_may_stay = self.allowed < 0
        return [self._replace(allowed=np.where(none_may_stay, -1, share)) for share in shares]

    def broken(self, part: InMemory, only_limits: bool) -> Iterator[Constraint]:
        held = self._held(part)
        is_broken: Flags = (held.amounts > self.allowed) & (held.end > held.first)
        for number in np.flatnonzero(is_broken).tolist():
            cap = self.caps[number]
            if cap.is_limit == only_limits:
                groups = [held.groups[name] for name in cap.secret]
                rows = held.rows[held.first[number] : held.end[number]]
                yield Constraint(groups, rows, int(self.allowed[number]) + 1, cap.is_on_count)

    def _held(self, part: InMemory) -> _Held:
        sliced = as_viewed(part, self.view)
        secrets = self.view.secrets.listed
        held = sliced.table.occurrences(secrets)
        secret_number = {secret: number for number, secret in enumerate(secrets)}
        slice_number = {name: number for number, name in enumerate(sliced.slices)}
        absent = len(slice_number)

        def address(secret: Ints, its_slice: Ints, hour: Ints) -> Ints:
            return (secret * (absent + 1) + its_slice) * _HOURS_PER_SLICE + hour

        hour = sums.hours_of(part, sliced, self.view)[held.row]
        in_order = address(row_of_each(held.start), row_of_each(sliced.start)[held.row], hour)
        secret = ints([secret_number[cap.secret] for cap in self.caps])
        its_slice = ints([slice_number.get(cap.slice, absent) for cap in self.caps])
        first_hour = ints([cap.first_hour for cap in self.caps])
        last_hour = ints([cap.last_hour for cap in self.caps])
        first = np.searchsorted(in_order, address(secret, its_slice, first_hour))
        end = np.searchsorted(in_order, address(secret, its_slice, last_hour), side="right")

        utility_before = starts(held.utility)
        utility = utility_before[end] - utility_before[first]
        amounts = np.where([cap.is_on_count for cap in self.caps], end - first, utility)
        return _Held(sliced.row[held.row], first, end, amounts, sliced.members)


def _cap(table: InMemory, secret: Itemset, constraint: Constraint, is_limit: bool) -> Cap:
    assert table.hour is not None
    slices = sums.slices_of(table)
    first_hour, last_hour = table.hour[constraint.rows[[0, -1]]].tolist()
    its_slice = slices.texts[slices.code[constraint.rows[0]]]
    return Cap(secret, its_slice, first_hour, last_hour, constraint.is_on_count, is_limit)
