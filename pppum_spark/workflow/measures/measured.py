"""What one measure says of a release."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple


class Measured(NamedTuple):
    sections: Mapping[str, Any] = MappingProxyType({})  # Of the JSON report, by their keys.
    metrics: Mapping[str, float] = MappingProxyType({})
    objections: Sequence[str] = ()  # Any of these refuses the release.
