"""The Kappa reader, sentence by sentence of the language's definition."""

import math
import warnings

import pytest

import compose
from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate_with
from compose.model.closing.closing import close
from compose.notation.reading import expression

AB = "%agent: A(x s{u p} c{=0 / += 5}) %agent: B(y) %token: t %var: k 1\n"


def closed(text):
    return close(compose.parse(text))


def rules(text):
    return [str(rule) for rule in compose.parse(AB + text).rules]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3. + .5 + 1e-3 + 2E+1", 23.501),
        ("5-3", 2),
        ("-2^2", 4),
        ("1 - 2^2", -3),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("[sqrt] 4^3", 8),
        ("[max] 4 2 + 3", 7),
        ("[min] 4 -2", -2),
        ("2 * 7 [mod] 4", 6),
        ("-7 [mod] 3", -1),
        ("17 [mod] 10 [mod] 4", 3),
        ("7/2", 3.5),
        ("8 / 4 / 2", 1),
        ("8 / 4 * 2", 4),
        ("8 - 4 - 2 + 1", 3),
        ("1/0", math.inf),
        ("[log] 0", -math.inf),
        ("INF + inf", math.inf),
        ("10^20", 1e20),
        ("[int] -2.7", -2),
        ("[log] [exp] 2", 2),
        ("[cos] [pi] + [sin] 0 + [tan] 0", -1),
        ("1 < 2 || 1 > 2 && 1 = 2 [?] 5 [:] 6", 5),
        ("[not] (1 <> 1) && [not] [false] [?] 5 + 1 [:] 7", 6),
        ("[false] [?] 1 [:] ([true] [?] 2 [:] 3)", 2),
        ("1 /* a /* nested */ comment */ + // to the end\n 2", 3),
    ],
)
def test_expressions_have_kappas_precedence_and_print_back(text, value):
    formula = expression(text)
    assert evaluate_with(formula, {}) == pytest.approx(value)
    assert evaluate_with(expression(str(formula)), {}) == pytest.approx(value)


def test_names_may_hold_signs_and_labels_anything():
    model = closed("%var: k-1 2 %var: Ca2+ 3 %var: _x 4 '// é /*' = k-1 * Ca2+ * '_x' %var: ~a '// é /*' - 1")
    assert model.constants["~a"] == 23


def test_statements_come_in_any_order_and_on_any_line():
    model = closed("%obs:\nn\n|A()| %init: a A() %var: a 2 * b %var: b 3 A()-\n@\n1 %agent: A()")
    assert (model.amounts, model.columns, len(model.rules)) == ([6], ["n"], 1)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("A(x[1]{#}, s{p}), B(y[1]) -> A(x[.], s{u}), B(y[.]) @ k", "A(s{p/u} x[1/.]), B(y[1/.]) @ k"),
        ("A(s{p}[.]) -> A(s[.]{u}) @ k", "A(s[.]{p/u}) @ k"),
        ("A(x[7]), B(y[7]) -> A(x[0]), B(y[0]) @ k", "A(x[1]) \\ B(y[1]) @ k"),
        ("A(x), \\\n B() \\\n -> A(x), B() \\ // why\n @ k", "A(), B() @ k"),
        ("A(), . -> ., B() @ k", "A()-, B()+ @ k"),
        ("A(x[#] s{#}) -> A(x[.] s{p}) @ k", "A(x[#/.] s{#/p}) @ k"),
        ("A(x[y.B]) -> A(x[y.B]) @ k", "A(x[y.B]) @ k"),
        ("A(c{>=1}) -> A(c{+= -1}) @ k", "A(c{>=1 / -=1}) @ k"),
        ("A(c{=v}) -> A() @ v", "A(c{=v}) @ v"),
        ("A(c{=v}) @ |v| * |t|", "A(c{=v}) @ v * |t|"),
        ("A() -> A(c{+=2}) @ k", "A(c{+=2}) @ k"),
        ("A() | 2 t -> A() | (k / 2) t @ k", "A() | (-2) t, (k / 2) t @ k"),
        ("-> | 1 t @ k", "| 1 t @ k"),
        ("A(), B() @ {2:3} k", "A(), B() @ k {2:3}"),
        ("A() @ k {2}", "A() @ 2"),
        ("A(x[.]), B(y[.]) | 1 t <-> A(x[1]), B(y[1]) @ 1 {2}, 3", "A(x[./1]), B(y[./1]) | -1 t @ 1 {2}"),
    ],
)
def test_two_spellings_give_one_rule(one, other):
    assert rules(one)[0] == rules(other)[0]


def test_a_reversible_rule_is_two_with_sides_and_tokens_swapped():
    assert rules("'r' A(s{u}) | 2 t <-> A(s{p}) @ 1, 3") == ["'r' A(s{u/p}) | -2 t @ 1", "'r_op' A(s{p/u}) | 2 t @ 3"]


def test_new_agents_take_defaults():
    model = closed("%agent: A(x s{u, p} c{=-2 / += 5}) %init: 1 (A()) A(s{p} c{=3})+ @ 1")
    assert str(model.inits[0].graph) == "A(c{=-2} s{u}[.] x[.])"
    assert str(model.rules[0].right) == "A(c{=3} s{p}[.] x[.])"


