"""Line lists: asking for them, keeping them, and reading them as transmission trees."""

import json
import math
from pathlib import Path

import attrs
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from closed_forms import Exact
from support import assert_mean

import compose
from compose.base import limits
from compose.base.errors import ModelError, UsageError
from compose.model.calibration.posterior import Posterior

# The start of an SIR epidemic, while everyone is still susceptible. It dies out, as R0 = beta / gamma = 0.6.
EARLY = """
%agent: P()
%event: infect(source:P target:P)
%var: beta 0.3
'infect' source:P(), target:P()+ @ beta
P()- @ 0.5
%init: 200 P()
%obs: I |P()|
"""


@pytest.fixture(scope="module")
def early():
    result = compose.run(compose.parse(EARLY), 400, 400, runs=200, seed=1, log="infect")
    assert not result["I"][:, -1].any()
    return result


def test_offspring_are_geometric_with_mean_r0(early):
    # Whole outbreaks are independent, but the cases in one are not. By Wald's identity these sums have mean 0.
    table = early.offspring()
    assert_mean((table.offspring - 0.6).groupby(table.run).sum(), 0)
    for number in range(4):
        chance = (0.6 / 1.6) ** number / 1.6
        assert_mean(((table.offspring == number) - chance).groupby(table.run).sum(), 0)


def test_generation_intervals_are_exponential(early):
    table = early.generation_intervals()
    assert_mean((table.interval - 2).groupby(table.run).sum(), 0)
    for time in (1, 5):
        assert_mean(((table.interval > time) - math.exp(-time / 2)).groupby(table.run).sum(), 0)
    assert len(table) == early.offspring().offspring.sum()


def test_the_trees_of_an_epidemic_grow_from_its_first_cases():
    result = compose.run("sir", runs=2, seed=1, count="infect", log="infect")
    tree = result.tree(run=1)
    assert nx.is_branching(tree)
    assert tree.number_of_edges() == result["infect"][1, -1] == 990 - result["S"][1, -1]
    assert {node for node, parents in tree.in_degree if not parents} <= {(agent, 0) for agent in range(990, 1000)}


def with_log(roles, *runs):
    """A result whose runs have these rows in the log of `meet`."""
    model = compose.parse(f"%agent: P() %event: meet({' '.join(f'{role}:P' for role in roles)}) %init: 1 P() %obs: n 1")
    result = compose.run(model, 1, log="meet")
    logs = [{"meet": np.array(rows, float).reshape(-1, 1 + len(roles))} for rows in runs]
    return attrs.evolve(result, traces=tuple(attrs.evolve(result.traces[0], logs=own) for own in logs))


def test_someone_who_is_infected_twice_is_two_cases():
    result = with_log(["source", "target"], [], [(1, 7, 8), (3, 8, 9), (4, 9, 7), (8, 7, 8), (9, 8, 5), (11, 8, 9)])
    tree = result.tree("meet", 1)
    assert list(nx.dfs_preorder_nodes(tree, (7, 0))) == [(7, 0), (8, 1), (9, 1), (7, 1), (8, 2), (5, 1), (9, 2)]
    assert tree.nodes[8, 2]["time"] == 8
    assert math.isnan(tree.nodes[7, 0]["time"])
    assert result.generation_intervals().to_dict("list") == {
        "run": [1] * 5,
        "time": [3, 4, 8, 9, 11],
        "source": [8, 9, 7, 8, 8],
        "target": [9, 7, 8, 5, 9],
        "source_time": [1, 3, 4, 8, 8],
        "interval": [2, 1, 4, 1, 3],
    }
    assert result.offspring().to_dict("list") == {
        "run": [1] * 6,
        "time": [1, 3, 4, 8, 9, 11],
        "id": [8, 9, 7, 8, 5, 9],
        "infection": [1, 1, 1, 2, 1, 2],
        "offspring": [1, 1, 1, 2, 0, 0],
    }
    assert len(result.tree()) == 0


@pytest.mark.parametrize(
    ("roles", "given", "edge"),
    [
        ("target place source", {}, (2, 0)),
        ("a b", {}, (0, 1)),
        ("a b", {"source": "b"}, (1, 0)),
        ("a source", {}, (1, 0)),
        ("source target", {"target": "source"}, (1, 0)),
        ("a b c", {"source": "c", "target": "b"}, (2, 1)),
    ],
)
def test_the_roles_of_a_tree(roles, given, edge):
    result = with_log(roles.split(), [(1, *range(len(roles.split())))])
    assert list(result.tree(**given).edges) == [((edge[0], 0), (edge[1], 1))]


@pytest.mark.parametrize(
    ("roles", "arguments", "message"),
    [
        ("a b c", {}, "name two roles of event meet"),
        ("a b", {"source": "a", "target": "a"}, "name two roles"),
        ("a b", {"source": "c"}, "has no role 'c': its roles are a, b"),
        ("a b", {"run": 1}, "there is no run 1"),
        ("a b", {"event": "part"}, "'part' was not logged; the logs are of meet"),
    ],
)
def test_a_tree_that_cannot_be_made_is_refused(roles, arguments, message):
    with pytest.raises(UsageError, match=message):
        with_log(roles.split(), []).tree(**arguments)


