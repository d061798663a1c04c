"""The errors a user can act on. Each message names the cause and the fix."""

from typing import Any


class PppumError(Exception):
    """A failure that is neither bad input nor a refused release."""

    exit_status = 1


class InputError(PppumError):
    """Bad input or settings, or a budget that is too small for them."""

    exit_status = 2


class ReleaseRefusedError(PppumError):
    """Verification or a gate refused the release. Nothing was published."""

    exit_status = 3

    def __init__(self, message: str, report: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.report = report
