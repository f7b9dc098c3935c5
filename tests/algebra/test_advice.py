"""What Python users are told when modules differ, or an argument has the wrong shape."""

import subprocess
import sys

import pytest

import compose
from compose import compare, glue, load, parse
from compose.base.errors import GluingError, UsageError

A, B = (parse("%port: p P(x) %agent: P(x)", name) for name in "ab")


def test_compare_lists_rules_by_what_they_do():
    agent = "%agent: P(x{a b c}) "
    old = parse(agent + "'same' P(x{a/b}) @ 1 'back' P(x{b/a}) @ 2 'gone' P()- @ 1", "old")
    new = parse(agent + "'renamed' P(x{a}) -> P(x{b}) @ 1 'back' P(x{b/a}) @ 3 'on' P(x{b/c}) @ 1", "new")
    assert compare(old, new)
    assert compare(old, new).changes == (
        "only old has 1 rule: 'gone'",
        "only new has 1 rule: 'on'",
        "the rate differs in 1 rule: 'back' (2, now 3)",
    )


@pytest.mark.parametrize("partial", [[], ["jab.host"]])
def test_a_modules_own_site_stays_out_of_its_port(partial):
    jab = parse("%port: host Person(vax) %agent: Person(vax{no yes})", "jab")
    for modules in ([load("transmission"), jab], [jab, load("transmission")]):
        with pytest.raises(GluingError, match=r'take vax out of jab\.host.*partial = \["jab\.host"\]'):
            glue(modules, partial=partial)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: glue([A, B], [("a.p", "b.p")]), "wires must be a dict"),
        (lambda: glue([A, B], {"p": [("a", "p")]}), "wire 'p' must be a list of names"),
        (lambda: glue([A, B], partial=True), "partial must be a list of names"),
        (lambda: glue(["immune", "transmission"]), "compose.load"),
        (lambda: compare(["immune"], "simple-immune"), "a library name or a path"),
        (lambda: glue([A, B]).substitute(a="sir"), "compose.load"),
        (lambda: compose.run("sir", 1, engine="reference", set={"N": 1})[["S", "I"]], "one name"),
    ],
)
def test_an_argument_of_the_wrong_shape(call, message):
    with pytest.raises(UsageError, match=message):
        call()


def test_the_laws_need_no_import_of_their_own():
    subprocess.run([sys.executable, "-c", "import compose; compose.laws.check"], check=True)
