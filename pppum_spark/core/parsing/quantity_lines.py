"""The two text formats with one transaction a line, parsed and written in bulk.

baskets   item:quantity item:quantity ...
spmf      item item ...:total:utility utility ...[:timestamp]

A `Spelling` gives the other ways in which SPMF and PAMI write these.
"""

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import ints, row_sums, starts
from pppum_spark.core.data.baskets import Baskets, project
from pppum_spark.core.data.chunk import Chunk
from pppum_spark.core.data.decimals import Scaled, aligned
from pppum_spark.core.data.jit import UNBOUNDED
from pppum_spark.core.data.prices import Prices
from pppum_spark.core.mining.itemsets import natural
from pppum_spark.core.parsing import line_kernels as kernels
from pppum_spark.core.parsing.stamps import NO_TIME, positioned
from pppum_spark.errors import InputError

_ADVICE = {
    kernels.NOT_AN_ENTRY: (
        "is not in the form {form}. Correct it, or name the format with --input-format"
    ),
    kernels.NOT_A_NUMBER: "has {token!r} where a number belongs. Correct it",
    kernels.UNEVEN: "has more items than utilities, or fewer. Give each item one utility",
    kernels.NOT_A_TIME: (
        "has {token!r} where a timestamp belongs, which is one whole number. Correct it, or "
        "remove that field from every line"
    ),
}
_ESCAPES = {0xA0: r"\u00a0", 0xFEFF: r"\ufeff"}  # The reader takes these for blanks.
_NEEDS_QUOTES = r'[\x00-\x1f:\x{a0}\x{feff}]|^["#%@]'


class Spelling(NamedTuple):
    """How a file writes its lines. A release in the same format keeps it."""

    mark: str = ":"  # In `baskets`: what stands between an item and its quantity.
    gap: str = " "  # In `spmf`, as are the rest: what stands between items.
    after_time: str = ""  # What follows a timestamp that comes first.
    spaced_names: bool = False  # Whether only tabs split items, so that a name may hold blanks.

    def pattern(self, form: str) -> str:
        if form == "baskets":
            return f"`item{self.mark}quantity ...`"
        first = {"": "", ":": "timestamp:"}.get(self.after_time, "timestamp ")
        return f"`{first}items:total:utilities`"


USUAL = Spelling()


def _decoded(raw: bytes) -> str:
    """Decodes an item's name, unquoting it if it is a valid JSON string."""
    name = raw.decode()
    if len(name) > 2 and name[0] == name[-1] == '"':
        try:
            # Encoding fails on a lone surrogate, so such a name stays as it was written.
            return str(json.loads(name)).encode().decode().strip() or name
        except ValueError:
            pass
    return name


def _quantities_from(utility: Scaled, price: Scaled, label: str) -> Scaled:
    """Divides utilities by prices exactly. An item whose price is 0 gets a quantity of 1."""
    free = price.units == 0
    for decimals in range(10):
        scale = max(utility.scale, price.scale + decimals)
        quantity, rest = np.divmod(utility.at(scale), price.units + free)
        if not rest.any() and not utility.units[free].any() and (quantity >= 0).all():
            scale -= price.scale
            return Scaled(np.where(free, 10**scale, quantity), scale)
        if np.abs(utility.units).max() * 10.0 ** (scale + 1 - utility.scale) >= UNBOUNDED:
            break
    raise InputError(
        f"The file's utilities are not multiples of the prices in {label}. Correct the prices, or "
        "leave out --prices to take the utilities as they are."
    )


