import io
import os
import time

import numpy as np
import pytest
from closed_forms import Exact, Noisy, Threaded, chain, means
from support import assert_mean

import compose
from compose.base.errors import ModelError, UsageError
from compose.running.parallel import workers

LEVELS = """
%agent: A(c{=0 / += 3})
%var: N 6
%var: wandering |A(c{=1})|
%init: 1 A(c{=1})
%init: 2 A(c{=3})
%init: 3 A()
%obs: 'V{n}' |A(c{=n})|
%obs: 'all of them' |A()|
"""


def csv(result):
    result.to_csv(stream := io.StringIO())
    return stream.getvalue()


def test_means_and_spread_are_those_of_the_law():
    result = compose.run(chain(N=8), 1, 1, runs=200, seed=1, engine="reference", jobs=1)
    for name, mean in zip("AB", means([1], N=8)[0], strict=True):
        assert_mean(result[name][:, -1], mean, np.sqrt(mean * (1 - mean / 8)))
    table = result.table()
    assert list(table) == ["run", "time", "A", "B"]
    assert np.allclose(result.mean(), table.groupby("time")[["A", "B"]].mean())
    assert np.allclose(result.sd(), table.groupby("time")[["A", "B"]].std())


def test_a_seed_fixes_each_run_however_many_there_are():
    few, many = (compose.run(chain(), 2, runs=runs, seed=5, engine=Noisy) for runs in (2, 5))
    assert np.array_equal(few.values, many.values[:2])
    assert len({run.tobytes() for run in many.values}) == 5
    unseeded = compose.run(chain(), 2, engine=Noisy)
    assert csv(unseeded) == csv(compose.run(chain(), 2, engine=Noisy, seed=unseeded.seed))


def test_threads_give_the_bytes_of_one_job():
    assert len({csv(compose.run(chain(), 2, 1, runs=300, seed=2, engine=Threaded, jobs=j)) for j in (1, 2, 5)}) == 1


def test_slow_work_moves_to_processes_and_gives_the_same_bytes(monkeypatch):
    class Signed(Noisy):
        def run(self, times, seed, poll):
            time.sleep(0.004)
            poll()
            return compose.Trace(times, super().run(times, seed, poll).values, printed=str(os.getpid()))

    monkeypatch.setattr(workers, "_PROCESS_START_SECONDS", 0.02)
    alone, shared = (compose.run(chain(), 2, 1, runs=40, seed=2, engine=Signed, jobs=jobs) for jobs in (1, 2))
    assert {trace.printed for trace in alone.traces} == {str(os.getpid())} != {trace.printed for trace in shared.traces}
    assert csv(alone) == csv(shared)


def test_the_first_failure_in_order_is_the_one_reported():
    def work(task, poll):
        if task >= 37:
            raise ModelError(f"task {task}")
        return task

    with workers.Workers(work, threads=True, jobs=4) as pool, pytest.raises(ModelError, match="task 37"):
        list(pool.map(range(500), 500))


def test_a_simulator_takes_new_values_and_keeps_its_own():
    simulator = compose.prepare(chain(), Exact)
    assert np.allclose(simulator.run(1, 1, set={"k1": 2}, runs=3).values, means([0, 1], k1=2))
    assert np.allclose(simulator.run(1, 1).values, means([0, 1]))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("sum(n * 'V{n}') / N", 7 / 6),
        ("sum(m > 1 [?] 'V{m}' [:] 0)", 2),
        ("all of them", 6),
        ("V3 / 'all of them' + [T]", 1 / 3 + 2),
    ],
)
def test_expressions_of_observables(expression, value):
    result = compose.run(compose.parse(LEVELS), 2, 1, runs=2, engine="reference")
    assert result.evaluate(expression)[:, -1] == pytest.approx([value, value])


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("V9", "no observable or parameter 'V9'"),
        ("V0+V1", "a sum is written V0 \\+ V1"),
        ("'V{n}'", "whole histogram"),
        ("sum(V1)", "names a histogram"),
        ("sum('W{n}')", "no observables have names like"),
        ("|A()|", "not recorded"),
        ("wandering", "changes during a run"),
    ],
)
def test_bad_expressions_name_their_fault(expression, message):
    with pytest.raises(ModelError, match=message):
        compose.run(compose.parse(LEVELS), 1, engine="reference").evaluate(expression)


@pytest.mark.parametrize(
    "arguments", [{"runs": 0}, {"runs": 1.5}, {"runs": 10**9}, {"runs": 2, "jobs": 0}, {"seed": -1}, {"draws": True}]
)
def test_wrong_arguments_are_refused(arguments):
    with pytest.raises(UsageError):
        compose.run(chain(), 1, engine=Noisy, **arguments)
