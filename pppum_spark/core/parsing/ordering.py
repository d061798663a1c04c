"""Works out what kind of values a text order column holds, and makes them sortable."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.parsing import dates, numerals
from pppum_spark.core.parsing.numerals import Evidence

# The kinds of column: dates without a UTC offset, dates with one, times of day, Unix timestamps,
# integers, other numbers, and identifiers such as INV-17.
WALL, INSTANT, TIME, EPOCH, WHOLE, NUMBER, CODE = (
    "wall", "instant", "time", "epoch", "whole", "number", "code",
)  # fmt: skip
MOMENTS = (WALL, INSTANT, EPOCH)
EXPECTED = {WALL: "a date", INSTANT: "a date", EPOCH: "a date", TIME: "a time"}
_WHOLE = r"^[-+]?[0-9]{1,18}(\.0*)?$"
# Unix time in seconds or milliseconds. Compact dates like 2024013109 or 202401310905 do not match.
_EPOCH = r"^([0-9]{9}|(1[0-8]|2[1-9]|[3-9][0-9])[0-9]{8}([0-9]{2})?|[0-9]{13})(\.[0-9]*)?$"
# Only such plain identifiers sort as text, so that no date ever does.
_CODE = r"(?i)^[a-z_#-]*[0-9]+[a-z]?$"


class Ordering(NamedTuple):
    """How to read an order column: its kind, its order of date fields and its decimal mark."""

    kind: str
    date_order: str = "ymd"
    mark: str = "."


def survey(texts: pa.Array) -> Evidence:
    """Notes which kinds of value a column's texts fit or rule out, with an example of each."""
    distinct = numerals.trimmed(pc.unique(texts)).drop_null()
    evidence: Evidence = {}
    for kind, pattern in ((WHOLE, _WHOLE), (EPOCH, _EPOCH), (CODE, _CODE)):
        fits = pc.match_substring_regex(distinct, pattern)
        for key, examples in ((kind, fits), (f"not {kind}", pc.invert(fits))):
            if pc.any(examples).as_py():
                evidence[key] = distinct.filter(examples)[0].as_py()
    if f"not {WHOLE}" in evidence:
        evidence |= dates.survey(distinct)
        if "date" not in evidence and "time" not in evidence:
            evidence |= numerals.survey(distinct)
    return evidence


def settle(name: str, evidence: Evidence, date_order: str | None, calendar: bool) -> Ordering:
    """Decides how to read a column from its survey. With `calendar`, it must hold dates."""
    if calendar and EPOCH in evidence and "date" not in evidence:
        return Ordering(EPOCH)
    if calendar or "date" in evidence:
        order = date_order or dates.settle_order(name, evidence)
        return Ordering(INSTANT if "offset" in evidence else WALL, order)
    if "time" in evidence:
        return Ordering(TIME)
    if f"not {WHOLE}" not in evidence:
        return Ordering(WHOLE)
    if f"not {CODE}" not in evidence:
        return Ordering(CODE)
    if "." in evidence or "," in evidence or "unreadable" not in evidence or WHOLE in evidence:
        return Ordering(NUMBER, mark="," if "," in evidence else ".")
    return Ordering(WALL)  # Nothing fits. Reading it as dates gives an error that points at a cell.


def sortable_type(ordering: Ordering) -> pa.DataType:
    return {CODE: pa.string(), NUMBER: pa.float64()}.get(ordering.kind, pa.int64())


def sortable(texts: pa.Array, ordering: Ordering, zone: str) -> pa.Array:
    """Trimmed texts as values of `sortable_type`; null where unreadable."""
    nothing = pa.scalar(None, texts.type)
    if ordering.kind == CODE:
        return texts
    if ordering.kind == NUMBER:
        return numerals.canonicals(texts, ordering.mark).cast(pa.float64())
    if ordering.kind == WHOLE:
        whole = pc.if_else(pc.match_substring_regex(texts, _WHOLE), texts, nothing)
        return pc.replace_substring_regex(whole, r"^\+|\.0*$", "").cast(pa.int64())
    if ordering.kind == EPOCH:
        count = pc.if_else(pc.match_substring_regex(texts, _EPOCH), texts, nothing).cast("double")
        micros = pc.multiply(count, pc.if_else(pc.less(count, 1e11), 1e6, 1e3))
        return pc.round(micros).cast(pa.int64())
    coded = pc.dictionary_encode(texts)
    parsed = dates.moments(coded.dictionary, ordering.date_order)
    values = dates.instants(parsed, zone) if ordering.kind == INSTANT else parsed.wall
    readable = parsed.readable & (parsed.has_date != (ordering.kind == TIME))
    return pa.array(values, pa.int64(), mask=np.logical_not(readable)).take(coded.indices)
