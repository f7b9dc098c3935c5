"""Input past a limit is refused by name, and input just within it works."""

import pickle
import re

import pytest
from support import ROOT

import compose
from compose.base import limits
from compose.base.errors import ModelError
from compose.exporting.kappa.text import kappa_text
from compose.model.closing.closing import close
from compose.network.variants import variants

PAIRS = "%agent: A(x y s{u p}) %obs: n |A()| "
DEEP = limits.NESTING + 1
TOO_MUCH = {
    "brackets": "%var: a " + "(" * 100_000,
    "closed brackets": "%var: a " + "(" * DEEP + "1" + ")" * DEEP,
    "signs": "%var: a " + "-" * 10_000 + "1",
    "powers": "%var: b 1 %var: a b" + " ^ b" * 10_000,
    "quotients": "%var: b 1 %var: a b" + " / b" * 10_000,
    "conditions": "%var: a " + "[true] [?] " * 10_000,
    "effects": "%mod: do " + "(" * 100_000,
    "text": "%mod: do $PRINT " + "(" * DEEP + '"a"' + ")" * DEEP + ";",
    "power tower": PAIRS + "A() @ 9^9^9^9",
    "digits": "%var: a " + "9" * 10_000,
    "bond number": PAIRS + "A(x[" + "9" * 10_000 + "]) @ 1",
    "range": "// iterate for i in range(10**12):\n// end iterate",
    "nested ranges": "// iterate for i in range(600_000):\n" * 3 + "// end iterate\n" * 3,
    "blocks": "// iterate for i in [1]:\n" * (DEEP + 1),
    "expansion": "// iterate for i in range(10**4):\n" + " " * 10**5 + "\n// end iterate",
    "template code": "// exec\nx = [" + "1," * 10**6 + "]\n// end exec",
    "histogram": "%agent: C(c{=0 / += 1000000000}) %obs: 'c{n}' |C(c{=n})|",
    "polymers": PAIRS + "%init: 1e15 A() A(x[./1]), A(y[./1]) @ 1",
    "dimers": PAIRS + "%init: 1e15 A() A(x[./1]), A(x[./1]) @ 1",
    "standstill": PAIRS + "%init: 1 A() A(s{u}) <-> A(s{p}) @ inf, inf",
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_past_a_limit_the_command_refuses(cli, tmp_path, name):
    (tmp_path / "m.ka").write_text(TOO_MUCH[name])
    done = cli("run", "m.ka")
    assert done.status == 1
    assert re.search("limit|at most|more than", done.err)
    assert len(done.err) < 1000


def test_a_file_that_is_too_large(cli, tmp_path):
    with (tmp_path / "m.ka").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "larger than the limit" in cli("run", "m.ka").err


def test_too_many_rows(cli, tmp_path):
    (tmp_path / "m.ka").write_text(PAIRS)
    done = cli("run", "m.ka", "-l", "1e12", "-p", "1", "--engine", "reference")
    assert done.status == 2
    assert "limit" in done.err


@pytest.mark.parametrize("engine", ["reference", "auto"])
@pytest.mark.parametrize(
    ("left", "right"), [("(", ")"), ("[max] n ", ""), ("(n > 1 [?] 0 [:] ", ")"), ("(", " * n + 0)")]
)
def test_the_deepest_expression_runs_pickles_and_exports(engine, left, right):
    depth = limits.NESTING - 2
    model = compose.parse(PAIRS + f"%init: 1 A() %var: k {left * depth}n{right * depth} A() @ k %plot: k")
    assert compose.run(model, 1, 1, engine=engine)["k"].tolist() == [[1, 1]]
    closed = pickle.loads(pickle.dumps(close(model)))
    assert "%var: k" in kappa_text(closed)


def test_the_manual_states_every_limit():
    page = (ROOT / "docs" / "limits.md").read_text()
    values = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert [name for name, value in values.items() if f"{value:,}" not in page] == []


def test_the_limit_on_observables_is_for_all_histograms_together(monkeypatch):
    model = compose.parse("%agent: C(c{=0 / += 3})  %obs: 'a{n}' |C(c{=n})|  %obs: 'b{n}' |C(c{=n})|")
    monkeypatch.setattr(limits, "OBSERVABLES", 7)
    with pytest.raises(ModelError, match="limit of 7 observables"):
        close(model)
    monkeypatch.setattr(limits, "OBSERVABLES", 8)
    assert len(close(model).observables) == 8


def test_a_rule_can_have_as_many_variants_as_the_limit(monkeypatch):
    closed = close(compose.parse("%agent: C(c{=1 / += 5})  %token: t  C(c{=n})- | n t @ 1"))
    monkeypatch.setattr(limits, "RULE_VARIANTS", 4)
    with pytest.raises(compose.ComposeError, match="limit of 4 values"):
        variants(closed)
    monkeypatch.setattr(limits, "RULE_VARIANTS", 5)
    assert len(variants(closed)) == 5


def test_a_long_amount_is_not_divided_among_many_strata():
    model = compose.parse("%agent: A()  %var: k 1  %init: " + " + ".join(["k"] * 4000) + " A()")
    with pytest.raises(ModelError, match="limit of 1,000,000 terms"):
        model.stratify("A", "g", [f"s{number}" for number in range(300)])
