"""A fitted model against its data."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compose.analysis.fitting.result import Curves
from compose.analysis.fitting.summaries import INTERVAL
from compose.base.files import PathLike
from compose.draw.figures import add_legend, finished, new_figure, shortened, style_axes

_PANELS_ACROSS = 3


def plot_fit(curves: Curves, rms: float, path: PathLike | None = None) -> Figure:
    """A panel for each series."""
    across = min(_PANELS_ACROSS, math.ceil(len(curves.centre) / _PANELS_ACROSS))
    down = math.ceil(len(curves.centre) / across)
    figure = new_figure(4.5 + 4 * across, 1.8 + 2.4 * down)
    for number, name in enumerate(curves.centre, 1):
        axes = figure.add_subplot(down, across, number)
        _panel(axes, curves, name)
        if number == across:
            add_legend(axes, *axes.get_legend_handles_labels())
    figure.suptitle(f"Fit, with RMS {rms:.3g}")
    return finished(figure, path)


def _panel(axes: Axes, curves: Curves, name: str) -> None:
    times, drawn = curves.data.times, curves.drawn[name]
    axes.plot(times, curves.data.series[name], "o", color="black", markersize=3, label="data", zorder=3)
    (line,) = axes.plot(times, curves.centre[name], label="centre")
    finite = np.isfinite(drawn).any(axis=0)
    if finite.any():
        low, high = np.nanquantile(drawn[:, finite], INTERVAL, axis=0)
        axes.fill_between(times[finite], low, high, color=line.get_color(), alpha=0.2, lw=0, label="95% of draws")
    axes.set(xlabel="time", ylabel=shortened(name))
    style_axes(axes)
