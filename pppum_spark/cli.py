"""The `pppum` command."""

import argparse
import difflib
import logging
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from pppum_spark import __version__
from pppum_spark.engine.session import require_spark
from pppum_spark.errors import InputError, PppumError, ReleaseRefusedError, root_cause
from pppum_spark.settings import option_parsers as v
from pppum_spark.settings import options
from pppum_spark.settings.choices import CATALOG_FORMATS, flag_of
from pppum_spark.settings.job_file import read_job_file
from pppum_spark.settings.options import OPTIONS, Settings
from pppum_spark.storage.location import Location
from pppum_spark.system.console import Console, showing_log
from pppum_spark.system.private_files import require_unix

_READING = ("input", "text", "thresholds")
_RUNNING = ("limits", "running")
_SALES = "--input sales.csv --transaction receipt --order sold_at --item product \\\n    "
_SALES += "--quantity quantity --unit-price unit_price"


class Command(NamedTuple):
    purpose: str
    groups: Sequence[str]
    examples: Sequence[str]


COMMANDS = {
    "demo": Command("run the whole job on a made-up shop's sales", ["running"], ["demo"]),
    "profile": Command(
        "describe a table, and advise thresholds",
        [*_READING, "ranking", "advice", *_RUNNING],
        [
            "profile --input sales.csv --save-config job.yaml",
            "profile --input sales.csv --period-unit day --top 50",
        ],
    ),
    "mine": Command(
        "list a table's periodic high-utility itemsets (PHUIs)",
        [*_READING, "slices", "ranking", "output", *_RUNNING],
        [
            f"mine {_SALES} --max-period 200 --top 20",
            "mine --config job.yaml --min-utility 1% --output phuis.csv",
        ],
    ),
    "sanitize": Command(
        "hide sensitive itemsets and publish a verified release",
        [
            *(*_READING, "secrets", "slices", "views", "hiding", "planning", "leaks", "privacy"),
            *("gates", "output", "layout", "handover", "schedule", "report", *_RUNNING),
        ],
        [
            f"sanitize {_SALES} --min-utility 1500 --max-period 200 \\\n    "
            "--sensitive sensitive.txt --output shared --report shared.html",
            "sanitize --config job.yaml --sensitive-items Lager --margin 10% --dry-run",
        ],
    ),
    "evaluate": Command(
        "judge a release that any tool made",
        [
            *(*_READING, "secrets", "slices", "views", "release", "privacy"),
            *("gates", "report", *_RUNNING),
        ],
        ["evaluate --config job.yaml --sanitized release --report judged.html"],
    ),
    "compare": Command(
        "try the hiding methods side by side",
        [*_READING, "secrets", "trials", "planning", "report", *_RUNNING],
        [
            "compare --config job.yaml --report compare.html",
            "compare --config job.yaml --methods mu-map,smse --sweep share=1%,2%,4% --repeats 3",
        ],
    ),
}
log = logging.getLogger("pppum")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # A value in the wrong place may be a seed or a secret.
        message = re.sub(r"(invalid choice|explicit argument):? (['\"]).*?\2", r"\1", message)
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _stray(command: str, words: Sequence[str]) -> InputError:
    """For words that belong to no option. Only flags are repeated, as the rest may be secrets."""
    flags = [flag_of(name) for name, o in OPTIONS.items() if o.group in COMMANDS[command].groups]
    told = "Some arguments belong to no option. Put quotes around a value that holds blanks."
    if unknown := [found[0] for word in words if (found := re.match("--[a-z_-]+(?==|$)", word))]:
        near = difflib.get_close_matches(unknown[0], flags, n=1, cutoff=0.8)
        hint = f" Did you mean {near[0]}?" if near else ""
        told = f"{command} does not take {' '.join(unknown)}.{hint}"
    else:
        told += " Each value follows its option, as in --input sales.csv."
    return InputError(f"{told} See `pppum {command} --help`.")


