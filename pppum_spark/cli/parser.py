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
from pppum_spark.settings import option_parsers as v
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.options import OPTIONS, Settings

_READING = ("input", "text", "thresholds")
_RUNNING = ("limits", "running")
_SECRETS = ("secrets", "slices", "views", "products")
_COLUMNS = "input transaction order item quantity unit_price amount"
_BOUNDS = "min_utility max_period period_unit"
_LONGEST_PLACEHOLDER = 12
_Formatter = partial(argparse.RawDescriptionHelpFormatter, width=80, max_help_position=26)


class Command(NamedTuple):
    purpose: str
    groups: Sequence[str]
    usual: str  # The options that most jobs need. `--help` lists only these.
    example: str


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
        [*_READING, "slices", "ranking", "output", *_RUNNING],
        f"{_COLUMNS} {_BOUNDS} top min_lift per output",
        "mine --config job.yaml --output patterns.csv",
    ),
    "sanitize": Command(
        "hide sensitive itemsets and publish a verified release",
        [
            *(*_READING, *_SECRETS, "hiding", "planning", "leaks", "privacy", "gates"),
            *("output", "layout", "handover", "schedule", "report", *_RUNNING),
        ],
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
        [*_READING, "secrets", "trials", "planning", "report", *_RUNNING],
        f"{_COLUMNS} {_BOUNDS} sensitive methods sweep report audit",
        "compare --config job.yaml --report compare.html",
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # A value in the wrong place may be a seed or a secret.
        message = re.sub(r"(invalid choice|explicit argument):? (['\"]).*?\2", r"\1", message)
        raise InputError(f"{message}. See `{self.prog} --help`.")


def stray(command: str, words: Sequence[str]) -> InputError:
    """For words that belong to no option. Only flags are repeated, as the rest may be secrets."""
    flags = [flag_of(name) for name, o in OPTIONS.items() if o.group in COMMANDS[command].groups]
    told = "Some arguments belong to no option. Put quotes around a value that holds blanks."
    if unknown := [found[0] for word in words if (found := re.match("--[a-z_-]+(?==|$)", word))]:
        near = difflib.get_close_matches(unknown[0], flags, n=1, cutoff=0.8)
        hint = f" Did you mean {near[0]}?" if near else ""
        told = f"{command} does not take {' '.join(unknown)}.{hint}"
    else:
        told += " Each value follows its option, as in --input sales.csv."
    return InputError(f"{told} See `pppum {command} --help-all`.")


def parser(shows_all: bool = False) -> argparse.ArgumentParser:
    """It takes every flag, whatever its help shows."""
    whole = _Parser(
        prog="pppum",
        description="Hide recurring, valuable patterns in transaction tables.",
        epilog="examples:\n  pppum demo\n  pppum profile --input sales.csv --recommend",
        formatter_class=_Formatter,
        allow_abbrev=False,
    )
    whole.add_argument("--version", action="version", version=f"pppum {__version__}")
    whole.add_argument("--help-all", action="help", help=argparse.SUPPRESS)
    commands = whole.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, groups, usual, example) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=f"example:\n  pppum {example}",
            formatter_class=_Formatter,
            allow_abbrev=False,
            add_help=False,
            usage="%(prog)s [options]",
            prog=f"pppum {name}",
        )
        if name == "demo":
            command.add_argument(
                "--output", dest="folder", type=Path, help="a new folder to work in"
            )
        else:
            command.add_argument(
                "--config", metavar="FILE", help="a YAML job file; flags override it"
            )
        listed = [f.name for f in fields(Settings) if OPTIONS[f.name].group in groups]
        if shows_all:
            sections = {group: command.add_argument_group(group) for group in groups}
            for own in listed:
                _add_option(sections[OPTIONS[own].group], own)
        else:
            for own in usual.split():
                _add_option(command, own, is_brief=True)
            for own in (own for own in listed if own not in usual.split()):
                _add_option(command, own, is_hidden=True)
        command.add_argument("-h", "--help", action="help", help="show the usual options")
        command.add_argument("--help-all", action="help", help="show every option")
    return whole


def _add_option(section: Any, name: str, is_brief: bool = False, is_hidden: bool = False) -> None:
    option, default = OPTIONS[name], getattr(Settings, name)
    words = option.help + (f" (default: {default})" if default else "")
    how: dict[str, Any] = {"metavar": option.placeholder}
    if is_brief and len(option.placeholder) > _LONGEST_PLACEHOLDER and "|" in option.placeholder:
        how["metavar"], words = "NAME", f"{words}: {option.placeholder.replace('|', ', ')}"
    if option.read is v.flag:
        how = {"action": "store_const", "const": True}
    elif option.takes_a_list or option.takes_a_mapping:
        how["action"] = "append"
    shown = argparse.SUPPRESS if is_hidden else words.replace("%", "%%")
    section.add_argument(flag_of(name), help=shown, **how)
