"""YAML job files."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from pppum_spark.errors import InputError
from pppum_spark.settings.as_text import option_name
from pppum_spark.settings.choices import URI, flag_of
from pppum_spark.system.encodings import decoded
from pppum_spark.system.private_files import write_private

_LARGEST = 2**20
_NOTHING = ("", "~", "null")
_WRITTEN_FILES = ("output", "report", "notice", "edits", "export")
_READ_FILES = ("input", "prices", "sensitive", "protect", "products", "view", "sanitized")
_NUMERIC_OPTIONS = ("min-", "max-", "window")  # How their names start.
# A URI needs a session, which is above this layer. The package supplies this when it is imported.
read_remote: Callable[[str, Mapping[str, Any]], bytes]


def read_job_file(path: Path | str, flags: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Values stay text, as on the command line, so `007` and `no` are not reinterpreted.

    `flags` may hold what a session needs to reach a URI.
    """
    content = _content(str(path), flags or {})
    if len(content) > _LARGEST:
        raise InputError(f"{path} is over 1 MB, too large for a job file. Check the path.")
    advice = "Save it as UTF-8; --encoding does not apply to a job file."
    text = decoded(content, str(path), advice=advice)
    try:
        # Text pasted from a page often has no-break spaces after its colons.
        text = text.replace(":\u00a0", ": ")
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except RecursionError:
        raise InputError(
            f"{path} is nested too deeply. Write one `option: value` a line."
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        cause = getattr(error, "problem", None) or getattr(error, "reason", "unreadable")
        raise InputError(f"{where} is not valid YAML: {cause}. Quotes may help.") from None
    if root is None:
        return {}
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path} must hold lines of the form `option: value`.")
    options = _options(root, path)
    _check_is_no_output(path, {**options, **(flags or {})})
    return options


def _check_is_no_output(path: Path | str, options: Mapping[str, Any]) -> None:
    """Settings do not know their file, so the later checks of paths cannot protect it."""
    for name in _WRITTEN_FILES:
        given = options.get(name) or []
        for output in given if isinstance(given, list | tuple) else [given]:
            if _resolved(output) == _resolved(path):
                raise InputError(
                    f"{flag_of(name)} {output} would overwrite the job file. Choose another name."
                )


def _resolved(location: Path | str) -> str:
    local = re.sub("^file:/+", "/", str(location))
    return local if URI.match(local) else os.path.realpath(Path(local).expanduser())


def _options(mapping: yaml.MappingNode, path: Path | str, in_view: bool = False) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for key, node in mapping.value:
        name = option_name(_text(key, path))
        if name in options:
            raise InputError(f"{path}, line {key.start_mark.line + 1}: {key.value} is set twice.")
        options[name] = _views(node, path) if name == "view" and not in_view else _value(node, path)
    return options


def _views(node: yaml.Node, path: Path | str) -> Any:
    def one(entry: yaml.Node) -> Any:
        if isinstance(entry, yaml.MappingNode):
            return _options(entry, path, in_view=True)
        return _value(entry, path)

    return list(map(one, node.value)) if isinstance(node, yaml.SequenceNode) else one(node)


def _content(place: str, flags: Mapping[str, Any]) -> bytes:
    if URI.match(place):
        return read_remote(place, flags)  # noqa: F821
    try:
        with Path(place).expanduser().open("rb") as file:
            return file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"Cannot read the job file {place}: {error.strerror}.") from None


def _value(node: yaml.Node, path: Path | str) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_text(entry, path) for entry in node.value]
    if isinstance(node, yaml.MappingNode):
        return {_text(key, path): _text(entry, path) for key, entry in node.value}
    return None if node.value in _NOTHING and not getattr(node, "style", None) else node.value


def _text(node: yaml.Node, path: Path | str) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise InputError(
            f"{path}, line {node.start_mark.line + 1} is nested too deeply. An option takes a "
            "value, a list of values, or `key: value` pairs."
        )
    return str(node.value)


def write_job_file(path: Path | str, options: Mapping[str, Any]) -> None:
    if URI.match(str(path)):
        raise InputError(f"{path} is a URI. Save the job file on this machine, and copy it there.")
    named = {option_name(name): value for name, value in options.items()}
    _check_is_no_output(path, named)
    for name in _READ_FILES:
        given = named.get(name) or []
        if _resolved(path) in map(_resolved, given if isinstance(given, list) else [given]):
            raise InputError(f"{path} is the job's {flag_of(name)}. Choose another name.")
    write_private(Path(path).expanduser(), job_file_text(options))


def job_file_text(options: Mapping[str, Any]) -> str:
    """`options` go by their flags' names, and their values are `as_text`."""
    return "".join(f"{name}: {on_one_line(name, value)}\n" for name, value in options.items())


def on_one_line(option: str, value: Any) -> str:
    """Quoted wherever YAML would misread it."""
    needs_escapes = not str(value).isprintable() or "\\" in str(value)
    in_brackets: str = yaml.safe_dump(
        [_with_plain_numbers(option, value)],
        width=2**30,
        default_style='"' if needs_escapes else None,
        default_flow_style=True,
        allow_unicode=True,
        sort_keys=False,
    )
    return in_brackets.strip()[1:-1]


def _with_plain_numbers(option: str, value: Any) -> Any:
    """A threshold needs no quotes where YAML reads the number back exactly."""
    if isinstance(value, dict):
        return {name: _with_plain_numbers(name, inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_plain_numbers(option, entry) for entry in value]
    is_threshold = option.startswith(_NUMERIC_OPTIONS) and isinstance(value, str)
    if is_threshold and re.fullmatch("[0-9.]+", value):
        number = yaml.safe_load(value)
        if str(number) == value:
            return number
    return value
