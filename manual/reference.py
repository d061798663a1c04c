"""Writes the reference pages, and the schema of job files, from the code that they describe.

python -m manual.reference
"""

import inspect
import json
import re
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import pppum_spark
from pppum_spark.cli.parser import COMMANDS
from pppum_spark.settings import option_parsers as v
from pppum_spark.settings.choices import flag_of
from pppum_spark.settings.options import OPTIONS, Option, Settings

DOCS = Path(__file__).parents[1] / "docs"
_NOTICE = "<!-- `make reference` writes this page from the code. -->"
_DEFAULTS = {declared.name: declared.default for declared in fields(Settings)}
# Each group's heading, and the page that explains it.
_GROUPS = {
    "input": ("The source and its columns", "input.md"),
    "text": ("Text files and workbooks", "input.md#csv-and-workbooks"),
    "thresholds": ("Thresholds", "definitions.md#periodic-high-utility-itemsets"),
    "ranking": ("The most valuable itemsets", "usage.md#mine"),
    "advice": ("The advice", "usage.md#profile"),
    "secrets": ("Secrets", "hiding.md"),
    "slices": ("Slices", "views.md"),
    "views": ("Views", "views.md"),
    "products": ("The table of products", "views.md"),
    "hiding": ("Hiding", "decisions.md#which-method"),
    "planning": ("Planning", "hiding.md#least-loss"),
    "trials": ("Comparing methods", "usage.md#compare"),
    "leaks": ("Other columns", "columns.md"),
    "privacy": ("Private columns", "usage.md#pseudonyms"),
    "erasure": ("Erasing", "appending.md#erasing-a-customer"),
    "gates": ("Gates", "hiding.md#gates"),
    "output": ("Output", "usage.md#sanitize"),
    "layout": ("The layout of a release", "usage.md#portable-releases"),
    "handover": ("Files that go with a release", "usage.md#handing-over"),
    "schedule": ("Scheduled runs", "deploy.md#scheduled-runs"),
    "release": ("Judging a release", "usage.md#evaluate"),
    "report": ("Reports and the audit", "reports.md"),
    "limits": ("Budgets", "performance.md#budgets"),
    "running": ("Running", "deploy.md"),
}
_OPTIONS_INTRODUCTION = """Each option has one name in three spellings: the flag `--min-utility 500`, the line
`min-utility: 500` in a [job file](usage.md#job-files), and `Settings(min_utility=500)` in
[Python](python.md). `WHERE` is a path, a URI or a catalog name. An option without a value is a switch,
which a job file sets with `true`."""  # noqa: E501
_PYTHON_INTRODUCTION = """These names of `pppum_spark` are the whole public interface, and later releases keep them working.
[Usage](usage.md#python) has an example. A *table* is a Spark or pandas DataFrame, or anything with Arrow's stream
interface, such as a Polars frame. A *place* is a path, a URI or a catalog name."""  # noqa: E501


def _choices(option: Option) -> list[str]:
    is_choice = "|" in option.placeholder and option.placeholder.islower()
    return option.placeholder.split("|") if is_choice else []


def _sentence(words: str) -> str:
    """A line of help as a sentence in Markdown."""
    words = re.sub(r"(?<![`\w])(--[a-z-]+|\{date\})", r"`\1`", words)
    return f"{words[0].upper()}{words[1:]}."


def _option_row(name: str, option: Option) -> str:
    default = _DEFAULTS[name]
    value = ", ".join(f"`{x}`" for x in option.placeholder.split("|") if x)
    shown = f"`{default}`" if default else ""
    return f"| `{flag_of(name)}` | {value} | {_sentence(option.help)} | {shown} |"


def options_page() -> Iterator[str]:
    yield from ("# Options", _NOTICE, _OPTIONS_INTRODUCTION)
    for group in dict.fromkeys(option.group for option in OPTIONS.values()):
        heading, page = _GROUPS[group]
        takers = [f"`{name}`" for name, command in COMMANDS.items() if group in command.groups]
        yield f"## {heading}"
        yield f"For {', '.join(takers)}. [More about this]({page})."
        rows = [_option_row(name, o) for name, o in OPTIONS.items() if o.group == group]
        yield "\n".join(["| Option | Value | Meaning | Default |", "| --- " * 4 + "|", *rows])


def _described(thing: Any) -> Iterator[str]:
    """A docstring's paragraphs, with its sections as lists."""
    for paragraph in (inspect.getdoc(thing) or "").split("\n\n"):
        heading, _, body = paragraph.partition(":\n")
        body = re.sub(r"\n {8}", " ", body)
        if heading in ("Args", "Raises", "Attributes"):
            yield {"Args": "Arguments"}.get(heading, heading) + ":"
            yield re.sub(r"^ {4}(\w+):", r"- `\1`:", body, flags=re.M)
        elif heading == "Returns":
            yield "Returns: " + " ".join(body.split())
        else:
            yield paragraph


def _call(name: str, function: Any) -> str:
    own = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in own.parameters.values() if p.name != "self"]
    return f"`{name}{own.replace(parameters=bare, return_annotation=own.empty)}`"


def python_page() -> Iterator[str]:
    yield from ("# Python names", _NOTICE, _PYTHON_INTRODUCTION)
    things = {name: getattr(pppum_spark, name) for name in pppum_spark.__all__}
    things |= {"Settings.from_file": Settings.from_file, "Settings.save": Settings.save}

    def turn(name: str) -> tuple[bool, bool, int]:
        verb = list(COMMANDS).index(name) if name in COMMANDS else len(COMMANDS) + name[0].isupper()
        return not name.startswith("Settings"), name.endswith("Error"), verb

    for name in sorted(things, key=turn):
        yield f"## {name}"
        if not inspect.isclass(things[name]):
            yield _call(name, things[name])
        yield from _described(things[name])


def _value_schema(option: Option) -> dict[str, Any]:
    """YAML reads `500` as a number and `yes` as a flag, where a job file takes both for text."""
    scalar = ["string", "number"]
    if listed := _choices(option):
        return {"enum": [*listed, None]}
    if option.read is v.flag:
        return {"enum": [True, False, "yes", "no", "on", "off", None]}
    if option.takes_a_mapping or option.read is v.views:
        return {"type": ["object", "array", "string", "null"]}
    if option.takes_a_list:
        return {"type": [*scalar, "array", "null"], "items": {"type": scalar}}
    if option.placeholder == "N%":
        return {"type": [*scalar, "null"], "pattern": "%$", "minimum": 0, "maximum": 0}
    if option.placeholder in ("N", "K"):
        return {"type": ["integer", "string", "null"], "pattern": "^[0-9]", "minimum": 0}
    return {"type": [*scalar, "null"]}


def job_schema() -> dict[str, Any]:
    properties = {
        flag_of(name)[2:]: {"description": _sentence(option.help), **_value_schema(option)}
        | ({"default": _DEFAULTS[name]} if _DEFAULTS[name] is not None else {})
        for name, option in OPTIONS.items()
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A pppum job file",
        "type": "object",
        "properties": properties,
        # Underscores are accepted too, but editors need not offer them.
        "patternProperties": {
            f"^{name.replace('-', '_')}$": {"$ref": f"#/properties/{name}"}
            for name in properties
            if "-" in name
        },
        "additionalProperties": False,
    }


def generated() -> dict[Path, str]:
    return {
        DOCS / "options.md": "\n\n".join(options_page()) + "\n",
        DOCS / "python.md": "\n\n".join(python_page()) + "\n",
        DOCS / "job.schema.json": json.dumps(job_schema(), indent=1) + "\n",
    }


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content)
