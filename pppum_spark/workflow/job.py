"""One run of a command: its settings, its session, and its inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.evaluation.gates import Gates
from pppum_spark.core.hiding.methods import METHODS, Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.patterns import Patterns
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.engine.scratch import Scratch
from pppum_spark.publishing.runs import Run
from pppum_spark.publishing.target import releases_columns
from pppum_spark.report.document import Report
from pppum_spark.settings import option_parsers, records, split
from pppum_spark.settings.groups import ReadOptions, SecretOptions
from pppum_spark.spark.reading.tags import Products
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.formats.mined_itemsets import Listing
from pppum_spark.storage.lists.itemset_lists import distinct
from pppum_spark.storage.lists.lists import read_itemsets, read_prices
from pppum_spark.storage.lists.match_items import UserLists
from pppum_spark.storage.lists.products import check_products, read_products
from pppum_spark.storage.location import Location
from pppum_spark.storage.source import Source
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.starting.request import Request
from pppum_spark.workflow.steps import mine, read

_LISTS = ("sensitive", "protect")


@dataclass(frozen=True)
class Job(Request):
    """The workflow hands each step just the parts of this that the step uses.

    By now, the settings have {date} and {version} filled in.
    """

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

    @property
    def method(self) -> Method:
        return METHODS[self.settings.method]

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

    def read(self, to_edit: bool = False, guess_columns: bool = False) -> Dataset:
        return read.source(
            self.progress,
            self.scratch,
            self.source,
            self.reading,
            self.prices,
            to_edit=to_edit,
            releases_columns=releases_columns(self.output),
            guess_columns=guess_columns,
            is_portable=to_edit and self.is_portable,
        )

    def read_latest(self, guess_columns: bool = False) -> Dataset:
        """The source, or with --window its last window."""
        source = self.read(guess_columns=guess_columns)
        return source.latest(self.settings.window) if self.settings.window else source

    def listings(self) -> tuple[list[Listing], Mapping[str, str]]:
        """What `mine` lists, for the table or each of its slices, and the items' names."""
        per = self.views[0].per if self.views else None
        if per is None:
            source = self.read_latest()
            return [Listing(*self.mined(source))], source.item_names
        source, settings = self.read(), self.settings
        self.check_products(source)
        least = None if settings.min_lift is None else option_parsers.exact(settings.min_lift)
        search = self.progress, source.index, self.thresholds, self.limits, settings.top
        found = mine.results_per_slice(*search, least, per.key, settings.window or 0)
        return found, source.item_names

    def mined(self, source: Dataset) -> tuple[Patterns, dict[Itemset, float] | None]:
        """A whole table's itemsets, with the lifts if --min-lift is set."""
        search = self.progress, source.index, self.thresholds, self.limits, self.settings.top
        if self.settings.min_lift is None:
            return mine.results(*search), None
        return mine.results_by_lift(*search, option_parsers.exact(self.settings.min_lift))
