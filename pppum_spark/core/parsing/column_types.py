"""The type that a column of text shows, and its cells in that type. No value may change."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pppum_spark.core.parsing import dates, numerals
from pppum_spark.core.parsing.numerals import Evidence
from pppum_spark.errors import InputError

TEXT, WHOLE, DOUBLE, FLAG, DAY, MOMENT = (
    "string", "bigint", "double", "boolean", "date", "timestamp",
)  # fmt: skip
# What the job knows of a column: a key or an item, a number, the moment of a sale, or nothing.
LABEL, NUMBER, WHEN, OTHER = "label", "number", "when", "other"

_WHOLE = r"^(0|-?[1-9][0-9]{0,17})$"
_PLAIN = r"^-?(0|[1-9][0-9]{0,17})(\.[0-9]+)?$"
_DATE = r"^([0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[-./][0-9]{1,2}[-./][0-9]{4})([ T]|$)"
_MOST_DECIMALS = 9  # More were computed as doubles.


class Hints(NamedTuple):
    role: str = OTHER
    mark: str = "."
    date_order: str | None = None
    zone: str = "UTC"


def _all(texts: pa.Array, pattern: str) -> bool:
    return pc.all(pc.match_substring_regex(texts, pattern)).as_py() is not False


def _any(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def _numbers(texts: pa.Array, hints: Hints) -> pa.Array:
    """As plain text, and null where a cell is no number. Only a known number may be ornate."""
    if hints.role == NUMBER:
        coded = pc.dictionary_encode(numerals.canonicals(numerals.trimmed(texts), hints.mark))
        plain = [format(Decimal(text), "f") for text in coded.dictionary.to_pylist()]
        texts = pa.array(plain, pa.string()).take(coded.indices)
    elif hints.mark == ",":  # A point then groups thousands, or is part of a code.
        texts = pc.replace_substring(pc.replace_substring(texts, ".", "?"), ",", ".")
    pattern = _WHOLE if hints.role == LABEL else _PLAIN
    return pc.if_else(pc.match_substring_regex(texts, pattern), texts, pa.scalar(None, pa.string()))


def _fits_a_double(text: str) -> bool:
    return Decimal(repr(float(text))) == Decimal(text)


def _moments(texts: pa.Array, order: str, hints: Hints) -> tuple[np.ndarray, ...]:
    """Clock times, instants, and whether each cell has them exactly."""
    parsed = dates.moments(numerals.trimmed(texts), order)
    instants = dates.instants(parsed, hints.zone)
    local = pc.local_timestamp(pa.array(instants, pa.timestamp("us", hints.zone)))
    # A time that the clocks skipped has no instant.
    exists = parsed.has_offset | (local.cast(pa.int64()).to_numpy() == parsed.wall)
    is_finer = pc.match_substring_regex(texts, r":[0-9]{2}[.,][0-9]{6}0*[1-9]")
    is_exact = parsed.readable & parsed.has_date & ~is_finer.to_numpy(zero_copy_only=False)
    is_day = is_exact & ~parsed.has_offset & (parsed.wall % dates.DAY == 0)
    return parsed.wall, instants, is_day, is_exact & exists


def survey(texts: pa.Array, hints: Hints) -> Evidence:
    """Findings about some of a column's cells. Those of all its parts can be united."""
    texts = pc.unique(texts).drop_null()
    texts = texts.filter(numerals.trimmed(texts).is_valid())
    if not len(texts):
        return {}
    found = {"filled": True, "no flag": not _all(texts, "(?i)^(true|false)$")}
    numbers = _numbers(texts, hints)
    found["no number"] = numbers.null_count > 0
    if not numbers.null_count:
        decimals = pc.utf8_length(pc.replace_substring_regex(numbers, r"^[^.]*\.?", ""))
        found |= {f"decimals {count}": True for count in pc.unique(decimals).to_pylist()}
        found["padded"] = _any(numbers, r"\.[0-9]+0$")
        found["point zero"] = _any(numbers, r"\.0$")
        long = numbers.filter(pc.greater(pc.utf8_length(numbers), 15)).to_pylist()
        found["no double"] = not all(map(_fits_a_double, long))
    found["no date"] = not (hints.role == WHEN or (hints.role == OTHER and _all(texts, _DATE)))
    evidence = {name: "" for name, holds in found.items() if holds}
    if not found["no date"]:
        evidence |= dates.survey(texts)
        for order in dates.DATE_ORDERS:
            _, _, is_day, is_moment = _moments(texts, order, hints)
            for kind, fits in ((DAY, is_day), (MOMENT, is_moment)):
                evidence |= {} if fits.all() else {f"no {kind} as {order}": ""}
    return evidence


def date_order_of(evidence: Evidence, hints: Hints) -> str | None:
    """The job's own order wins only where the cells leave a doubt."""
    if hints.role == WHEN:
        return hints.date_order
    try:
        return dates.settle_order("", evidence)
    except InputError:
        return hints.date_order


def settle(evidence: Evidence, hints: Hints, grows: bool) -> str:
    """A type's name in SQL. If the table `grows`, it leaves room for what later rows may hold."""
    if grows and hints.role == LABEL:
        return TEXT
    if "filled" not in evidence:
        return DOUBLE if hints.role == NUMBER else TEXT
    order = date_order_of(evidence, hints)
    for kind in (DAY, MOMENT) if order and "no date" not in evidence else ():
        if f"no {kind} as {order}" not in evidence:
            return kind
    if "no number" not in evidence and hints.role != WHEN:
        return _number_type(evidence, hints, grows)
    return FLAG if "no flag" not in evidence and hints.role == OTHER else TEXT


def _number_type(evidence: Mapping[str, str], hints: Hints, grows: bool) -> str:
    counts = [int(key.split()[1]) for key in evidence if key.startswith("decimals ")]
    is_mixed = "padded" in evidence or ("point zero" in evidence and 0 in counts)
    if hints.role != NUMBER and counts[1:] and is_mixed:  # 1.1 and 1.10 may be two codes.
        return TEXT
    if counts == [0] and not (grows and hints.role == NUMBER):
        return WHOLE
    if (grows or max(counts) > _MOST_DECIMALS) and "no double" not in evidence:
        return DOUBLE
    return f"decimal({18 + max(counts)},{max(counts)})" if max(counts) <= 20 else TEXT


def converted(texts: pa.Array, kind: str, hints: Hints) -> pa.Array:
    """Text that casts to that type. Dates count days, and moments microseconds, since 1970.

    It is null where the type cannot hold a cell exactly.
    """
    coded = pc.dictionary_encode(texts)
    return _converted(coded.dictionary, kind, hints).take(coded.indices)


def _converted(texts: pa.Array, kind: str, hints: Hints) -> pa.Array:
    if kind in (DAY, MOMENT):
        wall, instants, is_day, is_moment = _moments(texts, hints.date_order or "ymd", hints)
        counts, fits = (wall // dates.DAY, is_day) if kind == DAY else (instants, is_moment)
        return pa.array(counts, pa.int64(), mask=~fits).cast(pa.string())
    if kind == FLAG:
        cells = [text.lower() for text in texts.to_pylist()]
        return pa.array([x if x in ("true", "false") else None for x in cells], pa.string())
    decimals = int(kind.rstrip(")").partition(",")[2] or 0)

    def exact(text: str | None) -> str | None:
        if text is None or kind == DOUBLE:
            return text if text and _fits_a_double(text) else None
        whole, _, fraction = text.partition(".")
        return None if len(fraction.rstrip("0")) > decimals else text if decimals else whole

    return pa.array(list(map(exact, _numbers(texts, hints).to_pylist())), pa.string())
