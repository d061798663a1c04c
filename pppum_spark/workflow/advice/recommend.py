"""`profile --recommend`: a job file, which shows for review what the job will choose itself."""

from dataclasses import replace
from typing import NamedTuple

from pppum_spark.core.model.secrets import Secrets
from pppum_spark.settings import split
from pppum_spark.settings.options import Settings
from pppum_spark.storage.datasets import Dataset, TableData
from pppum_spark.storage.portable import portable
from pppum_spark.workflow.advice.default_policy import default_policy, with_repairs
from pppum_spark.workflow.advice.stores_and_customers import store_and_customer
from pppum_spark.workflow.job import ProductList
from pppum_spark.workflow.policy import Choice, Policy

_SETTLED_IN_THE_RUN = ("method", "move-within")  # They depend on the secrets.


class Recommendation(NamedTuple):
    lines: list[Choice]  # What the job would not do unasked.
    comments: list[Choice]


def recommended(
    settings: Settings, source: Dataset, products: ProductList | None
) -> Recommendation:
    """`settings` have the advised thresholds."""
    columns = store_and_customer(source)
    no_secrets_yet = Secrets([], split.thresholds_of(settings))
    policy = default_policy(settings, source, columns, no_secrets_yet, products)
    policy = _with_repairs_for_any_output(policy, source)
    choices = [*policy.options(settings), *policy.view_choices(policy.applied_to(settings))]

    lines = [choice for choice in choices if choice.option == "drop"]
    lines.append(Choice("portable", True, "any Delta or Parquet reader opens the release"))
    if settings.window and source.keyed() and not settings.replace:
        state = str(settings.state or "private/state")
        lines.append(Choice("append", True, "sends each transaction once"))
        lines.append(Choice("state", state, "what was sent; keep it private"))
    comments = [x for x in choices if x.option not in ("drop", *_SETTLED_IN_THE_RUN)]
    return Recommendation(lines, comments)


def _with_repairs_for_any_output(policy: Policy, source: Dataset) -> Policy:
    """A typed release is made portable, while a CSV file keeps each cell as it is written."""
    as_written = with_repairs(policy, source, may_drop=True)
    if not isinstance(source, TableData):
        return as_written
    typed = with_repairs(policy, portable(source), may_drop=True)
    drops = {**as_written.repairs.get("drop", {}), **typed.repairs.get("drop", {})}
    repairs = {
        option: {name: why for name, why in columns.items() if name not in drops}
        for option, columns in typed.repairs.items()
    }
    repairs["drop"] = drops
    return replace(typed, repairs={option: own for option, own in repairs.items() if own})
