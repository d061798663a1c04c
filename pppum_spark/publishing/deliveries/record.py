"""What the state says of a release as a whole. docs/appending.md describes the format."""

import json
from dataclasses import asdict, dataclass, field, fields
from fractions import Fraction
from typing import Any

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.views.levels import Levels
from pppum_spark.core.views.occurrences import Tally
from pppum_spark.errors import InputError
from pppum_spark.publishing.deliveries.conventions import Conventions
from pppum_spark.storage.increment import Bookmark

FORMAT_VERSION, WITH_PRIVATE_VALUES, WITH_LATE_ROWS, WITH_ERASURES = 1, 2, 3, 4
# How far an erasure has come: its rows may still be somewhere, or no run has checked the windows.
ERASING, UNCHECKED = "erasing", "unchecked"


@dataclass(frozen=True)
class Record:
    sequence: int = 0  # Counts the state's commits, and marks the ledger rows of this one.
    receipt: str = ""  # Of the delivery after which this record holds.
    output: str = ""
    deliveries: int = 0
    is_confirmed: bool = False  # Whether the release is known to have had a commit.
    abandoned: list[list[int]] = field(default_factory=list)  # Ranges of undelivered sequences.
    base: int = 0  # Earlier ledger rows only tell that their transactions were delivered.

    reading: str = ""  # Fingerprints of how rows are read and ordered, and of what is hidden.
    ordering: str = ""
    rules: str = ""
    secrets: list[Itemset] = field(default_factory=list)  # In the data's own codes.
    knows_all_items: bool = False  # Whether the data has had every item of the secrets.
    key: str = ""  # For the random draws, which must be the same every night.
    depths: list[Fraction] = field(default_factory=list)  # Of each secret, with `blend`.
    bookmark: Bookmark | None = None

    transactions: int = 0  # Those that hold a position.
    latest: float | None = None  # The `at` of the last of them.
    reach: float | None = None  # At least a window of them have this `at` or a later one.
    first_bucket: int | None = None  # If positions follow the calendar. 0.4.0 did not keep it.
    tally: Tally = field(default_factory=lambda: Tally.empty(0))
    needs_whole: bool = False  # Whether a secret reaches a min-utility in percent of the whole.
    levels: Levels = field(default_factory=lambda: Levels([], []))
    conventions: Conventions | None = None  # Version 0.3.0 did not keep them.
    date: str | None = None  # What {date} stood for.
    exact_within: list[str] | None = None  # These two are all deliveries' `ExactTotals`, if any.
    exact_zone: str | None = None
    alterations: list[str] | None = None  # Up to 0.4.0 there were none, and no total was measured.
    method: str | None = None  # Up to 0.4.0, it was not kept.
    policy: dict[str, Any] | None = None  # What a job without --method has chosen.
    by_chance: list[Itemset] = field(default_factory=list)  # Secrets that may stay patterns.
    grades: dict[str, str] | None = None  # The worst that each analysis has had.
    pseudonyms: str | None = None  # A receipt for their key and columns.
    exported: dict[str, int] = field(default_factory=dict)  # The last delivery, by --export.
    erasure: str | None = None
    erased_from: list[int] = field(default_factory=list)  # The deliveries that it concerns.
    erasure_may_expose: bool = False
    format_version: int = FORMAT_VERSION

    def as_text(self) -> str:
        return json.dumps(asdict(self), default=str)

    @classmethod
    def parse(cls, text: str) -> "Record":
        stored = json.loads(text)
        if stored["format_version"] > WITH_ERASURES:
            raise InputError("--state was written by a later version of pppum. Upgrade this one.")
        given = {declared.name: stored.get(declared.name) for declared in fields(cls)}
        total, utilities = given["tally"]
        given["tally"] = Tally(Fraction(total), list(map(Fraction, utilities)))
        given["secrets"] = list(map(tuple, given["secrets"]))
        given["by_chance"] = list(map(tuple, given["by_chance"] or ()))
        given["exported"] = given["exported"] or {}
        given["erased_from"] = given["erased_from"] or []
        given["bookmark"] = given["bookmark"] and Bookmark(*given["bookmark"])
        given["depths"] = list(map(Fraction, given["depths"]))
        given["levels"] = Levels(*given["levels"])
        given["conventions"] = given["conventions"] and Conventions(**given["conventions"])
        return cls(**given)
