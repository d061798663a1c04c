"""What each step of the pipeline hands to the next."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

from pyspark.sql import DataFrame

from pppum_spark.core.audit.result import Audit
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.model.secrets import Secrets
from pppum_spark.core.views.levels import Levels
from pppum_spark.core.views.new_rows import Delivery
from pppum_spark.core.views.view import View, plain_secrets
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import Staged
from pppum_spark.report.analyses import Grades
from pppum_spark.report.document import Report
from pppum_spark.report.secret_names import SecretNames
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.lists.match_items import UserLists
from pppum_spark.storage.shuffled import Shuffled
from pppum_spark.workflow.handover import Handover
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.results import Result
from pppum_spark.workflow.rounds import Round


class EarlierNights(NamedTuple):
    """What a growing release has settled already. Before a first release, there is nothing."""

    items: Collection[str] = ()  # Of the secrets. Tonight may lack them, which is no typing error.
    key: bytes = b""  # Of the random draws.
    depths: Sequence[Fraction] = ()  # One for each secret.
    levels: Levels | None = None
    by_chance: Collection[Itemset] = ()  # The secrets that were let stay patterns.
    first_bucket: int | None = None  # Of the release, if its positions follow the calendar.
    erasure_may_expose: bool = False  # If so, delivered rows that show a secret stop nothing.


class Shuffle(NamedTuple):
    real: "SourceRows"  # As they were before.
    items: Sequence[str]
    result: Shuffled
    phuis: Patterns | None = None  # Of the shuffled rows, once the real ones are measured.


class SourceRows(NamedTuple):
    """The rows that a run may edit, and their *context*: the delivered rows in the same windows."""

    new: Dataset
    current: Dataset  # The context as it was delivered, and then the new rows.
    unedited: Dataset  # The same transactions as the source has them.
    latest: Dataset  # The last window of `unedited`, or all of it.
    context: DataFrame | None = None
    has_new: bool = True
    not_counted: Mapping[str, int] | None = None  # A delivery's own such lines, by the reason.
    delivery: Delivery = Delivery()
    earlier: EarlierNights = EarlierNights()
    late_keys: DataFrame | None = None  # Of the delivered transactions that new lines join.
    shuffle: Shuffle | None = None

    @classmethod
    def whole(cls, source: Dataset, window: int | None = None) -> "SourceRows":
        return cls(source, source, source, source.latest(window) if window else source)

    def with_context(self, staged: Dataset) -> Dataset:
        if self.context is None:
            return staged
        table = staged.as_table()
        return table.holding(after_context(self.context, table))


def after_context(context: DataFrame, new: TableData) -> DataFrame:
    rows = new.stored.rows.select(new.stored.columns)
    return context.union(rows).toDF(*new.stored.names)


class MatchedLists(NamedTuple):
    lists: UserLists  # In the source's own codes.
    counted: Patterns  # The listed secrets and their items, in the latest window.
    spellings: dict[str, list[str]]  # Other spellings that stay unhidden.
    found_items: dict[str, str | None]
    aliases: dict[str, str]  # Other spellings that count as an item, each with that item.


class MinedSource(NamedTuple):
    """What a job has learnt of its source before it edits or judges anything."""

    data: Dataset  # With --window, the latest one.
    phuis: Patterns
    plan_inputs: PlanInputs
    views: Sequence[View]  # The job's own comes first.
    counted: Patterns  # The listed secrets and their items, measured on the source.
    spellings: dict[str, list[str]]  # Other spellings of the secrets' items.
    found_items: dict[str, str | None]  # The secrets' items that the data has, with their names.
    names: SecretNames  # A message says `source.names.of(secrets)`, and never spells their items.

    @property
    def secrets(self) -> Secrets:
        return self.views[0].secrets

    @property
    def named_views(self) -> Sequence[View]:
        return self.views[1:]

    @property
    def items(self) -> list[str]:
        """Those that a plan must be able to name, though the table may have lost them."""
        return vocabulary([*plain_secrets(self.views), *self.plan_inputs.near_phuis.itemsets])

    @property
    def knows_all_items(self) -> bool:
        return self.found_items.keys() >= set(vocabulary(self.secrets.listed))


class Candidate(NamedTuple):
    """A release that has been verified, with all that it was made from."""

    rows: SourceRows
    source: MinedSource
    release: Dataset  # The context, and then the staged rows.
    verdict: Verdict
    method: Method | None  # None if another tool made it.
    # These two are set if this run made it.
    staged: Staged | None = None
    rounds: Sequence[Round] = ()
    audit: Audit | None = None  # Set if it has been audited already.
    looks_ordinary: bool = False  # Set if its moves are known not to stand out.
    plans: int = 1  # How many the default job has tried.

    @property
    def latest(self) -> Dataset:
        """The rows whose side effects are measured."""
        window = self.source.views[0].window
        return self.release.latest(window) if window else self.release


class Destination(Protocol):
    """All that differs between a single release and the next delivery of a growing one."""

    @property
    def publisher(self) -> Publisher | None:
        """None if this run publishes nothing."""

    def as_settled(self) -> Job | None:
        """A job without --method as earlier runs have settled it. None if it is free to choose."""

    def read(self) -> SourceRows | None:
        """None if the destination is up to date."""

    def up_to_date(self) -> Result: ...

    def accept(self, rows: SourceRows, source: MinedSource) -> SourceRows | None:
        """The rows to hide these secrets in. None if they must be read again, in another way."""

    def describe(self, candidate: Candidate, grades: Grades) -> tuple[Handover, Report]:
        """What the recipient is told, and what the report adds. `grades` are this run's."""

    def commit(self, candidate: Candidate, files: Handover) -> None: ...

    def with_rows(self, result: Result, candidate: Candidate) -> Result:
        """Adds the rows for the caller, after any commit."""


class Prepared(NamedTuple):
    """What steps 1 to 3 leave for a plan."""

    job: Job
    destination: Destination
    rows: SourceRows
    lists: MatchedLists
    patterns: Patterns
    source: MinedSource
    first_edits: PlannedEdits | None = None  # Set if they were planned for a rehearsal.


class Attempt(NamedTuple):
    """One plan's release, with the job that made it."""

    job: Job
    destination: Destination
    candidate: Candidate
