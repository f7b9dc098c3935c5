"""Plots of observables over time."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from compose.analysis.result import Result
from compose.base.files import PathLike, replacing


def plot_result(result: Result, path: PathLike | None = None, show: Sequence[str] | None = None) -> Figure:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for name in show or result.names[:3]:
        mean, sd = result[name].mean(axis=0), result[name].std(axis=0)
        (line,) = axes.plot(result.times, mean, label=name)
        for width in (1, 2):
            axes.fill_between(result.times, mean - width * sd, mean + width * sd, color=line.get_color(), alpha=0.15)
    axes.legend()
    if path is not None:
        with replacing(path) as scratch:
            figure.savefig(scratch, format=Path(path).suffix[1:])
    return figure
