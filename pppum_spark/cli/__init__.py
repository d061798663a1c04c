"""The `pppum` command."""

import logging
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pppum_spark.cli.parser import parser, stray
from pppum_spark.engine.host import host
from pppum_spark.engine.session import require_spark
from pppum_spark.errors import PppumError, ReleaseRefusedError, root_cause
from pppum_spark.settings import options
from pppum_spark.settings.choices import CATALOG_FORMATS, flag_of
from pppum_spark.settings.job_file import read_job_file
from pppum_spark.settings.options import OPTIONS, Settings
from pppum_spark.storage.location import Location
from pppum_spark.system.console import Console, as_command
from pppum_spark.system.private_files import require_unix
from pppum_spark.system.signals import is_stopping

log = logging.getLogger("pppum")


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
    arguments, unknown = parser("--help-all" in words).parse_known_args(words)
    if unknown:
        raise stray(arguments.command, unknown)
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
    from pppum_spark.cli import commands

    getattr(commands, command)(settings)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 when done, 2 for bad input, 3 for a refused release, and 1 otherwise."""
    with as_command(owns_process=argv is None) as console:
        settings = None
        try:
            command, settings = _settings(argv, console, "text")
            _execute(command, settings)
        except PppumError as error:
            if isinstance(error, ReleaseRefusedError) and error.report:
                from pppum_spark.workflow.results import Result

                print(Result(error.report))
            console.fail(console.wording(error))
            return error.exit_status
        except BrokenPipeError:  # Whoever read the output has had enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except KeyboardInterrupt:
            console.interrupted()
            return 1
        except Exception as error:
            if is_stopping.is_set():  # A library has turned the interruption into its own error.
                return 1
            if settings and settings.verbose:
                raise
            console.fail(f"{root_cause(error)} (--verbose shows more)")
            return 1
    return 0


def job() -> None:
    """`pppum-job`, for Databricks, which takes any exit for a failure. It returns or raises."""
    with as_command(owns_process=not host().provides_session) as console:
        try:
            _execute(*_settings(None, console, "json"))
        except SystemExit:  # After --help or --version.
            return
        except PppumError as error:
            error.args = (console.wording(error),)
            console.fail(str(error))
            raise
