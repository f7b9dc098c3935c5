"""A chain of two decays, and engines that know its law, so that tests of fits and workers are quick and exact."""

import os
import time
from pathlib import Path

import numpy as np

import compose

CHAIN = """
%agent: A(x{a b c})
%var: k1 1
%var: k2 0.3
%var: N 20
'first' A(x{a/b}) @ k1
'second' A(x{b/c}) @ k2
%init: N A()
%obs: A |A(x{a})|
%obs: B |A(x{b})|
"""


def chain(**values):
    return compose.parse(CHAIN, "chain", values)


def means(times, k1=1.0, k2=0.3, N=20):
    times = np.asarray(times, float)
    return np.column_stack([N * np.exp(-k1 * times), N * k1 / (k2 - k1) * (np.exp(-k1 * times) - np.exp(-k2 * times))])


def data(**values):
    times = np.arange(1, 9) / 2
    return dict(zip(("time", "A", "B"), (times, *means(times, **values).T), strict=True))


class Exact(compose.Engine):
    name = "exact"
    deterministic = True

    def run(self, times, seed, poll):
        return compose.Trace(times, means(times, *(self.model.constants[name] for name in ("k1", "k2", "N"))))


class Noisy(Exact):
    """The means, each with a standard normal error."""

    name = "noisy"
    deterministic = False

    def run(self, times, seed, poll):
        exact = super().run(times, seed, poll).values
        return compose.Trace(times, exact + np.random.default_rng(seed).normal(size=exact.shape))


class Threaded(Noisy):
    releases_gil = True


def stalling(folder):
    """An engine whose fifth run in a worker writes its process's id to `folder`/stalled and then hangs, once."""
    owner = os.getpid()

    class Stalling(Noisy):
        def run(self, times, seed, poll):
            Path(folder, f"run-{seed}").touch()
            if os.getpid() != owner and len(list(Path(folder).glob("run-*"))) >= 5 and _claim(Path(folder, "claim")):
                Path(folder, "claim", "id").write_text(str(os.getpid()))
                Path(folder, "claim", "id").rename(Path(folder, "stalled"))
                time.sleep(120)
            return super().run(times, seed, poll)

    return Stalling


def _claim(path):
    try:
        path.mkdir()
    except FileExistsError:
        return False
    return True


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
