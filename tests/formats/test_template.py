"""Stratified Kappa."""

import pytest
from support import SHARED, needs_shared

import compose
from compose.base.errors import ModelError
from compose.formats.kappa.template import expand
from compose.model.closing.closing import close
from compose.notation.lexer import Source


def expanded(text, **settings):
    (source,), _ = expand([Source("t.ka", text)], settings)
    return source.text.split("\n")


def test_blocks_nest_and_read_assignments_and_settings():
    text = """// exec
    top = int(res / 2)
    names = ["a", "b"] + ["c"]
    top += 1
    // end exec
    // iterate for i in range(1, top):
    // iterate for name, k in [(names[i], 2 ** i), (names[0], 7 // 2 % 2)]:
    '$name$_$i$' A(c{=$i$}) @ $k * 0.5$
    // end iterate
    // end iterate"""
    assert [line.strip() for line in expanded(text, res=4)] == [
        "'b_1' A(c{=1}) @ 1.0",
        "'a_1' A(c{=1}) @ 0.5",
        "'c_2' A(c{=2}) @ 2.0",
        "'a_2' A(c{=2}) @ 0.5",
    ]


@pytest.mark.parametrize(
    ("line", "result"),
    [
        ("%mod: do $ADD $n$ A(); $DEL 1 A(); $STOP;", "%mod: do $ADD 2 A(); $DEL 1 A(); $STOP;"),
        ("$n$ // $5 or $6", "2 // $5 or $6"),
        ("$n$ /* $5 /* or */\n$6 or $7 */ $n$", "2 /* $5 /* or */\n$6 or $7 */ 2"),
        ("$n$ 'a//$n$' \"/*$n$\" $n$", "2 'a//2' \"/*2\" 2"),
        ("$n$ 'in $' 'also in $'", "2 'in $' 'also in $'"),
    ],
)
def test_only_holes_are_filled(line, result):
    assert "\n".join(expanded(line, n=2)) == result


def test_no_break_spaces_are_spaces():
    text = "// exec\n  n = 1\n// end exec\n// iterate for i in [1, 2]:\n$i + n$\n// end iterate"
    assert expanded(text.replace(" ", "\N{NO-BREAK SPACE}")) == ["2", "3"]


def test_dollars_in_the_labels_and_comments_of_plain_kappa_are_text():
    assert "$1 or $2" in compose.parse("%var: '$1 or $2' 1 // $x$\n/* /* */ $y$ */").variables


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import os", "Import is not allowed"),
        ("x = open('f')", "open(…) is not allowed"),
        ("x = (1).real", "Attribute is not allowed"),
        ("x = [i for i in range(3)]", "ListComp is not allowed"),
        ("x = lambda: 1", "Lambda is not allowed"),
        ("x = f'{1}'", "JoinedStr is not allowed"),
        ("while 1: pass", "While is not allowed"),
        ("x = 1 << 9", "LShift is not allowed"),
        ("x = 1 +", "invalid syntax"),
        ("x = 1 / 0", "division by zero"),
        ("x = [1][2]", "out of range"),
        ("x = frist", "did you mean 'first'"),
        ("x = (-1) ** 0.5", "not real"),
        ("x = 9 ** 9 ** 9 ** 9", "limit"),
        ("x = list(range(10 ** 12))", "limit"),
        ("x = [0] * 10 ** 12", "limit"),
        ("x = 'a' * 10 ** 12", "limit"),
    ],
)
def test_anything_else_is_refused_with_its_line(code, cause):
    with pytest.raises(ModelError) as raised:
        expanded(f"\n// exec\nfirst = 1\n{code}\n// end exec")
    assert cause in raised.value.message
    assert raised.value.place.line == 4


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("\n// iterate for i in range(2):\nA() @ 1", 2, "never closed"),
        ("// exec\n// end exec\n// end iterate", 3, "closes no"),
        ("// iterate for i in 3:\n// end iterate", 1, "a list or a range"),
        ("\n%var: a $n$", 2, "--set n=VALUE"),
        ("\n%var: a $[1]$", 2, "only a number"),
    ],
)
def test_faults_of_structure(text, line, cause):
    with pytest.raises(ModelError) as raised:
        compose.parse(text)
    assert cause in raised.value.message
    assert raised.value.place.line == line


def test_a_kappa_error_points_at_the_line_as_written():
    line = "'r$i * 1000$' A(s{q}) @ 1"
    with pytest.raises(ModelError) as raised:
        compose.parse(f"%agent: A(s{{u}})\n// iterate for i in range(3):\n{line}\n// end iterate")
    place = raised.value.place
    assert (place.line, place.column, place.excerpt) == (3, line.index("s{") + 1, line)


def test_a_setting_that_a_template_read_cannot_be_changed_afterwards():
    model = compose.parse("%agent: A() %init: $n$ A()", set={"n": 3})
    with pytest.raises(compose.ComposeError, match="template"):
        model.fill(n=4)


@needs_shared
def test_the_papers_listing_reads_unedited():
    values = "k_virus=17 k_mature=1.3 k_resp=8 k_bind=1.8 k_clear=3 k_wane=0.01 contacts=10 beta=0.0034 N=10000 I0=20"
    settings = dict(pair.split("=") for pair in f"{values} res=10 headroom=10".split())
    model = close(compose.load(SHARED / "paper" / "appendix.ka", set=settings))
    assert model.columns == close(compose.load("epidemic")).columns
