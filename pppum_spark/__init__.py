"""Mine periodic high-utility itemsets on Spark, hide the sensitive ones, and verify the release.

The names below are the whole public interface. Every other module may change.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pppum_spark.errors import InputError, PppumError, ReleaseRefusedError
from pppum_spark.settings import job_file as _job_file
from pppum_spark.settings.options import Settings
from pppum_spark.system.version import VERSION

if TYPE_CHECKING:
    from pppum_spark.api import (
        compare,
        evaluate,
        forget,
        mine,
        profile,
        sanitize,
        sensitive_lists,
        tid_lists,
    )
    from pppum_spark.workflow.results import Comparison, Erasure, Profile, Result

__version__ = VERSION
__all__ = [
    "Comparison",
    "Erasure",
    "InputError",
    "PppumError",
    "Profile",
    "ReleaseRefusedError",
    "Result",
    "Settings",
    "compare",
    "evaluate",
    "forget",
    "mine",
    "profile",
    "sanitize",
    "sensitive_lists",
    "tid_lists",
]


def __getattr__(name: str) -> Any:
    # Spark is optional, and slow to import.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from pppum_spark.engine.session import require_spark

    require_spark()
    from pppum_spark import api

    return getattr(api, name)


def _read_remote(uri: str, flags: Mapping[str, Any]) -> bytes:
    from pppum_spark.workflow.start.startup import remote_text

    return bytes(remote_text(uri, flags))


_job_file.read_remote = _read_remote
