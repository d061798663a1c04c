"""One run of a command: its settings, its session, and its inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from pppum_spark.core.data.prices import Prices
from pppum_spark.core.evaluation.gates import Gates
from pppum_spark.core.methods.registry import METHODS, Method
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.mining.thresholds import Thresholds
from pppum_spark.engine.scratch import Scratch
from pppum_spark.publishing.runs import Run
from pppum_spark.report.document import Report
from pppum_spark.settings import records, split
from pppum_spark.settings.groups import ReadOptions, SecretOptions
from pppum_spark.settings.options import Settings
from pppum_spark.settings.views import ViewSettings
from pppum_spark.spark.reading.tags import Products
from pppum_spark.storage.datasets import Dataset
from pppum_spark.storage.lists.itemset_lists import distinct, line_numbers
from pppum_spark.storage.lists.lists import read_itemsets, read_prices
from pppum_spark.storage.lists.match_items import UserLists
from pppum_spark.storage.lists.products import check_products, label_of, read_products
from pppum_spark.storage.source import Source
from pppum_spark.system.progress import Progress
from pppum_spark.workflow.policy import Policy
from pppum_spark.workflow.request import Request


class ProductList(NamedTuple):
    table: Products
    checksum: int  # Of its content.


@dataclass(frozen=True)
class Job(Request):
    """A request that has its session. By now, the settings have {date} and {version} filled in."""

    scratch: Scratch
    source: Source
    run: Run
    inputs: Mapping[str, Any]  # By option: a location, or a DataFrame or list in its place.
    as_given: Settings  # Before {date} and {version} were filled in.
    # These two are set once a job without --method has chosen. Its `settings` have the choices.
    policy: Policy | None = None
    before_choosing: "Job | None" = None
    shuffled_items: tuple[str, ...] = ()  # By their codes, beside those that --shuffle picks.
    only_checks: bool = False  # If set, a job with --append sends none of the new rows.

    @property
    def as_requested(self) -> "Job":
        return self.before_choosing or self

    def under(self, policy: Policy) -> "Job":
        requested = self.as_requested
        return replace(
            requested,
            settings=policy.applied_to(requested.settings),
            policy=policy,
            before_choosing=requested,
            shuffled_items=tuple(policy.shuffled_items),
        )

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
    def views(self) -> list[ViewSettings]:
        return super().views + (self.policy.views(self.settings) if self.policy else [])

    @property
    def method(self) -> Method:
        return next(iter(self.methods), METHODS[split.value_of(self.settings, "method")])

    @property
    def shuffles(self) -> bool:
        return super().shuffles or bool(self.shuffled_items)

    @property
    def only_shuffles(self) -> bool:
        """Whether it names no secret for a method to hide."""
        has_rule = self.lists.items or self.secret_options.share is not None
        return self.shuffles and not (self.sensitive_lists or has_rule or self.views)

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
        """With all that the views need."""
        return replace(
            super().reading,
            tags=tuple(dict.fromkeys(tag for view in self.views for tag in view.tags)),
            needs_hours=any(split.unit_of(view.settings) != "transaction" for view in self.views),
            product_table=self.products.table if self.products else None,
        )

    @cached_property
    def products(self) -> ProductList | None:
        """None unless the job has --item-name, --shuffle or views, or may choose some."""
        settings = self.settings
        may_need_it = self.views or self.is_default or settings.shuffle or settings.item_name
        return self.given_products if may_need_it else None

    @cached_property
    def given_products(self) -> ProductList | None:
        if self.inputs["products"] is None:
            return None
        if self.before_choosing:
            return self.before_choosing.given_products
        tags = tuple(self.views[0].tags) if self.views else ()
        options = replace(split.read_options(self.settings), tags=tags)
        return ProductList(*read_products(self.scratch, self.inputs["products"], options))

    def check_products(self, source: Dataset) -> None:
        """Stops if --products does not fit the source's items."""
        if self.given_products:
            label = label_of(self.inputs["products"])
            check_products(self.given_products.table, label, source.index, self.limits.itemsets)

    @cached_property
    def prices(self) -> Prices | None:
        return read_prices(self.scratch.spark, self.inputs["prices"], self.reading)

    @cached_property
    def lists(self) -> UserLists:
        """The lists as the user wrote them, before they are matched with the data."""
        sensitive = distinct(chain(*self.sensitive_lists))
        protected = distinct(chain(*self._lists_of("protect")))
        items = list(split.listed(self.settings, "sensitive_items"))
        return UserLists(sensitive, protected, items, self._lines())

    def _lines(self) -> dict[Itemset, str]:
        """Where each secret is listed. Lists go by number, as a file's name may tell a secret."""
        lines = {}
        for list_number, listed in enumerate(self.sensitive_lists, 1):
            of_list = f" of list {list_number}" if len(self.sensitive_lists) > 1 else ""
            for secret, number in line_numbers(listed).items():
                lines[secret] = f"line {number}{of_list}"
        return lines

    @cached_property
    def sensitive_lists(self) -> list[list[Itemset]]:
        """The itemsets of each --sensitive."""
        if self.before_choosing:
            return self.before_choosing.sensitive_lists
        return self._lists_of("sensitive")

    @cached_property
    def view_lists(self) -> list[list[Itemset] | None]:
        """For each view, the secrets that it lists. None where it takes the job's."""
        view_lists: list[list[Itemset] | None] = []
        for view in self.views:
            if "sensitive" in view.own:
                lists = map(self._read_list, split.listed(view.settings, "sensitive"))
                view_lists.append(distinct(chain(*lists)))
            else:
                view_lists.append(None)
        return view_lists

    @property
    def view_contents(self) -> list[object]:
        """All that the views hold, for a receipt or a fingerprint. Without views it is empty."""
        if not self.views:
            return []
        each_view = []
        for view, view_list in zip(self.views, self.view_lists):
            options = {name: str(value) for name, value in sorted(view.own.items())}
            options.pop("sensitive", None)  # The list's content counts, and not its name.
            each_view.append([options, view_list])
        contents: list[object] = [each_view, self.products.checksum if self.products else None]
        if self.lists.items or self.secret_options.with_supersets:
            contents.append([self.lists.items, self.secret_options.with_supersets])
        return contents

    @property
    def shuffle_contents(self) -> list[object]:
        """What --shuffle picks from, for a receipt or a fingerprint. Without it, it is empty."""
        return [self.products.checksum] if self.settings.shuffle and self.products else []

    def _lists_of(self, option: str) -> list[list[Itemset]]:
        lists: list[Any] = list(split.listed(self.settings, option))
        if self.inputs[option] is not None:
            lists.append(self.inputs[option])
        return list(map(self._read_list, lists))

    def _read_list(self, location_or_list: Any) -> list[Itemset]:
        return read_itemsets(self.scratch.spark, location_or_list, self.reading)
