"""What the platform around Spark provides and forbids. It is known without a session."""

import os
from typing import NamedTuple


class Host(NamedTuple):
    provides_session: bool = False
    provides_delta: bool = False
    manages_storage: bool = False  # It guards the warehouse, and decides what workers see.
    vacuums_managed_tables: bool = False
    needs_empty_folder: bool = False  # To start a Delta table in.
    mounts: tuple[str, ...] = ()  # Paths that look local, but that Spark must read and write.


_DATABRICKS = Host(
    provides_session=True,
    provides_delta=True,
    manages_storage=True,
    vacuums_managed_tables=True,
    needs_empty_folder=True,
    mounts=("/Volumes/",),
)


def host() -> Host:
    return _DATABRICKS if "DATABRICKS_RUNTIME_VERSION" in os.environ else Host()
