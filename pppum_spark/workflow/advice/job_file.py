"""Writes advice as a job file or as a command."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from pppum_spark.settings import option_parsers
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.job_file import on_one_line
from pppum_spark.settings.options import OPTIONS, Settings
from pppum_spark.workflow.policy import Choice

_COMMENT_COLUMN = 34
_REVIEW_HEADING = (
    "## Each run chooses its method and its pools, which depend on the secrets.",
    "## It also chooses what follows. To fix or change a choice, remove its first `#`.",
)
_GROUPS_TO_REPEAT = ("input", "text", "thresholds", "limits")


def _options_to_repeat(settings: Settings) -> dict[str, str | bool]:
    """What a later command needs to read the same table with the same thresholds."""
    options: dict[str, str | bool] = {}
    for field in fields(settings):
        value = getattr(settings, field.name)
        is_repeated = OPTIONS[field.name].group in _GROUPS_TO_REPEAT and field.name != "date"
        if is_repeated and value != field.default:
            options[flag_of(field.name).removeprefix("--")] = _as_typed(value)
    return options


def _as_typed(value: Any) -> str | bool:
    """As a user would type it. A switch stays True."""
    if value is True:
        return True
    text = option_parsers.spelled_names(value) if isinstance(value, tuple) else str(value)
    return "tab" if text == "\t" else text


def command_for(settings: Settings) -> str:
    words = ["pppum", "mine"]
    for name, value in _options_to_repeat(settings).items():
        if not isinstance(value, str):
            words.append(f"--{name}")
        elif value.startswith("-"):
            words.append(f"--{name}={value}")
        else:
            words += [f"--{name}", value]
    return shlex.join(words)


def as_choices(options: Mapping[str, Any]) -> list[Choice]:
    """Each view is a choice of its own."""
    return [
        Choice(option, entry)
        for option, value in options.items()
        for entry in (value if option == "view" else [value])
    ]


def commented(choices: Sequence[Choice], for_review: Sequence[Choice] = ()) -> str:
    """A job file with the reason for each choice beside it. Those `for_review` are comments."""
    lines = _lines(choices)
    if for_review:
        stated = {choice.option for choice in choices}
        unstated = [choice for choice in for_review if choice.option not in stated]
        lines += ["", *_REVIEW_HEADING, *(f"# {line}" for line in _lines(unstated))]
    return "\n".join(lines) + "\n"


def _lines(choices: Sequence[Choice]) -> list[str]:
    lines = []
    started_lists = set()
    for choice in choices:
        option = choice.option
        value = on_one_line(option, choice.value)
        if option == "view":
            if option not in started_lists:
                started_lists.add(option)
                why = "other ways in which the recipient may read the release"
                lines.append(_with_comment(f"{option}:", why))
            lines.append(_with_comment(f"  - {value}", choice.why))
        else:
            why = choice.why or OPTIONS[choice.name].help
            lines.append(_with_comment(f"{option}: {value}", why))
    return lines


def _with_comment(line: str, comment: str) -> str:
    comment = " ".join(comment.split())
    return f"{line:<{_COMMENT_COLUMN - 2}}  # {comment[:1].upper()}{comment[1:]}"
