"""What verification found."""

from dataclasses import dataclass

from pppum_spark.core.itemsets import Itemset
from pppum_spark.core.patterns import Patterns


@dataclass(frozen=True)
class Verdict:
    before: Patterns  # The source's PHUIs,
    after: Patterns  # and the release's.
    sensitive: Patterns  # Measured on the release,
    lost: Patterns  # and so are these.
    exposed: list[Itemset]
    metrics: dict[str, float]

    @property
    def artificial(self) -> Patterns:
        return self.after.without(self.before.itemsets)
