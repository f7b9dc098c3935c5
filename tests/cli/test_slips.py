"""The slips of a first hour at the command line, and what is said of each."""

import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from compose.base import limits

BRIEF = ("-l", 0.01, "-p", 0.01, "--engine", "reference")
SMALL = (*BRIEF, "--set", "N=4")
CAMPAIGN = """%agent: P(h{s i r}) %obs: I |P(h{i})| %var: k 0.03 %init: 990 P() %init: 10 P(h{i})
    P(h{i}), P(h{s/i}) @ 0.5 / 1000  P(h{i/r}) @ 0.2  P(h{s/r}) @ k"""


def saved(text, name="m.ka"):
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(
    "arguments, status, message",
    [
        (["run", "sir", "--set", "I=100"], 1, "I is an observable, not a parameter; did you mean 'I0'?"),
        (["run", "epidemic", "--set", "immune.I=100"], 1, "immune.I is an observable"),
        (["run", "sir", "-o", "out.PNG"], 2, "--plot"),
        (["sweep", "sir", "--vary", "N=1,2", "-o", "out.xlsx"], 2, "Name it out.csv"),
        (["sweep", "sir"], 2, "--vary NAME=A,B,…, or alternatives with --module"),
        (["run", "epidemic", "sir"], 2, "write a TOML assembly"),
        (["run", "immune", "transmission"], 1, "write a TOML assembly"),
        (["run", "sir", "transmission"], 1, "write a TOML assembly"),
        (["copy", "sir", "a.ka", "-o", "b.ka"], 2, "not to both"),
    ],
)
def test_refusals(cli, arguments, status, message):
    done = cli(*arguments)
    assert done.status == status and message in done.err
    assert not list(Path().iterdir())


def test_a_constant_observable_and_a_derived_variable_can_be_set(cli):
    model = saved("%init: 1 A() %obs: level 2 %var: crowd |A()| %obs: twice 2 * crowd")
    done = cli("run", model, "--set", "level=3", "--set", "crowd=5", *BRIEF)
    assert done.out.splitlines()[1] == "0,0,3,10"


def test_r0_warns_where_the_start_is_unlike_the_settled_population(cli):
    done = cli("r0", saved(CAMPAIGN + " P(h{r/s}) @ 0.01"))
    assert "R0 is 0.625 once" in done.err and "but 2.5 in the population as it starts" in done.err
    assert float(done.out.split()[-1]) == pytest.approx(0.625)
    assert "but 2.5 in" in cli("r0", "m.ka", "--solve", "k", "--target", 1).err
    assert cli("r0", "m.ka", "--set", "k=0.0001").err == ""


def test_solving_for_r0_says_when_it_jumps_past_the_target(cli):
    assert "jumps past" in cli("r0", saved(CAMPAIGN), "--solve", "k", "--target", 1).err


def test_an_assembly_warns_of_a_copy_that_it_does_not_use(cli):
    assert "still the library's" in cli("copy", "epidemic").err
    assert cli("run", "epidemic.toml", *SMALL).err == ""
    cli("copy", "immune", "-o", "immune.ka")
    assert '"immune" is the library\'s model, not immune.ka' in cli("run", "epidemic.toml", *SMALL).err
    assert cli("run", "epidemic.toml", "--swap", "immune=immune.ka", *SMALL).err == ""
    assert cli("run", "epidemic", *SMALL).err == ""
    assert cli("run", saved('[modules]\nall = "sir"', "sir.toml"), *SMALL).err == ""


def test_a_negative_amount_is_a_warning_unless_the_model_provides_for_it(cli):
    assert (
        "m.ka:1:11: this initial amount is negative (-2)" in cli("run", saved("%var: n 3 %init: 1 - n A()"), *BRIEF).err
    )
    assert "negative (-1)" in cli("run", "sir", "--set", "I0=-1", *SMALL).err
    aged = saved('[modules]\nall = "sir"\n[stratify.age]\nagents = ["Person"]\nstrata = ["young", "old"]', "aged.toml")
    assert [cli("run", model, *SMALL).err for model in ("sir", "cohort", "epidemic", aged)] == [""] * 4


@pytest.mark.parametrize(
    "more, empty", [("", True), ("A(), A()+ @ 1", True), ("A()+ @ 1", False), ("%mod: [T] > 1 do $ADD 1 A();", False)]
)
def test_a_model_that_stays_empty_gets_a_warning(cli, more, empty):
    done = cli("run", saved(f"A()- @ 1 {more}"), *BRIEF)
    assert (done.status, "stays empty" in done.err) == (0, empty)


def test_check_notes_an_idle_rule_and_ends_with_a_verdict(cli):
    model = saved("%agent: A(x{u p} c{=0 / += 2}) 'idle' A(x{u}) @ 1 A(x{u/p}) @ 1 A(c{=0 / += 1}) @ 1 A(x[#/.]) @ 1")
    done = cli("check", model, "--samples", 1)
    assert "rule 'idle' changes nothing" in done.out
    assert done.out.splitlines()[-1].startswith("m is checked in part, and no law failed, with 1 warning. Not tested:")


def test_a_sweep_says_how_much_it_will_run(cli):
    done = cli("sweep", "sir", "--vary", "N=2:4:3", "--vary", "beta=1,2", "--jobs", 1, *BRIEF)
    assert done.err == "Combinations to run: 6 (3 of N × 2 of beta)\n"


def test_files_that_an_editor_saved_as_txt(cli):
    assert cli("run", saved('[modules]\nall = "sir"', "v.toml.txt"), *SMALL).out.startswith("run,time,S,I,R\n")
    saved("", "n.ka.txt"), saved("", "m.ka")
    assert "did you mean 'n.ka.txt'?" in cli("run", "n.ka").err


def test_a_missing_colon_is_named(cli):
    assert "m.ka:1:1: a colon is missing after %port" in cli("run", saved("%port people A()")).err


@pytest.mark.parametrize("effect", ['$PRINT ("x")', "$PLOTENTRY"])
def test_endless_output_in_one_instant_is_refused(cli, monkeypatch, effect):
    monkeypatch.setattr(limits, "INSTANT_OUTPUTS", 5)
    flipping = f"%init: 1 A(x{{u}}) %mod: |A()| > 0 do {effect}; repeat [true] A(x{{u}}) <-> A(x{{p}}) @ "
    assert "prints or plots there more than the limit of 5" in cli("run", saved(flipping + "inf, inf"), *BRIEF).err
    assert cli("run", saved(flipping + "5000, 5000"), *BRIEF, "--seed", 1).status == 0


def test_version(cli):
    assert cli("--version") == (0, f"kappa-compose {version('kappa-compose')}\n", "")


@pytest.mark.parametrize("command", ["list sir", "run sir --engine reference --set N=0 -l 20000 -p 1"])
def test_a_closed_pipe_ends_a_command_quietly(command):
    arguments = [sys.executable, "-m", "compose", *command.split()]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
