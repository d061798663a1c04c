"""Runs a hiding method on a table in memory."""

from dataclasses import replace
from fractions import Fraction

from pppum_spark.core.methods.on_lists import settle
from pppum_spark.core.methods.registry import METHODS
from pppum_spark.core.model.secrets import without_lower_bounds

ON_LISTS = [name for name, method in METHODS.items() if not method.moves]


def problem_for(table, thresholds, sensitive, method, drop=False):
    near = without_lower_bounds(thresholds)
    return table.problem(
        table.mine(replace(near, min_utility=Fraction(-(2**40))) if table.has_losses else near),
        sensitive,
        thresholds,
        METHODS[method].sees_harmless,
        drop,
    )


def hide(table, thresholds, sensitive, method, drop=False):
    return settle(problem_for(table, thresholds, sensitive, method, drop), METHODS[method])
