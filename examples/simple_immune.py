"""One epidemic with two immune modules: the second takes the place of the first."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import compose

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(parents=True, exist_ok=True)

print(compose.compare(compose.load("immune"), compose.load("simple-immune")))
epidemic = compose.load("epidemic", set={"N": 2000})
models = {"immune": epidemic, "simple-immune": epidemic.substitute(immune=compose.load("simple-immune"))}

figure = Figure(layout="constrained")
axes = figure.subplots()
for name, model in models.items():
    axes.plot(compose.run(model, until=90, every=1, runs=4, seed=1).mean()["I"], label=name)
axes.set(xlabel="days", ylabel="infected, of 2000")
axes.legend()
figure.savefig(out / "simple_immune.png")
