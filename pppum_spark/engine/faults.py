"""Turns the failures of Spark and of the storage into errors of ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from pppum_spark.errors import PppumError, root_cause
from pppum_spark.system.signals import is_stopping

# The errors of delta-rs name `_internal` as their module.
_LIBRARIES = ("pyspark", "py4j", "grpc", "delta", "deltalake", "_internal", "pyarrow")


@contextmanager
def as_our_errors() -> Iterator[None]:
    """Others pass as they are, such as what the caller's own signal handler raises."""
    try:
        yield
    except Exception as error:
        library = type(error).__module__.partition(".")[0]
        is_a_fault = library in _LIBRARIES or isinstance(error, OSError)
        if is_a_fault and not is_stopping.is_set():
            raise PppumError(root_cause(error)) from error
        raise
