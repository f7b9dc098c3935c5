import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from closed_forms import CHAIN, Exact, Noisy, Threaded, chain, means

import compose


def test_every_combination_has_its_rows():
    table = compose.sweep(chain(), 1, 1, vary={"k1": [1, 2], "k2": np.array([0.1, 0.5])}, runs=2, engine=Exact)
    assert list(table) == ["k1", "k2", "run", "time", "A", "B"]
    assert len(table.drop_duplicates(["k1", "k2", "run", "time"])) == len(table) == 16
    for row in table.itertuples():
        assert np.allclose([row.A, row.B], means([row.time], row.k1, row.k2))


def test_a_combination_repeats_the_run_with_that_seed_whatever_the_jobs():
    table = compose.sweep(chain(), 2, 1, vary={"k1": [1, 2]}, runs=3, engine=Threaded, jobs=3)
    alone = compose.run(chain(k1=2), 2, 1, runs=3, seed=table.attrs["seed"], engine=Noisy, jobs=1).table()
    assert np.array_equal(table[table.k1 == 2].drop(columns="k1"), alone)


def test_numbers_cost_no_compilation():
    compiled = []

    class Counted(Exact):
        def with_parameters(self, model):
            return Exact(model)

        def __init__(self, model):
            compiled.append(model)
            super().__init__(model)

    compose.sweep(chain(), 1, vary={"k1": range(1, 9)}, engine=Counted, jobs=1)
    assert len(compiled) == 1


def test_counter_bounds_templates_and_expressions_can_vary(cli):
    Path("m.ka").write_text(
        "%agent: A(c{=0 / += top})\n%var: top 1\n%init: $2 * copies$ A()\n%obs: 'C{n}' |A(c{=n})|\n%obs: x k\n"
    )
    varied = ("--vary=top=0,1", "--vary=copies=1,2", "--vary=k=5,2*top")
    done = cli("sweep", "m.ka", "-l", 0, "--engine", "reference", *varied)
    table = pd.read_csv(io.StringIO(done.out))
    assert table.C0.tolist() == [2, 2, 4, 4] * 2
    assert table.C1.isna().tolist() == [True] * 4 + [False] * 4
    assert table.x.tolist() == [5, 0, 5, 0, 5, 2, 5, 2]


def test_alternative_modules_share_one_table(cli):
    Path("chain.ka").write_text(CHAIN)
    Path("still.ka").write_text("%agent: A()\n%var: N 1\n%init: N A()\n%obs: A |A()|\n%obs: C 7")
    Path("whole.toml").write_text('[modules]\npart = "chain.ka"')
    arguments = "--module part=chain.ka,still.ka --vary N=2:4:2 -l 0 --engine reference"
    assert cli("sweep", "whole.toml", *arguments.split(), "-o", "out.csv") == (
        0,
        "",
        "Combinations to run: 4 (2 of part × 2 of N)\n",
    )
    assert Path("out.csv").read_text().split() == [
        "part,N,run,time,A,B,C",
        "chain.ka,2,0,0,2,0,nan",
        "chain.ka,4,0,0,4,0,nan",
        "still.ka,2,0,0,2,nan,7",
        "still.ka,4,0,0,4,nan,7",
    ]
    modules = {"part": ["chain.ka", "still.ka"]}
    table = compose.sweep(compose.load("whole.toml"), 0, modules=modules, vary={"N": [2, 4]}, engine="reference")
    pd.testing.assert_frame_equal(table, pd.read_csv("out.csv"), check_dtype=False)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("", 2, "give a parameter to vary"),
        ("--vary k1=1,,2", 2, "empty"),
        ("--vary k1=1,1.0", 2, "same value"),
        ("--vary k1=0:1:0.1", 2, "FIRST:LAST:COUNT"),
        ("--vary k1=0:1:999 --vary k2=0:1:999", 2, "limit"),
        ("--vary k1=1,2 --set k1=3", 2, "cannot also be set"),
        ("--vary k3=1,2", 1, "no parameter 'k3'"),
        ("--vary k1=1,-1", 1, "negative"),
        ("--module part=chain.ka", 1, "part"),
    ],
)
def test_bad_sweeps_are_refused(cli, arguments, status, message):
    Path("chain.ka").write_text(CHAIN)
    Path("out.csv").write_text("old")
    done = cli("sweep", "chain.ka", "--engine", "reference", "-o", "out.csv", *arguments.split())
    assert (done.status, Path("out.csv").read_text()) == (status, "old")
    assert message in done.err
