"""The paper's result figures."""

import claims
import numpy as np
import pcr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import compose

LOAD = "sum(n * 'V{n}') / (N * top)"
ANTIBODY = "sum(n * 'A{n}') / (N * top)"
EPIDEMIC_DAYS = (20, 30, 42, 56, 66)


def viral_load(cohort: compose.Result, drawn: list[compose.Result]) -> Figure:
    figure, axes = _within_host(cohort, drawn, "V", LOAD, "Viral load")
    axes.plot(cohort.times, pcr.positive(cohort.times), "k:", linewidth=2, label="PCR positive (Hellewell et al.)")
    axes.legend(frameon=False)
    return figure


def antibody_response(cohort: compose.Result, drawn: list[compose.Result]) -> Figure:
    figure, axes = _within_host(cohort, drawn, "A", ANTIBODY, "Antibody response")
    axes.legend(frameon=False, loc="center right")
    return figure


def daily_loads(cohort: compose.Result) -> Figure:
    shares = claims.load_counts(cohort) / cohort.evaluate("N")[0, 0]
    figure = Figure(figsize=(7, 11), layout="constrained")
    for day, axes in enumerate(figure.subplots(14, sharex=True, sharey=True), 1):
        axes.bar(shares.columns, shares.loc[day])
        axes.text(0.01, 0.95, f"day {day}", transform=axes.transAxes, va="top")
        axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlabel="viral load", xticks=shares.columns[::2])
    figure.supylabel("share of all hosts", fontsize="medium")
    figure.suptitle("Viral load by day since infection, leaving out hosts that have recovered")
    return figure


def epidemic_curve(epidemic: compose.Result) -> Figure:
    figure, axes = _plot(f"The epidemic: means, and one and two sd over {len(epidemic.traces)} runs")
    for name, colour in zip("SIR", ("C0", "C3", "C2"), strict=True):
        shares = epidemic.evaluate(f"{name} / N")
        mean, sd = shares.mean(axis=0), shares.std(axis=0, ddof=1)
        axes.plot(epidemic.times, mean, color=colour, label=name)
        for width in (1, 2):
            axes.fill_between(epidemic.times, mean - width * sd, mean + width * sd, color=colour, alpha=0.17, lw=0)
    infected = np.interp(EPIDEMIC_DAYS, epidemic.times, epidemic.evaluate("I / N").mean(axis=0))
    axes.vlines(EPIDEMIC_DAYS, 0, infected, "black", "dashed", linewidth=1)
    axes.set(xlabel="day", ylabel="share of the population", xlim=(0, epidemic.times[-1]), ylim=(0, 1))
    axes.set_xticks([0, *EPIDEMIC_DAYS, epidemic.times[-1]])
    axes.legend(frameon=False, loc="center left")
    return figure


def epidemic_loads(epidemic: compose.Result) -> Figure:
    figure, axes = _plot("Viral load among the infected as the epidemic rises and falls")
    counts = claims.load_counts(epidemic)
    for offset, day in enumerate(EPIDEMIC_DAYS, -2):
        axes.bar(counts.columns + 0.17 * offset, counts.loc[day] / counts.loc[day].sum(), 0.17, label=f"day {day}")
    axes.set(xlabel="viral load", ylabel="share of the infected", xticks=counts.columns[::2])
    axes.legend(frameon=False, ncols=len(EPIDEMIC_DAYS), loc="upper center")
    axes.margins(x=0.01, y=0.15)
    return figure


def _within_host(
    cohort: compose.Result, drawn: list[compose.Result], histogram: str, measure: str, title: str
) -> tuple[Figure, Axes]:
    figure, axes = _plot(title)
    mean = cohort.evaluate(measure)[0]
    sd = np.sqrt(np.maximum(cohort.evaluate(f"sum((n / top) ^ 2 * '{histogram}{{n}}') / N")[0] - mean**2, 0))
    axes.plot(cohort.times, mean, linewidth=2.5, label="mean over hosts, at the centre")
    axes.fill_between(cohort.times, mean - sd, mean + sd, color="C0", alpha=0.17, lw=0, label="one sd between hosts")
    means = np.transpose([result.evaluate(measure)[0] for result in drawn])
    first, *_ = axes.plot(cohort.times, means, color="C1", alpha=0.35, linewidth=0.7, zorder=1)
    first.set_label("the mean, for draws from the posterior")
    axes.set(xlabel="days since infection", ylabel="level, as a share of its maximum", xlim=(0, 30), ylim=(0, 1.05))
    return figure, axes


def _plot(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
