"""A *view* is one way to read a release, in which the secrets must not show."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.model.secrets import Secrets


class View(NamedTuple):
    """The job itself is the first view, and the only one without a name."""

    secrets: Secrets  # With the thresholds that hold in this view.
    window: int = 0  # If set, the thresholds apply to any so many positions in a row.
    unit: str = "transaction"  # Of the positions.
    name: str = ""
    # The tags that tell each line's slice, whether it belongs to the view, and its group.
    per: str | None = None
    filter: str | None = None
    item: str | None = None
    groups: Mapping[str, str] | None = None  # Each item's, if the table has no such tag.
    keeps_emptied: bool = False
    depths: Mapping[Itemset, Fraction] = {}  # As shares of min-utility, if the method draws them.
    # Set if the job chose the view itself. Up to this lift, a secret is not exposed in it.
    floor: Fraction | None = None
    keeps_ungrouped: bool = False  # Whether an item without a group is read as itself.
    # Set if the whole of a growing release is held to min-utility in proportion to its length.
    # So many of its positions come before the table.
    positions_before: int | None = None

    @property
    def is_the_job(self) -> bool:
        return not self.name

    @property
    def has_groups(self) -> bool:
        return self.item is not None

    def group_of(self, item: str) -> str:
        """It is empty if the view leaves the item out."""
        return (self.groups or {}).get(item, item if self.keeps_ungrouped else "")


def plain_secrets(views: Iterable[View]) -> list[Itemset]:
    """The views' secrets that are made of items, and not of groups."""
    return [secret for view in views if not view.has_groups for secret in view.secrets.listed]
