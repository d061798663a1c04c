"""The commands and their flags, and the help that describes them."""

import argparse
import difflib
import re
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from pppum_spark import __version__
from pppum_spark.errors import InputError
from pppum_spark.settings import option_parsers
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.options import OPTIONS, Settings

_READING = ("input", "text", "thresholds")
_RUNNING = ("limits", "running")
_SECRETS = ("secrets", "slices", "views", "products")
_SANITIZING = (
    *(*_READING, *_SECRETS, "hiding", "planning", "leaks", "privacy", "gates"),
    *("output", "layout", "handover", "schedule", "report", *_RUNNING),
)
_COLUMNS = "input transaction order item quantity unit_price amount"
_BOUNDS = "min_utility max_period period_unit"
_LONGEST_PLACEHOLDER = 12
_Formatter = partial(argparse.RawDescriptionHelpFormatter, width=80, max_help_position=26)


class Command(NamedTuple):
    purpose: str
    groups: Sequence[str]
    usual: str  # The options that most jobs need. `--help` lists only these.
    example: str

    @property
    def options(self) -> list[str]:
        return [
            field.name for field in fields(Settings) if OPTIONS[field.name].group in self.groups
        ]


COMMANDS = {
    "demo": Command("run the whole job on a made-up shop's sales", ["running"], "engine", "demo"),
    "profile": Command(
        "describe a table, and advise thresholds or a whole job",
        [*_READING, "ranking", "advice", "products", "privacy", *_RUNNING],
        f"{_COLUMNS} products max_period period_unit window top recommend save_config",
        "profile --input sales.csv --period-unit day --max-period 30 \\\n    "
        "--recommend --save-config job.yaml",
    ),
    "mine": Command(
        "list a table's periodic high-utility itemsets (PHUIs)",
        [*_READING, "slices", "products", "ranking", "output", *_RUNNING],
        f"{_COLUMNS} {_BOUNDS} top min_lift per output",
        "mine --config job.yaml --output patterns.csv",
    ),
    "sanitize": Command(
        "hide sensitive itemsets and publish a verified release",
        _SANITIZING,
        f"{_COLUMNS} {_BOUNDS} sensitive method max_lift drop output portable report audit dry_run",
        "sanitize --config job.yaml --sensitive sensitive.txt \\\n    "
        "--output shared --report report.html",
    ),
    "evaluate": Command(
        "judge a release that any tool made",
        [*_READING, *_SECRETS, "release", "privacy", "gates", "report", *_RUNNING],
        f"{_COLUMNS} {_BOUNDS} sensitive sanitized max_lift report audit",
        "evaluate --config job.yaml --sensitive sensitive.txt --sanitized shared",
    ),
    "compare": Command(
        "try the hiding methods side by side",
        [*_READING, "secrets", "products", "trials", "planning", "report", *_RUNNING],
        f"{_COLUMNS} {_BOUNDS} sensitive methods sweep report audit",
        "compare --config job.yaml --report compare.html",
    ),
    "forget": Command(
        "erase transactions from a growing release and its state",
        ["erasure", *_SANITIZING],
        "where dry_run",
        "forget --config nightly.yaml --where \"customer = 'c250'\"",
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # A value in the wrong place may be a seed or a secret.
        message = re.sub(r"(invalid choice|explicit argument):? (['\"]).*?\2", r"\1", message)
        raise InputError(f"{message}. See `{self.prog} --help`.")


def unknown_arguments(command: str, words: Sequence[str]) -> InputError:
    """For words that belong to no option. Only flags are repeated, as the rest may be secrets."""
    matches = (re.match("--[a-z_-]+(?==|$)", word) for word in words)
    unknown_flags = [match[0] for match in matches if match]
    if unknown_flags:
        problem = f"{command} does not take {' '.join(unknown_flags)}."
        known_flags = list(map(flag_of, COMMANDS[command].options))
        if similar := difflib.get_close_matches(unknown_flags[0], known_flags, n=1, cutoff=0.8):
            problem += f" Did you mean {similar[0]}?"
    else:
        problem = (
            "Some arguments belong to no option. Put quotes around a value that holds blanks. "
            "Each value follows its option, as in --input sales.csv."
        )
    return InputError(f"{problem} See `pppum {command} --help-all`.")


def parser(shows_all: bool = False) -> argparse.ArgumentParser:
    """It takes every flag, whatever its help shows."""
    root = _Parser(
        prog="pppum",
        description="Hide recurring, valuable patterns in transaction tables.",
        epilog="examples:\n  pppum demo\n  pppum profile --input sales.csv --recommend",
        formatter_class=_Formatter,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"pppum {__version__}")
    root.add_argument("--help-all", action="help", help=argparse.SUPPRESS)
    subparsers = root.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        subparser = subparsers.add_parser(
            name,
            help=command.purpose,
            description=command.purpose,
            epilog=f"example:\n  pppum {command.example}",
            formatter_class=_Formatter,
            allow_abbrev=False,
            add_help=False,
            usage="%(prog)s [options]",
            prog=f"pppum {name}",
        )
        if name == "demo":
            subparser.add_argument(
                "--output", dest="folder", type=Path, help="a new folder to work in"
            )
        else:
            subparser.add_argument(
                "--config", metavar="FILE", help="a YAML job file; flags add to or override it"
            )
        if shows_all:
            _add_options_by_group(subparser, command)
        else:
            _add_options_showing_the_usual(subparser, command)
        subparser.add_argument("-h", "--help", action="help", help="show the usual options")
        subparser.add_argument("--help-all", action="help", help="show every option")
    return root


def _add_options_by_group(subparser: argparse.ArgumentParser, command: Command) -> None:
    sections = {group: subparser.add_argument_group(group) for group in command.groups}
    for name in command.options:
        _add_option(sections[OPTIONS[name].group], name)


def _add_options_showing_the_usual(subparser: argparse.ArgumentParser, command: Command) -> None:
    usual = command.usual.split()
    for name in usual:
        _add_option(subparser, name, is_brief=True)
    for name in command.options:
        if name not in usual:
            _add_option(subparser, name, is_hidden=True)


def _add_option(section: Any, name: str, is_brief: bool = False, is_hidden: bool = False) -> None:
    option = OPTIONS[name]
    description = option.help
    if default := getattr(Settings, name):
        description += f" (default: {default})"
    placeholder = option.placeholder
    if is_brief and "|" in placeholder and len(placeholder) > _LONGEST_PLACEHOLDER:
        description += f": {placeholder.replace('|', ', ')}"
        placeholder = "NAME"
    shown = argparse.SUPPRESS if is_hidden else description.replace("%", "%%")

    if option.read is option_parsers.flag:
        section.add_argument(flag_of(name), help=shown, action="store_const", const=True)
    else:
        action = "append" if option.takes_a_list or option.takes_a_mapping else "store"
        section.add_argument(flag_of(name), help=shown, action=action, metavar=placeholder)
