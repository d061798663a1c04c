"""The tell of the near misses. The recipient knows the thresholds and the method.

They make trial releases that hide other itemsets, learn what an edited one looks like, and rank
the near misses of the real release by that.
"""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pppum_spark.core.audit.near_misses import REACHES, within_reach
from pppum_spark.core.audit.result import Ranking, Reach, Tell, TellKind
from pppum_spark.core.audit.signs import TELLS, THRESHOLD, signs
from pppum_spark.core.audit.sums import Summable
from pppum_spark.core.data.arrays import ints
from pppum_spark.core.data.jit import Flags, Floats, Ints
from pppum_spark.core.methods.inputs import PlanInputs
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.lift import measured_lifts
from pppum_spark.core.mining.patterns import Minable
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.core.model.depths import utility_floors
from pppum_spark.core.model.edits import Edits
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Secrets, drawn
from pppum_spark.core.planning.whole import plan_table
from pppum_spark.errors import BudgetError

NEAR_MISSES = Tell(TellKind.NEAR_MISS, "near misses that look edited")
_FEWEST_TRIALS = 4
_MOST_TRIALS = 8
_EXAMPLES = 120  # Of hidden itemsets, in all trials together.
_MOST_HIDDEN_SHARE = Fraction(1, 6)  # Of the PHUIs, in one trial.
_MOST_NEGATIVES = 30_000
_TRIAL_EFFORT = 0.15
_TRIAL_RECEIVERS = 8


class Whole(NamedTuple):
    """The release that a sample was drawn from."""

    table: Minable
    sums: Summable
    thresholds: Thresholds


class _Trial(NamedTuple):
    """A trial release. It is kept as edits, since a table for each would multiply the memory."""

    edits: Edits
    hidden: list[Itemset]


class _NearMisses(NamedTuple):
    itemsets: list[Itemset]  # In falling order of utility.
    signs: Floats  # A row for each itemset.
    sign_names: list[str]
    is_secret: Flags

    @property
    def halves(self) -> Flags:
        """Splits the itemsets in two, in the same way in every release."""
        return np.array([zlib.crc32(repr(x).encode()) % 2 for x in self.itemsets], np.bool_)


class Learner:
    """It keeps what it has learnt, so that it can rank several releases of one source."""

    def __init__(
        self, source: InMemory, secrets: Secrets, inputs: PlanInputs, methods: Sequence[Method]
    ) -> None:
        self._source = source
        self.secrets = secrets
        self._inputs = inputs
        self._methods = methods
        self._models: dict[Reach, list[dict[bool, Any]]] = {}

    @cached_property
    def _trials(self) -> list[list[_Trial]]:
        """They are most of an audit's work, and needless while no secret is a near miss."""
        return [_trials(self._source, self.secrets, self._inputs, x) for x in self._methods]

    def ranking(
        self, release: InMemory, tried: Sequence[Itemset], whole: Whole | None = None
    ) -> tuple[Ranking, Reach]:
        """Of several methods, the one that names the most secrets counts."""
        for reach in REACHES:
            with suppress(BudgetError):
                near = _near_misses(release, tried, self.secrets.thresholds, reach, whole)
                by_method = self._models_for(reach) if near.is_secret.any() else [{}]
                rankings = list(map(partial(_ranking, near), by_method, self._methods))
                return max(rankings, key=lambda x: len(x.hits(len(tried)))), reach
        raise BudgetError(
            "The audit finds too many itemsets even 2% under the thresholds. Raise --min-utility, "
            "or set --max-length."
        )

    def _models_for(self, reach: Reach) -> list[dict[bool, Any]]:
        """For each method, a classifier for either half of the itemsets."""
        if reach not in self._models:
            by_method = []
            for trials in self._trials:
                examples = [self._examples(trial, reach) for trial in trials]
                by_method.append({half: _model(examples, half) for half in (False, True)})
            self._models[reach] = by_method
        return self._models[reach]

    def _examples(self, trial: _Trial, reach: Reach) -> _NearMisses:
        release = self._source.with_edits(trial.edits)
        if self._inputs.ranks_close_up:
            release = release.without_emptied()
        return _near_misses(release, trial.hidden, self.secrets.thresholds, reach)


