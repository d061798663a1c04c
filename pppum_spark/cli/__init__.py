"""The `pppum` command."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace

from pppum_spark.cli.invocation import Invocation, read_invocation
from pppum_spark.engine.host import host
from pppum_spark.errors import PppumError, ReleaseRefusedError, root_cause
from pppum_spark.system.console import as_command
from pppum_spark.system.signals import is_stopping


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 when done, 2 for bad input, 3 for a refused release, and 1 otherwise."""
    with as_command(owns_process=argv is None) as console:
        is_verbose = False
        try:
            invocation = read_invocation(argv, console, log_format="text")
            is_verbose = invocation.settings.verbose
            invocation.run()
        except PppumError as error:
            if isinstance(error, ReleaseRefusedError) and error.report:
                from pppum_spark.cli.commands import show_result

                show_result(error.report)
            if error.__cause__ and is_verbose:
                raise
            console.fail(f"{error} (--verbose shows more)" if error.__cause__ else str(error))
            return error.exit_status
        except BrokenPipeError:  # Whoever read the output has had enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except KeyboardInterrupt:
            console.interrupted()
            return 1
        except Exception as error:
            if is_stopping.is_set():  # A library has turned the interruption into its own error.
                return 1
            if is_verbose:
                raise
            console.fail(f"{root_cause(error)} (--verbose shows more)")
            return 1
    return 0


def job() -> None:
    """`pppum-job`, for Databricks, which takes any exit for a failure. It returns or raises."""
    with as_command(owns_process=not host().provides_session) as console:
        try:
            command, settings = read_invocation(None, console, log_format="json")
            Invocation(command, replace(settings, discreet=True)).run()
        except SystemExit:  # After --help or --version.
            return
        except PppumError as error:
            console.fail(str(error))
            raise
