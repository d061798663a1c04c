"""What a job without --method chooses for itself. It never overrides an option that is set."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

from pppum_spark.settings import split
from pppum_spark.settings.options import Settings
from pppum_spark.settings.views import ViewSettings, view_of, views_of
from pppum_spark.workflow import obvious_views

Pools = Sequence[str]  # A value of --move-within.
_MARGIN = "10%"


class Choice(NamedTuple):
    option: str  # As in a job file.
    value: Any
    why: str = ""  # The option's own help will do if it is left out.

    @property
    def name(self) -> str:
        """As in `Settings`."""
        return self.option.replace("-", "_")


@dataclass(frozen=True)
class Policy:
    """The state of a growing release keeps it as JSON, so a new field needs a default."""

    method: str
    max_lift: float
    lift_floor: float
    why_no_moves: str = ""
    pools: Pools = ()
    wider_pools: Sequence[Pools] = ()  # Those that the audit may still ask for, the finest first.
    # For each option, the columns that need it, and why.
    repairs: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    follows_returns: bool = False
    # The names of columns.
    store: str | None = None
    customer: str | None = None
    category: str | None = None
    slices: Sequence[str] = ()
    # The source's size, from which a view's share of the thresholds is worked out.
    value: float = 0
    positions: int = 0
    transactions: int = 0
    days: int = 0
    # The audit's remedies.
    draw: int = 0
    cover: int = 1
    shallow_secrets: Sequence[Sequence[str]] = ()
    keeps_histories: bool = True
    shuffled_items: Sequence[str] = ()

    def as_stored(self) -> dict[str, Any]:
        """The state keeps the key of the last draw, so later runs start from that."""
        return asdict(replace(self, draw=0))

    def applied_to(self, settings: Settings) -> Settings:
        """The views are left out, as no option can give them their floor."""
        return replace(settings, **{x.name: x.value for x in self.options(settings)})

    def options(self, settings: Settings) -> list[Choice]:
        """Those that the user's `settings` leave to it."""
        unset = [x for x in self._single_values() if getattr(settings, x.name) is None]
        return [*unset, *self._repairs(settings)]

    def _single_values(self) -> Iterator[Choice]:
        if self.method == "move":
            yield Choice("method", "move", "lines go to other baskets, so that totals stay exact")
        else:
            yield Choice("method", self.method, f"lines are deleted, as {self.why_no_moves}")
        if self.pools:
            yield Choice("move-within", list(self.pools), "the finest totals that keep the secrets")
        yield Choice("hide-by", "utility", "a gap in a secret's sales hides nothing")
        yield Choice("margin", _MARGIN, "slightly looser thresholds find no secret either")
        max_lift = int(self.max_lift) if float(self.max_lift).is_integer() else self.max_lift
        yield Choice("max-lift", max_lift, "most pairs of common items stay under this")
        if self.customer:
            yield Choice("customer", self.customer, "its values look like customers")
        if self.follows_returns:
            yield Choice("returns", "follow", "no return is left without its sale")
        yield Choice("max-guessed", "0%", "the release stops if the audit guesses a secret")

    def _repairs(self, settings: Settings) -> Iterator[Choice]:
        for option, columns in self.repairs.items():
            named = split.listed(settings, option)
            if added := [column for column in columns if column not in named]:
                why = "; ".join(f"{column} {columns[column]}" for column in added)
                yield Choice(option, [*named, *added], f"as {why}")

    def view_choices(self, settings: Settings) -> Iterator[Choice]:
        """The obvious views that the job lacks, at their share of its present thresholds."""
        existing = views_of(settings)
        if self.store and self.store not in obvious_views.sliced_by(existing):
            share_of_source = Fraction(settings.window or self.positions, max(1, self.positions))
            value = Fraction(self.value) * share_of_source
            entry = obvious_views.slices(settings, self.store, value)
            yield Choice("view", {"name": "stores", **entry}, "each store alone")
        if quarters := obvious_views.quarters(settings, existing, self.days, self.transactions):
            yield Choice("view", {"name": "quarters", **quarters}, "any three months alone")
        if self.category and self.category not in obvious_views.grouped_by(existing):
            entry = obvious_views.categories(self.category, lift_only=True)
            why = "rules between a secret's categories; at 100%, only max-lift counts"
            yield Choice("view", {"name": "categories", **entry}, why)

    def views(self, settings: Settings) -> list[ViewSettings]:
        """`settings` have had the policy applied."""
        unsliced = replace(settings, per=None)
        views = [
            view_of(unsliced, choice.value)._replace(is_chosen=True)
            for choice in self.view_choices(settings)
        ]
        if settings.window and not settings.hide_supersets:
            as_agreed = replace(unsliced, hide_by=None, margin=None, max_lift=None)
            views.append(ViewSettings("larger patterns", {}, as_agreed, hides_supersets=True))
        return views
