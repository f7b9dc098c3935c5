"""How many of a cohort hold a positive test, by day since infection, for tests of three sensitivities."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import compose

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(parents=True, exist_ok=True)

modules = {"cohort": compose.load("cohort"), "testing": compose.load("testing")}
simulator = compose.prepare(compose.glue(modules), set={"N": 2000, "interval": 2})

figure = Figure(layout="constrained")
axes = figure.subplots()
for half_load in (0.2, 0.6, 1.0):
    mean = simulator.run(until=40, every=0.5, seed=1, set={"half_load": half_load}).mean()
    axes.plot(mean["positive"] / 2000, label=f"half_load = {half_load}")
axes.plot(mean["I"] / 2000, "k--", label="infected")
axes.set(xlabel="days since infection", ylabel="share with a positive test")
axes.legend()
figure.savefig(out / "diagnostic_tests.png")
