import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from closed_forms import CHAIN, Exact, chain
from support import assert_mean

import compose
from compose.base.errors import ModelError
from compose.formats.calibration import calibration_text, read_calibration
from compose.model.calibration.calibrating import Calibration, Fitted, owners
from compose.model.closing.closing import close

SAMPLES = Path(__file__).parent / "samples"
RULES, STORED = (SAMPLES / "format-1.ka").read_text(), SAMPLES / "format-1.toml"


def calibration(path, model, weights, **draws):
    fitted = {name: Fitted(name, own[0], owners(model, name), own) for name, own in draws.items()}
    Path(path).write_text(calibration_text(Calibration(fitted, weights)))
    return path


def changed(*pairs):
    text = RULES
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return compose.parse(text)


def test_the_stored_sample_of_format_1_still_applies():
    model = compose.apply_calibration(compose.parse(RULES), STORED)
    assert [model.variables[name].formula.value for name in ("k_on", "k off")] == [1.09136, 2.83714]
    assert [len(model.posteriors[0].draws[name]) for name in ("k_on", "k off")] == [10, 10]
    assert tomllib.loads(calibration_text(read_calibration(STORED))) == tomllib.loads(STORED.read_text())


def test_order_comments_labels_and_spelling_do_not_matter():
    turn = "'turn' A(c{>=2})-, B()+ @ 0.5\n"
    model = changed(
        (turn, ""),
        ("'bind' A(y[./1] x{u/p}), B(a[./1])", "A(c{>=2}), . -> ., B() @ 5e-1 // moved\nB(a[./7]), A(x{u/p}, y[./7])"),
        ("'free'", "'unbind'"),
        ("level", "n"),
        ("%var: k_on 1", "%var: k_on 4"),
        ("%init: 3", "%init: 30"),
    )
    assert compose.apply_calibration(model, STORED).posteriors


@pytest.mark.parametrize(
    "change",
    [
        ("x{u/p}", "x{p/u}"),
        ("x{u/p}", "x{u}"),
        ("y[a.B]", "y[_]"),
        ("{>=2}", "{>=1}"),
        ("+= 1}", "+= 2}"),
        ("@ 0.5", "@ 0.6"),
        ("-1 fuel", "-2 fuel"),
        (": 3}", ": 4}"),
        ("|B(a[_])|", "|B(a[.])|"),
        ("A(c{>=2})-", "A(c{>=2})"),
        ("'turn' A", "// A"),
        ("%init: 9", "A(c{>=2})-, B()+ @ 0.5\n%init: 9"),
    ],
)
def test_other_rules_are_refused(change):
    with pytest.raises(ModelError, match=r"(?s)format-1.toml:\d+:1: .*made for other rules"):
        compose.apply_calibration(changed(change), STORED)


def test_a_module_calibrated_in_cohort_serves_in_an_epidemic(cli):
    calibration("c.toml", compose.load("cohort"), (1.0,), k_virus=(12.5,))
    assembly = '[modules]\nimmune = "{}"\nspread = "transmission"\n[wires]\nhost = ["immune.host", "spread.host"]\n'
    assembly += '[calibrations]\nimmune = "c.toml"\n[set]\ninfectivity = "beta * load"\n'
    Path("mine.toml").write_text(assembly.format("immune"))
    for model in (compose.load("mine.toml"), compose.apply_calibration(compose.load("epidemic"), "c.toml")):
        assert close(model).constants["k_virus"] == 12.5
        assert model.posteriors[0].draws == {"k_virus": (12.5,)}
    Path("mine.toml").write_text(assembly.format("simple-immune"))
    done = cli("run", "mine.toml")
    assert done.status == 1 and "mine.toml:7:1: the calibration c.toml is refused" in done.err


def test_names_that_gluing_qualifies_are_found_again(tmp_path):
    path = calibration(tmp_path / "c.toml", chain(), (1.0,), k1=(7.0,))
    other = compose.parse(CHAIN.replace("@ k2", "@ 2 * k2"))
    both = compose.apply_calibration(compose.glue({"ours": chain(), "other": other}, {}), path)
    assert [close(both).constants[name] for name in ("ours.k1", "other.k1")] == [7, 1]
    with pytest.raises(ModelError, match="could be one.k1 or two.k1"):
        compose.apply_calibration(compose.glue({"one": chain(), "two": chain()}, {}), path)


def test_runs_take_joint_draws_by_weight_and_a_set_value_wins(tmp_path):
    path = calibration(tmp_path / "c.toml", chain(), (3.0, 1.0), k1=(1.0, 2.0), k2=(0.1, 0.2))
    model = compose.apply_calibration(chain(), path)
    result = compose.run(model, 1, 1, runs=400, seed=1, engine=Exact, draws=True, jobs=1)
    assert {(draw["k1"], draw["k2"]) for draw in result.draws} == {(1, 0.1), (2, 0.2)}
    assert_mean([draw["k1"] for draw in result.draws], 1.25, np.sqrt(3 / 16))
    assert np.allclose(result["A"], result.evaluate("N * [exp] (-k1 * [T])"))
    pinned = compose.run(model, 1, 1, runs=9, seed=1, engine=Exact, draws=True, set={"k1": 5})
    assert np.allclose(pinned["A"][:, 1], 20 * np.exp(-5)) and len(set(pinned["B"][:, 1])) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 3", "c.toml:2:1: this calibration has format 3"),
        ("format = 1", "", "not a calibration"),
        ("value =", "valeu =", "did you mean 'value'"),
        ("value = ", "value = nan # ", "must be a finite number"),
        ("rules = ", "rules = {} # ", "fingerprint"),
        ('"weight", "k_on"', '"weight", "k"', "the columns must be"),
        ("draws = [", "draws = [[1, 2],", "draw 1 must be 3 finite numbers"),
        ("[0.1,", "[0,", "positive, finite sum"),
        ("[posterior]", "[posterior", "not valid TOML"),
    ],
)
def test_a_damaged_file_is_refused_with_its_place(cli, old, new, message):
    shutil.copy(SAMPLES / "format-1.ka", "m.ka")
    Path("c.toml").write_text(STORED.read_text().replace(old, new))
    done = cli("run", "m.ka", "--set", "f=1", "--calibration", "c.toml")
    assert done.status == 1 and message in done.err
