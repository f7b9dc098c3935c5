import random
import re
import warnings
from pathlib import Path

import pytest

import compose
from compose import glue, load
from compose.base.errors import ComposeError, ModelError
from compose.formats.calibration import calibration_text
from compose.model.calibration.calibrating import Calibration, Fitted, owners
from compose.model.closing.closing import close

FULL = """\
expose = ["host"]
partial = ["jab.people"]

[modules]
town = "epidemic"
jab = "parts/jab.ka"

[rename.jab]
Host = "Person"

[wires]
host = ["town.host", "jab.people"]

[swap]
town.immune = "simple-immune"

[stratify.age]
agents = ["Person"]
strata = ["young", "old"]
shares = { young = 3, old = "elders" }
only = ["spread", "jab"]
observe = ["I"]
factors.infect = [[1, 2], [3, 4]]
factors.jab = { old = 5 }

[set]
N = 100
jab.k = "2 * k_turn"
elders = 1
"""
JAB = "%port: people Host() %agent: Host(jab{no yes}) %var: k 1 'jab' Host(jab{no/yes}) @ k"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def saved(name, text, encoding="utf-8"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text.encode(encoding))
        return name

    saved("parts/jab.ka", JAB)
    return saved


def test_an_assembly_equals_the_same_steps_in_python(write):
    modules = {"town": load("epidemic"), "jab": compose.parse(JAB).rename(Host="Person")}
    model = glue(modules, {"host": ["town.host", "jab.people"]}, "host", "full", partial="jab.people")
    model = model.substitute(immune=load("simple-immune")).stratify(
        "Person",
        "age",
        ["young", "old"],
        shares=[3, "elders"],
        factors={"infect": [[1, 2], [3, 4]], "jab": [1, 5]},
        only=["spread", "jab"],
        observe="I",
    )
    assert load(write("full.toml", FULL)) == model.fill(N=100, k="2 * k_turn", elders=1)
    assert close(load("full.toml")).amounts == [60, 20, 15, 5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_files_as_people_save_them(write, encoding, newline):
    clean = load(write("full.toml", FULL))
    text = f"# Région\n{FULL}".replace(" = ", "\t=\t").replace("parts/", "parts\\\\").replace("\n", f" {newline}")
    assert load(write("full.toml", text, encoding)) == clean


@pytest.mark.parametrize(
    "before, after, message",
    [
        ("[wires]", "[wire]", "11:2: unknown key 'wire'; did you mean 'wires'?"),
        (
            '"epidemic"',
            '"epidemc"',
            "5:1: 'epidemc' is neither a file nor a model of the library; did you mean 'epidemic'?",
        ),
        ('"epidemic"', "epidemic", "5:8: not valid TOML: invalid value; names and formulas go in quotes"),
        ('"epidemic"', "“epidemic”", "5:8: not valid TOML: invalid value; use straight quotation marks"),
        ('"epidemic"', "3", "5:1: modules.town must be text in quotes"),
        ("jab.ka", "jap.ka", "6:1: parts/jap.ka: no such file; did you mean 'jab.ka'?"),
        ("jab.ka", "jab", "6:1: parts/jab: no such file; did you mean 'jab.ka'?"),
        ("Host =", "Hots =", "8:2: 'jab' has nothing named 'Hots' to rename; did you mean 'Host'?"),
        ("[rename.jab]", "[rename.job]", "8:2: unknown key 'job'; did you mean 'jab'?"),
        (
            '"town.host"',
            '"town.hots"',
            "12:1: wire 'host': 'town' has no port 'hots' (it has host); did you mean 'host'?",
        ),
        (
            'partial = ["jab.people"]',
            "",
            "12:1: cannot glue town.host to jab.people on wire 'host': only town.host has",
        ),
        ('expose = ["host"]', 'expose = ["h"]', "1:1: there is no wire 'h' to expose"),
        ("[swap]", 'expose = ["host"]\n[swap]', "14:1: expose must come before the first [table]"),
        ("town.immune", "town.imune", "15:1: 'full' has no module 'town.imune'; did you mean 'immune'?"),
        ('"simple-immune"', '"sir"', "15:1: sir cannot stand in for immune:"),
        ('agents = ["Person"]', "", "17:2: [stratify.age] needs the agents to split"),
        ('["young", "old"]', '["young", 2]', "19:1: stratify.age.strata must be a list of names in quotes"),
        ("young = 3", "young = -3", "20:1: a factor or a share must be finite and not negative"),
        ('["I"]', '["V{n}"]', "22:1: observable V{n} counts no Person"),
        ("[3, 4]]", "[3]]", "23:1: expected 2 entries"),
        ("N = 100", "M = 100", "27:1: 'full' has no parameter 'M'"),
        ("N = 100", "N = true", "27:1: expected a number or an expression, but got True"),
        ("N = 100", '"jab.k" = 1', "28:1: jab.k is given twice"),
        ("k_turn", "k_virus", "28:14: 'full' has no parameter 'k_virus'"),
        ("elders = 1", "", "20:30: variable 'elders' is not declared"),
    ],
)
def test_errors_have_their_places(write, before, after, message):
    with pytest.raises(ModelError, match=f"^full.toml:{re.escape(message)}"):
        close(load(write("full.toml", FULL.replace(before, after))))


def test_paths_are_relative_to_the_assembly_that_gives_them(write):
    write("parts/inner.toml", '[modules]\none = "jab.ka"\ntwo = "../parts/jab.ka"\n[set]\n"two.k" = 2')
    model = load(write("outer.toml", '[modules]\na = "parts/inner.toml"\nb = "parts/inner.toml"\n[set]\nb.one.k = 3'))
    assert close(model).constants == {"a.one.k": 1, "a.two.k": 2, "b.one.k": 3, "b.two.k": 2}


STAGES = "%port: p P() %agent: P()\n// iterate for i in range(n):\n'r$i$' P()- @ 1\n// end iterate\n"


def test_templates_read_the_nearest_setting_from_outside(write):
    def sizes(**arguments):
        rules = load("outer.toml", **arguments).rules
        return [sum(rule.module == module for rule in rules) for module in "ab"]

    write("stages.ka", STAGES)
    write("double.ka", STAGES.replace("range(n)", "range(2 * n)"))
    write("inner.toml", '[modules]\na = "stages.ka"\nb = "stages.ka"\n[set]\nn = 2\nb.n = 3')
    write("outer.toml", '[modules]\ninner = "inner.toml"')
    assert sizes() == [2, 3]
    assert sizes(set={"n": 4}) == [4, 4]
    assert sizes(set={"inner.a.n": "5"}) == [5, 3]
    assert sizes(swap={"b": "double.ka"}) == [2, 6]
    assert sizes(swap={"b": "double.ka"}, set={"b.n": 1}) == [2, 2]
    with pytest.raises(ModelError, match="a template has already read a.n = 2"):
        load("outer.toml").fill({"a.n": 7})


def test_a_setting_that_a_template_reads_also_settles_a_shared_default(write):
    write("stages.ka", STAGES.replace("p P()", "p P(), n"))
    write("other.ka", "%port: p P(), n %agent: P() %var: n 9")
    text = '[modules]\na = "stages.ka"\nb = "other.ka"\n[wires]\np = ["a.p", "b.p"]\n[set]\nn = 2'
    assert close(load(write("both.toml", text))).constants == {"n": 2}
    assert close(load("both.toml", set={"n": 3})).constants == {"n": 3}


def test_an_assembly_that_includes_itself(write):
    write("parts/b.toml", '[modules]\nm = "epidemic"\n[swap]\nimmune = "../a.toml"')
    with pytest.raises(ModelError, match="b.toml:4:1: an assembly includes itself: a.toml -> b.toml -> a.toml"):
        load(write("a.toml", '[modules]\nb = "parts/b.toml"'))


@pytest.mark.parametrize(
    "levels, width, message", [(25, 2, "limit of 20,000 modules"), (40, 1, "deeper than the limit")]
)
def test_runaway_nesting_is_refused_before_any_module_is_read(write, levels, width, message):
    write("0.toml", '[modules]\nm = "absent.ka"')
    for level in range(1, levels):
        write(f"{level}.toml", "[modules]\n" + "".join(f'm{i} = "{level - 1}.toml"\n' for i in range(width)))
    with pytest.raises(ModelError, match=message):
        load(f"{levels - 1}.toml")


@pytest.mark.parametrize("depth", [200, 100_000])
def test_deep_values_are_refused(write, depth):
    with pytest.raises(ModelError, match="nested"):
        load(write("full.toml", FULL.replace("[[1, 2], [3, 4]]", "[" * depth + "]" * depth)))


VALUES = ["0", "-1", "nan", "inf", "1e400", "9" * 400, "true", "1979-05-27", '""', '"."', '"\\u0000"', '"a.b.c"']
VALUES += ["[]", "{}", "[[]]", "[{}]", '[""]', '{"*" = {}}', '"Person"', '"parent"', '"9^9^9^9"', '"|Person(x)|"']


def mutated(text, rng):
    lines = text.split("\n")
    at, other = rng.randrange(len(lines)), rng.choice(lines)
    words = re.findall(r"\w+", text)
    lines[at] = rng.choice(
        [
            "",
            other,
            f"{lines[at].partition('=')[0]}= {rng.choice(VALUES)}",
            f"{lines[at].partition('=')[0]}={other.partition('=')[2]}",
            re.sub(r'"[^"]*"|\d+', lambda found: rng.choice([found[0], rng.choice(VALUES)]), lines[at]),
            re.sub(r"\w+", lambda found: rng.choice([found[0], found[0], rng.choice(words)]), lines[at]),
        ]
    )
    return "\n".join(lines)


def outcomes_of_fuzzing(write, seed, count):
    rng, outcomes = random.Random(seed), []
    for _ in range(count):
        write("fuzz.toml", mutated(mutated(FULL, rng), rng) if rng.random() < 0.3 else mutated(FULL, rng))
        try:
            with warnings.catch_warnings(action="ignore"):
                outcomes.append(close(load("fuzz.toml")) and "read")
        except ComposeError as error:
            assert error.place is not None, error
            outcomes.append(error.message[:12])
    return outcomes


def test_fuzzed_assemblies_are_read_or_refused_at_a_place(write):
    outcomes = set(outcomes_of_fuzzing(write, seed=1, count=200))
    assert "read" in outcomes and len(outcomes) > 15


def test_a_calibration_is_applied_to_its_module_before_renaming(write):
    fitted = Fitted("k", 4.0, owners(load("parts/jab.ka"), "k"), (3.0, 5.0))
    write("parts/fit.toml", calibration_text(Calibration({"k": fitted}, (0.5, 0.5))))
    text = (
        '[modules]\na = "parts/jab.ka"\nb = "parts/jab.ka"\n[calibrations]\na = "parts/fit.toml"\n[rename.a]\nk = "j"'
    )
    model = load(write("fitted.toml", text))
    assert close(model).constants == {"j": 4, "k": 1}
    assert [posterior.draws for posterior in model.posteriors] == [{"j": (3.0, 5.0)}]
    assert close(load("fitted.toml", swap={"a": "parts/jab.ka"})).constants == {"j": 1, "k": 1}
    write("parts/jab.ka", JAB.replace("@ k", "@ 2 * k"))
    with pytest.raises(ModelError, match="^fitted.toml:5:1: the calibration parts/fit.toml is refused"):
        load("fitted.toml")
