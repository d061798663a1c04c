"""The stages of a job. pipeline.py puts them in order."""

import difflib
import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from pppum_spark import config, values
from pppum_spark.config import Settings
from pppum_spark.core import measures as m
from pppum_spark.core.arrays import ints
from pppum_spark.core.itemsets import Itemset, Itemsets, itemset_of, vocabulary
from pppum_spark.core.ledger import Problem
from pppum_spark.core.methods import METHODS
from pppum_spark.core.patterns import Patterns
from pppum_spark.core.plan import Edits, edits_of, settle
from pppum_spark.core.secrets import Secrets, all_supersets, loosened, without_lower_bounds
from pppum_spark.core.thresholds import Thresholds
from pppum_spark.core.verdict import Verdict
from pppum_spark.errors import InputError
from pppum_spark.io.datasets import Dataset, TableData, share_keys
from pppum_spark.io.read import read_dataset, read_itemsets, read_prices, read_release
from pppum_spark.io.target import releases_columns
from pppum_spark.progress import Progress
from pppum_spark.report import audit, document, text
from pppum_spark.spark.collect import collect_lists, with_single_items
from pppum_spark.spark.count import count_itemsets, item_names
from pppum_spark.spark.mine import mine
from pppum_spark.spark.scratch import Scratch
from pppum_spark.spark.transport import BudgetError
from pppum_spark.spark.verify import verify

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
    def __init__(self, scratch: Scratch, settings: Settings, given: Mapping[str, Any]) -> None:
        """`given` holds DataFrames and lists that stand in for places in the settings."""
        self.scratch, self.settings, self.inputs = scratch, settings, {**vars(settings), **given}
        self.limits, self.gates = config.limits_of(settings), config.gates_of(settings)
        self.progress = Progress()

    @property
    def thresholds(self) -> Thresholds:
        return config.thresholds_of(self.settings)

    def read(self, to_edit: bool = False) -> Dataset:
        settings = self.settings
        with self.progress("read") as remarks:
            prices = read_prices(self.scratch.spark, self.inputs["prices"], settings)
            source = read_dataset(
                self.scratch, self.inputs["input"], settings.input_format, settings, prices
            )
            if to_edit and isinstance(source, TableData):
                source = source.pinned()
            remarks += text.describe_index(source.index)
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
        spark, settings = self.scratch.spark, self.settings
        lists = [self.inputs["sensitive"], self.inputs["protect"]]
        lists = [[] if x is None else read_itemsets(spark, x, settings) for x in lists]
        source = self.read(to_edit)
        listed, protected = (_by_code(itemsets, source.item_names) for itemsets in lists)
        if both := set(listed) & set(protected):
            raise InputError(f"{', '.join(min(both))} is both sensitive and protected. Choose one.")
        if not listed:
            log.warning("The sensitive list is empty, so nothing is hidden.")
        elif to_edit and isinstance(source, TableData) and releases_columns(settings):
            source.check_leaks()
        counted = count_itemsets(source.index, with_single_items(listed))
        self._check_items_occur(source, counted)
        found = self.mine(source, to_edit and METHODS[settings.method].avoids_artificial)
        secrets = Secrets(
            listed,
            self.thresholds,
            margin=values.share(settings.margin or 0),
            by_utility=settings.hide_by == "utility",
            with_supersets=settings.hide_supersets,
        ).keyed(settings.seed, counted)
        return Survey(source, found.within(self.thresholds), found, secrets, counted, protected)

    def _check_items_occur(self, source: Dataset, counted: Patterns) -> None:
        """A typo must not pass as hidden."""
        absent = [p.items[0] for p in counted if len(p.items) == 1 and not p.support]
        if not absent:
            return
        if self.settings.unknown_items == "warn":
            log.warning("%d sensitive items are nowhere in the data.", len(absent))
            return
        known = [*item_names(source.index, self.limits.itemsets), *source.item_names.values()]
        raise InputError(
            "These sensitive items are nowhere among the lines that count: "
            + "; ".join(_with_suggestions(item, known) for item in absent[:10])
            + (f"; and {len(absent) - 10} more" if absent[10:] else "")
            + ". Correct them (an item with blanks needs quotes), or add --unknown-items warn."
        )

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

    def verify(self, survey: Survey, release: Dataset, edits: Edits | None = None) -> Verdict:
        source = survey.source
        with self.progress("verify") as remarks:
            keyed = share_keys(source, release)
            verdict = verify(
                source.index, release.index, keyed, survey.phuis, survey.secrets, self.limits
            )
            if edits and not keyed and source.index.transactions != release.index.transactions:
                # Without keys to pair transactions by, the count may fall short.
                changed = max(verdict.metrics["changed_transactions"], len(np.unique(edits.key)))
                verdict = replace(
                    verdict, metrics=verdict.metrics | {"changed_transactions": changed}
                )
            remarks.append(f"{len(verdict.exposed):,} sensitive itemsets can be mined")
        return verdict

    def read_release(self, survey: Survey) -> Dataset:
        with self.progress("read") as remarks:
            release = read_release(self.scratch, self.inputs["sanitized"], survey.source)
            remarks += text.describe_index(release.index)
            old, new = (
                set(item_names(side.index, _ITEMS_TO_EXPLAIN)) for side in (survey.source, release)
            )
        # Misread items would make every secret look hidden.
        if len(old) < _ITEMS_TO_EXPLAIN and 2 * len(new - old) > len(new):
            raise InputError(
                f"Most items of the release, such as {min(new - old)!r}, are not in the source. "
                "Check that --sanitized was made from --input, with the same columns."
            )
        return release

    def unwanted_artificial(self, verdict: Verdict) -> list[Itemset]:
        """A method that promises none must keep the promise, unless a gate allows some."""
        allowed = self.gates.max_ac is not None and verdict.metrics["ac"] <= 100 * self.gates.max_ac
        avoids = METHODS[self.settings.method].avoids_artificial
        return verdict.artificial.itemsets if avoids and not allowed else []

    def report(
        self, command: str, survey: Survey, verdict: Verdict, objections: list[str]
    ) -> document.Report:
        originally, sensitive = survey.counted, verdict.sensitive.itemsets
        if sensitive != survey.secrets.listed:
            originally = count_itemsets(survey.source.index, sensitive)
        exposure = audit.audit(
            verdict, survey.secrets, originally, survey.protected, survey.source.item_names
        )
        outcome = document.build(
            command, self.settings, survey.source.index, verdict, objections, self.progress.seconds
        )
        return outcome | exposure


def _by_code(itemsets: list[Itemset], item_names: Mapping[str, str]) -> list[Itemset]:
    """Lists may call an item by the name that the source gives it."""
    codes: dict[str, list[str]] = {}
    for code, name in item_names.items():
        codes.setdefault(name, []).append(code)

    def code_of(item: str) -> str:
        meanings = codes.get(item, [item])
        if item in item_names and item not in meanings:
            meanings = [item, *meanings]
        if len(meanings) > 1:
            raise InputError(
                f"{item!r} could mean any of the items {', '.join(meanings[:9])}. "
                "List it by a name or code that is its alone."
            )
        return meanings[0]

    return list(dict.fromkeys(itemset_of(map(code_of, itemset)) for itemset in itemsets))


def _with_suggestions(item: str, known: list[str]) -> str:
    core = item.casefold().lstrip("0")
    alike = [
        name for name in known if core in (name.casefold().lstrip("0"), *name.casefold().split())
    ]
    nearest = list(dict.fromkeys(alike + difflib.get_close_matches(item, known, cutoff=0.4)))[:3]
    return repr(item) + (f" (nearest: {', '.join(map(repr, nearest))})" if nearest else "")