def test_amounts_round_up_and_tokens_do_not():
    model = closed(AB + "%init: 2.5 A() %init: -1 A() %init: 0.07 * 100 B() %init: 2.5 t %init: t <- 1")
    assert (model.amounts[:3], model.initial_tokens) == ([3, 0, 7], {"t": 3.5})


def test_columns_come_in_file_order():
    model = closed(AB + "%plot: 'k' %obs: 'a b' |A()| %plot: 2 *  k %obs: 'V{n}' |A(c{=n <=1})|")
    assert model.columns[:5] == ["k", "a b", "2 * k", "V0", "V1"]


def test_a_signature_is_inferred_from_every_use():
    model = closed("A(x{u}[.]), B(y[.]) -> A(x{p}[1]), B(y[1]) @ 1 %obs: n |A(z[w.C])| + |t| %init: 1 A()")
    assert str(model.signature) == "A(x{u p} z), B(y), C(w), t"
    assert "default state for site x of A" in str(model.notes[0])


@pytest.mark.parametrize(
    ("text", "condition", "repeat"),
    [
        ("do $STOP;", "[true]", "[false]"),
        ("alarm 2 do $STOP;", "[T] > 0", "[false]"),
        ("alarm 2 do $STOP; repeat [false]", "[true]", "[false]"),
        ("alarm 2 [T] = 4 do ($PLOTENTRY; $STOP) repeat k > 0", "[T] = 4", "k > 0"),
    ],
)
def test_what_an_intervention_leaves_out(text, condition, repeat):
    (step,) = compose.parse(AB + "%mod: " + text).interventions
    assert (str(step.condition), str(step.repeat)) == (condition, repeat)


@pytest.mark.parametrize(
    "effect", ["$TRACK 'k' [true]", '$DIN "f" "absolute" [true]', '$SPECIES_OF A(x[.]) [true] > "f"']
)
def test_tracing_is_skipped_with_a_warning(effect):
    model = closed(AB + f"%mod: do {effect}; $STOP;")
    assert [each.kind for each in model.interventions[0].effects] == ["stop"]
    assert f"{effect.split()[0]} is skipped" in str(model.notes[0])


def test_options():
    model = closed('%def: "seed" "7" %def: "T0" "1.5" %def: "plotPeriod" "2" "t.u." %def: "dotCflows" "true"')
    assert [model.option(key) for key in ("seed", "T0", "plotPeriod")] == [7, 1.5, 2]
    assert "dotCflows" in str(model.notes[0])
    in_events = closed('%def: "plotPeriod" "50" "events"')
    assert in_events.option("plotPeriod") is None
    assert "in events" in str(in_events.notes[0])


FAULTS = [
    ("§/* never closed", "never closed"),
    ("%var: §'open 1", "quotation mark"),
    ("%var: §‘a’ 1", "typographic"),
    ("%var: §do 1", "expected a name"),
    ("%var: §k 2", "already"),
    ("§'k' A() @ 1", "already"),
    ("%var: a §b %var: b a", "cycle"),
    ("%agent: §A()", "declared twice"),
    ("%agent: C(s{§0})", "starts with a letter"),
    ("%agent: C(x §x)", "twice"),
    ("%agent: C(a[§y.B])", "must also list"),
    ("%agent: C(a[a.C]) §A(x[./1]), B(y[./1]) @ 1", "allows no bond"),
    ("%agent: C(§c{=3 / += 2})", "no values"),
    ("§Aa() @ 1", "did you mean 'A'"),
    ("A(§xx[.]) @ 1", "did you mean 'x'"),
    ("A(§s{pp}) @ 1", "did you mean 'p'"),
    ("A() | 1 §tt @ 1", "did you mean 't'"),
    ("A() @ §kk", "did you mean 'k'"),
    ("A() @ §k-1", "k - 1"),
    ("§%vars: a 1", "did you mean '%var:'"),
    ("A() @ §[sqr] 2", "did you mean '[sqrt]'"),
    ("%mod: do §$AD 1 A();", "did you mean '$ADD'"),
    ("%mod: do §$AD 1 A(); $STOPP;", "did you mean '$ADD'"),
    ('%def: §"sead" "1"', "did you mean 'seed'"),
    ('%def: "seed" §"x"', "not a possible value"),
    ('%def: "seed" "1" §"2"', "no use"),
    ("A() §B() @ 1", "expected '@'"),
    ("A(x[.] §x[.]) @ 1", "twice"),
    ("A(§x[1]) @ 1", "only one end"),
    ("A(x[1] s[1]), B(§y[1]) @ 1", "3 ends"),
    ("A() -> §B() @ 1", "cannot become"),
    ("A(§x[.]) -> A() @ 1", "only one side"),
    ("A(s{u}) -> A(§s[.]) @ 1", "only one side"),
    ("A(x[.]) -> A(§x[_]) @ 1", "only if unchanged"),
    ("A(§x[_]) <-> A(x[.]) @ 1, 1", "only if unchanged"),
    ("A(§s{u/p}) -> A(s{p}) @ 1", "edit notation"),
    (". -> A(§x[_]) @ 1", "definite"),
    ("A(§s{#})+ @ 1", "definite"),
    ("A(§s{u/p})- @ 1", "cannot also be changed"),
    ("A() -> A() §@ 1, 2", "<->"),
    ("A() <-> A() §@ 1", "two rates"),
    ("§A(), A(), B() @ 1 {2}", "two components"),
    ("§A() @ -1", "negative"),
    ("§A() @ 0/0", "undefined"),
    ("A() @ 9^§9^9^9", "too large"),
    ("A() @ §1e300 * 1e300", "too large"),
    ("A() @ §1e999", "too large"),
    ("A(c{=1}) -> A(§c{=2}) @ 1", "not tested"),
    ("§A(c{=5 / += 1}) @ 1", "outside its range"),
    ("§A(c{=0 / -= 1}) @ 1", "outside its range"),
    ("§%init: 1 A(c{=6})", "cannot start at 6"),
    ("A(§c[.]) @ 1", "is a counter"),
    ("A(§x{=1}) @ 1", "not a counter"),
    ("A(c{=v}), A(§c{=v}) @ v", "two counters"),
    ("%init: 1 A(§x[_])", "definite"),
    ("§%init: |B()| A()", "cannot read counts"),
    ("%obs: n |A(§s{u/p})|", "cannot change"),
    ("%var: a §1 < 2", "not a number"),
    ("%var: a 1 §<= 2 [?] 1 [:] 0", "no <="),
    ("%mod: §k do $STOP;", "expected a condition"),
    ("§%mod: [T] = 1 do $STOP;", "alarm"),
    ("%mod: alarm §0 do $STOP;", "positive"),
    ("%mod: do $STOP §%var: a 1", "expected"),
    ("'r' A() @ 1 %mod: do $UPDATE §'r' 2;", "is a rule"),
    ("§%guard_param: a [true]", "%guard_param"),
    ("§%working_set: [ ]", "%working_set"),
    ("§%conflict: A x s", "%conflict"),
    ("§%sequential_bond: A x s", "%sequential_bond"),
    ("'r' §#[a] A() @ 1", "guards"),
]


