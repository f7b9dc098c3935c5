"""Time kappa-compose against the real KaSim on one core, and check that the two give the same answers.

    python benchmarks/against_kasim.py [--kasim-runs K] [--seconds S] [FILE.ka | OURS=FILE.ka]...

KaSim is given each file unchanged, and runs to the time that a comment `// until: T` in it gives. In `OURS=FILE.ka` we
run the model OURS, such as `epidemic`, in the file's place. The default is every model in benchmarks/models/.

Both figures are the wall time of one more run. Ours is the difference between two whole commands, with one run and
with many, for each further run. KaSim's is from the start of a simulation to its end, once the file is parsed.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from compose.base.errors import ComposeError
from compose.base.files import read_text
from compose.engines.kasim.client import Kasim

INTERVALS = 4
LEAST_RUNS, MOST_RUNS = 30, 2000
FALSE_ALARM = 1e-3
"""The chance, for each model, of calling two right simulators different."""
WELL_FILLED = 20
"""Counts with a smaller mean are too far from normal for the test."""
ROW = "{:<28}{:>9}{:>12}{:>11}{:>11}{:>9}  {}"


class Runs(NamedTuple):
    """`table` has a column for the time and one for each observable."""

    seconds: float
    table: pd.DataFrame
    events: float = math.nan
    engine: str = ""


def end_time(text: str, path: str) -> float:
    found = re.search(r"//\s*until:\s*([0-9.]+(?:[eE][+-]?[0-9]+)?)", text)
    if found is None:
        raise ComposeError(f"{path} needs a comment that says how long to run it, such as: // until: 100")
    return float(found[1])


def run_kasim(text: str, until: float, runs: int) -> Runs:
    seconds, tables = [], []
    for seed in range(1, runs + 1):
        with Kasim() as kasim:
            kasim.load(text)
            began = time.perf_counter()
            kasim.simulate(f"[T] > {until!r}", until / INTERVALS, seed)
            seconds.append(time.perf_counter() - began)
            tables.append(pd.DataFrame(kasim.rows(), columns=["time", *kasim.columns()], dtype=float))
    return Runs(float(np.mean(seconds)), pd.concat(tables))


def run_command(model: str, until: float, runs: int) -> Runs:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "runs.csv")
        options = f"-l {until!r} -p {until / INTERVALS!r} --runs {runs} --seed 1 --jobs 1 --engine auto --stats"
        command = [sys.executable, "-m", "compose", "run", model, *options.split(), "-o", str(output)]
        began = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - began
        if done.returncode:
            raise ComposeError(done.stderr.strip())
        figures = json.loads(done.stderr.splitlines()[-1])
        return Runs(seconds, pd.read_csv(output), figures["events"] / runs, figures["engine"])


def run_ours(model: str, until: float, budget: float) -> Runs:
    """A first command warms the caches, and a short one shows how many runs fill the budget of seconds."""
    run_command(model, until, 1)
    one = min(run_command(model, until, 1).seconds for _ in range(3))
    runs = LEAST_RUNS
    many = run_command(model, until, runs)
    if many.seconds - one < budget / 2:
        runs = min(MOST_RUNS, math.ceil(runs * budget / max(many.seconds - one, 0.1)))
        many = run_command(model, until, runs)
    return many._replace(seconds=(many.seconds - one) / (runs - 1))


def comparisons(ours: pd.DataFrame, theirs: pd.DataFrame, until: float) -> list[tuple[float, str]]:
    """For each shared observable and time, the p-value of Student's test that the two means are equal."""
    found = []
    names = [name for name in ours.columns[2:] if name in theirs.columns]
    for moment in until * np.arange(1, INTERVALS + 1) / INTERVALS:
        rows = [table[np.isclose(table["time"], moment)] for table in (ours, theirs)]
        if rows[1].empty:
            continue
        for name in names:
            a, b = (row[name].to_numpy() for row in rows)
            is_sparse = abs(a.mean()) < WELL_FILLED and (a == a.round()).all()
            if np.ptp(a) == 0 and not is_sparse:
                chance = 1.0 if np.allclose(b, a[0]) else 0.0
                found.append((chance, f"{name} at {moment:g}"))
            elif np.isfinite(a).all() and not is_sparse:
                t = (a.mean() - b.mean()) / (a.std(ddof=1) * math.sqrt(1 / len(a) + 1 / len(b)))
                found.append((2 * stats.t.sf(abs(np.nan_to_num(t, nan=math.inf)), len(a) - 1), f"{name} at {moment:g}"))
    return found


def verdict(found: list[tuple[float, str]]) -> tuple[bool, str]:
    if not found:
        return False, "NOT COMPARED: no observable in common is large enough"
    chance, where = min(found)
    if chance < FALSE_ALARM / len(found):
        return False, f"DIFFERENT: {where} (p = {chance:.1g})"
    return True, f"agree on {len(found)} means"


def benchmark(argument: str, kasim_runs: int, budget: float) -> bool:
    model = path = argument
    if not Path(argument).exists():
        model, _, path = argument.partition("=")
        path = path or model
    text = read_text(path)
    until = end_time(text, path)
    ours = run_ours(model, until, budget)
    theirs = run_kasim(text, until, kasim_runs)
    agree, words = verdict(comparisons(ours.table, theirs.table, until))
    figures = f"{ours.events:,.0f}", f"{ours.seconds:.4f}", f"{theirs.seconds:.2f}"
    ratio = f"{theirs.seconds / ours.seconds:.0f}x" if ours.seconds > 0 else "too fast"
    print(ROW.format(Path(model).name, ours.engine, *figures, ratio, words), flush=True)
    return agree


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="FILE.ka")
    parser.add_argument("--kasim-runs", type=int, default=3, metavar="K", help="KaSim's runs of each model")
    parser.add_argument("--seconds", type=float, default=6, metavar="S", help="about how long our own runs take")
    arguments = parser.parse_args()
    if arguments.kasim_runs < 1:
        parser.error("--kasim-runs must be at least 1")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    models = arguments.models or sorted(map(str, Path(__file__).with_name("models").glob("*.ka")))
    print(ROW.format("model", "engine", "events", "ours (s)", "KaSim (s)", "ratio", "answers"))
    try:
        agreed = [benchmark(model, arguments.kasim_runs, arguments.seconds) for model in models]
    except ComposeError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