def _examples(lines: Sequence[str]) -> str:
    return "examples:" + "".join(f"\n  pppum {line}" for line in lines)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pppum",
        description="Hide recurring, valuable patterns in transaction tables.",
        epilog=_examples(["demo", "profile --input sales.csv", "sanitize --help"]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pppum {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, groups, examples) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=_examples(examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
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
        for group in groups:
            _add_options(command.add_argument_group(group), group)
    return parser


def _add_options(section: Any, group: str) -> None:
    for declared in fields(Settings):
        option = OPTIONS[declared.name]
        if option.group != group:
            continue
        words = option.help + (f" (default: {declared.default})" if declared.default else "")
        how: dict[str, Any] = {"metavar": option.placeholder}
        if option.read is v.flag:
            how = {"action": "store_const", "const": True}
        elif option.takes_a_list or option.takes_a_mapping:
            how["action"] = "append"
        section.add_argument(flag_of(declared.name), help=words.replace("%", "%%"), **how)


def _job_for(command: str, path: Path | str, flags: dict[str, Any]) -> dict[str, Any]:
    """The job file's options. `mine` and `compare` must not write where it puts a release."""
    job, unwanted = read_job_file(path, flags), list[str]()
    if command == "compare" and job.get("output"):
        unwanted = ["report"]
    elif command == "mine":
        hides = any(job.get(name) for name in ("sensitive", "sensitive_items", "sensitive_share"))
        is_table = str(job.get("output_format")).strip().lower() in CATALOG_FORMATS
        is_local = job.get("output") and Location.of(job["output"]).path and not is_table
        if hides or not is_local or "output" in flags:
            unwanted = ["output", "output_format"]
    return {name: value for name, value in job.items() if name not in unwanted}


def _warn_of_overrides(words: Sequence[str], job: dict[str, Any], flags: dict[str, Any]) -> None:
    """Names what was overridden, where it was there to keep something out of the release."""
    for flag in ("--config", "--filter"):
        if sum(word.partition("=")[0] == flag for word in words) > 1:
            log.warning("%s is given more than once, and only the last counts.", flag)
    for name in ("sensitive", "sensitive_items", "drop", "filter", "view", "per"):
        if job.get(name) and name in flags and flags[name] not in (job[name], [job[name]]):
            log.warning(
                "%s takes the place of the job file's, which does not count.", flag_of(name)
            )


def _settings(argv: Sequence[str] | None, console: Console, form: str) -> tuple[str, Settings]:
    require_unix()
    words = sys.argv[1:] if argv is None else list(argv)
    console.use("json" if re.search("--log-format[ =]json", " ".join(words)) else form)
    arguments, unknown = _parser().parse_known_args(words)
    if unknown:
        raise _stray(arguments.command, unknown)
    command, job_file = arguments.command, getattr(arguments, "config", None)
    flags = {
        name: ",".join(dict.fromkeys(value)) if OPTIONS[name].takes_names else value
        for name, value in vars(arguments).items()
        if name in OPTIONS and value is not None
    }
    if command == "demo":
        from pppum_spark.demo import prepare

        require_spark()
        command, job_file = "sanitize", prepare(arguments.folder)
        log.info("Running: pppum sanitize --config %s", job_file)
    job = _job_for(command, job_file, flags) if job_file else {}
    given = options.overridden(job, flags)
    console.use(str(given.get("log_format") or form).strip().lower())
    _warn_of_overrides(words, job, flags)
    return command, options.settings_for(command, given)


def _execute(command: str, settings: Settings) -> None:
    require_spark()
    from pppum_spark import commands
    from pppum_spark.workflow.starting import startup

    token = startup.is_only_job.set(True)
    try:
        getattr(commands, command)(settings)
    finally:
        startup.is_only_job.reset(token)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 when done, 2 for bad input, 3 for a refused release, and 1 otherwise."""
    with showing_log() as console:
        settings = None
        try:
            command, settings = _settings(argv, console, "text")
            _execute(command, settings)
        except PppumError as error:
            if isinstance(error, ReleaseRefusedError) and error.report:
                from pppum_spark.workflow.outcomes import Result

                print(Result(error.report))
            console.fail(console.wording(error))
            return error.exit_status
        except BrokenPipeError:  # Whoever read the output has had enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except KeyboardInterrupt:
            console.fail("Interrupted.")
            return 1
        except Exception as error:
            if settings and settings.verbose:
                raise
            console.fail(f"{root_cause(error)} (--verbose shows more)")
            return 1
    return 0


def job() -> None:
    """`pppum-job`, for Databricks, which takes any exit for a failure. It returns or raises."""
    with showing_log() as console:
        try:
            _execute(*_settings(None, console, "json"))
        except SystemExit:  # After --help or --version.
            return
        except PppumError as error:
            error.args = (console.wording(error),)
            console.fail(str(error))
            raise