@pytest.mark.parametrize(("marked", "cause"), FAULTS)
def test_a_fault_is_reported_with_its_place_and_cause(marked, cause):
    with pytest.raises(ModelError) as raised:
        closed(AB + marked.replace("§", ""))
    assert cause in raised.value.message
    assert raised.value.place.line == 2
    assert cause == "cycle" or raised.value.place.column == marked.index("§") + 1


@pytest.mark.parametrize(
    "text",
    [
        "%agent: A(x~u~p)",
        "%agent: A(x~u~p) A(x~u) -> A(x~p) @ 1",
        "A(x~u), B(y) -> A(x~p), B(y) @ 1 {2}",
        "A(x), B(y) -> A(x!1), B(y!1) @ 1",
        "A(x!_) -> A(x) @ 1",
        "A(x?) -> @ 1",
        "# it's a comment\n%agent: A()",
        "%var: 'k' 1 # a comment",
        "A(), B() -> A(), B() @ 1 (2)",
        "A() -> A() @ [inf]",
        "A() | 2:t -> A() @ 1",
        "%obs: 'n' A(x)",
        "%mod: repeat [T] > 1 do $STOP until [false]",
        "%mod: [T] > 1 do $ADD 1 A() until [false]",
        '%mod: [T] > 1 do $FLUX "f" [true];',
        "-> A() @ 1",
        "A(), B() -> A() @ 1",
    ],
)
def test_kappa_3_is_refused_by_name(text):
    with pytest.raises(ModelError, match="Kappa 3"):
        compose.parse(text)


def test_a_tilde_in_a_kappa_4_name_is_no_fault():
    assert len(closed("%agent: A(x~1{u p}) A(x~1{u/p}) @ 1").rules) == 1


def test_several_files_are_one_text_and_errors_name_the_right_one(tmp_path):
    (tmp_path / "a.ka").write_text("%agent: A() // no line end")
    (tmp_path / "b.ka").write_text("%init: 1 A()\n%obs: n |B()|")
    with pytest.raises(ModelError, match=r"b\.ka:2:10: agent B is not declared"):
        compose.load(tmp_path / "a.ka", tmp_path / "b.ka")


CLEAN = "// café\n%agent: A(s{u p})\n%init: 3 A()\n'départ' A(s{u/p}) @ 1\n%obs: 'guéris' |A(s{p})|\n"


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", " \t\n\n")),
        CLEAN.replace(" ", "\t").encode(),
        CLEAN.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        CLEAN.replace("é", "e\N{COMBINING ACUTE ACCENT}").encode(),
        CLEAN.encode() + b"\x1a",
    ],
    ids=lambda saved: str(len(saved)),
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, saved):
    (tmp_path / "model.ka").write_bytes(saved)
    with warnings.catch_warnings(action="ignore"):
        model = compose.load(tmp_path / "model.ka")
    assert model == compose.parse(CLEAN)
    assert model.rules[0].place.column == 1
