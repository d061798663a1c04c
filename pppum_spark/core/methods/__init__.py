"""The hiding methods. A method edits a ledger until the sensitive itemsets miss their goals."""

from collections.abc import Callable
from typing import NamedTuple

from pppum_spark.core.ledger import Ledger
from pppum_spark.core.methods.max_utility import mu_map, mu_mip


class Method(NamedTuple):
    hide: Callable[[Ledger], None]
    sees_harmless: bool  # Whether it needs the cells of the harmless itemsets too.


METHODS = {
    "mu-map": Method(mu_map, sees_harmless=False),
    "mu-mip": Method(mu_mip, sees_harmless=False),
}
