"""What the audit holds against one plan of the default job, and which remedies fit that."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from pppum_spark.core.audit.result import Audit, Ranking, Tell, TellKind
from pppum_spark.core.mining import measures as m
from pppum_spark.core.mining.itemsets import Itemset, vocabulary
from pppum_spark.core.model.edits import EditCounts
from pppum_spark.report.answers.answer import in_words
from pppum_spark.settings import split
from pppum_spark.spark.mining.count import count_itemsets
from pppum_spark.workflow.advice.pools import keeps_totals
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.policy import Policy
from pppum_spark.workflow.stages import MinedSource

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


def are_of_totals(tells: Iterable[Tell]) -> bool:
    return all(tell.kind in _OF_TOTALS for tell in tells)


class AuditedPlan(NamedTuple):
    job: Job
    policy: Policy
    source: MinedSource
    counts: Sequence[EditCounts]  # Of each round that is known.
    audit: Audit

    def _hits(self, ranking: Ranking) -> list[Itemset]:
        return ranking.hits(len(self.audit.tried))

    def _too_near(self, ranking: Ranking) -> list[Itemset]:
        """One delivery's edits hardly change a rank, so there only a hit is worth another plan."""
        return [] if self.job.is_delivery else ranking.too_near(len(self.audit.tried))

    @property
    def faults(self) -> Faults:
        job, _, source, counts, audit = self
        has_deletions = any(count.moves < count.size for count in counts)
        has_single_items = any(len(secret) == 1 for secret in source.secrets.listed)
        should_only_move = job.method.moves and not (has_single_items or job.is_delivery)
        return Faults(
            is_past_the_gate=bool(job.gates.guessed_too_many(audit.guessed_unexcused)),
            guessed=sum(guess.is_guessed for guess in audit.guesses.values()),
            hits=len({secret for ranking in audit.rankings for secret in self._hits(ranking)}),
            has_deletions=has_deletions and should_only_move,
            near=len({secret for ranking in audit.rankings for secret in self._too_near(ranking)}),
        )

    @property
    def tells(self) -> list[Tell]:
        """Those that have a secret among their guesses, or too near them."""
        return [x.tell for x in self.audit.rankings if self._hits(x) or self._too_near(x)]

    @property
    def has_telling_totals(self) -> bool:
        return any(x.tell.kind is TellKind.GROUPS and self._hits(x) for x in self.audit.rankings)

    @property
    def is_hopeless(self) -> bool:
        """Whether a secret is guessed from what the user has set, which no plan overrides."""
        users_pools = split.listed(self.job.as_requested.settings, "move_within")
        secrets = self.source.secrets
        guessing = [x.tell for x in self.audit.rankings if self.audit.beats_chance(x)]
        for tell in guessing:
            if tell.kind is TellKind.GROUPS and users_pools and keeps_totals(users_pools, tell.by):
                return True
        for secret, tell in self.audit.tells_that_guess.items():
            is_forced_under = secrets.utility_floors.get(secret, 0) >= 1
            if (
                tell.kind is TellKind.TOO_RARE
                and is_forced_under
                and secret not in secrets.by_chance
            ):
                return True
        return False

    def stronger_policy(self) -> Policy:
        """With more cover for holes, and the finest pools that blur the totals that tell."""
        policy = self.policy
        tells = self.tells
        if policy.method == "move" and any(tell.kind is TellKind.HOLE for tell in tells):
            policy = replace(policy, cover=min(_MOST_COVER, policy.cover * _COVER_FACTOR))
        # Lines that stay with their buyers leave it plain who buys both items.
        if policy.keeps_histories and any(tell.kind is TellKind.CUSTOMER for tell in tells):
            policy = replace(policy, keeps_histories=False)
            tells = [tell for tell in tells if tell.kind is not TellKind.CUSTOMER]
        totals_tell = any(tell.kind in _OF_TOTALS for tell in tells)
        if policy.wider_pools and (totals_tell or self.faults.has_deletions):
            telling = [tell.by for tell in tells if tell.kind is TellKind.GROUPS]
            *finer, widest = policy.wider_pools
            blurring = [x for x in finer if not any(keeps_totals(x, groups) for groups in telling)]
            pools, *wider = [*blurring, widest]
            policy = replace(policy, pools=pools, wider_pools=wider)
        return policy

    def items_to_shuffle(self) -> set[str]:
        """The rarest item of each secret that was guessed, as that spoils the fewest lines."""
        guessed = [secret for secret, guess in self.audit.guesses.items() if guess.is_guessed]
        singles = [(item,) for item in vocabulary(guessed)]
        counted = count_itemsets(self.source.data.index, singles)
        support = dict(zip(counted.itemsets, counted.measures[:, m.TRANSACTIONS].tolist()))
        return {min(secret, key=lambda item: support[item,]) for secret in guessed}

    @property
    def cause(self) -> str:
        kinds = list(dict.fromkeys(tell.kind.value for tell in self.tells))
        return f"a secret ranks high by {in_words(kinds)}" if kinds else "lines had to be deleted"

    def remedies_in(self, policy: Policy) -> str:
        if policy.shuffled_items != self.policy.shuffled_items:
            return "one item of each guessed secret shuffled"
        remedies = ["another draw"]
        if policy.cover != self.policy.cover:
            remedies.append("more cover")
        if policy.keeps_histories != self.policy.keeps_histories:
            remedies.append("moves to any customer")
        if policy.pools != self.policy.pools:
            remedies.append(f"wider pools ({', '.join(policy.pools) or 'runs of transactions'})")
        return in_words(remedies)
