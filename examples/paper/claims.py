"""The numbers that the paper reports, and how to read each off a run."""

import numpy as np
import pandas as pd

import compose

REPORTED = {
    "Hosts with 80% of the load, day 14 (%)": "about 20",
    "Hosts with 80% of the load, day 21 (%)": "3",
    "Hosts with 80% of the load, mean of days 0 to 30 (%)": "21",
    "Day of the epidemic's peak": "about 42",
    "Infected on day 20 (%)": "about 4",
    "Infected on day 30 (%)": "about 23",
    "Infected on day 56 (%)": "about 23",
    "Infected on day 66 (%)": "about 4",
}


def load_counts(result: compose.Result) -> pd.DataFrame:
    """The mean number of infected hosts, by time and by load."""
    return result.mean().filter(regex=r"^V\d+$").rename(columns=lambda name: int(name[1:]))


def carriers(counts: pd.Series, share: float = 0.8) -> float:
    """How many hosts, taken from the highest load down, carry this share of all the load."""
    counts = counts.sort_index(ascending=False)
    hosts, load = (np.cumsum([0, *terms]) for terms in (counts, counts * counts.index))
    return float(np.interp(share * load[-1], load, hosts))


def of_cohort(cohort: compose.Result) -> list[float]:
    daily = 100 * load_counts(cohort).loc[range(31)].apply(carriers, axis=1) / cohort.evaluate("N")[0, 0]
    return [daily[14], daily[21], daily.mean()]


def of_epidemic(epidemic: compose.Result) -> list[float]:
    infected = pd.Series(epidemic.evaluate("100 * I / N").mean(axis=0), epidemic.times)
    return [infected.idxmax(), *infected[[20, 30, 56, 66]]]


def table(centre: list[float], drawn: list[list[float]]) -> str:
    """The paper's numbers beside ours, in Markdown."""
    lines = ["| | paper | centre | 95% of the posterior |", "|---|---|---|---|"]
    lows, highs = np.quantile(drawn, (0.025, 0.975), axis=0)
    for (claim, reported), ours, low, high in zip(REPORTED.items(), centre, lows, highs, strict=True):
        lines.append(f"| {claim} | {reported} | {ours:.1f} | {low:.1f} to {high:.1f} |")
    return "\n".join(lines) + "\n"
