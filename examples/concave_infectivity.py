"""Infectivity that peaks at a middling load, as a filling of the open rate of transmission."""

import math
import sys
from pathlib import Path

from matplotlib.figure import Figure

import compose

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(parents=True, exist_ok=True)

figure = Figure(layout="constrained")
axes = figure.subplots()
simulator = compose.prepare("concave", set={"N": 2000})
for bedridden, label in ((math.inf, "nobody stays at home"), (4, "peak at load 20"), (2, "peak at load 10")):
    result = simulator.run(until=150, every=1, runs=4, seed=1, set={"bedridden": bedridden})
    axes.plot(result.mean()["I"], label=label)
axes.set(xlabel="days", ylabel="infected, of 2000")
axes.legend()
figure.savefig(out / "concave_infectivity.png")
