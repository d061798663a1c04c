"""A job's options with the reason for each, and the job file that shows both."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import yaml

from pppum_spark.settings.options import OPTIONS

_COMMENT_COLUMN = 34
_REPEATABLE = ("view",)


class Choice(NamedTuple):
    option: str  # As in a job file.
    value: Any
    why: str = ""  # The option's own help will do if it is left out.


def _flow(value: Any) -> str:
    """On one line, and quoted wherever YAML would misread it."""
    style = '"' if isinstance(value, str) and not value.isprintable() else None
    how: dict[str, Any] = {"default_flow_style": True, "allow_unicode": True, "sort_keys": False}
    return yaml.safe_dump([value], width=2**30, default_style=style, **how).strip()[1:-1]


def _unquoted(option: str, value: Any) -> Any:
    """A threshold as a plain number, where YAML reads that back exactly."""
    if isinstance(value, dict):
        return {name: _unquoted(name, own) for name, own in value.items()}
    is_threshold = option.startswith(("min-", "max-", "window")) and isinstance(value, str)
    number = yaml.safe_load(value) if is_threshold and re.fullmatch("[0-9.]+", value) else None
    return number if str(number) == value else value


def commented(choices: Sequence[Choice]) -> str:
    lines, opened = [], set[str]()

    def add(text: str, why: str) -> None:
        why = " ".join(why.split())
        lines.append(f"{text:<{_COMMENT_COLUMN - 2}}  # {why[:1].upper()}{why[1:]}")

    for option, value, why in choices:
        own_help, text = OPTIONS[option.replace("-", "_")].help, _flow(_unquoted(option, value))
        if option not in _REPEATABLE:
            add(f"{option}: {text}", why or own_help)
            continue
        if option not in opened:
            opened.add(option)
            add(f"{option}:", "other ways in which the recipient may read the release")
        add(f"  - {text}", why)
    return "\n".join(lines) + "\n"


def as_options(choices: Sequence[Choice]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for option, value, _ in choices:
        name = option.replace("-", "_")
        given[name] = [*given.get(name, ()), value] if option in _REPEATABLE else value
    return given
