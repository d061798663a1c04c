"""One run of a command: its settings, its session, and its inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.evaluation.gates import Gates
from pppum_spark.core.methods.registry import Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.engine.scratch import Scratch
from pppum_spark.publishing.runs import Run
from pppum_spark.report.document import Report
from pppum_spark.settings import records, split
from pppum_spark.settings.groups import ReadOptions, SecretOptions
from pppum_spark.spark.reading.tags import Products
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.lists.itemset_lists import distinct
from pppum_spark.storage.lists.lists import read_itemsets, read_prices
from pppum_spark.storage.lists.match_items import UserLists
from pppum_spark.storage.lists.products import check_products, read_products
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Source
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.policy import Policy
from pppum_spark.workflow.request import Request

_LISTS = ("sensitive", "protect")


@dataclass(frozen=True)
class Job(Request):
    """By now, the settings have {date} and {version} filled in."""

    scratch: Scratch
    source: Source
    run: Run
    inputs: Mapping[str, Any]  # The settings' places, or the DataFrames and lists given for them.

    @property
    def progress(self) -> Progress:
        return self.run.progress

    @property
    def thresholds(self) -> Thresholds:
        return split.thresholds_of(self.settings)

    @property
    def limits(self) -> Limits:
        return split.limits_of(self.settings)

    @property
    def gates(self) -> Gates:
        return split.gates_of(self.settings)

    @cached_property
    def policy(self) -> Policy:
        return Policy.of(self.settings)

    @property
    def method(self) -> Method:
        return self.policy.method

    @property
    def is_delivery(self) -> bool:
        return self.command == "sanitize" and self.settings.append

    @property
    def is_portable(self) -> bool:
        """A release of text is portable as it is."""
        return self.settings.portable and (not self.output_format or self.output_format.is_typed)

    @property
    def audits(self) -> bool:
        return self.settings.audit or self.settings.max_guessed is not None

    @property
    def secret_options(self) -> SecretOptions:
        return split.secret_options(self.settings)

    @property
    def recorded(self) -> Report:
        return records.recorded(self.settings)

    @cached_property
    def reading(self) -> ReadOptions:
        options = replace(
            super().reading,
            tags=tuple(dict.fromkeys(tag for view in self.views for tag in view.tags)),
            needs_hours=any(split.unit_of(view.settings) != "transaction" for view in self.views),
        )
        return replace(options, product_table=self.products and self.products[0])

    @cached_property
    def products(self) -> tuple[Products, int] | None:
        """With a number that changes with their content."""
        if not (self.views and self.settings.products):
            return None
        options = replace(split.read_options(self.settings), tags=tuple(self.views[0].tags))
        return read_products(self.scratch, Location.of(self.settings.products), options)

    def check_products(self, source: Dataset) -> None:
        """Stops if --products does not fit the source's items."""
        if not self.settings.products:
            return
        place = Location.of(self.settings.products)
        products, _ = self.products or read_products(self.scratch, place, source.options)
        check_products(products, str(place), source.index, self.limits.itemsets)

    @cached_property
    def view_lists(self) -> list[list[Itemset] | None]:
        """Each view's own secrets, if it has any."""
        spark, reading = self.scratch.spark, self.reading
        return [
            distinct(
                x
                for place in split.listed(view.settings, "sensitive")
                for x in read_itemsets(spark, place, reading)
            )
            if "sensitive" in view.own
            else None
            for view in self.views
        ]

    @property
    def view_contents(self) -> list[object]:
        """All that the views hold, for a receipt or a fingerprint. Without views it is empty."""
        own = [
            [{k: str(x) for k, x in sorted(view.own.items()) if k != "sensitive"}, listed]
            for view, listed in zip(self.views, self.view_lists)
        ]
        if not own:
            return []
        contents: list[object] = [own, self.products and self.products[1]]
        if self.lists.items or self.secret_options.with_supersets:
            contents.append([self.lists.items, self.secret_options.with_supersets])
        return contents

    @cached_property
    def prices(self) -> Prices | None:
        return read_prices(self.scratch.spark, self.inputs["prices"], self.reading)

    @cached_property
    def lists(self) -> UserLists:
        """The lists as the user wrote them, before they are matched with the data."""
        listed, protected = (distinct(chain(*self.each_list[name])) for name in _LISTS)
        return UserLists(listed, protected, list(split.listed(self.settings, "sensitive_items")))

    @cached_property
    def each_list(self) -> dict[str, list[list[Itemset]]]:
        """By option, the itemsets of each list that it names."""

        def sources(name: str) -> Sequence[Any]:
            given = [] if self.inputs[name] is None else [self.inputs[name]]
            return split.listed(self.settings, name) or given

        spark = self.scratch.spark
        return {
            name: [read_itemsets(spark, s, self.reading) for s in sources(name)] for name in _LISTS
        }
