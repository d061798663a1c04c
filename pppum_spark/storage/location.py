"""Where data lives: a path on the driver's file system, a URI, or a catalog name."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pppum_spark.engine.host import host
from pppum_spark.errors import InputError
from pppum_spark.settings.choices import URI

_PART = r"(?:`(?:[^`]|``)+`|[^\s`./\\]+)"
_FILE_SUFFIXES = (
    *(".csv", ".tsv", ".parquet", ".spmf", ".txt", ".dat"),
    *(".xlsx", ".xls", ".xlsm", ".xlsb", ".ods", ".json", ".jsonl", ".ndjson"),
    *(".delta", ".orc", ".zip"),
)
_TABLE_NAME = re.compile(rf"{_PART}(?:\.{_PART}){{0,2}}")


@dataclass(frozen=True)
class Location:
    """`path` is set for local files. Everything else is reached through Spark alone."""

    label: str
    path: Path | None

    @classmethod
    def of(cls, where: str | Path) -> "Location":
        text = str(where)
        if text.startswith("file:/"):
            return cls(text, Path(unquote(urlsplit(text).path)).resolve())
        if URI.match(text) or text.startswith(host().mounts):
            return cls(text.rstrip("/"), None)
        return cls(text, Path(os.path.realpath(os.path.expanduser(text))))  # noqa: PTH111

    @classmethod
    def of_hadoop(cls, path: str) -> "Location":
        """Hadoop spells a local path with `file:`, and without percent escapes."""
        return cls.of(re.sub("^file:/+", "/", path))

    @classmethod
    def of_uri(cls, uri: str) -> "Location":
        return cls.of_hadoop(unquote(uri))

    def __str__(self) -> str:
        return self.label

    @property
    def uri(self) -> str:
        """Hadoop takes a path's characters as they are, without percent escapes."""
        return f"file://{self.path}" if self.path else self.label

    @property
    def pattern(self) -> str:
        """For Spark's file readers, which expand wildcards."""
        return re.sub(r"([\\*?\[\]{}])", r"\\\1", self.uri)

    @property
    def name(self) -> str:
        return self.label.rpartition("/")[2]

    @property
    def suffix(self) -> str:
        return Path(self.label.lower().removesuffix(".gz")).suffix

    @property
    def names_a_table(self) -> bool:
        """A dotted name that is not on the disk, and does not end like a file's."""
        dotted = "." in self.label and self.suffix not in _FILE_SUFFIXES
        absent = self.path is not None and not os.path.exists(self.path)  # noqa: PTH110
        return dotted and absent and is_table_name(self.label)

    @property
    def drivers_path(self) -> Path | None:
        """Databricks mounts its volumes on the driver too."""
        return self.path or (Path(self.label) if self.label.startswith("/") else None)

    def overlaps(self, other: "Location") -> bool:
        # One store can have several schemes, so they do not count.
        one, two = (re.sub("/+", "/", URI.sub("/", f"{p.uri}/", 1)) for p in (self, other))
        if (self.path is None) != (other.path is None):
            return False
        return one.startswith(two) or two.startswith(one)


def is_table_name(text: str) -> bool:
    return bool(_TABLE_NAME.fullmatch(text))


def check_table_name(location: Location) -> None:
    if not is_table_name(location.label):
        raise InputError(f"{location} is no table name. Write it as catalog.schema.table.")


def quoted_table(name: str) -> str:
    """A table name that is safe in SQL."""
    return ".".join(part if part[0] == "`" else f"`{part}`" for part in re.findall(_PART, name))


def schema_of(table_name: str) -> str:
    """All but the last part."""
    return ".".join(re.findall(_PART, table_name)[:-1])
