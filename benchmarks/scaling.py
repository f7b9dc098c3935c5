"""Start-up, reuse, cores, growth and memory, each as a ratio of two measurements in this same run."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import compose

COMMAND = [sys.executable, "-m", "compose", "run"]
EPIDEMIC = [*COMMAND, "epidemic", "-l", "90", "--seed", "1", "--stats"]
NETWORK = """
%agent: P(x{s i} a b)
%var: N 20000
P(a[.]), P(a[.]) <-> P(a[1]), P(a[1]) @ 0.5 / N, 0.1
P(b[.]), P(b[.]) <-> P(b[1]), P(b[1]) @ 0.5 / N, 0.4
P(x{i} a[1]), P(x{s/i} a[1]) @ 0.8
P(x{i} b[1]), P(x{s/i} b[1]) @ 0.8
P(x{i/s}) @ 0.3
%init: 0.9 * N P()
%init: 0.1 * N P(x{i})
%obs: I |P(x{i})|
"""


def quickest(work: Callable[[], object], repeats: int = 3) -> float:
    def seconds() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(seconds() for _ in range(repeats))


def call(command: list[str], **environment: str) -> tuple[str, float]:
    """Standard error, and the peak memory in MB."""
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        errors.seek(0)
        if status:
            sys.exit(errors.read())
        return errors.read(), usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def show(subject: str, ours: float, base: float, unit: str) -> None:
    print(f"{subject:<66}{ours:>9.3g} /{base:>8.3g} {unit:<3}= {ours / base:5.2f}", flush=True)


def start_up() -> None:
    imports = quickest(lambda: call([sys.executable, "-c", "import numba, sympy, networkx"]))
    with tempfile.TemporaryDirectory() as cache:
        cold = quickest(lambda: call(EPIDEMIC, NUMBA_CACHE_DIR=cache), repeats=1)
        warm = quickest(lambda: call(EPIDEMIC, NUMBA_CACHE_DIR=cache))
    show("one epidemic, first time / importing numba, sympy and networkx", cold, imports, "s")
    show("one epidemic, warm cache / the same imports", warm, imports, "s")


def reuse() -> None:
    simulator = compose.prepare("epidemic")
    whole = quickest(lambda: simulator.run(90, seed=1), 10)
    set_up = quickest(lambda: simulator.run(0, seed=1, set={"beta": 0.004, "k_bind": 2}), 10)
    show("set-up with new values / one epidemic", 1e3 * set_up, 1e3 * whole, "ms")


def cores() -> None:
    one, two = (json.loads(call([*EPIDEMIC, "--runs", "128", "--jobs", jobs])[0]) for jobs in "12")
    show("128 epidemics on one core / on two", one["simulate_seconds"], two["simulate_seconds"], "s")


def event_nanoseconds(model: compose.Model | str, until: float, engine: str, **values: float) -> float:
    """Without the time that it takes to make the first agents."""
    simulator = compose.prepare(model, engine, set=values)
    events = simulator.run(until, seed=1).events
    return 1e9 * (quickest(lambda: simulator.run(until, seed=1), 2) - quickest(lambda: simulator.run(0))) / events


def independent_rules(pairs: int) -> compose.Model:
    part = "%agent: A{0}(x) %agent: B{0}(x) %init: {1} A{0}(), B{0}() A{0}(x[.]), B{0}(x[.]) <-> A{0}(x[1]), B{0}(x[1])"
    return compose.parse(" ".join(part.format(i, 10_000 // pairs) + f" @ {2 * pairs / 1e4}, 1" for i in range(pairs)))


def growth() -> None:
    small, large = (event_nanoseconds("epidemic", 90, "species", N=n, I0=n / 500) for n in (1e4, 1e6))
    show("species: an event of the epidemic at N = 1e6 / at 1e4", large, small, "ns")
    costs = [event_nanoseconds(compose.parse(NETWORK), 20, "graph", N=n) for n in (1e4, 1e5, 1e6)]
    show("graph: an event on a contact network of 1e5 agents / of 1e4", costs[1], costs[0], "ns")
    show("graph: an event on a contact network of 1e6 agents / of 1e5", costs[2], costs[1], "ns")
    for engine in ("species", "graph"):
        costs = [event_nanoseconds(independent_rules(pairs), 100, engine) for pairs in (5, 50, 500)]
        show(f"{engine}: an event among 100 independent rules / among 10", costs[1], costs[0], "ns")
        show(f"{engine}: an event among 1,000 independent rules / among 100", costs[2], costs[1], "ns")


def memory() -> None:
    small, large = (call([*EPIDEMIC, "--set", f"N={n}", "--set", f"I0={n // 500}"])[1] for n in (10**4, 10**7))
    show("species: memory of the epidemic at N = 1e7 / at 1e4", large, small, "MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network.ka")
        path.write_text(NETWORK)
        small, large = (call([*COMMAND, str(path), "-l", "5", "--set", f"N={n}"])[1] for n in (10**4, 10**6))
    show("graph: memory of a network of 1e6 agents / of 1e4", large, small, "MB")


if __name__ == "__main__":
    # Memory comes first: a child's peak is never less than its parent's size when it was started.
    for measure in (start_up, memory, cores, reuse, growth):
        measure()
