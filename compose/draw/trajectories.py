"""Plots of observables over time: means with their envelopes, and histograms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compose.base.files import PathLike
from compose.draw.figures import add_legend, check_picture_path, finished, new_figure, shortened, style_axes
from compose.draw.selection import Histogram, Selection, Show, select
from compose.model.closing.closed import ClosedModel
from compose.running.result import Result

_DASHES = ("solid", "dashed", "dotted")
_ENVELOPE_POINTS = 2000
_LARGEST = 1e300  # matplotlib's ticks overflow not far above this


def check_plot(model: ClosedModel, path: PathLike | None = None, show: Show = None) -> None:
    """Fail now, not after a long run, if its result could not be plotted so."""
    if path is not None:
        check_picture_path(path)
    select(model, show)


def plot_result(result: Result, path: PathLike | None = None, show: Show = None) -> Figure:
    """One panel for the chosen observables, and one below it for each chosen histogram."""
    selection = select(result.model, show)
    heights = []
    if selection.lines:
        heights.append(max(3.8, 0.22 * len(selection.lines)))
    is_one_panel = not selection.lines and len(selection.histograms) == 1
    heights += [3.8 if is_one_panel else 2.0] * len(selection.histograms)
    figure = new_figure(7.5 + 0.08 * max(map(len, map(shortened, selection.lines)), default=6), sum(heights) + 0.8)
    panels = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    complete = [_draw_lines(panels[0], result, selection.lines)] if selection.lines else []
    for axes, histogram in zip(panels[len(complete) :], selection.histograms, strict=True):
        complete.append(_draw_histogram(axes, result, histogram))
    panels[0].set_title(shortened(result.model.source.name), loc="left", fontweight="bold")
    panels[-1].set_xlabel("time")
    caption = "\n".join(_caption(result, selection, all(complete)))
    figure.supxlabel(caption, x=0.01, horizontalalignment="left", fontsize="small", alpha=0.7)
    return finished(figure, path)


def _caption(result: Result, selection: Selection, complete: bool) -> list[str]:
    runs = len(result.traces)
    bands = ", with bands of one and two standard deviations" if selection.lines else ""
    lines = ["One run." if runs == 1 else f"Means of {runs:,} runs{bands}."]
    if not complete:
        lines.append("Gaps are values that are undefined or infinite.")
    if selection.left_out:
        lines.append(f"Left out: {selection.left_out:,} of {len(result.names):,} observables. Choose with --show.")
    return lines


def _drawable(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _draw_lines(axes: Axes, result: Result, names: Sequence[str]) -> bool:
    """Returns whether every mean could be drawn."""
    times = result.times
    handles = []
    complete = True
    for index, name in enumerate(names):
        runs = result[name]
        with np.errstate(all="ignore"):
            mean = _drawable(runs.mean(axis=0))
        look = {"color": f"C{index % 10}", "linestyle": _DASHES[index // 10], **_lone_points(mean)}
        handles += axes.plot(times, mean, linewidth=1.8, label=name, **look)
        if len(runs) > 1:
            _draw_envelopes(axes, times, runs, mean, look["color"])
        if np.isnan(mean).any():
            complete = False
    add_legend(axes, handles, names)
    style_axes(axes)
    if len(times) > 1:
        axes.set_xlim(times[0], times[-1])
    return complete


def _lone_points(values: np.ndarray) -> dict[str, Any]:
    """A value between two gaps is on no line, so it needs a marker."""
    known = np.pad(~np.isnan(values), 1)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]
    return {"marker": "o", "markersize": 4, "markevery": lone.tolist()} if lone.any() else {}


def _draw_envelopes(axes: Axes, times: np.ndarray, runs: np.ndarray, mean: np.ndarray, colour: str) -> None:
    with np.errstate(all="ignore"):
        sd = _drawable(runs.std(axis=0, ddof=1))
    floor = -np.inf if (runs < 0).any() else 0.0
    starts = np.arange(0, len(times), math.ceil(len(times) / _ENVELOPE_POINTS))
    for width in (2, 1):
        low = np.fmin.reduceat(np.maximum(mean - width * sd, floor), starts)
        high = np.fmax.reduceat(mean + width * sd, starts)
        axes.fill_between(times[starts], low, high, color=colour, alpha=0.16, linewidth=0)


def _draw_histogram(axes: Axes, result: Result, histogram: Histogram) -> bool:
    """Time runs across and the counter upwards. Returns whether every mean could be drawn."""
    position = {name: index for index, name in enumerate(result.names)}
    with np.errstate(all="ignore"):
        means = _drawable(result.values[:, :, [position[name] for name in histogram.levels]].mean(axis=0)).T
    low, high = np.nanmin(means, initial=0), np.nanmax(means, initial=0)
    # On a linear scale, one crowded level would wash out all the others.
    norm = Normalize(low, high) if low < 0 else PowerNorm(0.5, 0, high or 1)
    rows = np.arange(len(means) + 1) - 0.5
    image = axes.pcolorfast(_edges(result.times), rows, np.ma.masked_invalid(means), cmap="YlGnBu", norm=norm)
    bar = axes.inset_axes((1.015, 0, 0.022, 1))
    axes.figure.colorbar(image, cax=bar, ticks=MaxNLocator(4), label="mean" if len(result.traces) > 1 else "value")
    levels = list(histogram.levels.values())
    ticks = MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)).tick_values(0, max(1, len(levels) - 1))
    marked = [int(tick) for tick in ticks if 0 <= tick < len(levels)]
    axes.set_yticks(marked, [levels[row] for row in marked])
    axes.set_ylabel(shortened(histogram.template, 20))
    return not np.isnan(means).any()


def _edges(times: np.ndarray) -> np.ndarray:
    """The bounds of a cell around each time."""
    if len(times) == 1:
        return times[0] + np.array([-0.5, 0.5])
    return np.concatenate([times[:1], (times[:-1] + times[1:]) / 2, times[-1:]])