def parse(
    data: bytes,
    form: str,
    keep_blank: bool,
    prices: Prices | None,
    locate: Callable[[int], str],
    spelling: Spelling = USUAL,
    counts_losses: bool = False,
    by_time: bool = False,
) -> Chunk:
    """Parses whole lines of UTF-8 text. `locate` names the line at a byte offset, for errors."""
    raw = np.frombuffer(data, np.uint8).copy()
    how = ord(spelling.mark), bool(spelling.after_time), spelling.spaced_names
    fault, at, start, time, ends, text, offset, numbers = kernels.split_lines(
        raw, form == "spmf", keep_blank, *how
    )
    if fault:
        token = [*data[at : at + 40].splitlines(), b""][0].replace(b":", b" ")
        word = token.replace(b"\t", b" ").split(b" ")[0].decode(errors="replace")
        advice = _ADVICE[fault].format(form=spelling.pattern(form), token=word)
        raise InputError(f"{locate(at)} {advice}.")
    entries = len(offset) - 1
    buffers = [None, pa.py_buffer(offset), pa.py_buffer(text)]
    coded = pc.dictionary_encode(pa.Array.from_buffers(pa.large_binary(), entries, buffers))
    spelled = pa.array([_decoded(name) for name in coded.dictionary.to_pylist()], pa.string())
    distinct = pc.dictionary_encode(spelled)
    names, item = distinct.dictionary, ints(distinct.indices.to_numpy())[coded.indices.to_numpy()]
    quantity = value = aligned(ints(numbers[: 2 * entries : 2]), numbers[1 : 2 * entries : 2])
    if prices and entries:
        price = prices.of(names).take(item)
        if form == "spmf":
            quantity = _quantities_from(value, price, prices.label)
        else:
            value = quantity.times(price)
    elif form == "spmf":  # A loss is so many units at a price of -1, and no return.
        breaks_even = (value.units == 0) & counts_losses  # It counts too, as one free unit.
        quantity = Scaled(np.where(breaks_even, 10**value.scale, np.abs(value.units)), value.scale)
    time = ints(time if (time != NO_TIME).any() else [])
    key = np.arange(len(start) - 1)
    chunk = Chunk(names, ints(start), item, quantity, value, key, time, counts_losses=counts_losses)
    return positioned(chunk, lambda row: locate(ends[row] - 1)) if by_time else chunk


def merged(chunk: Chunk) -> Chunk:
    """Adds up each transaction's repeated items, and sorts its items in natural order."""
    names = sorted(chunk.names.to_pylist(), key=natural)
    ordered = pa.array(names, pa.string())
    rank, rows = ints(pc.index_in(chunk.names, ordered).to_numpy()), np.arange(len(chunk.key))
    quantity, value = (
        project(Baskets(rows, chunk.start, chunk.item, numbers.units), rank)
        for numbers in (chunk.quantity, chunk.value)
    )
    sizes = np.zeros_like(rows)
    sizes[value.position] = np.diff(value.start)
    quantities = Scaled(quantity.value, chunk.quantity.scale)
    values = Scaled(value.value, chunk.value.scale)
    lines = starts(sizes), value.item, quantities, values
    return Chunk(ordered, *lines, chunk.key, ints([]), counts_losses=chunk.counts_losses)


def render(chunk: Chunk, form: str, spelling: Spelling = USUAL, by_time: bool = False) -> str:
    """Writes the chunk as text in the given format, without a final line end.

    An empty transaction is a blank line, unless it needs its timestamp to hold its position.
    """
    gap = spelling.gap if form == "spmf" else " "

    def by_row(words: pa.Array) -> pa.Array:
        return pc.binary_join(pa.LargeListArray.from_arrays(chunk.start, words), gap)

    marks = spelling.mark if form == "baskets" else ":"
    marks += "" if spelling.spaced_names and form == "spmf" else " "
    risky = pc.match_substring_regex(chunk.names, f"{_NEEDS_QUOTES}|[{marks}]").to_pylist()
    names = [
        json.dumps(name, ensure_ascii=False).translate(_ESCAPES) if quoted else name
        for name, quoted in zip(chunk.names.to_pylist(), risky)
    ]
    items = pa.array(names, pa.string()).take(chunk.item)
    if form == "baskets":
        lines = by_row(pc.binary_join_element_wise(items, chunk.quantity.text(), spelling.mark))
        return "\n".join(lines.to_pylist())
    # SPMF prunes by a line's total, so it must leave out the losses.
    totals = Scaled(row_sums(np.maximum(chunk.value.units, 0), chunk.start), chunk.value.scale)
    fields = [by_row(items), totals.text(), by_row(chunk.value.text())]
    if len(chunk.time):
        time = pa.array(chunk.time, mask=chunk.time == NO_TIME).cast(pa.string())
        if spelling.after_time:
            fields[0] = pc.binary_join_element_wise(time, fields[0], spelling.after_time)
        else:
            fields.append(time)
    lines = pc.binary_join_element_wise(*fields, ":", null_handling="skip")
    return "\n".join(
        pc.if_else(pa.array((np.diff(chunk.start) > 0) | by_time), lines, "").to_pylist()
    )
