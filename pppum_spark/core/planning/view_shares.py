"""Shares out a view's constraints among the parts of a large table.

The driver works them out from the view's sums. Each caps a secret in one slice and stretch of
time, and each part gets a share of the cap that follows how much of the secret it has there.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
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
_MOST_HOURS = {"hour": 1, "day": 24, "week": 7 * 24, "month": 31 * 24}
_STRETCHES_PER_WINDOW = 8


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
                constraints = on_a_release(table, of_secret, only_limits=is_limit)
                for is_on_count in (False, True):
                    alike = [x for x in constraints if x.is_on_count == is_on_count]
                    for cap, most in _caps(table, of_secret, alike, is_limit):
                        caps.append(cap)
                        allowed.append(most)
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


def _caps(
    table: InMemory, view: View, constraints: Sequence[Constraint], is_limit: bool
) -> Iterator[tuple[Cap, int]]:
    """Caps that do not overlap, each with the most that may stay. `table` is from `by_secret`.

    A constraint stands for its neighbouring windows too. So each stretch of time keeps no greater
    share than any window that comes near it.
    """
    if not constraints:
        return
    assert table.hour is not None
    assert table.weight is not None
    (secret,) = view.secrets.listed
    is_on_count = constraints[0].is_on_count
    held = table.occurrences([secret])
    amount = table.weight[held.row] if is_on_count else held.utility
    hour = table.hour[held.row]
    slices = sums.slices_of(table)
    its_slice = slices.code[held.row]
    stretch = math.ceil(view.window * _MOST_HOURS.get(view.unit, 0) / _STRETCHES_PER_WINDOW)

    share = np.full(len(hour), np.inf)
    for constraint in constraints:
        inside = np.searchsorted(held.row, constraint.rows)
        is_near = its_slice == its_slice[inside[0]]
        is_near &= (hour[inside[0]] - stretch <= hour) & (hour <= hour[inside[-1]] + stretch)
        its_share = (constraint.ceiling - 1) / max(1, amount[inside].sum())
        share[is_near] = np.minimum(share[is_near], its_share)

    rows = {"slice": its_slice, "stretch": hour // (stretch or _HOURS_PER_SLICE), "hour": hour}
    capped = pd.DataFrame(rows | {"amount": amount, "share": share})[np.isfinite(share)]
    for (code, _), own in capped.groupby(["slice", "stretch"]):
        first_hour, last_hour = int(own.hour.min()), int(own.hour.max())
        cap = Cap(secret, slices.texts[code], first_hour, last_hour, is_on_count, is_limit)
        least_share = own.share.min()
        allowed = math.floor(least_share * own.amount.sum() + 1e-9)
        yield cap, -1 if least_share < 0 else max(-1, allowed)
