"""Charts as SVG data URIs. Users' text stays out of them, in the page, where it is escaped."""

import base64
import io
import statistics
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pppum_spark.settings.choices import METHOD_NAMES

SOURCE, RELEASE, REMOVED, GAP, INK = "#94a3b8", "#2563eb", "#c2410c", "#fde4c8", "#475569"
# Okabe and Ito's colours, which readers with colour blindness can tell apart, and Tol's wine.
_PALETTE = ("#0072b2", "#d55e00", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#000000", "#882255")
METHOD_COLOURS = dict(zip(METHOD_NAMES, cycle(_PALETTE)))
_MARKERS = dict(zip(METHOD_NAMES, cycle("osD^vPX*")))
MEASURES = {
    "mc": "Harmless itemsets lost (%)",
    "dus": "Table value kept (%)",
    "dss": "Basket structure kept (%)",
    "drift": "Drift: the most that an item loses (%)",
    "guessed": "Secrets guessed (%)",
    "seconds": "Seconds to plan",
}
_SHORT = FuncFormatter(
    lambda x, _: next(
        (f"{x / size:g}{unit}" for size, unit in ((1e9, "B"), (1e6, "M"), (1e3, "k")) if x >= size),
        f"{x:g}",
    )
)


def _uri(figure: Figure, stretchy: bool = False) -> str:
    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "path", "svg.hashsalt": "pppum"}):
        figure.savefig(text, format="svg", transparent=True, metadata={"Date": None})
    svg = text.getvalue()
    svg = svg.replace("<svg ", '<svg preserveAspectRatio="none" ', 1) if stretchy else svg
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def _axes(left: float = 0.14, height: float = 2.6) -> tuple[Figure, Axes]:
    """Small, so that its text stays legible on a phone."""
    figure = Figure(figsize=(4.4, height))
    axes = figure.add_axes((left, 0.19, 0.96 - left, 0.77))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(SOURCE)
    axes.tick_params(which="both", color=SOURCE, labelcolor=INK, labelsize=9)
    axes.set_axisbelow(True)
    return figure, axes


def _label_logarithmic(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    steps = LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,))
    axis.set_major_locator(steps if decades > 0.7 else MaxNLocator(4))
    axis.set(major_formatter=_SHORT, minor_formatter=NullFormatter())


class Timelines:
    """Strips without text, which stretch to any width. One figure serves them all."""

    def __init__(self) -> None:
        self._figure = Figure(figsize=(8, 0.5))
        self._axes = self._figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(0, 1))
        self._axes.set_axis_off()

    def draw(self, timeline: dict[str, Any], top: float, after: bool, show_gap: bool) -> str:
        value = np.array(timeline["value"]) / (top or 1)
        heights = np.where(value > 0, np.maximum(value, 0.06), 0)  # No occurrence may vanish.
        edges, drawn = np.linspace(0, 1, len(value) + 1), list[Artist]()
        if show_gap:
            start, end = np.array(timeline["longest_gap"]) / max(1, timeline["positions"])
            drawn.append(self._axes.axvspan(start, end, color=GAP, linewidth=0))
        colour = RELEASE if after else SOURCE
        drawn.append(self._axes.stairs(heights, edges, fill=True, color=colour, linewidth=0))
        uri = _uri(self._figure, stretchy=True)
        for artist in drawn:
            artist.remove()
        return uri


def harmless_by_value(histogram: dict[str, list[float]]) -> str:
    figure, axes = _axes()
    axes.stairs(histogram["all"], histogram["edges"], fill=True, color=SOURCE, label="kept")
    axes.stairs(histogram["lost"], histogram["edges"], fill=True, color=REMOVED, label="lost")
    axes.set_xscale("log")
    _label_logarithmic(axes.xaxis)
    axes.yaxis.set(major_locator=MaxNLocator(4, integer=True), major_formatter=_SHORT)
    axes.set_xlabel("value in the source", color=INK, fontsize=9)
    axes.legend(frameon=False, fontsize=9, labelcolor=INK)
    return _uri(figure)


def changed_transactions(counts: Sequence[float], positions: int, unit: str) -> str:
    figure, axes = _axes()
    axes.stairs(counts, np.linspace(0, positions, len(counts) + 1), fill=True, color=REMOVED)
    axes.set_xlim(0, max(1, positions))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_locator=MaxNLocator(5, integer=True), major_formatter=_SHORT)
    axes.set_xlabel(f"{unit} number", color=INK, fontsize=9)
    return _uri(figure)


