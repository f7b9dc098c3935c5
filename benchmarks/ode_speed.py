"""How many stochastic runs of the 90-day epidemic take as long as solving its rate equations once.

Both engines are compiled and warmed up first. The two are timed in turn, in processor time, and the best of several
rounds is kept. The exit status is 1 if solving takes as long as ten runs.
"""

import sys
import time

import compose

ROUNDS, RUNS = 5, 10


def seconds(simulator: compose.Simulator, runs: int) -> float:
    began = time.process_time()
    simulator.run(90, 1, runs=runs, seed=1, jobs=1, progress=False)
    return time.process_time() - began


def main() -> int:
    ode, species = (compose.prepare("epidemic", engine) for engine in ("ode", "species"))
    seconds(ode, 1)
    seconds(species, 1)
    rounds = [(seconds(ode, 1), seconds(species, RUNS)) for _ in range(ROUNDS)]
    solving, simulating = map(min, zip(*rounds, strict=True))
    print(f"ode: {solving:.3f} s; {RUNS} runs of species: {simulating:.3f} s")
    print(f"solving takes as long as {RUNS * solving / simulating:.1f} runs")
    return 0 if solving < simulating else 1


if __name__ == "__main__":
    sys.exit(main())
