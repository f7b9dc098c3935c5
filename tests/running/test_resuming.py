import os
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
from closed_forms import CHAIN, Noisy, chain, wait_until

import compose
from compose.base.errors import ModelError
from compose.model.calibration.posterior import Posterior


@pytest.fixture
def engine():
    class Counted(Noisy):
        """Counts its runs, and raises `fault` when it has done `most`."""

        done, most, fault = 0, None, KeyboardInterrupt

        def run(self, times, seed, poll):
            if Counted.done == Counted.most:
                Counted.most = None
                raise Counted.fault
            Counted.done += 1
            return super().run(times, seed, poll)

    return Counted


@pytest.mark.parametrize("draws", [False, True])
def test_an_ensemble_resumes_with_its_seed_and_its_draws(engine, tmp_path, draws):
    model = attrs.evolve(chain(), posteriors=(Posterior({"k1": (1.0, 2.0, 3.0)}, (1, 1, 1)),))
    arguments = {"runs": 9, "engine": engine, "jobs": 1, "draws": draws}
    engine.most = 5
    with pytest.raises(KeyboardInterrupt):
        compose.run(model, 2, checkpoint=tmp_path / "c", **arguments)
    os.truncate(tmp_path / "c", (tmp_path / "c").stat().st_size - 7)
    resumed = compose.run(model, 2, checkpoint=tmp_path / "c", **arguments)
    assert engine.done == 9 + 1
    unstopped = compose.run(model, 2, seed=resumed.seed, **arguments)
    assert resumed.table().equals(unstopped.table()) and resumed.draws == unstopped.draws


def test_a_sweep_resumes_and_takes_more_runs(engine, tmp_path):
    arguments = {"vary": {"k1": [1, 2, "k2 * 2"]}, "engine": engine, "jobs": 1}
    engine.most = 3
    with pytest.raises(KeyboardInterrupt):
        compose.sweep(chain(), 2, runs=2, checkpoint=tmp_path / "c", **arguments)
    resumed = compose.sweep(chain(), 2, runs=3, checkpoint=tmp_path / "c", **arguments)
    assert engine.done == 9
    assert resumed.equals(compose.sweep(chain(), 2, runs=3, seed=resumed.attrs["seed"], **arguments))


@pytest.mark.parametrize(
    "change",
    [
        {"until": 3},
        {"every": 0.5},
        {"seed": 2},
        {"set": {"k2": 0.3 + 1e-16}},
        {"model": compose.parse(CHAIN.replace("b/c", "b/a"))},
        {"model": compose.parse(CHAIN.replace("N A()", "N A(x{b})"))},
        {"model": compose.parse(CHAIN.replace("B |A(x{b})|", "B |A(x{c})|"))},
        {"model": compose.parse(CHAIN + "%mod: alarm 1 do $UPDATE k1 2; %var: z 1".replace("k1", "z"))},
        {"vary": {"k1": [1, 3]}},
    ],
)
def test_other_work_starts_afresh(engine, tmp_path, change):
    usual = {"model": chain(), "until": 2, "every": 1, "seed": 1, "vary": {"k1": [1, 2]}}
    for arguments, done in ((usual, 2), (usual, 2), (usual | change, 4)):
        compose.sweep(**arguments, engine=engine, jobs=1, checkpoint=tmp_path / "c")
        assert engine.done == done


def test_a_damaged_record_is_run_again(engine, tmp_path):
    def run():
        return compose.run(chain(), 2, runs=3, engine=engine, jobs=1, checkpoint=tmp_path / "c").values

    first, data = run(), (tmp_path / "c").read_bytes()
    (tmp_path / "c").write_bytes(data[:-500] + b"AAAAAAAA" + data[-492:])
    assert np.array_equal(run(), first) and engine.done == 4


def test_a_fresh_seed_that_met_a_fault_is_not_used_again(engine, tmp_path):
    engine.most, engine.fault = 2, ModelError("a rare state")
    with pytest.raises(ModelError, match="a rare state"):
        compose.run(chain(), 2, runs=3, engine=engine, jobs=1, checkpoint=tmp_path / "c")
    compose.run(chain(), 2, runs=3, engine=engine, jobs=1, checkpoint=tmp_path / "c")
    assert engine.done == 2 + 3


def test_all_that_a_run_gives_is_kept(tmp_path, capsys):
    text = CHAIN + '%obs: odd 0 / B  %mod: B > 1 do $PLOTENTRY; $PRINT "é" . [T]; $STOP "end";'
    arguments = {"runs": 2, "engine": "reference", "jobs": 1, "checkpoint": tmp_path / "c", "warn_unwritten": False}
    first, again = (compose.run(compose.parse(text), 2, 1, **arguments) for _ in range(2))
    assert "2 of 2 runs resumed" in capsys.readouterr().err
    assert first.traces[0].files and first.traces[0].printed and first.traces[0].stopped
    np.testing.assert_equal(*([attrs.astuple(trace) for trace in result.traces] for result in (first, again)))


@pytest.mark.parametrize("command", ["run --runs 40", "sweep --vary k1=1,2 --runs 20"])
def test_a_killed_command_resumes_to_the_same_bytes(cli, command):
    Path("chain.ka").write_text(CHAIN)
    arguments, journal = (
        f"{command} chain.ka -l 2 -p 1 --engine reference --jobs 1 --seed 1 -o".split(),
        Path("a.csv.checkpoint"),
    )
    with subprocess.Popen([sys.executable, "-m", "compose", *arguments, "a.csv"]) as process:
        try:
            wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 4)
        finally:
            process.kill()
    assert not Path("a.csv").exists()
    assert "runs resumed from the checkpoint" in cli(*arguments, "a.csv").err
    assert cli(*arguments, "b.csv").status == 0
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()
    assert not list(Path().glob("*.checkpoint"))


def test_an_output_with_no_place_for_a_checkpoint_is_still_written(cli):
    Path("chain.ka").write_text(CHAIN)
    for name in ("n" * 250 + ".csv", os.devnull):
        assert cli("run", "chain.ka", "-l", 0, "--engine", "reference", "-o", name) == (0, "", "")
