"""Turns a command line and its job file into a command with its settings."""

import logging
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pppum_spark.cli.parser import parser, unknown_arguments
from pppum_spark.engine.session import require_spark
from pppum_spark.settings import options
from pppum_spark.settings.as_text import option_name
from pppum_spark.settings.choices import CATALOG_FORMATS
from pppum_spark.settings.job_file import read_job_file
from pppum_spark.settings.options import OPTIONS, Settings
from pppum_spark.storage.location import Location
from pppum_spark.system.console import Console
from pppum_spark.system.private_files import require_unix

log = logging.getLogger("pppum")


class Invocation(NamedTuple):
    command: str
    settings: Settings

    def run(self) -> None:
        require_spark()
        from pppum_spark.cli import commands  # It needs Spark, which --help does not.

        getattr(commands, self.command)(self.settings)


def read_invocation(argv: Sequence[str] | None, console: Console, log_format: str) -> Invocation:
    """The console gets the `log_format`, unless the user asks for another."""
    require_unix()
    words = sys.argv[1:] if argv is None else list(argv)
    # Even an error in the arguments must come in the format that they ask for.
    asks_for_json = re.search("--log-format[ =]json", " ".join(words))
    console.use("json" if asks_for_json else log_format)
    arguments, unknown = parser(shows_all="--help-all" in words).parse_known_args(
        _with_values_attached(words)
    )
    if unknown:
        raise unknown_arguments(arguments.command, unknown)

    command = arguments.command
    job_file = getattr(arguments, "config", None)
    if command == "demo":
        command = "sanitize"
        job_file = _prepare_demo(arguments.folder)
    flags = _flags(arguments)
    from_file = options_from_file(command, job_file, flags) if job_file else {}
    given = options.overridden(from_file, flags)
    console.use(str(given.get("log_format") or log_format).strip().lower())
    _warn_of_overrides(words, from_file, flags)
    return Invocation(command, options.settings_for(command, given))


def _with_values_attached(words: Sequence[str]) -> list[str]:
    """argparse would take a column such as `-total` for a flag."""
    attached: list[str] = []
    for word in words:
        option = OPTIONS.get(option_name(attached[-1])) if attached else None
        awaits_value = option and option.placeholder and attached[-1].startswith("--")
        if awaits_value and re.match("-(?!-|h$)", word):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def _prepare_demo(folder: Path | None) -> Path:
    """Returns the demo's job file."""
    from pppum_spark.demo import prepare

    require_spark()
    job_file = prepare(folder)
    log.info("Running: pppum sanitize --config %s", job_file)
    return job_file


def _flags(arguments: Namespace) -> dict[str, Any]:
    """The options on the command line. The names in a repeated flag add up."""
    return {
        name: ",".join(dict.fromkeys(value)) if OPTIONS[name].takes_names else value
        for name, value in vars(arguments).items()
        if name in OPTIONS and value is not None
    }


def options_from_file(command: str, path: Path | str, flags: dict[str, Any]) -> dict[str, Any]:
    """`mine` and `compare` must not write where the job file puts a release or its report."""
    from_file = read_job_file(path, flags)
    ignored = []
    if command == "compare" and from_file.get("output"):
        ignored = ["report"]
    elif command == "mine" and ("output" in flags or not _has_output_for_itemsets(from_file)):
        ignored = ["output", "output_format"]
    return {name: value for name, value in from_file.items() if name not in ignored}


def _has_output_for_itemsets(from_file: dict[str, Any]) -> bool:
    """Whether the file names a local output, and no secret that would make it a release."""
    output = from_file.get("output")
    in_catalog = str(from_file.get("output_format")).strip().lower() in CATALOG_FORMATS
    is_local = bool(output and Location.of(output).path) and not in_catalog
    secret_options = ("sensitive", "sensitive_items", "sensitive_share")
    return is_local and not any(from_file.get(name) for name in secret_options)


def _warn_of_overrides(
    words: Sequence[str], from_file: dict[str, Any], flags: dict[str, Any]
) -> None:
    """Names what was overridden, where it was there to keep something out of the release."""
    if sum(word.partition("=")[0] == "--config" for word in words) > 1:
        log.warning("--config is given more than once, and only the last counts.")
    in_file = from_file.get("per")
    if in_file and "per" in flags and in_file not in (flags["per"], [flags["per"]]):
        log.warning("--per takes the place of the job file's, which does not count.")
