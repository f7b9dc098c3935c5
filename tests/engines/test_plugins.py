"""An engine from another package is found through its entry point."""

import json
import sys

import pytest

ENGINE = """
import numpy as np
import compose

class Frozen(compose.Engine):
    name = "frozen"
    deterministic = True

    def __init__(self, model):
        super().__init__(model)
        if model.rules:
            raise compose.Declined("it runs only models without rules")

    def run(self, times, seed, poll):
        row = [self.model.value(seen.formula) for seen in self.model.observables]
        return compose.Trace(times, np.tile(row, (len(times), 1)))
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    site = tmp_path / "site"
    (site / "frozen_engine-1.0.dist-info").mkdir(parents=True)
    (site / "frozen_engine-1.0.dist-info/METADATA").write_text("Name: frozen-engine\nVersion: 1.0\n")
    (site / "frozen_engine-1.0.dist-info/entry_points.txt").write_text(
        "[kappa_compose.engines]\nfrozen = frozen_engine:Frozen\nbroken = frozen_engine:Missing\n"
    )
    (site / "frozen_engine.py").write_text(ENGINE)
    (tmp_path / "still.ka").write_text("%var: k 2 %obs: twice 2 * k")
    monkeypatch.syspath_prepend(site)
    yield
    sys.modules.pop("frozen_engine", None)


def test_it_runs_by_name(cli):
    done = cli("run", "still.ka", "--engine", "frozen", "--set", "k=3", "-l", 1, "-p", 1, "--stats")
    assert done.out.splitlines() == ["run,time,twice", "0,0,6", "0,1,6"]
    assert json.loads(done.err.splitlines()[-1])["engine"] == "frozen"


def test_it_can_decline(cli, tmp_path):
    (tmp_path / "busy.ka").write_text("%agent: A() %init: 1 A() A()- @ 1")
    done = cli("run", "busy.ka", "--engine", "frozen")
    assert done.status == 3
    assert "only models without rules" in done.err


@pytest.mark.parametrize(("name", "message"), [("frozn", "did you mean 'frozen'"), ("broken", "cannot be loaded")])
def test_a_wrong_name_or_a_broken_package_is_explained(cli, name, message):
    done = cli("run", "still.ka", "--engine", name)
    assert done.status == 2
    assert message in done.err
