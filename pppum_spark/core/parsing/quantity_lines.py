"""The two text formats with one transaction a line, parsed and written in bulk.

baskets   item:quantity item:quantity ...
spmf      item item ...:total:utility utility ...[:timestamp]
"""

import json
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.data.arrays import ints, row_sums, starts
from pppum_spark.core.data.baskets import Baskets, project
from pppum_spark.core.data.chunk import Chunk
from pppum_spark.core.data.decimals import UNREADABLE, Scaled, aligned, parse_number
from pppum_spark.core.data.jit import (
    UNBOUNDED,
    Bytes,
    Ints,
    inline_kernel,
    int64,
    kernel,
    lean_kernel,
)
from pppum_spark.core.data.prices import Prices
from pppum_spark.core.mining.itemsets import natural
from pppum_spark.errors import InputError

LF, CR, SPACE, COLON, QUOTE, BACKSLASH, HASH, PERCENT, AT = b'\n\r :"\\#%@'
FINE, NOT_AN_ENTRY, NOT_A_NUMBER, UNEVEN, NEGATIVE = range(5)
NO_TIME = -UNBOUNDED
_ADVICE = {
    NOT_AN_ENTRY: "is not in the form {form}. Correct it, or name the format with --input-format",
    NOT_A_NUMBER: "has {token!r} where a number belongs. Correct it",
    UNEVEN: "has more items than utilities, or fewer. Give each item one utility",
    NEGATIVE: "has the negative utility {token}. Files with negative utilities are not supported",
}
_FORMS = {"baskets": "`item:quantity ...`", "spmf": "`items:total:utilities`"}
_ESCAPES = {0xA0: r"\u00a0", 0xFEFF: r"\ufeff"}  # The reader takes these for blanks.
_NEEDS_QUOTES = r'[\x00-\x20:\x{a0}\x{feff}]|^["#%@]'


@inline_kernel
def _skip_blanks(data: Bytes, at: int, end: int) -> int:
    while at < end and data[at] <= SPACE:
        at += 1
    return at


@inline_kernel
def _word_end(data: Bytes, at: int, end: int) -> int:
    """A word ends at a blank or a colon, unless quotes enclose it."""
    if at < end and data[at] == QUOTE:
        close = at + 1
        while close < end and data[close] != QUOTE:
            close += 1 + (data[close] == BACKSLASH)
        if close < end:
            at = close
    while at < end and data[at] > SPACE and data[at] != COLON:
        at += 1
    return at


@inline_kernel
def _add_item(data: Bytes, at: int, end: int, text: Bytes, offset: Ints, entry: int) -> None:
    """Appends an item's name to `text`, and records where it ends in `offset`."""
    to = offset[entry]
    for k in range(end - at):
        text[np.uint64(to + k)] = data[np.uint64(at + k)]
    offset[entry + 1] = to + end - at


@lean_kernel
def _basket(
    data: Bytes, at: int, end: int, text: Bytes, offset: Ints, numbers: Ints, entry: int
) -> tuple[int, int, int, int]:
    """Parses one line of the baskets format, appending each item and its number as an entry.

    Returns a fault code (FINE if there is none), the byte offset reached, the next free entry and
    the line's timestamp, which in this format is always NO_TIME.
    """
    while at < end:
        first = item_end = _word_end(data, at, end)
        stop = colon = _skip_blanks(data, first, end)
        if first == at or colon == end or data[colon] != COLON:
            return NOT_AN_ENTRY, at, entry, NO_TIME
        while stop < end and data[stop] == COLON:  # The last colon splits; items may hold others.
            item_end = item_end if stop == colon else stop
            first = _skip_blanks(data, stop + 1, end)
            stop = _word_end(data, first, end)
        mantissa, decimals = parse_number(data, first, stop)
        if decimals == UNREADABLE:
            return NOT_A_NUMBER, first, entry, NO_TIME
        _add_item(data, at, item_end, text, offset, entry)
        numbers[2 * entry], numbers[2 * entry + 1] = mantissa, decimals
        entry, at = entry + 1, _skip_blanks(data, stop, end)
    return FINE, at, entry, NO_TIME


