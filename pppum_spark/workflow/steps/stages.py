"""The stages of a job. pipeline.py puts them in order."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.hiding.methods import METHODS
from pppum_spark.core.hiding.plan import Edits, PlanInputs, edits_of, settle
from pppum_spark.core.hiding.secrets import Secrets, Targets, key_of, without_lower_bounds
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining import top_k
from pppum_spark.core.mining.itemsets import Itemset, vocabulary, with_single_items
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.errors import BudgetError
from pppum_spark.publishing import receipt
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.runs import Run
from pppum_spark.publishing.staging import Staged, stage_in_scratch
from pppum_spark.publishing.target import Target, releases_columns
from pppum_spark.report import audit, document, files, text
from pppum_spark.settings import option_parsers, options
from pppum_spark.settings.options import Settings
from pppum_spark.spark.collect import collect_lists
from pppum_spark.spark.compare import Pairing
from pppum_spark.spark.count import count_itemsets, item_names
from pppum_spark.spark.engine.scratch import Scratch
from pppum_spark.spark.mine import mine
from pppum_spark.spark.verify import check_complete, check_same_items, verify
from pppum_spark.storage.datasets import Dataset, TableData, share_keys
from pppum_spark.storage.readers.match_items import UserLists, absent_items, check_items_occur
from pppum_spark.storage.readers.read import read_dataset, read_itemsets, read_prices, read_release
from pppum_spark.storage.source import Source, filter_errors
from pppum_spark.workflow.steps import chart_data
from pppum_spark.workflow.steps.choose_secrets import brief_of, secrets_of

log = logging.getLogger("pppum")
_ITEMS_TO_EXPLAIN = 200_000


class SourceFacts(NamedTuple):
    """What a job has learnt of its source before it edits or judges anything."""

    source: Dataset
    phuis: Patterns
    brief: PlanInputs
    secrets: Secrets
    counted: Patterns  # The listed secrets and their items.
    protected: list[Itemset]


class Stages:
    def __init__(
        self,
        scratch: Scratch,
        settings: Settings,
        given: Mapping[str, Any],
        source: Source,
        run: Run,
    ) -> None:
        """`given` holds DataFrames and lists that stand in for places in the settings."""
        self.scratch, self.settings, self.inputs = scratch, settings, {**vars(settings), **given}
        self.limits, self.gates = options.limits_of(settings), options.gates_of(settings)
        self.source, self.run, self.progress = source, run, run.progress

    @property
    def thresholds(self) -> Thresholds:
        return options.thresholds_of(self.settings)

    @cached_property
    def prices(self) -> Prices | None:
        return read_prices(self.scratch.spark, self.inputs["prices"], self.settings)

    @cached_property
    def lists(self) -> UserLists:
        """As the user wrote them."""
        spark, places = self.scratch.spark, [self.inputs["sensitive"], self.inputs["protect"]]
        listed, protected = (
            [] if place is None else read_itemsets(spark, place, self.settings) for place in places
        )
        return UserLists(
            listed, protected, list(option_parsers.texts(self.settings.sensitive_items or []))
        )

    def material(self) -> bytes | None:
        """What a release is made from, or None if the source cannot tell whether it changed."""
        if self.source.stamp is None:
            return None
        contents: dict[str, object] = {"source": self.source.stamp, "lists": self.lists[:2]}
        contents["form"] = Target(self.settings).form
        if prices := self.prices:
            units, scale = prices.prices
            contents["prices"] = str([prices.items.to_pylist(), units.tolist(), scale])
        return receipt.material_of(self.settings, contents)

    def read(self, to_edit: bool = False, guess_columns: bool = False) -> Dataset:
        with self.progress("read") as remarks, filter_errors(self.source):
            source = read_dataset(
                self.scratch, self.source, self.settings, self.prices, guess_columns
            )
            if to_edit and isinstance(source, TableData):
                source = source.pinned()
            remarks += text.describe_index(source.index)
            if self.source.version is not None:
                remarks.append(f"version {self.source.version}")
        return source

    def mine(self, source: Dataset, with_near_phuis: bool = False) -> Patterns:
        with self.progress("mine") as remarks:
            found = None
            if with_near_phuis:
                # They only spare the plan a round, so do without them if there are too many.
                with suppress(BudgetError):
                    found = mine(source.index, without_lower_bounds(self.thresholds), self.limits)
            found = mine(source.index, self.thresholds, self.limits) if found is None else found
            remarks.append(
                f"{found.meeting(self.thresholds).sum():,} periodic high-utility itemsets"
            )
        if not found.meeting(self.thresholds).any():
            singles = [(item,) for item in item_names(source.index, _ITEMS_TO_EXPLAIN)]
            log.warning(
                "%s", text.explain_nothing(count_itemsets(source.index, singles), self.thresholds)
            )
        return found

    def at_least(self, count: int, source: Dataset, thresholds: Thresholds) -> Patterns:
        index = source.index
        return top_k.at_least(count, partial(mine, index), thresholds, index.extent, self.limits)

    def results(self, source: Dataset) -> Patterns:
        """What `mine` lists."""
        if not (count := self.settings.top):
            return self.mine(source)
        with self.progress("mine") as remarks:
            found = self.at_least(count, source, self.thresholds)
            found = found.take(range(min(count, len(found))))
            remarks.append(text.describe_top(found))
        return found

    def checked_lists(self, source: Dataset) -> tuple[UserLists, Patterns]:
        """The lists in the source's own codes, and the measures of the secrets and their items."""
        index, names = source.index, source.item_names
        known = cache(lambda: [*item_names(index, self.limits.itemsets), *names.values()])
        lists = self.lists.by_code(names)
        counted = count_itemsets(index, lists.itemsets_to_count)
        if absent_items(counted) and (reread := self.lists.reread(set(known()))) != self.lists:
            lists = reread.by_code(names)
            counted = count_itemsets(index, lists.itemsets_to_count)
        check_items_occur(counted, self.settings.unknown_items == "warn", known)
        return lists, counted

    def survey(self, to_edit: bool) -> SourceFacts:
        settings = self.settings
        has_secrets = self.lists.sensitive or self.lists.items or settings.sensitive_share
        if settings.sensitive_share and not settings.seed and to_edit and not settings.dry_run:
            log.warning("Without --seed, a changed source draws other secrets, and reveals these.")
        source = self.read(to_edit)
        if has_secrets and to_edit and isinstance(source, TableData) and releases_columns(settings):
            source.check_leaks()
        lists, counted = self.checked_lists(source)
        found = self.mine(source, to_edit and METHODS[settings.method].avoids_artificial)
        phuis = found.within(self.thresholds)
        key = key_of(settings.seed, phuis) if settings.sensitive_share else b""
        secrets = secrets_of(settings, lists, phuis, key)
        if secrets.listed != lists.sensitive:
            counted = count_itemsets(source.index, with_single_items(secrets.listed))
        if not secrets.listed:
            log.warning("The sensitive list is empty, so nothing is hidden.")
        brief, secrets = (
            brief_of(settings, found, lists.protected),
            secrets.keyed(settings.seed, counted),
        )
        return SourceFacts(source, phuis, brief, secrets, counted, lists.protected)

    def targets(self, survey: SourceFacts) -> Targets:
        return survey.secrets.targets(partial(mine, survey.source.index, limits=self.limits))

    def plan(self, survey: SourceFacts, data: Dataset, targets: Targets) -> Edits:
        method, sensitive = METHODS[self.settings.method], list(targets)
        others = survey.brief.others(method, sensitive)
        names = vocabulary(sensitive + others.itemsets)
        with self.progress("collect") as remarks:
            counted = survey.counted
            if data is not survey.source or sensitive != survey.secrets.listed:
                counted = count_itemsets(data.index, with_single_items(sensitive))
            tracked = int(others.measures[:, m.TRANSACTIONS].sum())
            lists = collect_lists(
                data.index, sensitive, counted, names, method.sees_harmless, tracked, self.limits
            )
            remarks.append(f"{len(lists[0].quantity):,} cells for {len(sensitive):,} itemsets")
        with self.progress("plan") as remarks:
            problem = survey.brief.problem(method, lists, data.index.extent, targets, names)
            edits = edits_of(settle(problem, method), names)
            remarks.append(text.describe_edits(edits))
        return edits

    def apply(self, data: Dataset, edits: Edits, publisher: Publisher | None) -> Staged:
        with self.progress("apply"):
            draft = data.edited(edits)
            return publisher.stage(draft) if publisher else stage_in_scratch(self.scratch, draft)

    def verify(
        self, survey: SourceFacts, release: Dataset, made_from: tuple[Dataset, Edits] | None = None
    ) -> Verdict:
        source, edited = survey.source, 0
        with self.progress("verify") as remarks:
            if made_from:
                data, edits = made_from
                check_complete(data.index, edits, release.index)
                edited = len(np.unique(edits.key))
            pairing = Pairing(share_keys(source, release), edited)
            verdict = verify(
                source.index, release.index, pairing, survey.phuis, survey.secrets, self.limits
            )
            remarks.append(text.describe_exposed(verdict))
        return verdict

    def read_release(self, survey: SourceFacts, place: Source) -> Dataset:
        with self.progress("read") as remarks:
            release = read_release(self.scratch, place, survey.source)
            remarks += text.describe_index(release.index)
            check_same_items(survey.source.index, release.index)
        return release

    def unwanted_artificial(self, verdict: Verdict) -> list[Itemset]:
        """A method that promises none must keep the promise, unless a gate allows some."""
        allowed = self.gates.max_ac is not None and verdict.metrics["ac"] <= 100 * self.gates.max_ac
        avoids = METHODS[self.settings.method].avoids_artificial
        return verdict.artificial.itemsets if avoids and not allowed else []

    def report(
        self, survey: SourceFacts, release: Dataset, verdict: Verdict, objections: list[str]
    ) -> document.Report:
        originally, sensitive = survey.counted, verdict.sensitive.itemsets
        if sensitive != survey.secrets.listed:
            originally = count_itemsets(survey.source.index, sensitive)
        exposure = audit.audit(
            verdict, survey.secrets, originally, survey.protected, survey.source.item_names
        )
        outcome = document.build(self.run, self.settings, survey.source.index, verdict, objections)
        if not files.need_charts(self.settings):
            return outcome | exposure
        with self.progress("report"):
            source, secrets = survey.source, exposure["sensitive_itemsets"]
            charts = chart_data.gather(source, release.index, verdict, secrets)
        return outcome | exposure | {"charts": charts}
