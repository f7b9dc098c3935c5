"""Exported Kappa: it reads back as the same model, and KaSim runs it rightly as it stands."""

import math
import warnings

import numpy as np
import pytest
from support import ROOT, assert_mean

import compose
from compose.algebra.compare.isomorphism import isomorphism
from compose.base.errors import ModelWarning
from compose.engines.kasim.client import Kasim
from compose.exporting.export import export
from compose.exporting.kappa.counters import with_counters_as_states
from compose.model.closing.closing import close
from compose.model.closing.spelt_out import spelt_out

SMALL = {"N": 300, "I0": 60, "res": 3, "headroom": 2, "beta": 0.02}
EVERYTHING = """%agent: A(x[y.B] s{u p} z[z.A]) %agent: B(y[x.A]) %token: t %def: "seed" "4"
%var: late 2 * 'k 1' %var: 'k 1' -2 ^ 2 - (3 - 1e-9) / [max] 1 |A(s{p})| %var: n 0
'bind' A(x[.]), B(y[.]) | 1 t <-> A(x[1]), B(y[1]) @ late {2 : 3}, ([not] (n > 1) || n = 2 [?] 1 [:] 0)
A(x[_] s{#}), . -> A(x[.] s{p}), B() @ 1
| 0.5 t @ 1
. -> . @ 1
%init: 2.5 A(x[1]), B(y[1]) %init: 1 t %plot: 'k 1' + 1 %obs: a |A()|
%mod: alarm 2 do $ADD 1 A(); $DEL inf B(); t <- n + 1; $UPDATE n n + 1; $PLOTENTRY;
%mod: a > 9 do $PRINT "a " . a > "f"; $SNAPSHOT "s"; $STOP; repeat [true]"""
TEXTS = {
    "everything": EVERYTHING,
    "inferred": "A(s{u/p}) @ 1 %init: 2 A() %obs: n |A(s{p})| %mod: do $TRACK 'n' [true];",
    "counters": "%agent: C(c{=0 / += 5}) C(c{=v / -= 2}) @ v C(c{=0 / += 3}) @ 1 %init: 2 C() %obs: 'c{n}' |C(c{=n})|",
}


def quiet_export(model, **options):
    with warnings.catch_warnings(action="ignore"):
        return export(model, **options)


def in_kasim(text, until, seed=1):
    """The observables at `until`, from the text unchanged."""
    pytest.importorskip("kappy")
    with Kasim() as kasim:
        kasim.load(text, "'tick' . @ 10")
        kasim.simulate(f"[T] > {until}", float(until), seed)
        return kasim.rows()[1][1:]


def private_twins():
    part = "%agent: Cell(s{a b}) %agent: Host() %token: t %port: p Host() %var: k K Cell(s{a/b}) | 1 t @ k"
    modules = {
        name: compose.parse(f"{part.replace('K', rate)} %init: 50 Cell() %obs: done |t|")
        for name, rate in (("slow", "0"), ("fast", "100"))
    }
    return compose.glue(modules, {"host": ["slow.p", "fast.p"]})


@pytest.mark.parametrize(
    "source", ["epidemic", "cohort", *sorted((ROOT / "benchmarks" / "models").glob("*.ka"))], ids=str
)
def test_library_and_benchmark_models_read_back_isomorphic(source):
    model = compose.load(source)
    assert isomorphism(model, compose.parse(quiet_export(model, counters="keep")), closed=True)


@pytest.mark.parametrize("name", [*TEXTS, "glued"])
def test_every_construct_reads_back_isomorphic_and_loads_in_kasim(name):
    model = private_twins() if name == "glued" else compose.parse(TEXTS[name])
    text = quiet_export(model)
    assert isomorphism(model, compose.parse(text), closed=True)
    assert in_kasim(text, 1)


def test_kept_counters_read_back_isomorphic_with_tests_that_only_later_kasims_read():
    model = compose.parse("%agent: C(c{=-3 / += 5}) C(c{<=2 / -= 2}) @ 1 C(c{=v})- @ v + 3 %obs: n |C(c{<=0})|")
    with pytest.warns(ModelWarning, match="KaSim 4.1.2"):
        text = export(model, counters="keep")
    assert "c{<=2 / -=2}" in text
    assert isomorphism(model, compose.parse(text), closed=True)


def test_a_changed_rate_would_not_read_back_isomorphic():
    text = export(private_twins()).replace("100.0", "101.0")
    assert not isomorphism(private_twins(), compose.parse(text), closed=True)


def test_qualified_names_stay_apart_in_kasim():
    assert in_kasim(export(private_twins()), 1) == [0, 50]