def item_totals(before: Sequence[float], after: Sequence[float], starts: Sequence[str]) -> str:
    figure, axes = _axes(height=1.7)
    edges = np.arange(len(starts) + 1)
    axes.stairs(before, edges, fill=True, color=SOURCE, alpha=0.6)
    axes.stairs(after, edges, color=RELEASE, linewidth=1.4, baseline=None)
    axes.set(xlim=(0, len(starts)), ylim=(0, 1.08 * max([*before, *after]) or 1))
    _label_three(axes, starts)
    axes.yaxis.set(major_locator=MaxNLocator(3), major_formatter=_SHORT)
    return _uri(figure)


def _label_three(axes: Axes, labels: Sequence[str]) -> None:
    shown = sorted({len(labels) // 8, len(labels) // 2, len(labels) - 1 - len(labels) // 8})
    axes.set_xticks([at + 0.5 for at in shown], [labels[at] for at in shown])


def worst_windows(ends: Sequence[str], percents: Sequence[float]) -> str:
    figure, axes = _axes()
    edges = np.arange(len(ends) + 1)
    axes.stairs(percents, edges, fill=True, color=RELEASE, alpha=0.8)
    axes.axhline(100, color=REMOVED, linewidth=1)
    axes.set(xlim=(0, len(ends)), ylim=(0, 1.08 * max([100, *percents])))
    _label_three(axes, ends)
    axes.yaxis.set(major_locator=MaxNLocator(5), major_formatter="{x:g}%")
    axes.set_xlabel("end of the window", color=INK, fontsize=9)
    return _uri(figure)


def ranks(best: Sequence[int | None], longest_list: int) -> str:
    """A dot for each secret. Those beyond the recipient's reach stand at the right edge."""
    figure, axes = _axes()
    count = len(best)
    edge = 2 * max(longest_list, count, 5)
    at = np.array([edge if rank is None else max(rank, 1) for rank in best])
    axes.axvspan(0.7, count + 0.5, color=GAP, linewidth=0)
    colours = np.where(at <= count, REMOVED, np.where(at < edge, RELEASE, SOURCE))
    axes.scatter(at, np.arange(1, count + 1), s=18, c=colours)
    axes.set(xscale="log", xlim=(0.7, edge * 1.4), ylim=(count + 0.7, 0.3))
    _label_logarithmic(axes.xaxis)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.set_xlabel("best rank in any list", color=INK, fontsize=9)
    axes.set_ylabel("secret", color=INK, fontsize=9)
    return _uri(figure)


def _measured(trial: dict[str, Any], measure: str) -> float:
    return (
        statistics.median(trial["seconds"]) if measure == "seconds" else trial["metrics"][measure]
    )


def method_bars(trials: Sequence[dict[str, Any]], measure: str) -> str:
    figure, axes = _axes(left=0.2)
    methods = [trial["method"] for trial in trials]
    heights = [_measured(trial, measure) for trial in trials]
    bars = axes.barh(methods, heights, color=[METHOD_COLOURS[method] for method in methods])
    digits = "%.3f" if measure == "seconds" else "%.2f"
    axes.bar_label(bars, fmt=digits, padding=3, fontsize=9, color=INK)
    axes.set_xlim(0, 1.2 * max(heights) or 1)
    if measure != "seconds":  # The room for the labels is no part of a percentage.
        axes.set_xticks([x for x in axes.get_xticks() if x <= min(100, axes.get_xlim()[1])])
    axes.invert_yaxis()
    return _uri(figure)


def method_lines(trials: Sequence[dict[str, Any]], measure: str, title: str) -> str:
    figure, axes = _axes()
    levels = list(dict.fromkeys(trial["level"] for trial in trials))
    for method in dict.fromkeys(trial["method"] for trial in trials):
        heights = [_measured(trial, measure) for trial in trials if trial["method"] == method]
        axes.plot(heights, color=METHOD_COLOURS[method], marker=_MARKERS[method], markersize=5)
    axes.set_xticks(range(len(levels)), levels)
    axes.set_xlabel(title, color=INK, fontsize=9)
    axes.grid(axis="y", color="#e2e8f0")
    if measure == "seconds":
        axes.set_yscale("log")
        _label_logarithmic(axes.yaxis)
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    return _uri(figure)
