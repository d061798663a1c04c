"""Methods side by side. Spark reads the table once; the trials then run on the driver."""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.audit.auditor import audit, secrets_to_try
from pppum_spark.core.audit.learning import Learner
from pppum_spark.core.evaluation.anova import two_way
from pppum_spark.core.evaluation.metrics import difference_of
from pppum_spark.core.evaluation.verdict import judge
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.mining.itemsets import Itemset, with_single_items
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.near_phuis import including_near_phuis
from pppum_spark.core.model.secrets import Secrets, Targets, key_of, without_lower_bounds
from pppum_spark.core.planning.whole import plan_table
from pppum_spark.report import document, files
from pppum_spark.settings import option_parsers, records, split
from pppum_spark.settings.groups import ReadOptions
from pppum_spark.settings.options import Settings
from pppum_spark.settings.split import thresholds_of
from pppum_spark.spark.basket_checksum import seed_of
from pppum_spark.spark.extract import check_fits_driver, in_memory
from pppum_spark.storage.lists.match_items import UserLists
from pppum_spark.workflow import safeguards
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.matching import checked_lists
from pppum_spark.workflow.measures.audit import warn_if_narrowed
from pppum_spark.workflow.results import Comparison
from pppum_spark.workflow.steps import read
from pppum_spark.workflow.steps.secrets import plan_inputs, secrets_of

log = logging.getLogger("pppum")
_DEFAULT_SHARE = "5%"
_REPEATS_IN_A_SWEEP = 3
# The setting that each sweep changes. The sweep `size` cuts the table instead.
_SWEPT = {"share": "sensitive_share", "min-utility": "min_utility", "max-period": "max_period"}
Trial = dict[str, Any]  # One method on one case, as the report has it.


class Level(NamedTuple):
    """One step of a sweep."""

    sweep: str | None
    value: str | None
    settings: Settings


class Case(NamedTuple):
    """One hiding problem, which every method gets alike."""

    table: InMemory
    reading: ReadOptions
    secrets: Secrets
    inputs: PlanInputs

    def plan(self, method_name: str, targets: Targets) -> tuple[Edits, float]:
        """Also the seconds spent on building the lists and choosing the edits, as in the paper."""
        method = METHODS[method_name]
        started = time.perf_counter()
        targets = self.inputs.aimed(method, targets, self.secrets)
        edits = plan_table(self.table, self.inputs, targets, method)
        return edits, time.perf_counter() - started

    def score(self, edits: Edits, audited_method: str | None = None) -> dict[str, float]:
        """The side effects. With the method's name, also how many secrets the audit guesses."""
        edited = self.table.with_edits(edits)
        release = edited
        if not self.reading.keep_emptied:
            release = edited.without_emptied(calendar=bool(self.reading.calendar))
        phuis = self.inputs.near_phuis.within(self.inputs.thresholds)
        difference = difference_of(self.table, edited, self.reading.keep_emptied)
        verdict = judge(phuis, self.secrets, release, difference)
        if not audited_method:
            return verdict.metrics
        learner = Learner(self.table, self.secrets, self.inputs, [METHODS[audited_method]])
        tried = secrets_to_try(verdict.sensitive.itemsets, self.secrets, phuis)
        result = audit(learner, release, tried)
        warn_if_narrowed(result)
        return verdict.metrics | {"guessed": result.guessed}


def compare(job: Job) -> Comparison:
    source = read.latest(job)
    settings = job.settings
    lists, *_ = checked_lists(source, job.lists, job.secret_options, job.limits)
    if not (lists.sensitive or lists.items or settings.sensitive_share):
        settings = replace(settings, sensitive_share=_DEFAULT_SHARE)
    with job.progress("collect"):
        otherwise = "try each method with `sanitize --dry-run`"
        check_fits_driver(source.index, job.limits, "Comparing", otherwise)
        table = in_memory(source.index, job.limits)[0]

    levels = list(_levels(settings))
    with job.progress("mine") as remarks:
        mined = _mine_for_all(table, [settings, *(level.settings for level in levels)])
        phuis = mined.within(thresholds_of(settings))
        remarks.append(f"{len(phuis):,} periodic high-utility itemsets")
    key = key_of(settings.seed, phuis)
    seed = seed_of(settings.seed, source.index)

    methods = job.method_names
    if table.has_losses and not settings.methods:
        methods = [name for name in methods if METHODS[name].takes_losses]
        log.info("The published methods are left out, as they cannot hide among losses.")
    safeguards.check_takes_losses(methods, source)

    repeats = settings.repeats or (_REPEATS_IN_A_SWEEP if settings.sweep else 1)
    trials: list[Trial] = []
    for level in levels:
        with job.progress("plan") as remarks:
            case = _case(table, mined, level, lists, key, seed)
            is_first = level is levels[0]
            for trial in trials_of(case, methods, repeats, warm_up=is_first, audits=settings.audit):
                trials.append({"sweep": level.sweep, "level": level.value, **trial})
            if level.sweep:
                remarks.append(f"{level.sweep} {level.value}")
            remarks.append(f"{len(case.secrets.listed):,} secrets, {len(methods)} methods")

    details = {"trials": trials, "anova": list(analyses(trials))}
    report = document.study(job.run, records.recorded(settings), source.index, details)
    files.write_reports(job.scratch.spark, report, job.reports)
    return Comparison(report)


