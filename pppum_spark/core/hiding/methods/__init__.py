"""The hiding methods. Each edits a `Ledger` until the secrets can no longer be mined."""

from collections.abc import Callable
from typing import NamedTuple

from pppum_spark.core.hiding.ledger import Ledger
from pppum_spark.core.hiding.methods.blend import blend
from pppum_spark.core.hiding.methods.fewest_itemsets import smau, smiu, smse
from pppum_spark.core.hiding.methods.least_loss import least_loss
from pppum_spark.core.hiding.methods.max_utility import mu_map, mu_mip


class Method(NamedTuple):
    hide: Callable[[Ledger], None]
    sees_harmless: bool  # Whether it needs the cells of the harmless itemsets too.
    avoids_artificial: bool = False
    draws_depths: bool = False  # Whether each secret goes to a random depth under min-utility.
    lowers_lift: bool = False
    serves_views: bool = False
    takes_losses: bool = False
    plans_a_sample: bool = False  # Whether a sample's plan guides a plan in parts.
    moves: bool = False  # Whether lines go to other transactions, and `hide` is not used.


_BLEND = Method(
    blend,
    sees_harmless=True,
    avoids_artificial=True,
    draws_depths=True,
    lowers_lift=True,
    serves_views=True,
    takes_losses=True,
)
METHODS = {
    "least-loss": Method(
        least_loss,
        sees_harmless=True,
        avoids_artificial=True,
        serves_views=True,
        takes_losses=True,
        plans_a_sample=True,
    ),
    "mu-map": Method(mu_map, sees_harmless=False),
    "mu-mip": Method(mu_mip, sees_harmless=False),
    "smau": Method(smau, sees_harmless=True),
    "smiu": Method(smiu, sees_harmless=True),
    "smse": Method(smse, sees_harmless=True),
    "blend": _BLEND,
    "move": _BLEND._replace(moves=True),
}
