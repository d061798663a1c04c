"""The errors a user can act on. Each message names the cause and the fix."""

import re
from typing import Any

_STORAGE_FAULT = re.compile(
    "No space left|[Qq]uota.?[Ee]xceeded|Read-only file system|Permission denied|AccessDenied"
    "|Mkdirs failed|Cannot create|fs\\.s3a\\.AWS\\w+Exception"
)
_CREDENTIALS = re.compile(
    r"(?<=://)[^/@\s:]+:(?!\d+/)\S*(?=@)|(?<=[?&]sig=)[^&\s']+|(?<=[?&]token=)[^&\s']+"
)
# Our messages put items and cells in quotes, as Python writes them.
QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")


def without_credentials(text: str) -> str:
    """Masks the passwords and signatures in any URLs."""
    return _CREDENTIALS.sub("***", text)


class PppumError(Exception):
    """The base of all errors. Raised itself, it is neither bad input nor a refused release."""

    exit_status = 1

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_credentials(a) if isinstance(a, str) else a for a in args))


class InputError(PppumError):
    """Bad input or settings, or a budget that is too small for them."""

    exit_status = 2


class ReleaseRefusedError(PppumError):
    """Verification or a gate refused the release. Nothing was published; `report` says why."""

    exit_status = 3

    def __init__(self, message: str, report: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.report = report


class BudgetError(InputError):
    """A search ran out of a budget."""


class TooLargeError(InputError):
    """Numbers do not fit in 64 bits. Fewer decimals may make them fit."""


class ListError(InputError):
    """An error whose message names secrets. Logs that are kept get `discreet`, which does not."""

    def __init__(self, message: str, discreet: str = "") -> None:
        super().__init__(message)
        self.discreet = f"{discreet} `pppum` with --log-format text names the items."


def root_cause(error: Exception) -> str:
    """One sentence out of what may be pages of Java and Python stack."""
    lines = [line.strip(" :\t") for line in str(error).splitlines()]
    causes = [line for line in lines if "Error" in line or "Exception" in line]
    causes = [line for line in causes if not line.startswith(("at ", "File ", "raise "))]
    if not causes and lines and lines[0].startswith("["):
        causes.append(lines[0].split(" SQLSTATE")[0])  # Spark's own errors lead with their class.
    causes += filter(_STORAGE_FAULT.search, causes.copy())
    cause = causes[-1] if causes else f"{type(error).__name__}: {error}"
    return without_credentials(cause)[:500].rstrip(".") + "."


def is_storage_fault(error: BaseException) -> bool:
    return isinstance(error, OSError) or bool(_STORAGE_FAULT.search(str(error)))
