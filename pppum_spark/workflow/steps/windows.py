"""With --window: check that no window of a release exposes a secret."""

from dataclasses import replace

import numpy as np

from pppum_spark.core.data.jit import Ints
from pppum_spark.core.evaluation.metrics import percent
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.hiding.secrets import Secrets
from pppum_spark.core.mining.limits import Limits
from pppum_spark.core.windows.check import Windows
from pppum_spark.core.windows.findings import Findings, examine
from pppum_spark.core.windows.trace import Past, Tally, Trace
from pppum_spark.report.text import counted
from pppum_spark.spark.extract import extract
from pppum_spark.spark.transactions import OrderedTransactions
from pppum_spark.system.progress import Progress


def check(
    progress: Progress,
    index: OrderedTransactions,
    secrets: Secrets,
    size: int,
    limits: Limits,
    new: Ints | None = None,
    past: Past | None = None,
) -> Findings:
    """Checks all windows. With `past`, only those that the keys in `new` add or touch."""
    with progress("windows") as remarks:
        table, key = extract(index, secrets.listed, limits)
        trace, is_new = Trace.of(table, secrets.listed), np.isin(key, [] if new is None else new)
        first = 1
        if past:
            delivered = int(trace.position[~is_new].max(initial=0))
            first = int(trace.position[is_new].min(initial=min(delivered + 1, trace.span)))
        past = past or Past(Tally.empty(len(secrets.listed)))
        windows = Windows.ending(first, trace.span, size, past.transactions > 0)
        bucket = index.layout.first_bucket
        origin = past.transactions if bucket is None else bucket - 1
        findings = examine(trace, windows, secrets, is_new, past, origin)
        exposed = counted(len(findings.minable), "secret")
        remarks.append(f"{exposed} exposed in {counted(findings.checked, 'window')}")
    return findings


def with_findings(verdict: Verdict, findings: Findings, secrets: Secrets) -> Verdict:
    """The verdict on the latest window, with the secrets that any window exposes."""
    in_latest = verdict.sensitive.within(secrets.bar).itemsets
    exposed = list(dict.fromkeys(findings.minable + in_latest))
    metrics = {"not_hidden": len(exposed), "hf": percent(len(exposed), len(secrets.listed))}
    return replace(verdict, exposed=exposed, metrics=verdict.metrics | metrics)
