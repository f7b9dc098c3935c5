"""How often must people be tested, for isolation to hold an epidemic back?"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import compose

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
out.mkdir(parents=True, exist_ok=True)

people = 2000
simulator = compose.prepare("screening", set={"N": people})

figure = Figure(figsize=(9, 4), layout="constrained")
infected, isolated = figure.subplots(1, 2, sharey=True)
for interval in (56, 14, 7, 2):
    mean = simulator.run(until=150, every=1, runs=4, seed=1, set={"interval": interval}).mean() / people
    infected.plot(mean["I"], label=f"a test every {interval} days")
    isolated.plot(mean["isolated"])
    print(f"A test every {interval:2} days: {1 - mean['S'].iloc[-1]:4.0%} have been infected by day 150")
infected.set(xlabel="days", ylabel="share of the population", title="Infected")
isolated.set(xlabel="days", title="In isolation")
infected.legend()
figure.savefig(out / "testing_intervals.png")
