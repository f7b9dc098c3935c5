"""The `kasim` engine's own duties. tests/engines/test_language.py checks what it computes."""

import os
import signal
import sys

import numpy as np
import pytest

import compose
from compose.engines.kasim.client import Kasim, KasimFailure
from compose.engines.kasim.engine import KasimEngine
from compose.model.closing.closing import close

FLIP = "%agent: A(s{u p}) %init: 50 A() A(s{u}) <-> A(s{p}) @ 1, 1 %obs: p |A(s{p})| "


@pytest.fixture
def kappy():
    return pytest.importorskip("kappy")


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "kappy", None)
    done = cli("run", "epidemic", "--engine", "kasim")
    assert done.status == 2
    assert 'pip install ".[kasim]"' in done.err


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("%var: k [T] A()+ @ k", r"reads \[T\]"),
        ("%var: k 1 A(), A() @ 1 {k} %mod: alarm 1 do $UPDATE k 2;", "old unary rate"),
        ("A()-, A()- @ inf A(s{p})- @ inf", "tie"),
        ("%mod: do $SNAPSHOT;", "snapshot"),
        ("%mod: do $ADD inf A();", "at most"),
        ("%agent: C(c{=0 / += 1000000})", "limit"),
    ],
)
def test_it_declines_what_kasim_gets_wrong_or_cannot_do(kappy, text, reason):
    with pytest.raises(compose.Declined, match=reason):
        KasimEngine(close(compose.parse(FLIP + text)))


def test_a_seed_repeats_a_run_whatever_the_jobs(kappy):
    simulator = compose.prepare(compose.parse(FLIP), "kasim")
    one, other = (simulator.run(3, 1, runs=3, seed=5, jobs=jobs)["p"] for jobs in (1, 2))
    assert one.tolist() == other.tolist()
    assert len({tuple(run) for run in one}) == 3


@pytest.mark.parametrize(("times", "counts"), [([0], [1]), ([0, 0.3, 1, 1.1, 4], [1, 1, 2, 2, 5])])
def test_it_samples_at_any_times(kappy, times, counts):
    model = close(compose.parse("%agent: A() %obs: n |A()| %mod: alarm 1 do $ADD 1 A(); repeat [true]"))
    assert KasimEngine(model).run(np.array(times, float), 1, lambda: None).values[:, 0].tolist() == counts


def test_a_slow_start_is_not_taken_for_the_end(kappy):
    with Kasim() as kasim:
        kasim.load(FLIP + "%init: 10000 A() " * 8)
        assert kasim.simulate("[E] > 9", 0.0, 1)["event"] == 10


def test_an_interrupted_run_leaves_no_simulator_behind(kappy):
    def interrupt(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), Kasim() as kasim:
        kasim.load(FLIP)
        kasim.simulate("[false]", 0.0, 1, interrupt)
    assert kasim._process.returncode == -signal.SIGKILL


@pytest.mark.parametrize(("blow", "message"), [(signal.SIGKILL, "crashed"), (signal.SIGSTOP, "no answer")])
def test_a_dead_or_silent_simulator_is_an_error_and_not_a_wait(kappy, blow, message):
    with Kasim(patience=0.5) as kasim, pytest.raises(KasimFailure, match=message):
        os.killpg(kasim._process.pid, blow)
        kasim.load(FLIP)