def test_a_log_must_have_been_asked_for_and_be_named_among_several():
    with pytest.raises(UsageError, match="run the model with log='infect'"):
        compose.run("sir", 1).log("infect")
    model = compose.parse(EARLY + "%event: tick() 'tick' P() @ 1")
    with pytest.raises(UsageError, match="say which log is meant: infect or tick"):
        compose.run(model, 1, log=["infect", "tick"]).log()


def test_a_role_does_not_hide_the_time():
    assert with_log(["time"], [(0.5, 3)]).log().to_dict("list") == {"run": [0], "time": [0.5], "time2": [3]}


def test_the_command_writes_the_log_whatever_the_jobs(cli):
    for jobs in (1, 2):
        done = cli("run", "sir", "--runs", 3, "--seed", 1, "--jobs", jobs, "--log", f"infect={jobs}.csv", "--stats")
        assert json.loads(done.err.splitlines()[-1])["engine"] == "graph"
    assert Path("1.csv").read_bytes() == Path("2.csv").read_bytes()
    written = pd.read_csv("1.csv", float_precision="round_trip")
    assert list(written) == ["run", "time", "source", "target"]
    assert written.equals(compose.run("sir", runs=3, seed=1, log="infect").log())


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--log infect", 2, "--log takes EVENT=FILE.csv"),
        ("--log infect=a.csv -o ./a.csv", 2, "another output"),
        ("--log infect=a.csv.checkpoint -o a.csv", 2, "keeps its checkpoint"),
        ("--log infect=a.xlsx", 2, "--log writes CSV"),
        ("--log infect=nowhere/a.csv", 1, "there is no folder nowhere"),
        ("--log recover=a.csv", 1, "has no event 'recover' (it has infect)"),
        *(
            (f"--log infect=a.csv --engine {engine}", 3, f"engine '{engine}' cannot run this model: it does not follow")
            for engine in ("species", "ode", "master", "kasim")
        ),
    ],
)
def test_a_refused_log_writes_nothing(cli, arguments, status, message):
    done = cli("run", "sir", *arguments.split())
    assert (done.status, done.out) == (status, "")
    assert message in done.err
    assert not list(Path().iterdir())


def test_a_plug_in_declines_a_log_unless_it_says_that_it_keeps_them():
    with pytest.raises(compose.Declined, match=r"(?s)engine 'exact' .* cannot log infect.*Engine 'graph' can"):
        compose.prepare("sir", Exact, log="infect")


def test_a_model_too_large_for_individuals_has_no_log():
    with pytest.raises(ModelError, match=r"a log needs engine 'graph'.* 1e\+09 agents"):
        compose.prepare("sir", set={"N": 1e9}, log="infect")


@pytest.mark.parametrize(("most", "runs"), [(100, 1), (2000, 5)])
def test_the_rows_of_one_run_and_of_all_are_limited(cli, monkeypatch, most, runs):
    monkeypatch.setattr(limits, "LOG_ROWS", most)
    Path("a.csv").write_text("earlier")
    done = cli("run", "sir", "--seed", 1, "--runs", runs, "--log", "infect=a.csv")
    assert done.status == 1
    assert f"logging infect passes the limit of {most:,} rows" in done.err
    assert Path("a.csv").read_text() == "earlier"


def test_an_endless_log_is_stopped_within_its_run(monkeypatch):
    monkeypatch.setattr(limits, "LOG_ROWS", 1000)
    with pytest.raises(ModelError, match="limit of 1,000 rows"):
        compose.run(compose.parse(EARLY), 1000, seed=1, set={"beta": 5}, log="infect")


def test_logs_survive_draws_and_a_checkpoint(tmp_path, capsys):
    model = attrs.evolve(compose.parse(EARLY), posteriors=(Posterior({"beta": (0.2, 0.4)}, (1, 1)),))
    arguments = {"seed": 1, "draws": True, "engine": "graph", "count": "infect"}
    compose.run(model, 5, runs=8, checkpoint=tmp_path / "c", **arguments)
    compose.run(model, 5, runs=6, checkpoint=tmp_path / "c", log="infect", **arguments)
    assert "resumed" not in capsys.readouterr().err
    resumed = compose.run(model, 5, runs=8, checkpoint=tmp_path / "c", log="infect", **arguments)
    assert "6 of 8 runs resumed" in capsys.readouterr().err
    assert resumed.log().equals(compose.run(model, 5, runs=8, log="infect", **arguments).log())
    assert resumed.log().groupby("run").size().tolist() == resumed["infect"][:, -1].tolist()


def test_a_log_survives_a_late_value_that_compiles_afresh():
    result = compose.prepare("sir", log="infect").run(seed=1, set={"beta": "0.3 + [T] / 100"})
    assert len(result.log()) == 990 - result["S"][0, -1] > 0
