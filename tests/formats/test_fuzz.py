"""Whatever the text, reading and closing end in a model or in an error with a place."""

import random
import re

import pytest

import compose
from compose.base.errors import ModelError
from compose.exporting.kappa.flattening import flattened
from compose.exporting.kappa.text import kappa_text
from compose.model.closing.closing import close

KAPPA = """%agent: A(x[y.B] s{u p} c{=0 / += top}) %agent: B(y[x.A] z[z.B]) %token: t
%var: top 3 %var: 'k 1' [max] 1 (2 ^ top [mod] 3) 'r' = |A(s{p})| > 1 && [not] ([T] < 2) [?] |t| [:] 0.5
%port: p A(x s), t, top %open: f(a) %def: "seed" "1"
'bind' A(x[.]), B(y[.]) | 1 t <-> A(x[1]), B(y[1]) @ 'k 1' {2 : 3}, r
A(x[_] s{#/p} c{=v >=1 / -= 1}), B(z[./1]), B(z[1])+ | (-v) t @ f(v) /* a comment */
A(x[y.B] c{<=2}), . -> ., B() @ inf
%init: 2.5 (A(x[1] c{=2}), B(y[1])) %init: 1 t %obs: 'V{n}' |A(c{=n})| %plot: r * [E]
%mod: alarm 2 [T] > 1 do ($ADD 1 A(); $DEL inf B(); t <- 1; $UPDATE r 2; $APPLY 1 A(s{u/p})) repeat [true]
%mod: |B()| = 0 do $PRINT ("a" . r) > "f"; $SNAPSHOT "s"; $TRACK 'r' [true]; $PLOTENTRY; $STOP;"""
INFERRED = "A(x{u}[.]), B(y[.]) -> A(x{p}[1]), B(y[1]) @ f(1) %open: f(a) %init: 1 A() %obs: n |A(z[w.C])| + |t|"
STRATIFIED = """// exec
top = int(res / 2) + 1
rates = [0.5, 2 ** top, max(1, -3)] * 2
// end exec
%agent: A(c{=0 / += $top$}) %open: f(a)
// iterate for i in range(top):
// iterate for j, k in [(i, 1)]:
'r_$i$' A(c{=$j$ / += $k$}) \\
    @ f($rates[i] % 7$)
// end iterate
// end iterate"""
PIECE = re.compile(r"[%$]?[A-Za-z]+:?|[0-9.]+|\[[A-Za-z?:]+\]|<?->|\s+|.")
ODD = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "99999999999999999999",
    "inf",
    "(0/0)",
    "é",
    "²",
    "\0",
    "'",
    '"',
    "$",
    "\n",
    "!",
    "~",
]


def mutated(text, rng):
    pieces = PIECE.findall(text)
    for _ in range(rng.choice((1, 1, 2, 3))):
        at = rng.randrange(len(pieces))
        alike = [piece for piece in pieces if piece[0].isalpha() == pieces[at][0].isalpha() and piece.strip()]
        start = rng.randrange(len(pieces))
        new = rng.choice([[], [rng.choice(alike)], [rng.choice(alike)], [rng.choice(ODD)], pieces[start : start + 6]])
        pieces[at : at + rng.choice((0, 1, 1, 1, 3))] = new
    return "".join(pieces)


def closed(text):
    model = compose.parse(text, set={"res": 4} if "exec" in text and "res" in text else None)
    return close(model.fill({"f": "1 + a"}) if "f" in model.variables else model)


def survives(text):
    """Whether the text is a model. If it is, its export must be one too."""
    try:
        exported = kappa_text(flattened(closed(text)).model)
    except ModelError as error:
        assert str(error)
        return False
    close(compose.parse(exported))
    return True


@pytest.mark.parametrize("text", [KAPPA, INFERRED, STRATIFIED], ids=["kappa", "inferred", "stratified"])
def test_damaged_text_never_crashes_the_reader(text):
    assert survives(text)
    outcomes = {survives(mutated(text, random.Random(seed))) for seed in range(300)}
    assert outcomes == {True, False}
