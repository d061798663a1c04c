"""Every hiding method, and what it can do.

A method is named by its function's path, so that `pppum --help` need not load any kernel.
"""

import pkgutil
from collections.abc import Callable
from typing import NamedTuple


class Method(NamedTuple):
    """Its function edits a `WorkingCopy` of the SIL, or an `EditPlan` if the method moves lines."""

    path: str
    sees_harmless: bool = False  # Whether it needs the cells of the harmless itemsets too.
    avoids_artificial: bool = False
    draws_depths: bool = False  # Whether each secret goes to a random depth under min-utility.
    lowers_lift: bool = False
    serves_views: bool = False
    takes_losses: bool = False
    plans_a_sample: bool = False  # Whether a sample's plan guides a plan in parts.
    moves: bool = False

    @property
    def hide(self) -> Callable[..., None]:
        function: Callable[..., None] = pkgutil.resolve_name(f"{__package__}.{self.path}")
        return function


METHODS = {
    "least-loss": Method(
        "least_loss:least_loss",
        sees_harmless=True,
        avoids_artificial=True,
        serves_views=True,
        takes_losses=True,
        plans_a_sample=True,
    ),
    "mu-map": Method("max_utility:mu_map"),
    "mu-mip": Method("max_utility:mu_mip"),
    "smau": Method("fewest_itemsets:smau", sees_harmless=True),
    "smiu": Method("fewest_itemsets:smiu", sees_harmless=True),
    "smse": Method("fewest_itemsets:smse", sees_harmless=True),
    "blend": Method(
        "blend:blend",
        sees_harmless=True,
        avoids_artificial=True,
        draws_depths=True,
        lowers_lift=True,
        serves_views=True,
        takes_losses=True,
    ),
    "move": Method(
        "move.method:move",
        sees_harmless=True,
        avoids_artificial=True,
        draws_depths=True,
        lowers_lift=True,
        serves_views=True,
        takes_losses=True,
        moves=True,
    ),
}
