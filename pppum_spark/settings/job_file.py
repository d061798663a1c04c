"""YAML job files."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from pppum_spark.errors import InputError
from pppum_spark.settings.choices import URI, flag_of
from pppum_spark.system.encodings import decoded

_LARGEST = 2**20
_NOTHING = ("", "~", "null")
_WRITTEN_FILES = ("output", "report", "notice", "edits", "export")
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


def option_name(written: str) -> str:
    return "_".join(written.lower().replace("-", " ").split())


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
