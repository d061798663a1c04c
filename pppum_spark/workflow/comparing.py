"""Methods side by side. Spark reads the table once; the trials then run on the driver."""

import logging
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.audit.guesser import audit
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
DEFAULT_SHARE = "5%"
_SWEPT = {"share": "sensitive_share", "min-utility": "min_utility", "max-period": "max_period"}


class Level(NamedTuple):
    sweep: str | None
    level: str | None
    settings: Settings


class Case(NamedTuple):
    """One hiding problem, which every method gets alike."""

    table: InMemory
    reading: ReadOptions
    secrets: Secrets
    inputs: PlanInputs

    def plan(self, name: str, targets: Targets) -> tuple[Edits, float]:
        """The time covers building the lists and choosing the edits, as in the paper."""
        method, started = METHODS[name], time.perf_counter()
        targets = self.inputs.aimed(method, targets, self.secrets)
        return plan_table(self.table, self.inputs, targets, method), time.perf_counter() - started

    def score(self, edits: Edits, audited: str | None = None) -> dict[str, float]:
        """`audited` names the method, if the release is to be audited too."""
        release = edited = self.table.with_edits(edits)
        if not self.reading.keep_emptied:
            release = edited.without_emptied(calendar=bool(self.reading.calendar))
        phuis = self.inputs.near_phuis.within(self.inputs.thresholds)
        difference = difference_of(self.table, edited, self.reading.keep_emptied)
        verdict = judge(phuis, self.secrets, release, difference)
        if not audited:
            return verdict.metrics
        hidden = [secret for secret in verdict.sensitive.itemsets if secret in phuis]
        found = audit(self.table, release, hidden, self.secrets, self.inputs, [METHODS[audited]])
        warn_if_narrowed(found)
        return verdict.metrics | {"guessed": found.guessed}


def compare(job: Job) -> Comparison:
    source, settings = read.latest(job), job.settings
    lists = checked_lists(source, job.lists, split.secret_options(settings), job.limits)[0]
    if not (lists.sensitive or lists.items or settings.sensitive_share):
        settings = replace(settings, sensitive_share=DEFAULT_SHARE)
    with job.progress("collect"):
        otherwise = "try each method with `sanitize --dry-run`"
        check_fits_driver(source.index, job.limits, "Comparing", otherwise)
        table = in_memory(source.index, job.limits)[0]
    levels = list(_levels(settings))
    with job.progress("mine") as remarks:
        mined = _mine_for_all(table, [settings, *(level.settings for level in levels)])
        phuis = mined.within(thresholds_of(settings))
        remarks.append(f"{len(phuis):,} periodic high-utility itemsets")
    key, methods = key_of(settings.seed, phuis), job.method_names
    if table.has_losses and not settings.methods:
        methods = [name for name in methods if METHODS[name].takes_losses]
        log.info("The published methods are left out, as they cannot hide among losses.")
    safeguards.check_takes_losses(methods, source)
    repeats, trials = settings.repeats or (3 if settings.sweep else 1), list[dict[str, Any]]()
    for number, level in enumerate(levels):
        with job.progress("plan") as remarks:
            case = _case(table, mined, level, lists, key)
            for trial in trials_of(case, methods, repeats, number == 0, settings.audit):
                trials.append({"sweep": level.sweep, "level": level.level, **trial})
            remarks += [f"{level.sweep} {level.level}"] * bool(level.sweep)
            remarks.append(f"{len(case.secrets.listed):,} secrets, {len(methods)} methods")
    facts = {"trials": trials, "anova": list(analyses(trials))}
    report = document.study(job.run, records.recorded(settings), source.index, facts)
    files.write_reports(job.scratch.spark, report, job.reports)
    return Comparison(report)


def _levels(settings: Settings) -> Iterator[Level]:
    """Each sweep moves one setting, and leaves the others as given."""
    if not settings.sweep:
        yield Level(None, None, settings)
    for sweep, levels in option_parsers.sweeps(settings.sweep or {}).items():
        for level in levels:
            changed: dict[str, Any] = {_SWEPT[sweep]: level} if sweep in _SWEPT else {}
            yield Level(sweep, level, replace(settings, **changed))


def _mine_for_all(table: InMemory, settings: Sequence[Settings]) -> Patterns:
    each = [thresholds_of(one).absolute(table.extent) for one in settings]
    periods = [t.max_period or table.extent.span for t in each]
    loosest = replace(
        each[0], min_utility=min(t.min_utility for t in each), max_period=max(periods)
    )

    def search(thresholds: Thresholds, limits: Limits) -> Patterns:
        return replace(table, limits=limits).mine(thresholds)

    return including_near_phuis(search, loosest, table.limits, table.has_losses)


def _case(table: InMemory, mined: Patterns, level: Level, lists: UserLists, key: bytes) -> Case:
    settings, thresholds = level.settings, thresholds_of(level.settings)
    if level.sweep == "size":
        table = table.between(0, int(table.transactions * option_parsers.share(level.level)))
        mined = _mine_for_all(table, [settings])
    known = set(table.names)
    listed: list[Itemset] = [itemset for itemset in lists.sensitive if known.issuperset(itemset)]
    secrets = secrets_of(
        split.secret_options(settings),
        thresholds,
        lists._replace(sensitive=listed),
        mined.within(thresholds),
        key,
    )
    secrets = secrets.keyed(settings.seed, table.measured(with_single_items(secrets.listed)))
    near = without_lower_bounds(thresholds)
    near = replace(near, min_utility=Fraction(0)) if table.has_losses else near
    inputs = plan_inputs(
        split.plan_options(settings), table, secrets, mined.within(near), lists.protected
    )
    return Case(table, split.read_options(settings), secrets, inputs)


def trials_of(
    case: Case, methods: Sequence[str], repeats: int, warm_up: bool, audits: bool = False
) -> list[dict[str, Any]]:
    """The methods take turns, so that drift hits them alike. Each always makes the same edits."""
    trials: dict[str, dict[str, Any]] = {}
    targets = case.secrets.targets(case.table.mine)
    for turn in range(repeats + warm_up):
        for method in methods:
            edits, seconds = case.plan(method, targets)
            if turn == 0:
                metrics = case.score(edits, method if audits else None)
                trials[method] = {"method": method, "seconds": [], "metrics": metrics}
            if turn >= warm_up:  # A first run also loads the kernels.
                trials[method]["seconds"].append(seconds)
    return list(trials.values())


def analyses(trials: Sequence[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Whether the level, the method, and the two together explain the time."""
    for sweep, own in groupby(trials, key=lambda trial: trial["sweep"]):
        by_level = groupby(own, key=lambda trial: trial["level"])
        seconds = np.array([[trial["seconds"] for trial in level] for _, level in by_level])
        for name, effect in zip((sweep, "method", f"{sweep} x method"), two_way(seconds)):
            yield {"sweep": sweep, "effect": name, **effect._asdict()}