@lean_kernel
def _spmf(
    data: Bytes, at: int, end: int, text: Bytes, offset: Ints, numbers: Ints, entry: int
) -> tuple[int, int, int, int]:
    """Parses one SPMF line, with results as for `_basket`. The line's stated total is not used."""
    valued, field, time, totals = entry, 0, NO_TIME, 0
    while at < end:
        stop = _word_end(data, at, end)
        if stop == at:
            field, stop = field + 1, at + 1
        elif field == 0:
            _add_item(data, at, stop, text, offset, entry)
            entry += 1
        else:
            mantissa, decimals = parse_number(data, at, stop)
            totals += field == 1
            if field > 3 or totals > 1 or time != NO_TIME:
                return NOT_AN_ENTRY, at, entry, time
            if decimals == UNREADABLE or (field == 3 and decimals != 0):
                return NOT_A_NUMBER, at, entry, time
            if field == 3:
                time = mantissa
            elif field == 2:
                if mantissa < 0 or valued == entry:
                    return NEGATIVE if mantissa < 0 else UNEVEN, at, entry, time
                numbers[2 * valued], numbers[2 * valued + 1] = mantissa, decimals
                valued += 1
        at = _skip_blanks(data, stop, end)
    fault = FINE if valued == entry else UNEVEN if field >= 2 else NOT_AN_ENTRY
    return fault, at, entry, time


@kernel
def _parse(
    data: Bytes, spmf: bool, keep_blank: bool
) -> tuple[int, int, Ints, Ints, Bytes, Ints, Ints]:
    """Parses lines up to the first fault, skipping comments.

    Returns the fault and its offset, the row offsets and timestamps, the item names' bytes and
    offsets, and each entry's mantissa and decimals.
    """
    # Sized for the worst case; pages that are never written cost nothing.
    text, offset = np.empty_like(data), np.empty(len(data) // 2 + 2, np.int64)
    numbers = np.empty(len(data) + 2, np.int64)
    start, time = np.empty(len(data) + 2, np.int64), np.empty(len(data) + 1, np.int64)
    start[0] = offset[0] = 0
    at = rows = entries = fault = int64(0)
    while at < len(data) and fault == FINE:
        end = at
        while end < len(data) and data[np.uint64(end)] != LF and data[np.uint64(end)] != CR:
            end += 1
        at = _skip_blanks(data, at, end)
        lead = data[at] if at < end else SPACE
        if lead != HASH and lead != PERCENT and lead != AT:
            if spmf:
                fault, at, entries, time[rows] = _spmf(
                    data, at, end, text, offset, numbers, entries
                )
            else:
                fault, at, entries, time[rows] = _basket(
                    data, at, end, text, offset, numbers, entries
                )
            start[rows + 1] = entries
            rows += keep_blank or entries > start[rows]
        if fault == FINE:
            at = end + 1 + (end + 1 < len(data) and data[end] == CR and data[end + 1] == LF)
    return fault, at, start[: rows + 1], time[:rows], text, offset[: entries + 1], numbers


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
        if not rest.any() and not utility.units[free].any() and (price.units >= 0).all():
            scale -= price.scale
            return Scaled(np.where(free, 10**scale, quantity), scale)
        if utility.units.max() * 10.0 ** (scale + 1 - utility.scale) >= UNBOUNDED:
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
) -> Chunk:
    """Parses whole lines of UTF-8 text. `locate` names the line at a byte offset, for errors."""
    raw = np.frombuffer(data, np.uint8).copy()
    fault, at, start, time, text, offset, numbers = _parse(raw, form == "spmf", keep_blank)
    if fault:
        token = [*data[at : at + 40].splitlines(), b""][0].replace(b":", b" ").split(b" ")[0]
        advice = _ADVICE[fault].format(form=_FORMS[form], token=token.decode(errors="replace"))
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
    time = ints(time if (time != NO_TIME).any() else [])
    return Chunk(names, ints(start), item, quantity, value, np.arange(len(start) - 1), time)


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
    return Chunk(ordered, starts(sizes), value.item, quantities, values, chunk.key, ints([]))


def render(chunk: Chunk, form: str) -> str:
    """Writes the chunk as text in the given format, without a final line end."""

    def by_row(words: pa.Array) -> pa.Array:
        return pc.binary_join(pa.LargeListArray.from_arrays(chunk.start, words), " ")

    risky = pc.match_substring_regex(chunk.names, _NEEDS_QUOTES).to_pylist()
    names = [
        json.dumps(name, ensure_ascii=False).translate(_ESCAPES) if quoted else name
        for name, quoted in zip(chunk.names.to_pylist(), risky)
    ]
    items = pa.array(names, pa.string()).take(chunk.item)
    if form == "baskets":
        lines = by_row(pc.binary_join_element_wise(items, chunk.quantity.text(), ":"))
        return "\n".join(lines.to_pylist())
    totals = Scaled(row_sums(chunk.value.units, chunk.start), chunk.value.scale)
    fields = [by_row(items), totals.text(), by_row(chunk.value.text())]
    if len(chunk.time):
        fields.append(pa.array(chunk.time, mask=chunk.time == NO_TIME).cast(pa.string()))
    lines = pc.binary_join_element_wise(*fields, ":", null_handling="skip")
    return "\n".join(pc.if_else(pa.array(np.diff(chunk.start) > 0), lines, "").to_pylist())
