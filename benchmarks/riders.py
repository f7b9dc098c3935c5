"""What an event of the 90-day epidemic costs with a vaccine, masks and a variant riding on it, against one without.

Both are compiled and warmed up first. The two are timed in turn, in processor time, and the best of several rounds is
kept. The exit status is 1 if an event with riders costs more than twice as much.
"""

import sys
import time

import compose

ROUNDS, RUNS = 5, 8


def seconds_per_event(simulator: compose.Simulator) -> float:
    began = time.process_time()
    result = simulator.run(90, 1, runs=RUNS, seed=1, jobs=1, progress=False)
    return (time.process_time() - began) / result.events


def main() -> int:
    simulators = [compose.prepare(name) for name in ("epidemic", "protected")]
    rounds = [[seconds_per_event(simulator) for simulator in simulators] for _ in range(1 + ROUNDS)]
    plain, ridden = map(min, zip(*rounds[1:], strict=True))
    print(f"epidemic: {plain * 1e9:.0f} ns an event; protected: {ridden * 1e9:.0f} ns; ratio {ridden / plain:.2f}")
    return 0 if ridden <= 2 * plain else 1


if __name__ == "__main__":
    sys.exit(main())
