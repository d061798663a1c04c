"""How well a recipient can guess the secrets. `core.audit` does the guessing."""

from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.evaluation.metrics import percent
from pppum_spark.core.mining.itemsets import Itemset


class Reach(NamedTuple):
    """How far the recipient loosens the thresholds."""

    utility: Fraction  # A share of min-utility.
    periods: Fraction  # A multiple of the upper bounds on periods.


class Guess(NamedTuple):
    """One secret, as the recipient sees it."""

    rank: int | None  # Among the near misses, from 1. It is 0 for a PHUI, and None beyond reach.
    tell: str | None


class Audit(NamedTuple):
    reach: Reach
    near_misses: int
    guesses: dict[Itemset, Guess]
    one_in: int = 1  # Above 1, it learnt from a sample of the transactions.

    @property
    def guessed(self) -> float:
        ranks = [guess.rank for guess in self.guesses.values() if guess.rank is not None]
        return percent(sum(rank <= len(self.guesses) for rank in ranks), len(self.guesses))

    @property
    def by_chance(self) -> float:
        near = sum(bool(guess.rank) for guess in self.guesses.values())
        return percent(near, max(self.near_misses, len(self.guesses)))
