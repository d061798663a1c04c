"""What a refusal says of each secret that the audit guessed: its tell, and what would help."""

import math
from collections.abc import Iterator

from pppum_spark.core.audit.result import Audit, Tell, TellKind
from pppum_spark.core.mining.itemsets import Itemset
from pppum_spark.settings import split
from pppum_spark.settings.option_parsers import as_argument
from pppum_spark.workflow.advice.pools import columns_of, keeps_totals
from pppum_spark.workflow.job import Job
from pppum_spark.workflow.stages import MinedSource

_BY_LIFT = "add --hide-by lift, which lets it stay as common as chance would make it"


def advice(job: Job, source: MinedSource, audit: Audit) -> Iterator[str]:
    tells = audit.tells_that_guess
    remedies = {secret: _remedy(job, source, secret, tell) for secret, tell in tells.items()}
    # The default job stops planning for the other secrets once it cannot save such a one.
    under_the_floor = source.secrets.pushed_under_the_floor
    has_stopped_early = job.policy and any(remedies.get(x) == _BY_LIFT for x in under_the_floor)
    secrets_by_advice: dict[tuple[str, str], list[Itemset]] = {}
    for secret in sorted(tells, key=lambda secret: remedies[secret] != _BY_LIFT):
        secrets_by_advice.setdefault((tells[secret].words, remedies[secret]), []).append(secret)
    for (words, remedy), secrets in secrets_by_advice.items():
        found = f"it finds {source.names.of(secrets)} among {words}"
        if has_stopped_early and remedy != _BY_LIFT:
            yield f"{found}, which further plans may then mend"
        else:
            yield f"{found}, so {remedy}"
    if job.is_delivery and not job.settings.accept_delivered:
        yield "--accept-delivered excuses what was already sent"
    yield f"--max-guessed {math.ceil(audit.guessed_unexcused)}% accepts the risk"


def _remedy(job: Job, source: MinedSource, secret: Itemset, tell: Tell) -> str:
    requested = job.as_requested.settings
    is_too_rare = tell.kind is TellKind.TOO_RARE or secret in source.secrets.pushed_under_the_floor
    if is_too_rare and requested.hide_by != "lift":
        return _BY_LIFT
    if requested.method:
        return "leave out --method and its options, and the job looks for a safer plan"
    if requested.edits:
        return "leave out --edits, and the job may shuffle one of its items"
    users_pools = split.listed(requested, "move_within")
    if users_pools and (tell.kind is not TellKind.GROUPS or keeps_totals(users_pools, tell.by)):
        return "leave out --move-within, and the job chooses wider pools"
    if columns := columns_of(tell.by):
        without_option = " in the place of --customer" if requested.customer in columns else ""
        return f"add --drop {as_argument(*columns)}{without_option}"
    if tell.kind is TellKind.GROUPS:
        return "release a shorter time with --filter, as its items sell at the same times"
    return "try another --seed"
