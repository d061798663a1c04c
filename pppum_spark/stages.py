"""The stages of a job. pipeline.py puts them in order."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from pppum_spark import config, values
from pppum_spark.config import Settings
from pppum_spark.core import measures as m
from pppum_spark.core.arrays import ints
from pppum_spark.core.itemsets import Itemset, Itemsets, vocabulary
from pppum_spark.core.ledger import Problem
from pppum_spark.core.methods import METHODS
from pppum_spark.core.patterns import Patterns
from pppum_spark.core.plan import Edits, edits_of, settle
from pppum_spark.core.prices import Prices
from pppum_spark.core.secrets import Secrets, all_supersets, loosened, without_lower_bounds
from pppum_spark.core.thresholds import Thresholds
from pppum_spark.core.verdict import Verdict
from pppum_spark.io import receipt
from pppum_spark.io.datasets import Dataset, TableData, share_keys
from pppum_spark.io.publish import Publisher
from pppum_spark.io.read import read_dataset, read_itemsets, read_prices, read_release
from pppum_spark.io.runs import Run
from pppum_spark.io.source import Source
from pppum_spark.io.staging import Staged, stage_in_scratch
from pppum_spark.io.target import Target, releases_columns
from pppum_spark.listed import by_code, check_apart, check_items_occur
from pppum_spark.report import audit, document, text
from pppum_spark.spark.collect import collect_lists, with_single_items
from pppum_spark.spark.compare import Pairing
from pppum_spark.spark.count import count_itemsets, item_names
from pppum_spark.spark.mine import mine
from pppum_spark.spark.scratch import Scratch
from pppum_spark.spark.transport import BudgetError
from pppum_spark.spark.verify import check_complete, check_same_items, verify

log = logging.getLogger("pppum")
_ITEMS_TO_EXPLAIN = 200_000
Targets = dict[Itemset, Thresholds]


@dataclass(frozen=True)
class Survey:
    """What a job has learnt of its source before it edits or judges anything."""

    source: Dataset
    phuis: Patterns
    near_phuis: Patterns  # The PHUIs, and itemsets that fail only a lower period bound.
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
        self.limits, self.gates = config.limits_of(settings), config.gates_of(settings)
        self.source, self.run, self.progress = source, run, run.progress

    @property
    def thresholds(self) -> Thresholds:
        return config.thresholds_of(self.settings)

    @cached_property
    def prices(self) -> Prices | None:
        return read_prices(self.scratch.spark, self.inputs["prices"], self.settings)

    @cached_property
    def lists(self) -> list[list[Itemset]]:
        """The sensitive and the protected itemsets, as the user wrote them."""
        spark, places = self.scratch.spark, [self.inputs["sensitive"], self.inputs["protect"]]
        return [[] if x is None else read_itemsets(spark, x, self.settings) for x in places]

    def material(self) -> bytes | None:
        """What a release is made from, or None if the source cannot tell whether it changed."""
        if self.source.stamp is None:
            return None
        contents: dict[str, object] = {"source": self.source.stamp, "lists": self.lists}
        contents["form"] = Target(self.settings).form
        if prices := self.prices:
            units, scale = prices.prices
            contents["prices"] = str([prices.items.to_pylist(), units.tolist(), scale])
        return receipt.material_of(self.settings, contents)

    def read(self, to_edit: bool = False) -> Dataset:
        with self.progress("read") as remarks:
            source = read_dataset(self.scratch, self.source, self.settings, self.prices)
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

    def survey(self, to_edit: bool) -> Survey:
        settings, lists = self.settings, self.lists
        source = self.read(to_edit)
        listed, protected = (by_code(itemsets, source.item_names) for itemsets in lists)
        check_apart(listed, protected)
        if not listed:
            log.warning("The sensitive list is empty, so nothing is hidden.")
        elif to_edit and isinstance(source, TableData) and releases_columns(settings):
            source.check_leaks()
        counted = count_itemsets(source.index, with_single_items(listed))
        check_items_occur(
            counted,
            only_warn=settings.unknown_items == "warn",
            known=lambda: [
                *item_names(source.index, self.limits.itemsets),
                *source.item_names.values(),
            ],
        )
        found = self.mine(source, to_edit and METHODS[settings.method].avoids_artificial)
        secrets = Secrets(
            listed,
            self.thresholds,
            margin=values.share(settings.margin or 0),
            by_utility=settings.hide_by == "utility",
            with_supersets=settings.hide_supersets,
        ).keyed(settings.seed, counted)
        return Survey(source, found.within(self.thresholds), found, secrets, counted, protected)

    def targets(self, survey: Survey) -> Targets:
        secrets, itemsets = survey.secrets, survey.secrets.listed
        if secrets.with_supersets:
            reach = without_lower_bounds(secrets.bar)
            # A min-utility in percent will fall, so look a little under it.
            reach = loosened(reach, Fraction(1, 10)) if reach.relative else reach
            itemsets = itemsets + all_supersets(
                itemsets, mine(survey.source.index, reach, self.limits).itemsets
            )
        return {itemset: secrets.target(itemset) for itemset in itemsets}

    def plan(self, survey: Survey, data: Dataset, targets: Targets) -> Edits:
        settings, method, sensitive = self.settings, METHODS[self.settings.method], list(targets)
        others = (
            survey.near_phuis.without(sensitive) if method.sees_harmless else survey.phuis.take([])
        )
        names = vocabulary(sensitive + others.itemsets)
        with self.progress("collect") as remarks:
            counted = survey.counted
            if data is not survey.source or sensitive != survey.secrets.listed:
                counted = count_itemsets(data.index, with_single_items(sensitive))
            tracked = int(others.measures[:, m.TRANSACTIONS].sum())
            sil, sisl = collect_lists(
                data.index, sensitive, counted, names, method.sees_harmless, tracked, self.limits
            )
            remarks.append(f"{len(sil.quantity):,} cells for {len(sensitive):,} itemsets")
        with self.progress("plan") as remarks:
            precious, extent = set(survey.protected), survey.phuis.extent
            weights = ints([len(others) + 1 if x in precious else 1 for x in others.itemsets])
            least_left = self.gates.min_dus and self.gates.min_dus * extent.amount(extent.total)
            problem = Problem(
                sil,
                sisl,
                data.index.extent,
                targets=list(targets.values()),
                thresholds=self.thresholds.absolute(extent),
                others=Itemsets.numbered(others.itemsets, names),
                weights=np.where(others.meeting(self.thresholds), weights, 0),
                ranks_close_up=settings.emptied == "drop" and not config.calendar_of(settings),
                effort=float(values.exact(settings.effort)),
                least_left=least_left or None,
            )
            edits = edits_of(settle(problem, method), names)
            remarks.append(text.describe_edits(edits))
        return edits

    def apply(self, data: Dataset, edits: Edits, publisher: Publisher | None) -> Staged:
        with self.progress("apply"):
            draft = data.edited(edits)
            return publisher.stage(draft) if publisher else stage_in_scratch(self.scratch, draft)

    def verify(
        self, survey: Survey, release: Dataset, made_from: tuple[Dataset, Edits] | None = None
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
            remarks.append(f"{len(verdict.exposed):,} sensitive itemsets can be mined")
        return verdict

    def read_release(self, survey: Survey, place: Source) -> Dataset:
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

    def report(self, survey: Survey, verdict: Verdict, objections: list[str]) -> document.Report:
        originally, sensitive = survey.counted, verdict.sensitive.itemsets
        if sensitive != survey.secrets.listed:
            originally = count_itemsets(survey.source.index, sensitive)
        exposure = audit.audit(
            verdict, survey.secrets, originally, survey.protected, survey.source.item_names
        )
        outcome = document.build(self.run, self.settings, survey.source.index, verdict, objections)
        return outcome | exposure
