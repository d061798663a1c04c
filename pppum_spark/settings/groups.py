"""Small frozen values that each hold what one part of a job needs to know of its settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from pppum_spark.settings.columns import Columns, fold

WHOLE_TABLE = "all"  # As a value of --move-within.


@dataclass(frozen=True)
class SourceOptions:
    """Which rows to read."""

    form: str | None = None
    version: int | None = None
    filter: str | None = None


@dataclass(frozen=True)
class Decimals:
    """How many decimals a column is rounded to, if all of them would overflow."""

    quantity: int | None = None
    price: int | None = None  # Of the unit price or the amount.


@dataclass(frozen=True)
class Tag:
    """A text that reading notes for each line: some of its cells, or a condition's truth."""

    columns: tuple[str, ...] = ()
    condition: str | None = None
    is_item: bool = False  # If so, the table of products may hold the column instead.

    @property
    def key(self) -> str:
        return repr(self)


@dataclass(frozen=True)
class ReadOptions:
    """How to read rows as transactions, and what becomes of their other columns."""

    columns: Columns = Columns()
    item_name: str | None = None
    most_item_names: int = 1_000_000
    calendar: str | None = None  # The unit of periods, unless they count transactions.
    zone: str = "UTC"
    keep_emptied: bool = False
    counts_losses: bool = False

    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    no_header: bool = False
    decimal_mark: str | None = None
    date_order: str | None = None
    # By folded column name: what earlier deliveries showed of how numbers and dates are written.
    known_numbers: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    known_orders: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    known_encodings: tuple[str, ...] = ()  # Those that earlier deliveries were read with.
    decimals: Decimals = Decimals()  # Reading finds these, and passes them on to the release.

    rescale: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    pseudonymize: tuple[str, ...] = ()
    renumber: tuple[str, ...] = ()
    recompute: tuple[str, ...] = ()
    accept_leak: tuple[str, ...] = ()

    returns: str = "keep"
    customer: tuple[str, ...] = ()

    item_separator: str | None = None
    moves: bool = False  # Whether lines will move between transactions.
    move_within: tuple[str, ...] = ()
    tags: tuple[Tag, ...] = ()
    needs_hours: bool = False  # Whether a view counts in a unit of time.
    product_table: Any = None  # `spark.reading.tags.Products`, for tags that use its columns.
    is_wide: bool = False
    categorical: tuple[str, ...] = ()  # Of a wide table: the columns whose values are items.

    @property
    def by_timestamp(self) -> bool:
        """Whether the timestamps of a basket file are its positions."""
        return self.calendar == "timestamp"

    @property
    def is_one_pool(self) -> bool:
        return list(map(fold, self.move_within)) == [WHOLE_TABLE]

    @property
    def tag_columns(self) -> list[str]:
        return [name for tag in self.tags for name in tag.columns]

    @property
    def private(self) -> tuple[str, ...]:
        return self.columns.private(self.drop)

    def with_private_cost(self) -> "ReadOptions":
        """Drops the column of costs, unless --keep names it."""
        named = set(map(fold, self.keep + self.drop))
        unnamed = tuple(name for name in self.columns.cost if fold(name) not in named)
        return replace(self, drop=self.drop + unnamed)

    @property
    def expects_a_table(self) -> bool:
        return any(self.columns) or self.is_wide


@dataclass(frozen=True)
class ArffHeader:
    """What an ARFF file declares, which its release must declare too."""

    relation: str
    types: Mapping[str, str]  # By attribute, as written: `numeric`, or `{t,f}`.
    is_sparse: bool


@dataclass(frozen=True)
class SecretOptions:
    """How secrets are chosen beyond the list, and how deeply they are hidden."""

    share: Fraction | None = None
    seed: str | None = field(default=None, repr=False)
    allows_unknown_items: bool = False
    margin: Fraction = Fraction(0)
    by_utility: bool = False
    by_lift: bool = False  # Whether a secret that is a pattern by chance alone may stay one.
    with_supersets: bool = False
    max_lift: Fraction | None = None


@dataclass(frozen=True)
class PlanOptions:
    effort: float = 1.0
    ranks_close_up: bool = False  # Whether an emptied transaction moves the later ones forward.
    min_dus: Fraction | None = None


@dataclass(frozen=True)
class OutputOptions:
    place: str | Path | None = None
    form: str | None = None
    replace: bool = False
    purges: bool = False
    dry_run: bool = False
    partition_by: tuple[str, ...] = ()
    needs_dates: bool = False  # Whether periods follow the calendar.

    @property
    def publishes(self) -> bool:
        return bool(self.place) and not self.dry_run
