"""What was written against a release keeps working, and what was stored with it opens. Each folder here is one."""

import ast
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual import examples, run_examples
from public_names import public_names
from support import ROOT

import compose

HERE = Path(__file__).parent
STORED = HERE / "7fd5633" / "stored"


def test_the_public_names_are_those_on_record():
    assert public_names() == (HERE / "public-names.txt").read_text(encoding="utf-8").splitlines()


def parameters(text):
    """Those that can be given by position, and those given by keyword, each with its default."""
    arguments = ast.parse(f"def f({text or ')'}: pass").body[0].args
    ordered = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
    defaults = [None] * (len(ordered) - len(arguments.defaults)) + arguments.defaults
    named = dict(zip(ordered, defaults, strict=True))
    named |= dict(zip((argument.arg for argument in arguments.kwonlyargs), arguments.kw_defaults, strict=True))
    named |= {f"*{rest.arg}": ast.Constant(...) for rest in (arguments.vararg, arguments.kwarg) if rest}
    return ordered, {name: default and ast.unparse(default) for name, default in named.items()}


@pytest.mark.parametrize("record", sorted(HERE.glob("*/public-names.txt")), ids=lambda path: path.parent.name)
def test_every_call_that_a_release_took_is_still_taken(record):
    today = dict(line.partition("(")[::2] for line in public_names())
    for line in record.read_text(encoding="utf-8").splitlines():
        name, _, text = line.partition("(")
        (ordered, defaults), (now_ordered, now_defaults) = parameters(text), parameters(today[name])
        assert now_ordered[: len(ordered)] == ordered, name
        assert defaults.keys() <= now_defaults.keys(), name
        for parameter, default in now_defaults.items():
            if parameter not in defaults:
                assert default is not None, f"{name} needs a new argument, {parameter}"
            elif defaults[parameter] is not None:
                assert default == defaults[parameter], f"{name} has a new default for {parameter}"


def has_changed(old):
    """Other pages are run as part of today's manual."""
    page = ROOT / "README.md" if old.stem == "README" else ROOT / "docs" / f"{old.stem}.md"
    return not page.exists() or examples(page)[: len(examples(old))] != examples(old)


CHANGED = [page for page in sorted(HERE.glob("*/manual/*.txt")) if has_changed(page)]


@pytest.mark.parametrize("page", CHANGED, ids=lambda page: f"{page.parts[-3]}-{page.stem}")
def test_the_examples_of_a_release_still_run(page, cli):
    run_examples(page, cli)


def test_a_stored_module_and_assembly_give_the_stored_result(cli):
    done = cli("run", STORED / "study.toml", "-l", 30, "-p", 5, "--engine", "ode")
    found, stored = pd.read_csv(io.StringIO(done.out)), pd.read_csv(STORED / "study.csv")
    assert list(found.columns) == list(stored.columns)
    np.testing.assert_allclose(found, stored, rtol=1e-5, atol=1e-6)
    assert found["covered"].iloc[-1] == pytest.approx(2000 * (1 - np.exp(-0.001 * 30**2)), rel=1e-6)


def test_a_stored_result_can_be_fitted_to():
    model = compose.load(STORED / "study.toml")
    prior = {"efficacy": "uniform(0.5, 1)"}
    fit = compose.fit(model, STORED / "study.csv", prior, engine="ode", particles=20, generations=3, seed=1, jobs=1)
    assert fit.values["efficacy"] == pytest.approx(0.8, abs=0.05)
