"""Isolation on symptoms cuts contacts, with no edit to the module that spreads infection."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import compose

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(parents=True, exist_ok=True)

glued = compose.glue({"epidemic": compose.load("epidemic"), "isolation": compose.load("isolation")})
model = glued.stratify("Person", "status", only="infect", factors={"infect": {"isolated": {"*": "leak"}}})
simulator = compose.prepare(model, set={"N": 2000, "k_symptoms": 0.5, "leak": 1})

figure = Figure(layout="constrained")
axes = figure.subplots()
for leak in (1, 0.5, 0.1):
    result = simulator.run(until=120, every=1, runs=4, seed=1, set={"leak": leak})
    axes.plot(result.mean()["I"], label=f"the isolated keep {leak:.0%} of their contacts")
axes.set(xlabel="days", ylabel="infected, of 2000")
axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
figure.savefig(out / "isolation.png")
