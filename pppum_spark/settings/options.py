"""Every setting, declared once for code, job files and the command line."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pppum_spark.errors import InputError, without_credentials
from pppum_spark.settings import option_parsers as v
from pppum_spark.settings.as_text import option_as_text, option_name
from pppum_spark.settings.choices import FORMATS, INPUT_FORMATS, METHOD_NAMES, PERIOD_UNITS, flag_of
from pppum_spark.settings.conflicts import PURGE_OPTIONS, VALUE_OPTIONS, conflicts
from pppum_spark.settings.job_file import read_job_file, write_job_file

Number = int | float | str | Decimal | Fraction
Place = str | Path
Names = str | Sequence[str]


class Bearing(NamedTuple):
    """How an option bears on the rows that --append has delivered."""

    on: Literal["reading", "rules"]  # Where a transaction stands, or whether it is safe.
    slot: int | None = None  # In the fingerprints of state format 1. A new option has none.


_reading, _rules = partial(Bearing, "reading"), partial(Bearing, "rules")


class Option(NamedTuple):
    group: str
    read: v.Reader
    placeholder: str
    help: str
    bears: Bearing | None = None

    @property
    def takes_names(self) -> bool:
        return self.placeholder.endswith(",...") and not self.takes_a_mapping

    @property
    def takes_a_list(self) -> bool:
        return self.takes_names or self.read in (v.texts, v.places, v.views, v.conditions)

    @property
    def takes_a_mapping(self) -> bool:
        return self.read in (v.pairs, v.sweeps)


def option(
    group: str,
    read: v.Reader,
    placeholder: str,
    help: str,
    default: Any = None,
    *,
    bears: Bearing | None = None,
) -> Any:
    declared = Option(group, read, placeholder, help, bears)
    return field(default=default, metadata={"option": declared})


def one_of(group: str, choices: Sequence[str], help: str, default: Any = None, **more: Any) -> Any:
    return option(group, v.choice(*choices), "|".join(choices), help, default, **more)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Settings:
    """A job's options. Each is named like its flag, with `_` for `-`.

    `pppum COMMAND --help-all` lists them. Values may be text, as on the command line, or Python
    values: `min_utility="0.5%"`, `max_period=200`, `transaction=["store", "receipt"]`. Settings
    cannot be changed; `dataclasses.replace` makes a changed copy.

    Raises:
        InputError: A value is invalid, or two options conflict. It lists every such problem.
    """

    # fmt: off
    input: Place | None = option("input", v.text, "WHERE", "the table, file or folder to read")
    input_format: str | None = one_of("input", INPUT_FORMATS, "its format; detected if left out")
    input_version: int | None = option(
        "input", v.whole(0), "N", "a Delta table's version; the latest if left out")
    filter: str | None = option(
        "input", v.conditions, "SQL", "a condition that picks the rows; if repeated, all must hold")
    date: str | None = option("input", v.day, "YYYY-MM-DD", "what {date} stands for; else today")
    transaction: Names | None = option(
        "input", v.names, "COL,...", "the columns that tell baskets apart, such as a receipt's id",
        bears=_reading(0))
    order: Names | None = option(
        "input", v.names, "COL,...", "the columns that put baskets in order, such as a time",
        bears=_reading(1))
    item: str | None = option(
        "input", v.text, "COL", "the column of products or other items", bears=_reading(2))
    item_separator: str | None = option(
        "input", v.separator, "MARK", "what separates the items that one cell lists; or `none`",
        bears=_reading(3))
    item_name: str | None = option(
        "input", v.text, "COL", "a name to show beside each item, here or in --products",
        bears=_rules(8))
    quantity: str | None = option(
        "input", v.text, "COL", "the quantity; else a line counts 1", bears=_reading(4))
    unit_price: str | None = option(
        "input", v.text, "COL", "the value of one unit", bears=_reading(5))
    amount: str | None = option(
        "input", v.text, "COL", "the value of the whole line", bears=_reading(6))
    prices: Place | None = option("input", v.text, "FILE", "a table of items and prices")
    cost: str | None = option(
        "input", v.text, "COL", "a cost to subtract; implies --losses count, and stays private",
        bears=_reading())
    losses: str | None = one_of(
        "input", ("skip", "count"), "whether lines with a negative value count; else skip",
        bears=_reading())
    customer: str | None = option("input", v.text, "COL", "who bought, to pair returns with sales")
    returns: str | None = one_of(
        "input", ("keep", "follow", "net"), "edit a return with its sale, or net both")
    period_unit: str = one_of(
        "input", PERIOD_UNITS, "the unit of gaps and windows", "transaction", bears=_reading(11))
    timezone: str = option(
        "input", v.zone, "ZONE", "the zone of calendar periods", "UTC", bears=_reading(8))
    emptied: str = one_of(
        "input", ("drop", "keep"), "whether a transaction with no item holds its position", "drop",
        bears=_reading(7))

    encoding: str | None = option("text", v.encoding, "NAME", "the input's character encoding")
    delimiter: str | None = option("text", v.delimiter, "CHAR", "what separates CSV cells")
    sheet: str | None = option("text", v.text, "NAME", "a workbook's sheet, or several: Jan,Feb")
    no_header: bool = option("text", v.flag, "", "CSV columns are named 1, 2, 3, ...", False)
    decimal: str | None = one_of("text", ("point", "comma"), "the decimal mark", bears=_reading(9))
    date_order: str | None = one_of(
        "text", ("dmy", "mdy", "ymd"), "how to read 01/02/03", bears=_reading(10))

    min_utility: Number | None = option(
        "thresholds", v.amount_or_percent, "N|N%",
        "the least that a pattern is worth, as an amount or a share of the total", bears=_rules(0))
    max_period: int | None = option(
        "thresholds", v.whole(1), "N", "a pattern's longest absence", bears=_rules(1))
    min_period: int | None = option(
        "thresholds", v.whole(0), "N", "a pattern's shortest gap", bears=_rules(2))
    min_avg_period: Number | None = option(
        "thresholds", v.number(0), "X", "the least mean gap between a pattern's occurrences",
        bears=_rules(3))
    max_avg_period: Number | None = option(
        "thresholds", v.number(0, above=True), "X", "the greatest mean gap between them",
        bears=_rules(4))
    max_length: int | None = option("thresholds", v.whole(1), "N", "the most items in an itemset")

    window: int | None = option(
        "thresholds", v.whole(1), "N", "apply the thresholds to any N period units in a row",
        bears=_rules(5))
    top: int | None = option("ranking", v.whole(1), "K", "the K most valuable itemsets")
    min_lift: Number | None = option(
        "ranking", v.number(0), "X", "only itemsets whose items meet X times as often as by chance")
    recommend: bool = option(
        "advice", v.flag, "", "write a whole job, and show what it will choose", False)
    save_config: Place | None = option("advice", v.text, "FILE", "write the advice as a job file")

    sensitive: Place | Sequence[Place] | None = option(
        "secrets", v.places, "FILE", "itemsets to hide, one a line; may be repeated")
    sensitive_items: Names | None = option(
        "secrets", v.items, "ITEM,...", "hide every PHUI that holds any of these items")
    sensitive_share: str | None = option("secrets", v.percent, "N%", "hide a random share of PHUIs")
    seed: str | None = option(
        "secrets", v.secret, "TEXT", "the secret behind all random draws", bears=_rules(9))
    unknown_items: str = one_of(
        "secrets", ("error", "warn"), "if a sensitive item is nowhere in the data", "error")
    margin: str | None = option(
        "secrets", v.percent, "N%", "hide from thresholds this much looser", bears=_rules(6))
    hide_by: str | None = one_of(
        "secrets", ("any", "utility", "lift"), "what may hide a secret", bears=_rules(7))
    max_lift: Number | None = option(
        "secrets", v.number(0, above=True), "X", "the most lift that a secret may keep",
        bears=_rules())
    hide_supersets: bool = option("secrets", v.flag, "", "hide the secrets' supersets too", False)
    protect: Place | Sequence[Place] | None = option(
        "secrets", v.places, "FILE", "harmless itemsets to save first; may be repeated")

    per: Names | None = option(
        "slices", v.names, "COL,...", "read each slice, such as a store, as a table of its own",
        bears=_rules())

    view: Place | Mapping[str, Any] | Sequence[Place | Mapping[str, Any]] | None = option(
        "views", v.views, "FILE", "another way to mine the release, in YAML; may be repeated")
    products: Place | None = option(
        "products", v.text, "WHERE", "a row for each item, with names, and columns for views")

    method: str | None = one_of("hiding", METHOD_NAMES, "how to choose edits; else the safest way")
    shuffle: str | None = option(
        "hiding", v.text, "SQL", "deal the lines of the items that match afresh among the baskets",
        bears=_rules())
    dry_run: bool = option("hiding", v.flag, "", "report, but publish nothing", False)

    effort: Number = option(
        "planning", v.number(0, above=True), "X", "scales the work that least-loss may do", 1)
    move_within: Names | None = option(
        "planning", v.names, "NAME,...", "what a move keeps: columns, a unit of time, or all")

    methods: Names | None = option(
        "trials", v.choices(*METHOD_NAMES), "NAME,...", "the methods to compare; all if left out")
    sweep: Mapping[str, Any] | Sequence[str] | None = option(
        "trials", v.sweeps, "WHAT=A,B,...", "vary share, min-utility, max-period or size")
    repeats: int | None = option("trials", v.whole(1), "N", "timed runs of each; 3 in a sweep")

    rescale: Names | None = option(
        "leaks", v.names, "COL,...", "columns to scale with the quantity, such as a line's total")
    renumber: Names | None = option("leaks", v.names, "COL,...", "line numbers to close up")
    recompute: Names | None = option(
        "leaks", v.names, "COL,...", "a basket's totals and counts, to work out afresh")
    keep: Names | None = option(
        "leaks", v.names, "COL,...", "release only these columns and those that the job reads")
    accept_leak: Names | None = option(
        "leaks", v.names, "COL,...", "columns to release although they betray edits")

    drop: Names | None = option(
        "privacy", v.names, "COL,...", "columns to leave out of the release, even a price")
    pseudonymize: Names | None = option(
        "privacy", v.names, "COL,...", "ids to replace by hashes, under the key in PPPUM_KEY")

    where: str | None = option(
        "erasure", v.text, "SQL", "a condition that picks the transactions to erase")

    max_mc: str | None = option("gates", v.percent, "N%", "the most harmless itemsets to lose")
    max_ac: str | None = option("gates", v.percent, "N%", "the most artificial itemsets")
    min_dus: str | None = option("gates", v.percent, "N%", "the least of the table's value to keep")
    max_drift: str | None = option(
        "gates", v.percent, "N%", "the most of any one item's value to remove")
    max_guessed: str | None = option(
        "gates", v.percent, "N%", "the most secrets that the audit may guess; implies --audit")
    min_secrets: int | None = option(
        "gates", v.whole(0), "N", "the fewest secrets that must be PHUIs of the source")

    output: Place | None = option("output", v.text, "WHERE", "the place to write to")
    output_format: str | None = one_of(
        "output", (*FORMATS, "jsonl"), "if the name does not say: delta, or jsonl for itemsets")

    partition_by: Names | None = option("layout", v.names, "COL,...", "the release's partitions")
    portable: bool = option(
        "layout", v.flag, "", "types and names with which any reader opens the release", False,
        bears=_reading())

    export: Place | None = option(
        "handover", v.text, "FILE", "with --append: each delivery as a .csv or .parquet file too")
    notice: Place | None = option(
        "handover", v.text, "FILE", "a .md or .html page that tells the recipient what is exact")
    edits: Place | None = option(
        "handover", v.text, "FILE", "a private .csv or .parquet list of the edits")

    append: bool = option("schedule", v.flag, "", "add the new transactions to a release", False)
    state: Place | None = option("schedule", v.text, "WHERE", "a private Delta table for --append")
    accept_delivered: bool = option(
        "schedule", v.flag, "", "go on despite earlier releases or unsendable rows", False)
    replace: bool = option("schedule", v.flag, "", "replace an earlier release, in one step", False)
    no_purge: bool = option(
        "schedule", v.flag, "", "with --replace: keep the older releases' files", False)
    purge: bool | None = option(
        "schedule", v.flag, "", "delete those files, as --replace does unless told otherwise")
    runs: Place | None = option("schedule", v.text, "WHERE", "a Delta table that records each run")

    sanitized: Place | None = option("release", v.text, "WHERE", "the release to judge")
    sanitized_format: str | None = one_of(
        "release", INPUT_FORMATS, "its format; detected if left out")

    report: Place | Sequence[Place] | None = option(
        "report", v.texts, "FILE", "a .json or .html report; may be repeated")

    audit: bool = option("report", v.flag, "", "try to guess the secrets from the release", False)
    blocks: int | None = option("limits", v.whole(1), "N", "blocks to mine in; sized if left out")
    max_itemsets: int = option("limits", v.whole(1), "N", "itemsets a search may find", 1_000_000)
    max_search_steps: int = option(
        "limits", v.whole(1), "N", "cells that one search task may read", 5_000_000_000)
    max_task_mb: int = option("limits", v.whole(1), "N", "memory for one executor's task", 600)
    max_driver_cells: int = option(
        "limits", v.whole(1), "N", "cells that planning may hold on the driver", 30_000_000)

    scratch: Place | None = option(
        "running", v.text, "WHERE", "for working data: a catalog schema, or a folder's path or URI")
    engine: str = one_of(
        "running", ("spark", "sail"), "what runs the job; Sail needs no Java or cluster", "spark")
    parallelism: int | None = option(
        "running", v.whole(1), "N", "the cores to plan for; else the session's, or 8 if unknown")
    log_format: str = one_of(
        "running", ("text", "json"), "the log's format; JSON implies --discreet", "text")
    discreet: bool = option(
        "running", v.flag, "", "print no secret's items, but its line in the list", False)
    verbose: bool = option("running", v.flag, "", "show Spark's log, and tracebacks", False)
    delta_jars: Place | None = option(
        "running", v.text, "WHERE", "local mode: a Maven mirror's URL, or a folder of Delta's JARs")
    spark_conf: Mapping[str, str] | None = option(
        "running", v.pairs, "KEY=VALUE", "local mode: a Spark setting; may be repeated")
    # fmt: on

    def __post_init__(self) -> None:
        checked, problems = read_values(vars(self))
        raise_all(problems)
        for declared in fields(self):
            object.__setattr__(self, declared.name, checked.get(declared.name, declared.default))

    def __repr__(self) -> str:
        shown = (
            f"{f.name}={'<hidden>' if f.name in NEVER_SHOWN else repr(value)}"
            for f in fields(self)
            if (value := getattr(self, f.name)) != f.default
        )
        return without_credentials(f"Settings({', '.join(shown)})")

    def __eq__(self, other: object) -> bool:
        """The number 500 and the text "500" set the same."""
        return isinstance(other, Settings) and as_text(self) == as_text(other)

    def __hash__(self) -> int:
        return hash(frozenset(as_text(self)))

    def save(self, path: Place) -> None:
        """Writes a job file that only you can read. `from_file` gives equal settings back.

        Tables and lists that you pass to a function are no settings, so name their places here.

        Args:
            path: A file on this machine. An earlier one of that name is replaced.

        Raises:
            InputError: The file cannot be written.
        """
        options = as_text(self)
        _, problems = read_values({option_name(name): value for name, value in options.items()})
        raise_all(problems)  # A third has no decimal spelling.
        write_job_file(path, options)

    @classmethod
    def from_file(cls, path: Place, **overrides: Any) -> "Settings":
        """Reads a YAML job file.

        Args:
            path: The file or its URI, with one `option: value` on each line.
            overrides: Options that take the place of the file's. Secrets, protected itemsets,
                views, drops and filters add to the file's instead.

        Raises:
            InputError: The file cannot be read, or holds an unknown option or an invalid value.
        """
        return settings_for(None, overridden(read_job_file(path, overrides), overrides))


OPTIONS: dict[str, Option] = {f.name: f.metadata["option"] for f in fields(Settings)}
_SECRETS = "sensitive sensitive_items sensitive_share view"  # Any one of them will do.
REQUIRED = {
    "profile": ("input",),
    "mine": ("input", "min_utility top"),
    "sanitize": ("input", "min_utility", _SECRETS, "output"),
    "evaluate": ("input", "min_utility", _SECRETS, "sanitized"),
    "compare": ("input", "min_utility"),
    "forget": ("input", "output", "where"),
    "tid_lists": ("input",),
    "sensitive_lists": ("input",),
}
_ADVICE = {"min_utility": " `pppum profile` suggests one.", "output": " Or add --dry-run."}
CONFIDENTIAL = ("spark_conf", "delta_jars", "seed", "where")  # These can hold credentials or ids.
NEVER_SHOWN = (*CONFIDENTIAL, "sensitive_items")
# What an unset option means, unless the default job chooses it.
IF_UNSET = {"method": "least-loss", "hide_by": "any", "returns": "keep"}
# These keep something out of a release, so an override must not cancel them.
ADDING_UP = ("sensitive", "sensitive_items", "protect", "view", "drop", "pseudonymize", "filter")


def as_text(settings: Settings) -> dict[str, Any]:
    """The options that are set, as a job file names and holds them."""
    return {
        flag_of(declared.name).removeprefix("--"): option_as_text(declared.name, value)
        for declared in fields(settings)
        if (value := getattr(settings, declared.name)) != declared.default
    }


def overridden(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The base with its overrides. An override such as `amount` also unsets `unit_price`."""
    merged = dict(base)
    for alternatives in (VALUE_OPTIONS, PURGE_OPTIONS):
        if any(map(overrides.get, alternatives)):
            merged = {name: value for name, value in merged.items() if name not in alternatives}
    for name, value in overrides.items():
        adds_up = name in ADDING_UP and base.get(name) is not None
        merged[name] = _added_up(name, base[name], value) if adds_up else value
    return merged