def _trials(source: InMemory, secrets: Secrets, inputs: PlanInputs, method: Method) -> list[_Trial]:
    phuis = inputs.phuis
    longer = [itemset for itemset in phuis.itemsets if len(itemset) > 1]
    # A guesser that had practised on the secrets themselves would only recognize them.
    real_secrets = {*secrets.widened(phuis.itemsets), *secrets.barred(phuis.itemsets)}
    others = [itemset for itemset in longer if itemset not in real_secrets]
    if not others:
        return []
    wanted = max(len(secrets.listed), _EXAMPLES // _FEWEST_TRIALS)
    size = max(1, min(wanted, int(len(others) * _MOST_HIDDEN_SHARE)))
    count = min(max(_FEWEST_TRIALS, _EXAMPLES // size), _MOST_TRIALS, len(others))
    inputs = inputs._replace(effort=_TRIAL_EFFORT, receivers=_TRIAL_RECEIVERS)
    inputs = inputs._replace(protected=(), min_dus=None)
    lifts = measured_lifts(source, longer) if secrets.max_lift else {}

    trials = []
    for number in range(count):
        key = secrets.key + b"trial %d" % number
        listed = drawn(others, Fraction(size, len(others)), key)
        pretended = replace(secrets, listed=listed, key=key, items=frozenset())
        if secrets.lift_floor:
            floors = utility_floors(pretended, phuis.pick(listed), lifts)
            pretended = replace(pretended, utility_floors=floors)
        targets = {x: pretended.target(x) for x in pretended.widened(phuis.itemsets)}
        targets = inputs.aimed(method, targets, pretended)
        # `move` is spared its cover and its search for artificial itemsets, which no sign reads.
        its_inputs = inputs._replace(key=key, cover=0).limited(pretended, lifts)
        edits = plan_table(source, its_inputs, targets, method, is_part=method.moves)
        trials.append(_Trial(edits, list(targets)))
    return trials


def _near_misses(
    release: InMemory,
    hidden: Sequence[Itemset],
    thresholds: Thresholds,
    reach: Reach,
    whole: Whole | None = None,
) -> _NearMisses:
    reached = within_reach(release, thresholds, reach)
    # A sample blurs how near a threshold an itemset lies, which is the plainest sign.
    exact = whole.table.measured(reached.itemsets) if whole else reached
    exact_thresholds = whole.thresholds if whole else thresholds
    is_long = np.array([len(itemset) > 1 for itemset in reached.itemsets], np.bool_)
    near = np.flatnonzero(is_long & ~exact.meeting(exact_thresholds))
    if not len(near):
        return _NearMisses([], np.zeros((0, 0)), [], np.zeros(0, np.bool_))
    names, matrix = signs(release, reached, thresholds, (exact, exact_thresholds))
    itemsets = reached.take(near).itemsets
    secrets = set(hidden)
    return _NearMisses(itemsets, matrix[near], names, np.array([x in secrets for x in itemsets]))


def _model(trials: Sequence[_NearMisses], half: bool) -> Any:
    """A classifier for half of the itemsets. None if the trials lack either kind of example.

    It learns what is ordinary from the other half. Trials come from the source, so it could
    otherwise just remember which near misses were there before, which no recipient can.
    """
    from sklearn.ensemble import ExtraTreesClassifier  # It takes a second to load.

    filled = [trial for trial in trials if trial.itemsets]
    is_secret = np.concatenate([np.zeros(0, np.bool_), *(trial.is_secret for trial in filled)])
    if is_secret.all() or not is_secret.any():
        return None
    is_sampled = np.random.default_rng(0).random(len(is_secret)) * len(is_secret) < _MOST_NEGATIVES
    is_of_other_half = np.concatenate([trial.halves for trial in filled]) != half
    is_used = is_secret | (is_sampled & is_of_other_half)
    if is_secret[is_used].all():
        return None
    model = ExtraTreesClassifier(
        120, min_samples_leaf=2, max_features=0.3, class_weight="balanced", random_state=0
    )
    return model.fit(np.vstack([trial.signs for trial in filled])[is_used], is_secret[is_used])


def _ranking(near: _NearMisses, models: dict[bool, Any], method: Method) -> Ranking:
    """Without a lesson, it goes by nearness to min-utility, which tells nothing of drawn depths."""
    if method.draws_depths and all(model is None for model in models.values()):
        return Ranking(NEAR_MISSES, len(near.itemsets), ranks={}, entries={})
    score = np.zeros(len(near.itemsets))
    strongest = np.full(len(near.itemsets), TELLS.index(THRESHOLD))
    for half, model in models.items():
        is_inside = near.halves == half
        if model is None or not is_inside.any():
            continue
        score[is_inside] = model.predict_proba(near.signs[is_inside])[:, 1]
        secrets = is_inside & near.is_secret
        if secrets.any():
            strongest[secrets] = _strongest_signs(model, near, secrets)

    rank = np.argsort(np.argsort(-score, kind="stable")) + 1  # The higher utility settles a tie.
    at = {near.itemsets[k]: k for k in np.flatnonzero(near.is_secret)}
    return Ranking(
        NEAR_MISSES,
        len(near.itemsets),
        ranks={secret: int(rank[k]) for secret, k in at.items()},
        entries={secret: [secret] for secret in at},
        signs={secret: TELLS[strongest[k]] for secret, k in at.items()},
    )


def _strongest_signs(model: Any, near: _NearMisses, chosen: Flags) -> Ints:
    """For each chosen itemset, the kind of sign without which it would look most ordinary."""
    usual = np.median(near.signs, axis=0)
    scores = []
    for name in TELLS:
        without = np.where(np.array(near.sign_names) == name, usual, near.signs[chosen])
        scores.append(model.predict_proba(without)[:, 1])
    return ints(np.argmin(scores, axis=0))
