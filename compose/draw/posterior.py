"""A posterior: each parameter's histogram, and below them each pair's draws."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from compose.base.files import PathLike
from compose.draw.figures import finished, new_figure, shortened, style_axes
from compose.model.calibration.calibrating import Calibration, Fitted

_BINS = 20
_MOST_WITH_PAIRS = 8
_CENTRE = "C3"


def plot_posterior(calibration: Calibration, path: PathLike | None = None) -> Figure:
    named = list(calibration.parameters.items())
    weights = np.array(calibration.weights)
    paired = len(named) <= _MOST_WITH_PAIRS
    side = len(named) if paired else int(np.ceil(np.sqrt(len(named))))
    figure = new_figure(3.2 + 1.7 * side, 2.2 + 1.7 * side)
    for row, (name, own) in enumerate(named):
        if not paired:
            _histogram(figure.add_subplot(side, side, row + 1), name, own, weights)
            continue
        _histogram(figure.add_subplot(side, side, row * side + row + 1), name, own, weights)
        for column, (other_name, other) in enumerate(named[:row]):
            axes = figure.add_subplot(side, side, row * side + column + 1)
            _pair(axes, other, own, weights)
            if row == side - 1:
                axes.set_xlabel(shortened(other_name, 24))
            if column == 0:
                axes.set_ylabel(shortened(name, 24))
    figure.suptitle("Posterior, with its centre and 95% intervals")
    return finished(figure, path)


def _histogram(axes: Axes, name: str, own: Fitted, weights: np.ndarray) -> None:
    edges = np.geomspace(min(own.draws), max(own.draws), _BINS + 1).tolist() if _is_wide(own) else _BINS
    axes.hist(own.draws, edges, weights=weights, alpha=0.6)
    axes.axvline(own.value, color=_CENTRE)
    for end in own.interval:
        axes.axvline(end, color=_CENTRE, linestyle=":", linewidth=1)
    _scale(axes, "x", own)
    style_axes(axes)
    axes.set_title(shortened(name, 24), fontsize="medium")
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def _pair(axes: Axes, across: Fitted, up: Fitted, weights: np.ndarray) -> None:
    axes.scatter(across.draws, up.draws, s=9 * weights / weights.mean(), alpha=0.45, linewidths=0)
    axes.plot(across.value, up.value, "+", color=_CENTRE, markersize=10, markeredgewidth=2)
    _scale(axes, "x", across)
    _scale(axes, "y", up)
    style_axes(axes)


def _is_wide(own: Fitted) -> bool:
    return own.prior.startswith("log") and 0 < 10 * min(own.draws) < max(own.draws)


def _scale(axes: Axes, which: str, own: Fitted) -> None:
    axis = axes.xaxis if which == "x" else axes.yaxis
    if _is_wide(own):
        axes.set(**{f"{which}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1,) if max(own.draws) > 100 * min(own.draws) else (1, 3)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(4))