def _added_up(name: str, *values: Any) -> list[Any]:
    entries = []
    for value in values:
        checked, problems = read_values({name: value})
        raise_all(problems)
        read = checked.get(name, ())
        for entry in read if isinstance(read, tuple) else [read]:
            if entry not in entries:
                entries.append(entry)
    return entries


def read_values(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The values that are set and valid, and what is wrong with the rest."""
    checked, problems = {}, []
    for name, value in given.items():
        if name not in OPTIONS:
            near = difflib.get_close_matches(name, OPTIONS, n=1)
            hint = f"; did you mean {flag_of(near[0])}?" if near else "; see --help-all."
            problems.append(f"There is no option {flag_of(name)}{hint}")
        elif value is not None:
            try:
                checked[name] = OPTIONS[name].read(value)
            except ValueError as error:
                is_secret = name in (*NEVER_SHOWN, "sensitive", "protect")
                shown = "" if is_secret else f", not {without_credentials(str(value))[:80]!r}"
                problems.append(f"{flag_of(name)} {error}{shown}.")
    problems += conflicts(checked)
    if checked.get("append"):
        lacking = [name for name in ("window", "state") if name not in checked]
        problems += [f"--append needs {flag_of(name)}: {OPTIONS[name].help}." for name in lacking]
    return checked, problems


def raise_all(problems: Sequence[str]) -> None:
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        raise InputError("\n  - ".join([f"{len(problems)} problems in the settings:", *problems]))


def only_shuffles(command: str | None, given: Mapping[str, Any]) -> bool:
    has_secrets = any(given.get(name) is not None for name in (*_SECRETS.split(), "per"))
    return command == "sanitize" and bool(given.get("shuffle")) and not has_secrets


def required_for(command: str | None, given: Mapping[str, Any]) -> Sequence[str]:
    """A shuffle needs no secrets, and without them no thresholds."""
    return ("input", "output") if only_shuffles(command, given) else REQUIRED.get(command or "", ())


def missing(given: Mapping[str, Any], required: Sequence[str]) -> list[str]:
    problems = []
    for first, *others in map(str.split, required):
        if all(given.get(name) is None for name in (first, *others)):
            instead = f" Or give {' or '.join(map(flag_of, others))}." if others else ""
            advice = _ADVICE.get(first, "")
            problems.append(f"{flag_of(first)} is needed: {OPTIONS[first].help}.{instead}{advice}")
    return problems


def settings_for(command: str | None, given: Mapping[str, Any]) -> Settings:
    checked, problems = read_values(given)
    required = [
        n for n in required_for(command, given) if n != "output" or not checked.get("dry_run")
    ]
    raise_all(problems + missing(given, required))
    return Settings(**checked)
