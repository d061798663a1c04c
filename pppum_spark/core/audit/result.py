"""How well a recipient can guess the secrets.

Each tell gives a list of itemsets, from which the recipient names as many as there are secrets.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pppum_spark.core.evaluation.metrics import percent
from pppum_spark.core.mining.itemsets import Itemset

_BY_CHANCE = 0.05  # Hits that chance would score this often, in any of the lists, do not count.

_BEHIND_THE_GUESSES = 20  # A recipient may well read so many times as far down a list.


class TellKind(Enum):
    NEAR_MISS = "near misses"
    HOLE = "holes"
    TOO_RARE = "rarity"
    GROUPS = "totals"  # Of groups of store and time, or of the pools.
    CUSTOMER = "customers"


class Tell(NamedTuple):
    kind: TellKind
    words: str  # For the report.
    by: tuple[str, ...] = ()  # The columns and the unit of time that make its groups.


class Ranking(NamedTuple):
    """Where one tell's list has the secrets. Those that it lacks have no rank."""

    tell: Tell
    length: int
    ranks: Mapping[Itemset, int]  # From 1.
    # The list's itemsets that would each name the secret, the highest first.
    entries: Mapping[Itemset, Sequence[Itemset]]
    signs: Mapping[Itemset, str] = {}  # What stands out most, where the tell can say more.

    def hits(self, guesses: int) -> list[Itemset]:
        return [secret for secret, rank in self.ranks.items() if rank <= guesses]

    def chance_of_a_hit(self, secret: Itemset, guesses: int) -> float:
        return self._chance_of_any(len(self.entries.get(secret, ())), guesses)

    def _chance_of_any(self, entries: int, guesses: int) -> float:
        return min(1.0, guesses * entries / max(1, self.length))

    def chance_of_as_many_hits(self, guesses: int) -> float:
        """A pair that several secrets share is one chance, and one hit."""
        by_number_of_hits = np.ones(1)
        counted: set[Itemset] = set()
        for its_entries in sorted(self.entries.values(), key=len):
            own_entries = max(1, len(set(its_entries) - counted))
            chance = self._chance_of_any(own_entries, guesses)
            by_number_of_hits = np.convolve(by_number_of_hits, [1 - chance, chance])
            counted.update(its_entries)
        right_guesses = {self.entries[secret][0] for secret in self.hits(guesses)}
        return float(by_number_of_hits[len(right_guesses) :].sum())

    def too_near(self, guesses: int) -> list[Itemset]:
        """The secrets among the guesses or just behind them, if chance does not explain it."""
        for reach in (_BEHIND_THE_GUESSES * guesses, guesses):
            if self.chance_of_as_many_hits(reach) < _BY_CHANCE:
                return self.hits(reach)
        return []


class Reach(NamedTuple):
    """How far the recipient loosens the thresholds."""

    utility: Fraction  # A share of min-utility.
    periods: Fraction  # A multiple of the upper bounds on periods.


class Guess(NamedTuple):
    """One secret, as the recipient sees it at best."""

    rank: int | None  # It is 0 if the secret can be mined, and None if no list has it.
    tell: str | None
    is_guessed: bool = False


class Audit(NamedTuple):
    tried: Sequence[Itemset]  # The secrets of several items.
    minable: Sequence[Itemset]
    rankings: Sequence[Ranking]  # That of the near misses comes first.
    reach: Reach
    one_in: int = 1  # Above 1, the near misses were learnt from a sample of the transactions.
    excused: Collection[Itemset] = ()  # Those that delivered rows give away, if that is accepted.

    @property
    def near_misses(self) -> int:
        return self.rankings[0].length if self.rankings else 0

    def beats_chance(self, ranking: Ranking) -> bool:
        lists = sum(bool(other.ranks) for other in self.rankings)
        return lists * ranking.chance_of_as_many_hits(len(self.tried)) < _BY_CHANCE

    @property
    def tells_that_guess(self) -> dict[Itemset, Tell]:
        """For each secret that was guessed from a list, the tell that ranks it best."""
        hits = [
            (ranking.ranks[secret], secret, ranking.tell)
            for ranking in filter(self.beats_chance, self.rankings)
            for secret in ranking.hits(len(self.tried))
        ]
        worst_last = sorted(hits, key=lambda hit: hit[0], reverse=True)
        return {secret: tell for _, secret, tell in worst_last}

    @property
    def guesses(self) -> dict[Itemset, Guess]:
        guesses = dict.fromkeys(self.tried, Guess(None, None))
        for ranking in self.rankings:
            beats_chance = self.beats_chance(ranking)
            for secret, rank in ranking.ranks.items():
                tell = ranking.signs.get(secret, ranking.tell.words)
                guess = Guess(rank, tell, beats_chance and rank <= len(self.tried))
                guesses[secret] = min(guesses[secret], guess, key=urgency)
        return guesses | dict.fromkeys(self.minable, Guess(0, None, is_guessed=True))

    @property
    def guessed(self) -> float:
        """In percent of the secrets that were tried."""
        return percent(sum(guess.is_guessed for guess in self.guesses.values()), len(self.tried))

    @property
    def guessed_unexcused(self) -> float:
        guessed = {secret for secret, guess in self.guesses.items() if guess.is_guessed}
        return percent(len(guessed.difference(self.excused)), len(self.tried))

    @property
    def by_chance(self) -> float:
        """The percentage of the secrets that lists in random order would name."""
        guesses = len(self.tried)
        misses = [
            math.prod(1 - ranking.chance_of_a_hit(secret, guesses) for ranking in self.rankings)
            for secret in self.tried
        ]
        return 100 * (1 - sum(misses) / guesses) if guesses else 0.0


def urgency(guess: Guess) -> tuple[bool, float]:
    """Sorts the guessed secrets first, and then by their ranks."""
    return not guess.is_guessed, math.inf if guess.rank is None else guess.rank
