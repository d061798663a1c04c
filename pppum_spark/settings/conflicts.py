"""Finds options that contradict each other, or have no use without another."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

from pppum_spark.settings import option_parsers as v
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.columns import VALUE_ROLES, Columns, fold

VALUE_OPTIONS = ("unit_price", "amount", "prices")
PURGE_OPTIONS = ("purge", "no_purge")
_REPAIRS = ("rescale", "renumber", "recompute")
_SUFFIXES = {
    "export": (".csv", ".parquet"),
    "edits": (".csv", ".parquet"),
    "notice": (".md", ".html", ".htm"),
}

Given = Mapping[str, Any]  # The options that are set, by their names in `Settings`.


def conflicts(given: Given) -> Iterator[str]:
    for check in (_of_values, _of_bounds, _of_columns, _of_pseudonyms, _of_the_output, _of_files):
        yield from check(given)


def _names_in(given: Given, *options: str) -> set[str]:
    return {fold(name) for option in options for name in v.texts(given.get(option, []))}


def _of_values(given: Given) -> Iterator[str]:
    value_flags = [flag_of(name) for name in VALUE_OPTIONS if name in given]
    if len(value_flags) > 1:
        yield f"{' and '.join(value_flags)} each give the value of a line; keep one."
    if "cost" in given and given.get("losses") == "skip":
        yield "--cost implies --losses count; leave out --losses skip."
    if _names_in(given, "cost") & _names_in(given, "unit_price", "amount"):
        yield "--cost names the column that gives the value; name the column of costs."
    if given.get("returns", "keep") != "keep" and "customer" not in given:
        yield f"--returns {given['returns']} needs --customer COL, to pair returns with sales."


def _of_bounds(given: Given) -> Iterator[str]:
    for low, high in (("min_period", "max_period"), ("min_avg_period", "max_avg_period")):
        if low in given and high in given and v.exact(given[low]) > v.exact(given[high]):
            yield f"{flag_of(low)} is above {flag_of(high)}, so nothing could match; swap them."
    if v.share(given.get("margin", 0)) == 1:
        yield "--margin must be under 100%."


def _of_columns(given: Given) -> Iterator[str]:
    roles = (*Columns._fields, "customer", "move_within")
    read = _names_in(given, *roles)
    needed_in_the_release = _names_in(given, *(role for role in roles if role not in VALUE_ROLES))
    for option, barred in (("drop", needed_in_the_release), ("rescale", read)):
        for name in given.get(option, ()):
            if fold(name) in barred:
                yield f"--{option} names {name!r}, which the job reads; take it off that list."
    for one, other in (*combinations(_REPAIRS, 2), ("keep", "drop")):
        for name in _names_in(given, one) & _names_in(given, other):
            yield f"--{one} and --{other} both name {name!r}; take it off one list."


def _of_pseudonyms(given: Given) -> Iterator[str]:
    read = _names_in(given, *Columns._fields, *_REPAIRS)
    if "transaction" not in given and "item" not in given:  # Columns then go by these names.
        read.update(map(fold, Columns._fields))
    is_wide = given.get("input_format") == "wide"
    for name in given.get("pseudonymize", ()):
        is_a_wide_item = is_wide and fold(name) not in _names_in(given, "keep", "customer")
        if fold(name) in read or is_a_wide_item:
            yield f"--pseudonymize names {name!r}, which the job reads; take it off that list."


def _of_the_output(given: Given) -> Iterator[str]:
    for name in filter(given.get, PURGE_OPTIONS):
        if not given.get("replace"):
            yield f"{flag_of(name)} has no use without --replace; give both, or neither."
    if all(map(given.get, PURGE_OPTIONS)):
        yield "--purge and --no-purge contradict each other; keep one."
    if given.get("append"):
        if given.get("replace"):
            yield "--append keeps the delivered rows and --replace overwrites them; keep one."
        return
    for name in filter(given.get, ("state", "export")):
        yield f"{flag_of(name)} has no use without --append; give both, or neither."
    if given.get("accept_delivered") and "runs" not in given:
        yield "--accept-delivered has no use without --append or --runs; leave it out."


def _of_files(given: Given) -> Iterator[str]:
    if "shuffle" in given and "edits" in given:
        yield "--edits cannot list what --shuffle does; leave it out, and keep the source instead."
    for name, suffixes in _SUFFIXES.items():
        if name in given and not given[name].lower().endswith(suffixes):
            yield f"{flag_of(name)} must end in {' or '.join(suffixes[:2])}, not {given[name]!r}."
    if "export" in given and not ("{date}" in given["export"] or "{delivery}" in given["export"]):
        yield "--export needs {delivery} or {date} in its name, as each delivery is a new file."
    for report in given.get("report", ()):
        if not report.lower().endswith((".json", ".html", ".htm")):
            yield f"--report must end in .json or .html, not {report!r}."
