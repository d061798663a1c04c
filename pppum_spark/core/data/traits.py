"""What a plan needs to know of the other columns, to tell in which baskets a line would fit.

A trait is a column as numbers, which are equal where the cells are. Its name says whether it has
one for each basket or for each line.
"""

import zlib
from collections.abc import Iterable, Mapping
from typing import Any

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints

Traits = Mapping[str, Ints]

OF_BASKET = "basket "
OF_LINE = "line "
PRICE = f"{OF_LINE}price"  # Of one unit. Its numbers keep their order.
CUSTOMER = f"{OF_BASKET}customer"
RETURNS = f"{OF_BASKET}returns"  # A Bloom filter of the items that the basket gives back.


def traits_among(arrays: Mapping[str, Any]) -> Traits:
    return {name: x for name, x in arrays.items() if name.startswith((OF_BASKET, OF_LINE))}


def traits_at(traits: Traits, rows: Ints | Flags | slice, lines: Ints | Flags | slice) -> Traits:
    return {name: x[rows if name.startswith(OF_BASKET) else lines] for name, x in traits.items()}


def filter_bits(items: Iterable[str]) -> Ints:
    """The two bits that stand for each item in RETURNS."""
    hashes = ints([zlib.crc32(item.encode()) for item in items])
    return (1 << hashes % 62) | (1 << hashes // 62 % 62)
