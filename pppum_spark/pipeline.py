"""The job: read, index, mine, collect, plan, apply, verify, publish, report."""

from typing import Any

from pppum_spark.config import Settings, calendar_of, limits_of, thresholds_of
from pppum_spark.core.itemsets import Itemset, Itemsets, vocabulary
from pppum_spark.core.ledger import Problem
from pppum_spark.core.methods import METHODS
from pppum_spark.core.patterns import Patterns
from pppum_spark.core.plan import Edits, edits_of, settle
from pppum_spark.errors import ReleaseRefusedError
from pppum_spark.io.datasets import Dataset, TableData
from pppum_spark.io.read import read_dataset, read_itemsets, read_prices, read_release
from pppum_spark.io.target import Staged, Target, stage_in_scratch
from pppum_spark.progress import Stages
from pppum_spark.report import document, text
from pppum_spark.spark.collect import collect_lists, with_single_items
from pppum_spark.spark.count import count_itemsets
from pppum_spark.spark.mine import mine
from pppum_spark.spark.scratch import Scratch
from pppum_spark.spark.verify import Verdict, verify

ROUNDS = 5


class Job:
    def __init__(self, scratch: Scratch, settings: Settings, given: dict[str, Any]) -> None:
        """`given` holds DataFrames and lists that stand in for places in the settings."""
        self.scratch, self.settings, self.stage = scratch, settings, Stages()
        self.inputs, self.limits = vars(settings) | given, limits_of(settings)

    def read(self, to_edit: bool = False) -> Dataset:
        with self.stage("read") as remarks:
            prices = read_prices(self.scratch.spark, self.inputs["prices"], self.settings)
            source = read_dataset(
                self.scratch,
                self.inputs["input"],
                self.settings.input_format,
                self.settings,
                prices,
            )
            if to_edit and isinstance(source, TableData):
                source = source.pinned()
            remarks += text.describe_index(source.index)
        return source

    def mine(self, source: Dataset) -> Patterns:
        with self.stage("mine") as remarks:
            phuis = mine(source.index, thresholds_of(self.settings), self.limits)
            remarks.append(f"{len(phuis):,} periodic high-utility itemsets")
        return phuis

    def plan(
        self, data: Dataset, phuis: Patterns, sensitive: list[Itemset], counted: Patterns
    ) -> Edits:
        method, thresholds = METHODS[self.settings.method], thresholds_of(self.settings)
        harmless = phuis.without(sensitive) if method.sees_harmless else phuis.take([])
        names = vocabulary(sensitive + harmless.itemsets)
        with self.stage("collect") as remarks:
            sil, sisl = collect_lists(
                data.index, sensitive, counted, names, method.sees_harmless, self.limits
            )
            remarks.append(f"{len(sil.quantity):,} cells for {len(sensitive):,} sensitive itemsets")
        with self.stage("plan") as remarks:
            problem = Problem(
                sil,
                sisl,
                data.index.extent,
                targets=[thresholds] * len(sensitive),
                thresholds=thresholds.absolute(phuis.extent),
                harmless=Itemsets.numbered(harmless.itemsets, names),
                harmless_measures=harmless.measures,
                ranks_close_up=self.settings.emptied == "drop" and not calendar_of(self.settings),
            )
            edits = edits_of(settle(problem, method), names)
            remarks.append(text.describe_edits(edits))
        return edits

    def verify(
        self, source: Dataset, release: Dataset, phuis: Patterns, sensitive: list[Itemset]
    ) -> Verdict:
        with self.stage("verify") as remarks:
            keyed = isinstance(source, TableData) and isinstance(release, TableData)
            thresholds = thresholds_of(self.settings)
            verdict = verify(
                source.index, release.index, keyed, phuis, sensitive, thresholds, self.limits
            )
            remarks.append(f"{len(verdict.exposed):,} sensitive itemsets can still be mined")
        return verdict

    def sanitize(self, target: Target | None) -> tuple[Staged, dict[str, Any]]:
        sensitive = read_itemsets(self.scratch.spark, self.inputs["sensitive"], self.settings)
        if target:
            target.check_free(self.scratch.spark)
        current = source = self.read(to_edit=True)
        phuis = self.mine(source)
        # The plan foresees nearly all that a recipient reads differently. Rounds catch the rest.
        for _ in range(ROUNDS):
            counted = count_itemsets(current.index, with_single_items(sensitive))
            edits = self.plan(current, phuis, sensitive, counted)
            with self.stage("apply"):
                draft = current.edited(edits)
                staged = (
                    target.stage(self.scratch, draft)
                    if target
                    else stage_in_scratch(self.scratch, draft)
                )
            verdict = self.verify(source, staged.dataset, phuis, sensitive)
            if not verdict.exposed or not len(edits.key):
                break
            current = staged.dataset
        report = document.build(
            "sanitize", self.settings, source.index, verdict, self.stage.seconds
        )
        if verdict.exposed:
            raise ReleaseRefusedError(
                "Verification still finds sensitive itemsets; nothing was published.", report
            )
        if target:
            with self.stage("publish"):
                target.publish(staged)
        return staged, report

    def evaluate(self) -> dict[str, Any]:
        sensitive = read_itemsets(self.scratch.spark, self.inputs["sensitive"], self.settings)
        source = self.read()
        phuis = self.mine(source)
        release = read_release(self.scratch, self.inputs["sanitized"], source)
        verdict = self.verify(source, release, phuis, sensitive)
        return document.build("evaluate", self.settings, source.index, verdict, self.stage.seconds)
