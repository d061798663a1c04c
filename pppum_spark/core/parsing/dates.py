"""Reads dates and times as people write them, whatever the machine's locale and time zone."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Ints
from pppum_spark.core.parsing.numerals import Evidence, trimmed
from pppum_spark.errors import InputError

SECOND = 10**6  # Moments are microseconds since 1970.
HOUR, DAY = 3600 * SECOND, 86400 * SECOND
DATE_ORDERS = ("dmy", "mdy", "ymd")
_MOMENT = (
    r"(?i)^(?P<date>.*?)(?:(?:^|\s+at\s+|[\sT,_\x{a0}]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?[\s\x{a0}\x{202f}]*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)?)?$"
)
_COMPACT = {
    r"^(\d{8})T?(\d\d)$": r"\1T\2:00",
    r"^(\d{8})T?(\d\d)(\d\d)$": r"\1T\2:\3",
    r"^(\d{8})T?(\d\d)(\d\d)(\d\d)": r"\1T\2:\3:\4",
}
_TIME_FIRST = (
    r"(?i)^(\d{1,2}:\d\d(?::\d\d)?(?:[\s\x{202f}]*[ap]\.?m\.?)?)[\s,]+(?:on\s+)?"
    r"((?:\d{1,4}[-/. ]|[a-z]{3,9}[.,]? )[^:]*\d\.?)$"
)
_TRIPLE = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})(?:(\d\d)(\d\d)|年(\d\d?)月(\d\d?)日|-(\d\d))", re.ASCII)
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_OFFSET = re.compile(r"([+-])(\d\d??):?(\d\d)?$")


class Moments(NamedTuple):
    """Parsed dates and times, one element per text, in microseconds."""

    wall: Ints  # The clock time as written, before any UTC offset is applied.
    offset: Ints
    readable: Flags
    has_date: Flags
    has_offset: Flags


def _days(year: int, month: int, day: int) -> int | None:
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days
    except ValueError:
        return None


@lru_cache(maxsize=100_000)
def day_number(text: str, order: str) -> int | None:
    """Returns the days since 1970, or None if the text is not a date.

    `order`, such as "dmy", applies only where the text itself does not show the order.
    """
    if triple := _TRIPLE.fullmatch(text):
        first, _, second, third = triple.groups()
        field = dict(zip("ymd" if len(first) == 4 else order, (first, second, third)))
        if len(field["y"]) not in (2, 4):
            return None
        year = int(field["y"])
        year += 0 if len(field["y"]) == 4 else 2000 if year < 69 else 1900
        return _days(year, int(field["m"]), int(field["d"]))
    if compact := _YEAR_FIRST.fullmatch(text):
        return _days(*[*(int(part) for part in compact.groups() if part), 1][:3])
    if len(text) > 60 or ":" in text or not _MONTH_NAME.search(text):
        return None
    try:
        # dateutil fills gaps from the default, so a complete date gives one answer for both.
        one, other = (
            parser.parse(text, default=default, ignoretz=True, yearfirst=order == "ymd")
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
    except (ValueError, OverflowError, ArithmeticError):
        return None
    return _days(one.year, one.month, one.day) if one == other else None


def _offset(zone: str) -> int:
    found = _OFFSET.search(zone)
    if found is None:
        return 0
    return int(found[1] + "1") * (int(found[2]) * 60 + int(found[3] or 0)) * 60 * SECOND


def _without_serials(texts: pa.Array) -> pa.Array:
    """Turns spreadsheet serial dates, such as 45296.4 (days since 1899-12-30), into date text."""
    is_serial = pc.match_substring_regex(texts, r"^[2-7][0-9]{4}([.,][0-9]+)?$")
    if not pc.any(is_serial).as_py():
        return texts
    days = (
        pc.replace_substring(pc.if_else(is_serial, texts, "0"), ",", ".")
        .cast(pa.float64())
        .to_numpy()
        - 25569
    )
    spelled = pa.array(ints(np.rint(days * 86400)), pa.timestamp("s")).cast(pa.string())
    return pc.if_else(is_serial, spelled, texts)


def _split(texts: pa.Array) -> dict[str, pa.Array]:
    texts = texts.fill_null("")
    for compact, spread in _COMPACT.items():
        texts = pc.replace_substring_regex(texts, compact, spread)
    texts = pc.replace_substring_regex(texts, _TIME_FIRST, r"\2 \1")
    parts = pc.extract_regex(texts, _MOMENT)
    return {field.name: part.fill_null("") for field, part in zip(parts.type, parts.flatten())}


def _flags(values: pa.Array) -> Flags:
    return np.asarray(values.to_numpy(zero_copy_only=False), dtype=np.bool_)


def moments(texts: pa.Array, order: str) -> Moments:
    """Reads trimmed dates, times, or both."""
    parts = _split(_without_serials(texts))
    parts["fraction"] = pc.utf8_slice_codeunits(pc.utf8_rpad(parts["fraction"], 6, "0"), 0, 6)
    hour, minute, second, fraction = (
        ints(pc.utf8_lpad(parts[name], 1, "0").cast(pa.int64()).to_numpy())
        for name in ("hour", "minute", "second", "fraction")
    )
    has = {name: _flags(pc.not_equal(parts[name], "")) for name in ("date", "hour", "half", "zone")}
    valid_time = (hour <= np.where(has["half"], 12, 24)) & (minute < 60) & (second <= 60)
    afternoon = _flags(pc.starts_with(parts["half"], "p", ignore_case=True))
    hour = np.where(has["half"], hour % 12 + 12 * afternoon, hour)
    dates, zones = pc.dictionary_encode(parts["date"]), pc.dictionary_encode(parts["zone"])
    numbers = [day_number(text, order) for text in dates.dictionary.to_pylist()]
    days = pa.array(numbers, pa.int64()).take(dates.indices)
    time = ((hour * 60 + minute) * 60 + second) * SECOND + fraction
    return Moments(
        wall=ints(days.fill_null(0).to_numpy()) * DAY + time,
        offset=ints([_offset(z) for z in zones.dictionary.to_pylist()])[zones.indices.to_numpy()],
        readable=valid_time & np.where(has["date"], _flags(days.is_valid()), has["hour"]),
        has_date=has["date"],
        has_offset=has["zone"],
    )


def survey(texts: pa.Array) -> Evidence:
    """Notes what a column's texts show, with an example of each finding.

    The findings say whether it has dates, times without a date or UTC offsets, and which orders of
    day, month and year it rules out.
    """
    parts = _split(trimmed(pc.unique(texts)).drop_null())
    evidence: Evidence = {}
    if pc.any(pc.not_equal(parts["zone"], "")).as_py():
        evidence["offset"] = ""
    for text in pc.unique(parts["date"]).to_pylist():
        days = {order: day_number(text, order) for order in DATE_ORDERS}
        if not text:
            evidence["time"] = ""
        elif any(day is not None for day in days.values()):
            evidence.setdefault("compact" if text.isdigit() else "date", text)
            for order, day in days.items():
                if day is None:
                    evidence.setdefault(f"not {order}", text)
            if days["dmy"] != days["mdy"]:
                evidence.setdefault("order matters", text)
            if days["ymd"] not in (days["dmy"], days["mdy"]) and _TRIPLE.fullmatch(text):
                evidence.setdefault("year first" if "-" in text else "year unlikely first", text)
    return evidence


def settle_order(name: str, evidence: Evidence) -> str:
    """Chooses a column's order of day, month and year, or raises if the evidence is unclear."""
    fitting = [order for order in DATE_ORDERS if f"not {order}" not in evidence]
    if len(fitting) > 1 and "year first" not in evidence:
        fitting = [order for order in fitting if order != "ymd"]
    if not fitting:
        raise InputError(
            f"{name} mixes day-first dates ({evidence['not mdy']!r}) and month-first dates "
            f"({evidence['not dmy']!r}). Write them all one way, best as 2024-01-31."
        )
    doubtful = evidence.get("order matters") or evidence.get("year first")
    if len(fitting) > 1 and doubtful:
        choices = " or ".join(f"--date-order {order}" for order in fitting)
        raise InputError(
            f"{name} has dates such as {doubtful!r} that read two ways. Add {choices}."
        )
    return fitting[0]


