"""What the audit holds against one plan of the default job, and which remedies fit that."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pppum_spark.core.audit.result import Audit, Ranking, Tell, TellKind
from pppum_spark.core.audit.signs import THRESHOLD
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
_OF_RARITY = (TellKind.TOO_RARE, TellKind.NEAR_MISS)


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
        guessing = [x.tell for x in self.audit.rankings if self.audit.beats_chance(x)]
        for tell in guessing:
            if tell.kind is TellKind.GROUPS and users_pools and keeps_totals(users_pools, tell.by):
                return True
        shuffled = set(self.policy.shuffled_items)
        return any(
            shuffled.intersection(secret) or not self.can_shuffle
            for secret in self._guessed_under_the_floor
        )

    @property
    def can_shuffle(self) -> bool:
        return self.policy.method == "move" and not self.job.settings.edits  # It lists no shuffle.

    @property
    def _guessed_under_the_floor(self) -> list[Itemset]:
        under_the_floor = self.source.secrets.pushed_under_the_floor
        tells = self.audit.tells_that_guess
        return [x for x in under_the_floor if x in tells and tells[x].kind in _OF_RARITY]

    def stronger_policy(self) -> Policy:
        """With less depth, more cover for holes, and the finest pools that blur telling totals."""
        policy = replace(self.policy, shallow_secrets=self._shallow_secrets())
        tells = self.tells
        if policy.method == "move" and any(tell.kind is TellKind.HOLE for tell in tells):
            policy = replace(policy, cover=min(_MOST_COVER, policy.cover * _COVER_FACTOR))
        # Lines that stay with their buyers leave it plain who buys both items.
        if any(tell.kind is TellKind.CUSTOMER for tell in tells):
            policy = replace(policy, keeps_histories=False)
        totals_tell = any(tell.kind is TellKind.GROUPS for tell in tells)
        if policy.wider_pools and (totals_tell or self.faults.has_deletions):
            telling = [tell.by for tell in tells if tell.kind is TellKind.GROUPS]
            *finer, widest = policy.wider_pools
            blurring = [x for x in finer if not any(keeps_totals(x, groups) for groups in telling)]
            pools, *wider = [*blurring, widest]
            policy = replace(policy, pools=pools, wider_pools=wider)
        return policy

    def _shallow_secrets(self) -> Sequence[Sequence[str]]:
        """Nearly every sign grows with a secret's depth, so those that show should go less deep."""
        showing = {
            secret
            for ranking in self.audit.rankings
            for secret in [*self._hits(ranking), *self._too_near(ranking)]
            if ranking.signs.get(secret) != THRESHOLD
        }
        earlier = self.policy.shallow_secrets
        added = sorted(showing.difference(map(tuple, earlier)))
        return [*earlier, *added] if added else earlier

    def items_to_shuffle(self, plans: Iterable["AuditedPlan"]) -> set[str]:
        """One for each secret that was guessed in those plans, beside the items of this one."""
        guesses = [guess for plan in plans for _, _, guess in plan._right_guesses()]
        return self._rarest_items(guesses)

    def items_that_need_a_shuffle(self) -> set[str]:
        """One for each secret that no milder remedy can keep from being guessed.

        No draw lifts a secret over the floor. And once lines go to any customer, nothing else
        changes who buys both items.
        """
        under_the_floor = self._guessed_under_the_floor
        customers_are_free = not self.policy.keeps_histories
        guesses = [
            guess
            for secret, tell, guess in self._right_guesses()
            if secret in under_the_floor or (customers_are_free and tell.kind is TellKind.CUSTOMER)
        ]
        return self._rarest_items(guesses)

    def _right_guesses(self) -> Iterator[tuple[Itemset, Tell, Itemset]]:
        """Each secret, a tell that names it, and its guess, which may be one pair of the secret."""
        for ranking in filter(self.audit.beats_chance, self.audit.rankings):
            for secret in self._hits(ranking):
                yield secret, ranking.tell, ranking.entries[secret][0]

    def _rarest_items(self, guesses: Sequence[Itemset]) -> set[str]:
        """An item of each guess that has no shuffled one yet. The rarest spoils fewest lines."""
        shuffled = set(self.policy.shuffled_items)
        guesses = [guess for guess in guesses if shuffled.isdisjoint(guess)]
        if not guesses:
            return set()
        singles = [(item,) for item in vocabulary(guesses)]
        counted = count_itemsets(self.source.data.index, singles)
        support = dict(zip(counted.itemsets, counted.measures[:, m.TRANSACTIONS].tolist()))
        items: set[str] = set()
        for guess in sorted(guesses, key=len):
            if items.isdisjoint(guess):
                items.add(min(guess, key=lambda item: (support[item,], item)))
        return items

    @property
    def cause(self) -> str:
        kinds = list(dict.fromkeys(tell.kind.value for tell in self.tells))
        return f"a secret ranks high by {in_words(kinds)}" if kinds else "lines had to be deleted"

    def remedies_in(self, policy: Policy) -> str:
        if policy.shuffled_items != self.policy.shuffled_items:
            return "one item of each guessed secret shuffled"
        remedies = ["another draw"]
        if policy.shallow_secrets != self.policy.shallow_secrets:
            remedies.append("less depth")
        if policy.cover != self.policy.cover:
            remedies.append("more cover")
        if policy.keeps_histories != self.policy.keeps_histories:
            remedies.append("moves to any customer")
        if policy.pools != self.policy.pools:
            remedies.append(f"wider pools ({', '.join(policy.pools) or 'runs of transactions'})")
        return in_words(remedies)