def _levels(settings: Settings) -> Iterator[Level]:
    """Each sweep moves one setting, and leaves the others as given."""
    if not settings.sweep:
        yield Level(None, None, settings)
    for sweep, values in option_parsers.sweeps(settings.sweep or {}).items():
        for value in values:
            changed: dict[str, Any] = {_SWEPT[sweep]: value} if sweep in _SWEPT else {}
            yield Level(sweep, value, replace(settings, **changed))


def _mine_for_all(table: InMemory, all_settings: Sequence[Settings]) -> Patterns:
    """One search, at the loosest of their thresholds."""
    all_bounds = [thresholds_of(settings).absolute(table.extent) for settings in all_settings]
    loosest = replace(
        all_bounds[0],
        min_utility=min(bounds.min_utility for bounds in all_bounds),
        max_period=max(bounds.max_period or table.extent.span for bounds in all_bounds),
    )

    def search(thresholds: Thresholds, limits: Limits) -> Patterns:
        return replace(table, limits=limits).mine(thresholds)

    return including_near_phuis(search, loosest, table.limits, table.has_losses)


def _case(
    table: InMemory, mined: Patterns, level: Level, lists: UserLists, key: bytes, seed: str
) -> Case:
    """`key` draws a share of the PHUIs as secrets, and `seed` is for the plans."""
    settings = level.settings
    thresholds = thresholds_of(settings)
    if level.sweep == "size":
        table = table.between(0, int(table.transactions * option_parsers.share(level.value)))
        mined = _mine_for_all(table, [settings])

    known_items = set(table.names)
    listed: list[Itemset] = [secret for secret in lists.sensitive if known_items.issuperset(secret)]
    lists = lists._replace(sensitive=listed)
    phuis = mined.within(thresholds)
    secrets = secrets_of(split.secret_options(settings), thresholds, lists, phuis, key)
    secrets = secrets.keyed(seed, table.measured(with_single_items(secrets.listed)))

    near_thresholds = without_lower_bounds(thresholds)
    if table.has_losses:
        near_thresholds = replace(near_thresholds, min_utility=Fraction(0))
    near_phuis = mined.within(near_thresholds)
    inputs = plan_inputs(split.plan_options(settings), table, secrets, near_phuis, lists.protected)
    return Case(table, split.read_options(settings), secrets, inputs)


def trials_of(
    case: Case, methods: Sequence[str], repeats: int, warm_up: bool, audits: bool = False
) -> list[Trial]:
    """The methods take turns, so that drift hits them alike. Each always makes the same edits."""
    trials: dict[str, Trial] = {}
    targets = case.secrets.targets(case.table.mine)
    untimed_turns = 1 if warm_up else 0  # A first run also loads the kernels.
    for turn in range(untimed_turns + repeats):
        for method in methods:
            edits, seconds = case.plan(method, targets)
            if turn == 0:
                metrics = case.score(edits, method if audits else None)
                trials[method] = {"method": method, "seconds": [], "metrics": metrics}
            if turn >= untimed_turns:
                trials[method]["seconds"].append(seconds)
    return list(trials.values())


def analyses(trials: Sequence[Trial]) -> Iterator[dict[str, Any]]:
    """Whether the level, the method, and the two together explain the time."""
    for sweep, sweep_trials in groupby(trials, key=lambda trial: trial["sweep"]):
        by_level = groupby(sweep_trials, key=lambda trial: trial["level"])
        seconds = np.array([[trial["seconds"] for trial in level] for _, level in by_level])
        for name, effect in zip((sweep, "method", f"{sweep} x method"), two_way(seconds)):
            yield {"sweep": sweep, "effect": name, **effect._asdict()}
