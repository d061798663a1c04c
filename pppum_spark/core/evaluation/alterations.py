"""The ways in which a job may alter rows, as its notice tells the recipient."""

from enum import Enum


class Alteration(str, Enum):
    """The state of a growing release stores these values."""

    SELECTED = "selected"  # By a filter.
    MOVED = "moved"
    SHUFFLED = "shuffled"
    LOWERED = "lowered"
    LOSSES_EDITED = "losses edited"
    RETURNS_CUT = "returns cut"
    ADJUSTED = "adjusted"  # Other columns were repaired.
    ERASED = "erased"  # By `forget`.
