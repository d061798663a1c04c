"""Splits the bytes of `baskets` and `spmf` lines into items, numbers and timestamps."""

import numpy as np

from pppum_spark.core.data.decimals import UNREADABLE, parse_number
from pppum_spark.core.data.jit import Bytes, Ints, inline_kernel, int64, kernel, lean_kernel
from pppum_spark.core.parsing.stamps import NO_TIME

TAB, LF, CR, SPACE, COLON, QUOTE, BACKSLASH, HASH, PERCENT, AT = b'\t\n\r :"\\#%@'
FINE, NOT_AN_ENTRY, NOT_A_NUMBER, UNEVEN, NOT_A_TIME = range(5)


@inline_kernel
def _skip_blanks(data: Bytes, at: int, end: int) -> int:
    while at < end and data[at] <= SPACE:
        at += 1
    return at


@inline_kernel
def _word_end(data: Bytes, at: int, end: int, mark: int) -> int:
    """A word ends at a blank or the mark, unless quotes enclose it."""
    if at < end and data[at] == QUOTE:
        close = at + 1
        while close < end and data[close] != QUOTE:
            close += 1 + (data[close] == BACKSLASH)
        if close < end:
            at = close
    while at < end and data[at] > SPACE and data[at] != mark:
        at += 1
    return at


@inline_kernel
def _name_end(data: Bytes, at: int, end: int) -> int:
    """Takes a name that has begun on to the next tab or colon, without its last blanks."""
    stop = at
    while at < end and data[at] != TAB and data[at] != COLON:
        at += 1
        stop = at if data[at - 1] > SPACE else stop
    return stop


@inline_kernel
def _add_item(data: Bytes, at: int, end: int, text: Bytes, offset: Ints, entry: int) -> None:
    """Appends an item's name to `text`, and records where it ends in `offset`."""
    to = offset[entry]
    for k in range(end - at):
        text[np.uint64(to + k)] = data[np.uint64(at + k)]
    offset[entry + 1] = to + end - at


@lean_kernel
def _basket(
    data: Bytes, at: int, end: int, text: Bytes, offset: Ints, numbers: Ints, entry: int, mark: int
) -> tuple[int, int, int, int]:
    """Parses one line of the baskets format, appending each item and its number as an entry.

    Returns a fault code (FINE if there is none), the byte offset reached, the next free entry and
    the line's timestamp, which in this format is always NO_TIME.
    """
    while at < end:
        first = item_end = _word_end(data, at, end, mark)
        stop = colon = _skip_blanks(data, first, end)
        if first == at or colon == end or data[colon] != mark:
            return NOT_AN_ENTRY, at, entry, NO_TIME
        while stop < end and data[stop] == mark:  # The last mark splits; items may hold others.
            item_end = item_end if stop == colon else stop
            first = _skip_blanks(data, stop + 1, end)
            stop = _word_end(data, first, end, mark)
        mantissa, decimals = parse_number(data, first, stop)
        if decimals == UNREADABLE:
            return NOT_A_NUMBER, first, entry, NO_TIME
        _add_item(data, at, item_end, text, offset, entry)
        numbers[2 * entry], numbers[2 * entry + 1] = mantissa, decimals
        entry, at = entry + 1, _skip_blanks(data, stop, end)
    return FINE, at, entry, NO_TIME


@lean_kernel
def _spmf(
    data: Bytes,
    at: int,
    end: int,
    text: Bytes,
    offset: Ints,
    numbers: Ints,
    entry: int,
    time_first: bool,
    spaced_names: bool,
) -> tuple[int, int, int, int]:
    """Parses one SPMF line, with results as for `_basket`. The line's stated total is not used."""
    valued, field, time, totals = entry, 0, NO_TIME, 0
    if time_first and at < end:
        stop = _word_end(data, at, end, COLON)
        time, decimals = parse_number(data, at, stop)
        if decimals != 0:
            return NOT_A_TIME, at, entry, NO_TIME
        at = _skip_blanks(data, stop, end)
        colons = 0
        for k in range(at, end):
            colons += data[k] == COLON
        if colons > 2 and data[at] == COLON:  # The timestamp is a field of its own.
            at = _skip_blanks(data, at + 1, end)
    while at < end:
        stop = _word_end(data, at, end, COLON)
        if stop == at:
            field, stop = field + 1, at + 1
        elif field == 0:
            stop = _name_end(data, stop, end) if spaced_names else stop
            _add_item(data, at, stop, text, offset, entry)
            entry += 1
        else:
            mantissa, decimals = parse_number(data, at, stop)
            totals += field == 1
            if field > 3 - time_first or totals > 1:
                return NOT_AN_ENTRY, at, entry, time
            if field == 3 and (decimals != 0 or time != NO_TIME):
                return NOT_A_TIME, at, entry, time
            if decimals == UNREADABLE:
                return NOT_A_NUMBER, at, entry, time
            if field == 3:
                time = mantissa
            elif field == 2:
                if valued == entry:
                    return UNEVEN, at, entry, time
                numbers[2 * valued], numbers[2 * valued + 1] = mantissa, decimals
                valued += 1
        at = _skip_blanks(data, stop, end)
    fault = FINE if valued == entry else UNEVEN if field >= 2 else NOT_AN_ENTRY
    return fault, at, entry, time


@kernel
def split_lines(
    data: Bytes, spmf: bool, keep_blank: bool, mark: int, time_first: bool, spaced_names: bool
) -> tuple[int, int, Ints, Ints, Ints, Bytes, Ints, Ints]:
    """Parses lines up to the first fault, skipping comments.

    Returns the fault and its offset, each row's first entry, timestamp and last byte, the item
    names' bytes and offsets, and each entry's mantissa and decimals.
    """
    # Sized for the worst case; pages that are never written cost nothing.
    text, offset = np.empty_like(data), np.empty(len(data) // 2 + 2, np.int64)
    numbers = np.empty(len(data) + 2, np.int64)
    start, time = np.empty(len(data) + 2, np.int64), np.empty(len(data) + 1, np.int64)
    ends = np.empty_like(time)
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
                    data, at, end, text, offset, numbers, entries, time_first, spaced_names
                )
            else:
                fault, at, entries, time[rows] = _basket(
                    data, at, end, text, offset, numbers, entries, mark
                )
            start[rows + 1], ends[rows] = entries, end
            rows += keep_blank or entries > start[rows]
        if fault == FINE:
            at = end + 1 + (end + 1 < len(data) and data[end] == CR and data[end + 1] == LF)
    offset = offset[: entries + 1]
    return fault, at, start[: rows + 1], time[:rows], ends[:rows], text, offset, numbers