def test_counters_become_states_where_kasim_would_crash():
    model = compose.load("epidemic", set=SMALL)
    with pytest.warns(ModelWarning, match="written as states.*because.*crashes"):
        text = export(model)
    assert isomorphism(spelt_out(with_counters_as_states(close(model))), compose.parse(text), closed=True)


def test_the_exported_epidemic_agrees_with_ours_in_kasim():
    text = quiet_export("epidemic", set=SMALL)
    theirs = np.array([in_kasim(text, 3, seed) for seed in range(12)])
    ours = compose.run("epidemic", 3, 3, runs=200, seed=1, set=SMALL, jobs=1, progress=False).values[:, -1]
    common = np.flatnonzero(ours.mean(axis=0) > 10)
    assert len(common) > 5
    for column in common:
        assert_mean(theirs[:, column], ours[:, column].mean(), ours[:, column].std() * math.sqrt(1 + 12 / 200))


C = "%agent: C(x c{=0 / += 5}) %agent: D(y) %init: 4 C(c{=1}) %init: 3 D()\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("%agent: A() %init: 3 A() %var: a |A()| %plot: 3 ^ 2 %plot: a ^ a %plot: 10 ^ 20", [9, 27, 1e20]),
        ("%agent: A() %var: n 1 %init: 3 A() %mod: do $UPDATE n |A()|; %plot: n ^ [int] 2.5", [9]),
        ("%agent: A() %init: 0.07 * 100 A() %mod: do $ADD 0.07 * 100 A(); %plot: |A()|", [14]),
        ("%var: a b + 1 %var: b 2 %plot: a", [3]),
        ("%token: t %init: 5 t %mod: do (t <- 2) %plot: |t|", [2]),
        (C + "C(c{<=2 / += 1}) @ 99 %plot: |C(c{=3})| %plot: |C(c{<=3})|", [4, 4]),
        (C + "C(c{=v / += 1}) @ 99 * (5 - v) %plot: |C(c{=5})|", [4]),
        (C + "C(c{=v >=1 / += 1}) @ v < 3 [?] 99 ^ v [:] 0 %plot: |C(c{=3})|", [4]),
        (C + "%token: t C(c{=v} x[./1]), D(y[1])+ | (v + 1) t @ 99 %plot: |t|", [8]),
        (C + "C(c{=v / -= 2}) @ 99 %plot: |C(c{=1})|", [4]),
        (C + "C(c{>=1})- @ 99 %plot: |C()|", [0]),
        (C + "D()- @ 99 %plot: |D()|", [0]),
        (C + "%agent: E() %init: 2 E() E()- @ 99 %plot: |E()|", [0]),
        (C + "%mod: do $DEL 3 C(c{=1}); %plot: |C()|", [1]),
        ("%agent: C(c{=-2 / += 1}) %init: 2 C(c{=1}) C(c{-=1}) @ 99 %plot: |C(c{=-2})|", [2]),
        ("%agent: C(c{=2 / += 4}) %init: 2 C(c{=4}) C(c{=v / -=1}) @ 99 * v %plot: |C(c{=2})|", [2]),
    ],
)
def test_kasims_faults_are_avoided(text, expected):
    exported = quiet_export(compose.parse(text))
    assert compose.run(compose.parse(exported), 1, 1, seed=1, engine="reference").values[0, -1].tolist() == expected
    assert in_kasim(exported, 1) == expected


def test_a_counters_name_does_not_hide_a_variable_of_a_rate_function():
    model = compose.parse(C + "%open: f(a) %var: v 0 C(c{=v / -= 1}) @ f(v) %plot: |C(c{=1})|").fill(f="99 * a * v")
    assert compose.run(compose.parse(export(model)), 1, 1, engine="reference").values[0, -1].tolist() == [4]


def test_what_kasim_would_still_get_wrong_is_a_warning():
    with pytest.warns(ModelWarning, match=r"rule 'r' between events"):
        export(compose.parse("%agent: A() 'r' A()+ @ [T]"))


def test_a_counter_too_wide_for_states_is_kept_or_refused():
    model = compose.parse("%agent: C(c{=0 / += 1000000}) C(c{+=1}) @ 1")
    assert "c{+=1}" in quiet_export(model)
    with pytest.raises(compose.ComposeError, match="limit"):
        export(model, counters="states")


def test_the_command(cli, tmp_path):
    assert cli("export", "epidemic", "--set", "N=50", "-o", "flat.ka").status == 0
    assert (tmp_path / "flat.ka").read_text() == cli("export", "epidemic", "--set", "N=50").out
    assert close(compose.load(tmp_path / "flat.ka")).constants["N"] == 50
    assert cli("export", "flat.ka", "-o", "flat.ka").status == 2
    assert cli("export", "epidemic", "--counters", "drop").status == 2
    assert cli("export", "transmission", "-o", "open.ka").status == 1
    assert not (tmp_path / "open.ka").exists()
