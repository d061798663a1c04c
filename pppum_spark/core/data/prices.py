"""A table of unit prices, for inputs that give only quantities."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.decimals import Scaled
from pppum_spark.errors import InputError


class Prices(NamedTuple):
    """Each item's unit price. `label` names the table in error messages."""

    label: str
    items: pa.Array
    prices: Scaled

    def of(self, items: pa.Array) -> Scaled:
        at = pc.index_in(items.cast(pa.string()), self.items)
        if at.null_count:
            unknown = items.filter(at.is_null()).to_pylist()
            others = f", nor for {', '.join(map(repr, unknown[1:5]))}" if unknown[1:] else ""
            raise InputError(f"{self.label} has no price for item {unknown[0]!r}{others}. Add one.")
        return self.prices.take(at.to_numpy())

    def rounded(self, most: int) -> "Prices":
        return self._replace(prices=self.prices.rounded(most))

    def negative(self) -> pa.Array:
        return self.items.filter(pa.array(self.prices.units < 0))
