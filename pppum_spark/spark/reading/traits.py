"""Brings the other columns into the chunks, as hashes, for a plan that moves lines."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import find, ints, row_of_each
from pppum_spark.core.data.chunk import LOSS, RETURNED, SKIP_REASONS
from pppum_spark.core.data.jit import Floats, Ints
from pppum_spark.core.data.traits import (
    CUSTOMER,
    OF_BASKET,
    OF_LINE,
    PRICE,
    RETURNS,
    Traits,
    filter_bits,
)
from pppum_spark.core.methods.move.combinations import paired, price_feature, time_features
from pppum_spark.spark.reading.further_fields import row_hashes
from pppum_spark.spark.reading.lines import ParseRules

_RETURNS_FIELD = "returns"


def with_returns(lines: pa.Table, reason: Ints, keys: Sequence[str]) -> pa.Table:
    """Notes on each line which items its basket gives back, as far as these lines show.

    A negative value is a refund too, unless the basket also buys the item. Then it is a discount.
    """
    is_return = reason == SKIP_REASONS.index(RETURNED)
    is_loss = reason == SKIP_REASONS.index(LOSS)
    if not (is_return | is_loss).any():
        return lines.append_column(_RETURNS_FIELD, pa.array(np.zeros_like(reason)))
    key = row_hashes(lines, ["key"] if "key" in lines.column_names else keys)
    coded = pc.dictionary_encode(lines["item"].cast(pa.string()).fill_null("").combine_chunks())
    item = ints(coded.indices.to_numpy())
    cell = paired(key, item)
    is_given_back = is_return | is_loss
    is_given_back[is_loss] = ~np.isin(cell[is_loss], cell[reason < 0])

    returning, basket = np.unique(key[is_given_back], return_inverse=True)
    filters = np.zeros(len(returning) + 1, np.int64)  # The last is that of any other basket.
    bits = filter_bits(coded.dictionary.take(item[is_given_back]).to_pylist())
    np.bitwise_or.at(filters, basket, bits)
    return lines.append_column(_RETURNS_FIELD, pa.array(filters[find(returning, key)]))


def traits_of(
    heads: pa.Table, lines: pa.StructArray, start: Ints, reading: ParseRules, zone: str | None
) -> Traits:
    """`heads` has a row for each transaction, whose `lines` begin at `start`."""
    wanted = reading.traits
    is_filled = np.diff(start) > 0

    def field(name: str) -> Ints:
        return ints(lines.field(name).to_numpy())

    def floats(name: str) -> Floats:
        return np.asarray(lines.field(name).cast(pa.float64(), safe=False))

    def of_first_line(column: str) -> Ints:
        hashes = np.zeros(len(heads), np.int64)
        hashes[is_filled] = field(f"hash_{column}")[start[:-1][is_filled]]
        return hashes

    traits = {RETURNS: np.zeros(len(heads), np.int64)}
    np.bitwise_or.at(traits[RETURNS], row_of_each(start), field(_RETURNS_FIELD))
    traits |= {OF_BASKET + column: of_first_line(column) for column in wanted.of_basket}
    if wanted.customer:
        traits[CUSTOMER] = of_first_line(wanted.customer)
    if wanted.with_time:
        times = time_features(ints(heads["o0"].to_numpy()), zone)
        traits |= {OF_BASKET + name: values for name, values in times.items()}
    traits |= {OF_LINE + column: field(f"hash_{column}") for column in wanted.of_line}
    if wanted.with_price:
        is_for_all_units = reading.roles.price_is_amount and reading.roles.quantity
        units = floats("quantity") if is_for_all_units else 1
        traits[PRICE] = price_feature(floats("price") / units)
    return traits
