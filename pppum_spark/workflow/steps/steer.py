"""The default job audits each plan, and takes the mildest remedy for what gives a secret away."""

import logging
from dataclasses import replace
from typing import NamedTuple

from pppum_spark.core.audit.result import Audit, Ranking, Tell, TellKind
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.report.answers.answer import in_words
from pppum_spark.settings import split
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.workflow.advice.default_policy import without_moves
from pppum_spark.workflow.advice.pools import keeps_totals
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.measures import standing_out
from pppum_spark.workflow.measures.audit import Auditor
from pppum_spark.workflow.policy import Policy
from pppum_spark.workflow.stages import Attempt
from pppum_spark.workflow.steps import read

log = logging.getLogger("pppum")
_MOST_PLANS = 7
_MOST_PLANS_IF_ONE_PASSES = 3
_MOST_FRUITLESS_DRAWS = 2
_COVER_FACTOR = 3
_MOST_COVER = 9
_OF_TOTALS = (TellKind.GROUPS, TellKind.CUSTOMER)


class Faults(NamedTuple):
    """What speaks against a plan, the gravest first."""

    is_exposed: bool = False
    is_past_the_gate: bool = False
    stands_out: bool = False
    guessed: int = 0
    hits: int = 0  # Secrets among a list's guesses, if only by chance.
    has_deletions: bool = False  # Where moves should have been enough.
    near: int = 0  # Secrets just behind a list's guesses.

    @property
    def refuse_it(self) -> bool:
        return self.is_exposed or self.is_past_the_gate or self.stands_out


class Steering:
    def __init__(self) -> None:
        self._auditor: Auditor | None = None
        self._attempts: list[tuple[Faults, Attempt]] = []
        self._fruitless_draws = 0

    @property
    def best(self) -> Attempt:
        """Of equally good ones, the earliest has had the mildest remedies."""
        _, attempt = min(self._attempts, key=lambda pair: pair[0])
        return attempt._replace(candidate=attempt.candidate._replace(plans=len(self._attempts)))

    @property
    def _has_a_release(self) -> bool:
        return not all(faults.refuse_it for faults, _ in self._attempts)

    def next_job(self, attempt: Attempt) -> Job | None:
        """None if no further plan is needed, or none would help."""
        job, _, candidate = attempt
        if job.policy is None or candidate.verdict.exposed or not candidate.staged:
            self._attempts.append((Faults(is_exposed=bool(candidate.verdict.exposed)), attempt))
            return None

        if standing_out.refusal(job, candidate):
            self._attempts.append((Faults(stands_out=True), attempt))
            has_users_pools = job.as_requested.settings.move_within
            return None if has_users_pools or self._has_a_release else _without_moves(job)

        self._auditor = self._auditor or Auditor(job, candidate)
        audit = self._auditor.audit(candidate)
        attempt = attempt._replace(candidate=candidate._replace(audit=audit, looks_ordinary=True))
        faults = _faults(attempt, audit)
        is_the_best = all(faults < earlier for earlier, _ in self._attempts)
        self._fruitless_draws = 0 if is_the_best else self._fruitless_draws + 1
        self._attempts.append((faults, attempt))

        policy = self._remedied(job.policy, attempt, audit, faults)
        if policy is None:
            return None
        kinds = dict.fromkeys(tell.kind.value for tell in _tells(attempt, audit))
        cause = f"a secret ranks high by {in_words([*kinds])}" if kinds else "lines had to go"
        log.info("Planning again with %s, as %s.", _remedies_in_words(job.policy, policy), cause)
        return job.under(policy)

    def _remedied(
        self, policy: Policy, attempt: Attempt, audit: Audit, faults: Faults
    ) -> Policy | None:
        if not any(faults) or self._has_tried_enough(policy) or _is_hopeless(attempt, audit):
            return None
        tells = _tells(attempt, audit)
        stronger = _with_wider_pools(policy, tells, faults.has_deletions)
        if policy.method == "move" and any(tell.kind is TellKind.HOLE for tell in tells):
            stronger = replace(stronger, cover=min(_MOST_COVER, policy.cover * _COVER_FACTOR))
        redrawn = replace(stronger, draw=policy.draw + 1)

        draw_may_help = self._fruitless_draws < _MOST_FRUITLESS_DRAWS
        if self._has_a_release:
            is_by_totals = all(tell.kind in _OF_TOTALS for tell in tells)
            draw_may_help &= bool(faults.hits) or not is_by_totals
            return redrawn if stronger != policy or draw_may_help else None

        plans = len(self._attempts)
        may_work = stronger != policy or draw_may_help
        if all(tell.kind in _OF_TOTALS for tell in audit.tells_that_guess.values()):
            may_work = stronger.pools != policy.pools or plans == 1  # Draws hardly change totals.
        if may_work and plans < _MOST_PLANS - 1:
            return redrawn
        shuffled = sorted({*policy.shuffled_items, *_items_to_shuffle(attempt, audit)})
        can_shuffle = policy.method == "move" and len(shuffled) > len(policy.shuffled_items)
        return replace(redrawn, shuffled_items=shuffled) if can_shuffle else None

    def _has_tried_enough(self, policy: Policy) -> bool:
        plans = len(self._attempts)
        if not self._has_a_release:
            return plans >= _MOST_PLANS
        return plans >= _MOST_PLANS_IF_ONE_PASSES or bool(policy.shuffled_items)


