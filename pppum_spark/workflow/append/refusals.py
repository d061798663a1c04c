"""The settings and tables that cannot serve windows or deliveries, each with the reason."""

from pppum_spark.errors import InputError
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.option_parsers import is_percent
from pppum_spark.settings.options import Settings
from pppum_spark.spark.editing.returns import LEAVE_OUT
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.formats.detect import output_format
from pppum_spark.storage.formats.registry import format_of
from pppum_spark.storage.location import Location


def window_problems(command: str, settings: Settings) -> list[str]:
    """The `settings` must still hold their {date} and {version}."""
    if command not in ("sanitize", "evaluate") or not settings.window:
        return []
    problems = []
    if settings.sensitive_share:
        problems.append(
            "--sensitive-share would choose other secrets in each window, so it cannot go with "
            "--window. List the secrets in --sensitive; `pppum mine` can write that list."
        )
    problems += [
        f"{flag_of(name)} with --window needs --min-utility as an amount. A percentage also "
        "applies to the whole release, which no delivery mines."
        for name in ("sensitive_items", "hide_supersets")
        if getattr(settings, name) and is_percent(settings.min_utility)
    ]
    if command == "evaluate":
        return problems
    if not settings.append:
        return [*problems, "`sanitize --window` needs --append and --state, also for a first run."]
    return problems + _append_problems(settings)


def _append_problems(settings: Settings) -> list[str]:
    problems = []
    if not settings.output:
        problems.append("--append needs the --output to add to, also in a dry run.")
    else:
        format_name = output_format(Location.of(settings.output), settings.output_format)
        if not format_of(format_name).is_delta:
            problems.append("--append needs a Delta output, as no other format grows in one step.")
    problems += [
        f"{flag_of(name)} must stay one place with --append, as separate releases add up to the "
        "secrets again. Take {date} and {version} out of it."
        for name in ("output", "state")
        if any(mark in str(getattr(settings, name)) for mark in ("{date}", "{version}"))
    ]
    if settings.returns in ("follow", "net"):
        problems.append(
            f"--returns {settings.returns} cannot go with --append, as a return may come after its "
            f"sale was delivered. Instead, {LEAVE_OUT}."
        )
    return problems


def with_a_key(data: Dataset) -> TableData:
    if not (keyed := data.keyed()):
        raise InputError(
            "--append knows delivered transactions by their key, and this input has none. Use a "
            "table, and name its key in --transaction."
        )
    return keyed
