"""Plans a release and audits it in memory, so that nothing is written for a plan that is dropped.

A small table gets its real plan. Of a large one, the audit's sample is planned as if it were one
of the parts.
"""

from dataclasses import replace

import numpy as np

from pppum_spark.core.data.arrays import find
from pppum_spark.core.model.in_memory import InMemory
from pppum_spark.core.model.secrets import Targets
from pppum_spark.spark.extract import in_memory
from pppum_spark.spark.planned_edits import PlannedEdits
from pppum_spark.spark.planning.pools import shares_of
from pppum_spark.workflow.measures.audit import Auditor
from pppum_spark.workflow.stages import Prepared
from pppum_spark.workflow.steps import hide, plan
from pppum_spark.workflow.steps.audited_plan import AuditedPlan


def rehearse(prepared: Prepared, auditor: Auditor) -> tuple[Prepared, AuditedPlan]:
    job, _, rows, _, _, source, _ = prepared
    targets = hide.first_targets(job, source)
    edits = None
    if auditor.one_in == 1:
        edits = plan.edits(job, source, rows.current, rows.delivery, targets, None)

    with job.progress("rehearse") as remarks:
        edited = _whole(prepared, edits) if edits else _sample(prepared, auditor.sample, targets)
        audit = auditor.foresee(source, edited)
        remarks.append(f"{audit.guessed:.0f}% of the secrets guessed")
    assert job.policy
    audited = AuditedPlan(job, job.policy, source, [edits.counts] if edits else [], audit)
    return prepared._replace(first_edits=edits), audited


def _whole(prepared: Prepared, planned: PlannedEdits) -> InMemory:
    table, key = in_memory(prepared.rows.current.index, prepared.job.limits)
    edits = planned.collected()
    by_key = np.argsort(key)
    giver = by_key[find(key[by_key], edits.key)]
    receiver = by_key[find(key[by_key], edits.to)]
    return table.with_edits(edits._replace(key=giver, to=receiver))


def _sample(prepared: Prepared, sample: InMemory, targets: Targets) -> InMemory:
    source = prepared.source
    shares = shares_of(source.data.index, source.plan_inputs, targets)
    one_pool = replace(sample, pool=np.zeros(sample.transactions, np.int64))  # Its own are thin.
    return sample.with_edits(shares.plan(one_pool, prepared.job.method, b"sample"))
