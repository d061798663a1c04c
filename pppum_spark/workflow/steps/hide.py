"""Step 4: plan, apply and verify, until the staged release holds.

A plan foresees nearly all that a recipient will mine. Further rounds catch the rest.
"""

from functools import partial

from pppum_spark.core.evaluation.metrics import Shortfall
from pppum_spark.core.evaluation.verdict import Verdict
from pppum_spark.core.model.depths import deepened
from pppum_spark.core.model.secrets import Targets
from pppum_spark.publishing.publish import Publisher
from pppum_spark.publishing.staging import stage_in_scratch
from pppum_spark.spark.mining.mine import mine
from pppum_spark.spark.planned_edits import NO_EDITS, PlannedEdits
from pppum_spark.spark.verify import check_complete
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.rounds import ROUNDS, Round, earlier_edits
from pppum_spark.workflow.stages import Candidate, MinedSource, Prepared, SourceRows
from pppum_spark.workflow.steps import plan, verify, wider_search


def in_rounds(prepared: Prepared) -> Candidate:
    """Only the new rows are edited, but plans and checks see them in their context."""
    job, destination, rows, _, _, source, first_edits = prepared
    publisher = destination.publisher
    if not rows.has_new:
        return _unedited(job, rows, source)
    if job.only_shuffles:
        return _only_shuffled(job, rows, source, publisher)
    targets = first_targets(job, source)
    editable = rows.new
    table = rows.current
    rounds: list[Round] = []
    for _ in range(ROUNDS):
        earlier = earlier_edits(job, rounds, table) if rounds else None
        if first_edits and not rounds:
            edits = first_edits
        else:
            edits = plan.edits(job, source, table, rows.delivery, targets, earlier)
        with job.progress("apply"):
            edited = editable.edited(edits, table.index)
            staged = publisher.stage(edited) if publisher else stage_in_scratch(job.scratch, edited)
            release = rows.with_context(staged.dataset)
            check_complete(table.index, edits, release.index)
        rounds.append(Round(table, edits, release))

        verdict = verify.release(job, rows, source, release, edits)
        further = _further_targets(job, source, verdict)
        if not further and not any(findings.fixable for findings in verdict.views):
            break
        targets |= further
        editable = staged.draft or staged.dataset
        table = staged.draft or release

    if job.settings.window and job.method.moves:
        verdict = verify.with_lesser_drift(verdict, rows.new, staged.dataset)
    return Candidate(rows, source, release, verdict, job.method, staged, rounds)


def _unedited(job: Job, rows: SourceRows, source: MinedSource) -> Candidate:
    """No row is new, but the delivered ones must be checked again."""
    verdict = verify.release(job, rows, source, rows.current)
    if job.method.moves:
        verdict = verdict.with_shortfall(Shortfall())
    no_edits = Round(rows.current, PlannedEdits.of(NO_EDITS), rows.current)
    return Candidate(rows, source, rows.current, verdict, job.method, rounds=[no_edits])


def _only_shuffled(
    job: Job, rows: SourceRows, source: MinedSource, publisher: Publisher | None
) -> Candidate:
    data = rows.shuffle.result.data if rows.shuffle else rows.new
    with job.progress("apply"):
        staged = publisher.stage(data) if publisher else stage_in_scratch(job.scratch, data)
        release = rows.with_context(staged.dataset)
        no_edits = Round(rows.current, PlannedEdits.of(NO_EDITS), release)
        check_complete(rows.current.index, no_edits.edits, release.index)
    verdict = verify.release(job, rows, source, release)
    if job.settings.window:
        verdict = verify.with_lesser_drift(verdict, rows.new, staged.dataset)
    return Candidate(rows, source, release, verdict, job.method, staged, [no_edits])


def first_targets(job: Job, source: MinedSource) -> Targets:
    """Each itemset to hide, with the thresholds that it must fail."""
    secrets = source.secrets
    if job.settings.window:
        return deepened({x: secrets.target(x) for x in secrets.listed}, source.views[0].depths)
    with wider_search.explained(source, job.limits):
        targets = secrets.targets(partial(mine, source.data.index, limits=job.limits))
    targets |= {larger: secrets.target(larger) for larger in secrets.barred(source.phuis.itemsets)}
    return source.plan_inputs.aimed(job.method, targets, secrets)


def _further_targets(job: Job, source: MinedSource, verdict: Verdict) -> Targets:
    """Those of another round. A delivery's windows are views, so it has none of its own."""
    if job.settings.window:
        return {}
    absolute = source.secrets.thresholds.absolute(source.phuis.extent)
    artificial = verdict.unwanted_artificial(job.method, job.gates)
    exposed = {secret: source.secrets.target(secret) for secret in verdict.exposed_in_table}
    return dict.fromkeys(artificial, absolute) | exposed
