"""Runs a hiding method on a table in memory."""

from pppum_spark.core.hiding.methods import METHODS
from pppum_spark.core.hiding.plan import settle
from pppum_spark.core.hiding.secrets import without_lower_bounds


def problem_for(table, thresholds, sensitive, method, drop=False):
    return table.problem(
        table.mine(without_lower_bounds(thresholds)),
        sensitive,
        thresholds,
        METHODS[method].sees_harmless,
        drop,
    )


def hide(table, thresholds, sensitive, method, drop=False):
    return settle(problem_for(table, thresholds, sensitive, method, drop), METHODS[method])
