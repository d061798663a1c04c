"""What a message calls the secrets: by their items, or by their lines in the list."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.report.answers.answer import in_words
from pppum_spark.report.tables import label

_SECRETS_SHOWN = 5


class SecretNames(NamedTuple):
    lines: Mapping[Itemset, str]  # Where the lists have each secret, such as "line 3".
    item_names: Mapping[str, str]
    is_discreet: bool

    def of(self, secrets: Sequence[Itemset]) -> str:
        """Such as "'tea + jam' and 'oil + rice'", or else "the secret on line 3"."""
        names = list(map(self._name, secrets[:_SECRETS_SHOWN]))
        if len(secrets) > _SECRETS_SHOWN:
            names.append(f"{len(secrets) - _SECRETS_SHOWN:,} more")
        return in_words(names)

    def _name(self, secret: Itemset) -> str:
        if not self.is_discreet:
            names = [self.item_names.get(item, item) for item in secret]
            return repr(label({"items": secret, "names": names}))  # The table of runs masks quotes.
        if secret in self.lines:
            return f"the secret on {self.lines[secret]}"
        return "a secret that no line lists"
