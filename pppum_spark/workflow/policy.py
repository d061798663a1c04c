"""How a job protects its secrets: each choice, with who made it and why."""

from collections.abc import Iterable
from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple

from pppum_spark.core.methods.registry import METHODS, Method
from pppum_spark.settings import option_parsers
from pppum_spark.settings.options import Settings

# The method, its depth, its pools, the views, the repairs, and the seed.
_OPTIONS = (
    *("method", "hide_by", "margin", "max_lift", "move_within", "view"),
    *("rescale", "renumber", "recompute", "seed"),
)
_REPEATABLE = ("view",)


class Chooser(Enum):
    USER = "user"
    DEFAULT = "default"
    ADVISER = "adviser"


class Choice(NamedTuple):
    option: str  # As in a job file.
    value: Any
    why: str = ""  # The option's own help will do if it is left out.
    by: Chooser = Chooser.ADVISER

    @property
    def is_repeatable(self) -> bool:
        return self.option in _REPEATABLE


class Policy(NamedTuple):
    choices: tuple[Choice, ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> "Policy":
        choices = []
        for name in _OPTIONS:
            value = getattr(settings, name)
            by = Chooser.DEFAULT if value == getattr(Settings, name) else Chooser.USER
            option = name.replace("_", "-")
            values = option_parsers.views(value or []) if option in _REPEATABLE else [value]
            choices += [Choice(option, one, by=by) for one in values]
        return cls(tuple(choices))

    @property
    def method(self) -> Method:
        return METHODS[self.options["method"]]

    @property
    def options(self) -> dict[str, Any]:
        """By their names in `Settings`. Of two choices for one option, the later counts."""
        options: dict[str, Any] = {}
        for choice in self.choices:
            name = choice.option.replace("-", "_")
            if choice.is_repeatable:
                options.setdefault(name, []).append(choice.value)
            else:
                options[name] = choice.value
        return options

    def choosing(self, choices: Iterable[Choice]) -> "Policy":
        return Policy((*self.choices, *choices))

    def applied_to(self, settings: Settings) -> Settings:
        return replace(settings, **self.options)