def instants(parsed: Moments, zone: str) -> Ints:
    """Converts to UTC. Times written without an offset are taken to be in `zone`."""
    naive = pa.array(parsed.wall, pa.timestamp("us"))
    local = pc.assume_timezone(naive, zone, ambiguous="earliest", nonexistent="latest")
    in_zone = local.cast(pa.int64()).to_numpy()
    return np.where(parsed.has_offset, parsed.wall - parsed.offset, in_zone)


def buckets(moment: Ints, unit: str, zone: str | None) -> Ints:
    """Numbers each moment's hour, day, week or month.

    With a zone, the moments are in UTC and that zone's calendar applies. With None, they are
    already local times.
    """
    if zone not in (None, "UTC"):
        local = pc.local_timestamp(pa.array(moment, pa.timestamp("us", zone)))
        moment = ints(local.cast(pa.int64()).to_numpy())
    if unit == "month":
        return ints(moment.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64))
    if unit == "week":
        return (moment // DAY + 3) // 7  # 1970 began on a Thursday.
    return moment // (HOUR if unit == "hour" else DAY)


def bucket_name(bucket: int, unit: str) -> str:
    """The date on which one of `buckets` starts, as precise as its unit."""
    if unit in ("timestamp", "line"):  # These are plain numbers.
        return str(bucket)
    if unit == "hour":
        return f"{np.datetime64(bucket, 'h')}:00".replace("T", " ")
    if unit == "month":
        return str(np.datetime64(bucket, "M"))
    return str(np.datetime64(bucket * 7 - 3 if unit == "week" else bucket, "D"))