def _without_moves(job: Job) -> Job:
    assert job.policy
    log.info("Planning again with deletions, as moved lines would stand out.")
    source = read.as_it_is(job.as_requested).as_table()
    return job.under(without_moves(job.policy, source, "moved lines would stand out"))


def _faults(attempt: Attempt, audit: Audit) -> Faults:
    job, _, candidate = attempt
    guesses = len(audit.tried)
    hits = {secret for ranking in audit.rankings for secret in ranking.hits(guesses)}
    near = {secret for ranking in audit.rankings for secret in _too_near(job, ranking, guesses)}
    counts = [done.edits.counts for done in candidate.rounds]
    has_deletions = any(count.moves < count.size for count in counts)
    has_single_items = any(len(secret) == 1 for secret in candidate.source.secrets.listed)
    should_only_move = job.method.moves and not (has_single_items or job.is_delivery)
    return Faults(
        is_past_the_gate=bool(job.gates.guessed_too_many(audit.guessed_unexcused)),
        guessed=sum(guess.is_guessed for guess in audit.guesses.values()),
        hits=len(hits),
        has_deletions=has_deletions and should_only_move,
        near=len(near),
    )


def _too_near(job: Job, ranking: Ranking, guesses: int) -> list[Itemset]:
    """One delivery's edits hardly change a rank, so there only a hit is worth another plan."""
    return [] if job.is_delivery else ranking.too_near(guesses)


def _tells(attempt: Attempt, audit: Audit) -> list[Tell]:
    """Those that have a secret among their guesses, or too near them."""
    guesses = len(audit.tried)
    return [
        ranking.tell
        for ranking in audit.rankings
        if ranking.hits(guesses) or _too_near(attempt.job, ranking, guesses)
    ]


def _is_hopeless(attempt: Attempt, audit: Audit) -> bool:
    """Whether a secret is guessed from what the user has set, which no plan overrides."""
    job, _, candidate = attempt
    users_pools = split.listed(job.as_requested.settings, "move_within")
    floors = candidate.source.secrets.utility_floors
    for secret, tell in audit.tells_that_guess.items():
        if tell.kind is TellKind.GROUPS and users_pools and keeps_totals(users_pools, tell.by):
            return True
        is_forced_under = floors.get(secret, 0) >= 1
        if tell.kind is TellKind.TOO_RARE and is_forced_under:
            return secret not in candidate.source.secrets.by_chance
    return False


def _with_wider_pools(policy: Policy, tells: list[Tell], needs_room: bool) -> Policy:
    """The finest that blur the totals that tell."""
    of_totals = [tell for tell in tells if tell.kind in _OF_TOTALS]
    if not (policy.wider_pools and (of_totals or needs_room)):
        return policy
    telling = [tell.by for tell in of_totals if tell.kind is TellKind.GROUPS]
    *finer, widest = policy.wider_pools
    blurring = [x for x in finer if not any(keeps_totals(x, groups) for groups in telling)]
    pools, *wider = [*blurring, widest]
    return replace(policy, pools=pools, wider_pools=wider)


def _items_to_shuffle(attempt: Attempt, audit: Audit) -> list[str]:
    """The rarest item of each secret that was guessed, as that spoils the fewest lines."""
    guessed = [secret for secret, guess in audit.guesses.items() if guess.is_guessed]
    singles = [(item,) for item in vocabulary(guessed)]
    counted = count_itemsets(attempt.candidate.source.data.index, singles)
    support = dict(zip(counted.itemsets, counted.measures[:, m.TRANSACTIONS].tolist()))
    return sorted({min(secret, key=lambda item: support[item,]) for secret in guessed})


def _remedies_in_words(before: Policy, after: Policy) -> str:
    remedies = ["another draw"]
    if after.cover != before.cover:
        remedies.append("more cover")
    if after.pools != before.pools:
        remedies.append(f"wider pools ({', '.join(after.pools) or 'runs of transactions'})")
    if after.shuffled_items != before.shuffled_items:
        remedies.append("one item of each guessed secret shuffled")
    return in_words(remedies)
