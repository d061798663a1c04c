"""The recipient knows the thresholds, the method and the number of secrets.

They learn from trial releases that hide other itemsets. Then they rank the near misses of the real
release, and name as many as there are secrets.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.audit.near_misses import REACHES, within_reach
from pppum_spark.core.audit.signs import HOLE, TELLS, THRESHOLD, signs
from pppum_spark.core.data.jit import Flags, Floats
from pppum_spark.core.evaluation.audit_result import Audit, Guess, Reach
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemset, itemset_of
from pppum_spark.core.mining.lift import measured_lifts
from pppum_spark.core.mining.patterns import Minable
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.co_occurrence import CoOccurrence
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets, drawn
from pppum_spark.core.planning.whole import plan_table
from pppum_spark.errors import BudgetError

_FEWEST_TRIALS, _MOST_TRIALS, _EXAMPLES, _MOST_NEGATIVES = 5, 16, 150, 30_000
_TRIAL_EFFORT, _MOST_HOLES = 0.15, 1000


class Whole(NamedTuple):
    table: Minable
    thresholds: Thresholds


class _Trial(NamedTuple):
    """A trial release. It is kept as edits, since a table for each would multiply the memory."""

    edits: Edits
    hidden: list[Itemset]


class _NearMisses(NamedTuple):
    itemsets: list[Itemset]
    signs: Floats
    tells: list[str]
    is_secret: Flags

    @property
    def halves(self) -> Flags:
        """Splits the itemsets in two, in the same way in every release."""
        return np.array([zlib.crc32(repr(x).encode()) % 2 for x in self.itemsets], np.bool_)


def audit(
    source: InMemory,
    release: InMemory,
    hidden: Sequence[Itemset],
    secrets: Secrets,
    inputs: PlanInputs,
    methods: Sequence[Method],
    whole: Whole | None = None,
) -> Audit:
    """`hidden` are the secrets that were PHUIs. Of several methods, the worst result counts.

    If the two tables are samples, `whole` is the release that one was drawn from.
    """
    if not hidden:
        return Audit(REACHES[0], 0, {})
    thresholds = secrets.thresholds
    trials = [_trials(source, hidden, secrets, inputs, method) for method in methods]
    for reach in REACHES:
        try:
            real = _near_misses(release, hidden, thresholds, reach, whole)
            known = [
                [_of_a_trial(source, trial, inputs, thresholds, reach) for trial in of_method]
                for of_method in trials
            ]
        except BudgetError:
            continue
        present = [secret for secret in hidden if set(secret) <= set(release.names)]
        table, bounds = whole or (release, thresholds)
        minable = dict.fromkeys(table.measured(present).within(bounds).itemsets, Guess(0, None))
        unseen = dict.fromkeys(hidden, Guess(None, None))
        audits = (
            Audit(reach, len(real.itemsets), unseen | _guesses(real, own) | minable)
            for own in known
        )
        by_holes = Audit(reach, len(real.itemsets), unseen | _by_holes(release, hidden) | minable)
        return max([*audits, by_holes], key=lambda found: found.guessed)
    raise BudgetError(
        "The audit finds too many itemsets even 2% under the thresholds. Raise --min-utility, set "
        "--max-length, or leave out --audit and --max-guessed."
    )


def _by_holes(release: InMemory, hidden: Sequence[Itemset]) -> dict[Itemset, Guess]:
    """A parted pair may be far out of reach, so this guess needs no near misses and no trials."""
    pairs, names = CoOccurrence(release).holes(_MOST_HOLES), release.names
    ranks = {itemset_of([names[a], names[b]]): rank for rank, (a, b) in enumerate(pairs, 1)}
    return {secret: Guess(ranks[secret], HOLE) for secret in hidden if secret in ranks}


def _trials(
    source: InMemory,
    hidden: Sequence[Itemset],
    secrets: Secrets,
    inputs: PlanInputs,
    method: Method,
) -> list[_Trial]:
    phuis = inputs.near_phuis.within(secrets.thresholds)
    others = phuis.without(hidden).itemsets or phuis.itemsets
    if not others:  # A small sample may have no PHUI to practise on.
        return []
    size = max(
        1, min(max(min(len(hidden), len(secrets.listed)), len(others) // 50), len(others) // 4)
    )
    trials, inputs = [], inputs._replace(effort=_TRIAL_EFFORT, protected=(), min_dus=None)
    lifts = measured_lifts(source, phuis.itemsets) if secrets.max_lift else {}
    for number in range(min(max(_FEWEST_TRIALS, _EXAMPLES // size), _MOST_TRIALS)):
        key = secrets.key + b"lesson %d" % number  # Another word would change the draws.
        listed = drawn(others, Fraction(size, len(others)), key)
        own = replace(secrets, listed=listed, key=key, items=frozenset())
        targets = {itemset: own.target(itemset) for itemset in own.widened(phuis.itemsets)}
        targets, keyed = inputs.aimed(method, targets, own), inputs._replace(key=key)
        edits = plan_table(source, keyed.limited(own, lifts), targets, method)
        trials.append(_Trial(edits, list(targets)))
    return trials


def _of_a_trial(
    source: InMemory, trial: _Trial, inputs: PlanInputs, thresholds: Thresholds, reach: Reach
) -> _NearMisses:
    release = source.with_edits(trial.edits)
    if inputs.ranks_close_up:
        release = release.without_emptied()
    return _near_misses(release, trial.hidden, thresholds, reach)


def _near_misses(
    release: InMemory,
    hidden: Sequence[Itemset],
    thresholds: Thresholds,
    reach: Reach,
    whole: Whole | None = None,
) -> _NearMisses:
    found, secrets = within_reach(release, thresholds, reach), set(hidden)
    # A sample blurs how near a threshold an itemset lies, which is the plainest sign.
    exact = (
        (whole.table.measured(found.itemsets), whole.thresholds) if whole else (found, thresholds)
    )
    near = np.flatnonzero(~exact[0].meeting(exact[1]))
    if not len(near):
        return _NearMisses([], np.zeros((0, 0)), [], np.zeros(0, np.bool_))
    (tells, matrix), itemsets = signs(release, found, thresholds, exact), found.take(near).itemsets
    return _NearMisses(itemsets, matrix[near], tells, np.array([x in secrets for x in itemsets]))


def _model(trials: Sequence[_NearMisses], half: bool) -> Any:
    """A classifier for half of the itemsets. None if the trials lack either kind of example.

    It learns what is ordinary from the other half. Trials come from the source, so it could
    otherwise just remember which near misses were there before, which no recipient can.
    """
    from sklearn.ensemble import ExtraTreesClassifier  # It takes a second to load.

    filled = [trial for trial in trials if trial.itemsets]
    labels = np.concatenate([np.zeros(0, np.bool_), *(trial.is_secret for trial in filled)])
    if labels.all() or not labels.any():
        return None
    sampled = np.random.default_rng(0).random(len(labels)) * len(labels) < _MOST_NEGATIVES
    used = labels | (sampled & (np.concatenate([trial.halves for trial in filled]) != half))
    if labels[used].all():
        return None
    model = ExtraTreesClassifier(
        120, min_samples_leaf=2, max_features=0.3, class_weight="balanced", random_state=0
    )
    return model.fit(np.vstack([trial.signs for trial in filled])[used], labels[used])


def _guesses(real: _NearMisses, trials: Sequence[_NearMisses]) -> dict[Itemset, Guess]:
    if not real.is_secret.any():
        return {}
    score, tell = np.zeros(len(real.itemsets)), np.full(len(real.itemsets), TELLS.index(THRESHOLD))
    usual, halves = np.median(real.signs, axis=0), real.halves
    for half in np.unique(halves).tolist():
        if (model := _model(trials, half)) is None:
            continue
        score[halves == half] = model.predict_proba(real.signs[halves == half])[:, 1]
        if (own := real.is_secret & (halves == half)).any():
            # A secret's tell is the group of signs without which it would look most ordinary.
            masked = (
                np.where(np.array(real.tells) == x, usual, real.signs[own]) for x in TELLS[:-1]
            )
            tell[own] = np.argmin([model.predict_proba(signs)[:, 1] for signs in masked], axis=0)
    # The near misses come in falling order of utility, which settles ties.
    rank = np.argsort(np.argsort(-score, kind="stable")) + 1
    secrets = np.flatnonzero(real.is_secret)
    return {real.itemsets[k]: Guess(int(rank[k]), TELLS[tell[k]]) for k in secrets}
