"""A job's options with the reason for each, and the job file that shows both."""

import re
from collections.abc import Sequence
from typing import Any

import yaml

from pppum_spark.settings.options import OPTIONS
from pppum_spark.workflow.policy import Choice

_COMMENT_COLUMN = 34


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

    for choice in choices:
        option, value, why, _ = choice
        own_help, text = OPTIONS[option.replace("-", "_")].help, _flow(_unquoted(option, value))
        if not choice.is_repeatable:
            add(f"{option}: {text}", why or own_help)
            continue
        if option not in opened:
            opened.add(option)
            add(f"{option}:", "other ways in which the recipient may read the release")
        add(f"  - {text}", why)
    return "\n".join(lines) + "\n"
