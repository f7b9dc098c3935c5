"""One model stratified by another, against models written out by hand, closed forms and `stratify`."""

import math
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from scipy import integrate
from support import assert_mean

import compose
from compose import laws, theory
from compose.algebra.stratify import product as products
from compose.theory import ModelMorphism, typed_product

SIR = """%agent: P(x{s i r})  %var: beta 0.003  %var: gamma 0.1  %init: 90 P()  %init: 10 P(x{i})  %obs: I |P(x{i})|
'infect' P(x{i}), P(x{s/i}) @ beta  'recover' P(x{i/r}) @ gamma
"""
TRAVEL = """%agent: P(at{n s})  %var: go 0.2  %var: mixing 2  %init: 7 P(at{n})  %init: 3 P(at{s})
%obs: north |P(at{n})|
'meet_n' P(at{n}), P(at{n}) @ 1  'meet_s' P(at{s}), P(at{s}) @ mixing
'leave' P(at{n/s}) @ go  'return' P(at{s/n}) @ 0.1
"""
BY_HAND = """%agent: P(x{s i r} at{n s})  %var: beta 0.003  %var: gamma 0.1  %var: go 0.2  %var: mixing 2
%init: 63 P()  %init: 27 P(at{s})  %init: 7 P(x{i})  %init: 3 P(x{i} at{s})
%obs: I |P(x{i})|  %obs: north |P(at{n})|  %obs: I_n |P(x{i} at{n})|  %obs: I_s |P(x{i} at{s})|
P(x{i} at{n}), P(x{s/i} at{n}) @ beta  P(x{i} at{s}), P(x{s/i} at{s}) @ beta * mixing  P(x{i/r}) @ gamma
P(at{n/s}) @ go  P(at{s/n}) @ 0.1
"""
MEETINGS = {"infect": ["meet_n", "meet_s"]}


def sir(more=""):
    return compose.parse(SIR + more, name="sir")


def travel(more=""):
    return compose.parse(TRAVEL + more, name="travel")


def means(model, engine="ode", **options):
    return compose.run(model, 20, 5, engine=engine, seed=1, **options).mean()


def assert_same_means(one, other, **options):
    found, wanted = means(one, **options), means(other, **options)
    np.testing.assert_allclose(found[wanted.columns], wanted, rtol=1e-6, atol=1e-9)


def test_sir_by_travel_has_the_rules_that_one_would_write():
    assert [
        (rule.label, str(rule.formula), rule.edit_text()) for rule in sir().stratify_by(travel(), MEETINGS).rules
    ] == [
        ("infect[meet_n]", "beta", "P(at{n} x{i}), P(at{n} x{s/i})"),
        ("infect[meet_s]", "beta * mixing", "P(at{s} x{i}), P(at{s} x{s/i})"),
        ("recover", "gamma", "P(x{i/r})"),
        ("travel.leave", "go", "P(at{n/s})"),
        ("travel.return", "0.1", "P(at{s/n})"),
    ]


def test_it_follows_the_equations_of_two_patches():
    def slopes(_, y):
        s, i = y[:2], y[2:]
        new, moves = 0.003 * np.array([1, 2]) * s * i, np.array([[-0.2, 0.1], [0.2, -0.1]])
        return [*(moves @ s - new), *(moves @ i + new - 0.1 * i)]

    wanted = integrate.solve_ivp(slopes, (0, 20), [63, 27, 7, 3], t_eval=range(0, 21, 5), rtol=1e-10, atol=1e-10).y
    np.testing.assert_allclose(means(sir().stratify_by(travel(), MEETINGS))[["I_n", "I_s"]].T, wanted[2:], rtol=1e-6)


@pytest.mark.parametrize("engine", ["species", "graph", "reference"])
def test_each_engine_runs_it(engine):
    model = compose.parse(SIR.replace("%init: 90 P()", "")).stratify_by(travel(), MEETINGS)
    result = compose.run(model, 2, 2, runs=200, seed=1, engine=engine, jobs=1)
    in_north = 1 / 3 + (0.7 - 1 / 3) * math.exp(-0.3 * 2)
    assert_mean(result["I_n"][:, -1], 10 * in_north * math.exp(-0.1 * 2))


def test_values_may_be_set_before_after_or_late():
    values = {"beta": 0.005, "mixing": 0.5, "go": 1}
    model, by_hand = sir().stratify_by(travel(), MEETINGS), compose.parse(BY_HAND).fill(values)
    assert_same_means(model.fill(values), by_hand)
    assert_same_means(sir().fill(beta=0.005).stratify_by(travel().fill(mixing=0.5, go=1), MEETINGS), by_hand)
    late = compose.prepare(model, "ode").run(20, 5, set=values).mean()
    np.testing.assert_allclose(late["I_s"], means(by_hand)["I_s"], rtol=1e-6)
    assert compose.r0(model, set=values) == pytest.approx(compose.r0(by_hand))


def test_it_exports_as_plain_kappa():
    assert_same_means(compose.parse(compose.export(sir().stratify_by(travel(), MEETINGS))), compose.parse(BY_HAND))


def test_stratify_is_the_case_in_which_nobody_moves():
    ages = compose.parse("""%agent: P(age{young old})  %init: 0.7 P()  %init: 0.3 P(age{old})
        'yy' P(age{young}), P(age{young}) @ 1.5  'yo' P(age{young}), P(age{old}) @ 0.5
        'oy' P(age{old}), P(age{young}) @ 0.25  'oo' P(age{old}), P(age{old}) @ 1""")
    model = sir("%mod: alarm 3 do $ADD 7 P(x{i}); repeat [true]")
    special = model.stratify(
        "P", "age", ["young", "old"], shares=[0.7, 0.3], factors={"infect": [[1.5, 0.5], [0.25, 1]]}
    )
    assert_same_means(model.stratify_by(ages, {"infect": ["yy", "yo", "oy", "oo"]}), special)


def test_products_and_stratifications_commute():
    def aged(model):
        return model.stratify("P", "age", ["young", "old"], factors={"recover": [1, 0.5]})

    one = means(aged(sir("%init: 10 P(x{i})").stratify_by(travel(), MEETINGS)), set={"beta": 0})
    other = means(aged(sir("%init: 10 P(x{i})")).stratify_by(travel(), MEETINGS), set={"beta": 0})
    np.testing.assert_allclose(one["I_old"], 10 * np.exp(-0.05 * one.index.to_numpy()), rtol=1e-6)
    np.testing.assert_allclose(other["I_old"], one["I_old"], rtol=1e-6)
    np.testing.assert_allclose(other["I_old_n"], one["I_n_old"], rtol=0.15)  # the seeds are rounded in another order


def test_a_parameter_is_shared_only_if_the_second_model_leaves_it_open_or_both_ports_list_it():
    own = sir().stratify_by(travel("%var: gamma 5  'x' P(at{n/s}) @ gamma"), MEETINGS)
    assert str(own.rules[-1].formula) == "'travel.gamma'" and own.fill({"travel.gamma": 2})
    assert str(sir().stratify_by(travel("'x' P(at{n/s}) @ gamma"), MEETINGS).rules[-1].formula) == "gamma"
    port = "%port: host P(), gamma"
    with pytest.raises(compose.ComposeError, match="gamma"):
        means(sir(port).stratify_by(travel(f"%var: gamma 5 {port}"), MEETINGS))


def test_interventions_of_both_models_are_carried():
    model = sir("%mod: alarm 5 do $DEL inf P(x{i});").stratify_by(travel("%mod: alarm 10 do $UPDATE go 0;"), MEETINGS)
    by_hand = compose.parse(BY_HAND + "%mod: alarm 5 do $DEL inf P(x{i});  %mod: alarm 10 do $UPDATE go 0;")
    assert_same_means(model, by_hand)


def test_a_shared_site_lets_only_the_healthy_travel():
    careful = compose.parse("%agent: P(x{s i r} at{n s})  'leave' P(x{s} at{n/s}) @ 1  'meet' P(at{n}), P(at{n}) @ 2")
    rules = sir().stratify_by(careful, {"infect": "meet"}).rules
    assert [rule.edit_text() for rule in rules] == ["P(at{n} x{i}), P(at{n} x{s/i})", "P(x{i/r})", "P(at{n/s} x{s})"]


def test_counters_and_tokens_of_each_model_stay_their_own():
    first = compose.parse("%agent: A(c{=0 / += 3}) %token: t %port: p A()  'up' A(c{=n / += 1}) | 1 t @ 3 - n")
    second = compose.parse("%agent: A(d{=0 / += 3}) %token: t  'too' A(d{=n / += 1}) | 2 t @ 3 - n", name="b")
    (rule,) = first.stratify_by(second, {"up": "too"}).rules
    assert str(rule) == "'up[too]' A(c{=n / +=1} d{=n2 / +=1}) | 1 t, 2 b.t @ (3 - n) * (3 - n2)"


@pytest.mark.usefixtures("cli")
def test_the_epidemic_by_travel_survives_a_swap_and_keeps_the_laws():
    Path("travel.ka").write_text(TRAVEL.replace("P(", "Person("))
    Path("whole.toml").write_text("""[modules]\nepidemic = "epidemic"\n[stratify.travel]\nby = "travel.ka"
        together.infect = ["meet_n", "meet_s"]\n[set]\nmixing = 1.5""")
    moving = compose.load("travel.ka").fill(mixing=1.5)
    swapped_first = compose.load("epidemic", swap={"immune": "simple-immune"}).stratify_by(moving, MEETINGS)
    assert_same_means(compose.load("whole.toml", swap={"immune": "simple-immune"}), swapped_first)
    assert laws.check(compose.load("whole.toml"), samples=1)["pullback"]


@pytest.mark.usefixtures("cli")
def test_a_calibration_of_the_plain_model_is_not_taken_for_the_product():
    data = means(sir()).reset_index()
    compose.fit(
        sir(), data, {"beta": "uniform(0.002, 0.004)"}, engine="ode", particles=20, generations=1, seed=1, jobs=1
    ).save("fit.toml")
    with pytest.raises(compose.ComposeError, match="rules"):
        compose.apply_calibration(sir().stratify_by(travel(), MEETINGS), "fit.toml")
    calibrated = compose.apply_calibration(sir(), "fit.toml")
    assert_same_means(
        calibrated.stratify_by(travel(), MEETINGS),
        compose.parse(BY_HAND).fill(beta=calibrated.variables["beta"].formula.value),
    )


@pytest.mark.usefixtures("cli")
def test_a_calibration_of_the_product_knows_the_second_model():
    def model(text=TRAVEL):
        return sir().stratify_by(compose.parse(text, name="travel"), MEETINGS)

    prior, effort = {"beta": "uniform(0.002, 0.004)"}, {"particles": 20, "generations": 1, "seed": 1, "jobs": 1}
    compose.fit(model(), means(model()).reset_index()[["time", "I"]], prior, engine="ode", **effort).save("fit.toml")
    with warnings.catch_warnings(action="error"):
        means(compose.apply_calibration(model(), "fit.toml"))
    with pytest.warns(compose.ModelWarning, match="fitted with mixing = 2"):
        means(compose.apply_calibration(model(), "fit.toml"), set={"mixing": 3})
    with pytest.warns(compose.ModelWarning, match="other rules, %init or %mod in 'travel'"):
        means(compose.apply_calibration(model(TRAVEL.replace("@ 0.1", "@ 0.9")), "fit.toml"))


@pytest.mark.parametrize("seeding", ["%init: 16 P()", "%init: 0 P()  %mod: alarm 1 do $ADD 16 P();"])
def test_shares_with_two_sites_divide_by_each_in_turn(seeding):
    ages = [f"a{number}" for number in range(16)]
    people = compose.parse("%agent: P()  %init: 3200 P()").stratify("P", "age", ages).stratify("P", "at", ["n", "s"])
    last = means(compose.parse(f"%agent: P()  %obs: all |P()|  {seeding}").stratify_by(people), "species").iloc[-1]
    assert [last[f"all_{stratum}"] for stratum in (*ages, "n", "s")] == [1] * 16 + [8, 8]


def test_a_parameter_may_empty_a_branch_of_the_shares():
    shares = "%agent: P(a{u v} b{u v})  %init: w P()  %init: w P(b{v})  %init: 1 P(a{v})  %init: 4 P(a{v} b{v})"
    model = sir("%obs: all |P()|").stratify_by(compose.parse(shares + "%obs: vv |P(a{v} b{v})|"))
    assert means(model, set={"w": 0}).iloc[0][["all", "vv"]].tolist() == [100, 80]


def test_seeding_cases_leaves_the_second_models_population():
    last = means(compose.parse("%agent: P()  %obs: all |P()|  %mod: alarm 1 do $ADD 20 P();").stratify_by(travel()))
    assert last["all"].tolist() == pytest.approx([10, 30, 30, 30, 30])


def test_filling_does_not_decide_what_is_shared():
    first = compose.parse("%agent: P()  %open: go  %init: 10 P()  P()- @ go", name="first")
    assert first.stratify_by(travel()).open_names == ["go"]
    with pytest.warns(compose.ModelWarning, match="the second is travel.go"):
        assert_same_means(first.fill(go=0.01).stratify_by(travel()), first.stratify_by(travel()).fill(go=0.01))
    with pytest.raises(compose.ComposeError, match="gamma"):
        means(sir().stratify_by(travel("'x' P(at{n/s}) @ gamma").fill(gamma=5)))


def test_infinite_rates_are_switched_off_by_zero_and_warn_of_ties():
    first = compose.parse("%agent: P(x{a b})  %init: 100 P()  %obs: B |P(x{b})|  %open: k  'go' P(x{a/b}) @ k")
    model = first.stratify_by(travel("'n' P(at{n}) @ 1  's' P(at{s}) @ z"), {"go": ["n", "s"]})
    assert means(model, set={"k": math.inf, "z": 0})["B"].iloc[0] == pytest.approx(70)
    with pytest.warns(compose.ModelWarning, match="in a tie each counts as one"):
        means(model, set={"k": math.inf, "z": 2})


def test_an_assembly_cannot_be_stratified_by_itself(cli):
    Path("a.toml").write_text('[modules]\nsir = "sir"\n[stratify.again]\nby = "a.toml"')
    assert "a.toml:4:1: an assembly includes itself" in cli("run", "a.toml").err


def petri_typings():
    """Compartments as agent types, as in a Petri net. The type's one agent stands for them all."""
    kinds = compose.parse("%agent: X()  'meet' X(), X()-, X()+ @ 1  'disease' X()-, X()+ @ 1  'move' X()-, X()+ @ 1")
    disease = compose.parse("""%agent: S() %agent: I()  %init: 90 S()  %init: 10 I()  %obs: ill |I()|
        'infect' I(), S()-, I()+ @ 0.003  'recover' I()-, S()+ @ 0.1  's' S()-, S()+ @ 1  'i' I()-, I()+ @ 1""")
    ageing = compose.parse("""%agent: Young() %agent: Old()  %init: 4 Young()  %init: 1 Old()  %obs: old |Old()|
        'school' Young(), Young()-, Young()+ @ 2  'visit' Old()-, Young(), Old()+ @ 0.5
        'y' Young()-, Young()+ @ 1  'o' Old()-, Old()+ @ 0.5  'age' Young()-, Old()+ @ 0.05""")
    return (
        ModelMorphism(disease, kinds, dict.fromkeys("SI", "X"), {"recover": "disease", "s": "move", "i": "move"}),
        ModelMorphism(ageing, kinds, {"Young": "X", "Old": "X"}, {"y": "disease", "o": "disease", "age": "move"}),
    )


def test_compartments_that_are_agent_types_are_paired():
    product = typed_product(*petri_typings())
    by_hand = compose.parse("""%agent: Sy() %agent: Iy() %agent: So() %agent: Io()
        %init: 72 Sy() %init: 18 So() %init: 8 Iy() %init: 2 Io()  %obs: ill |Iy()| + |Io()|  %obs: old |So()| + |Io()|
        Iy(), Sy()-, Iy()+ @ 0.006  Iy(), So()-, Io()+ @ 0.0015  Iy()-, Sy()+ @ 0.1  Io()-, So()+ @ 0.05
        Sy()-, So()+ @ 0.05  Iy()-, Io()+ @ 0.05""")
    assert list(product.model.signature.agents) == ["S_Young", "S_Old", "I_Young", "I_Old"]
    assert_same_means(product.model, by_hand)
    assert product.to_second.rules[1].agents == (1, 0, 2)
    assert laws.check_typed_product(*petri_typings()) == 2


def test_states_that_merge_in_the_type_are_paired():
    kinds = compose.parse("%agent: P(x{well ill})  'fall' P(x{well/ill}) @ 1")
    first = compose.parse(
        "%agent: P(x{s r i})  's' P(x{s/i}) @ 2  'r' P(x{r/i}) @ 1  %init: 9 P(x{r}) %obs: I |P(x{i})|"
    )
    second = compose.parse("%agent: P(y{well mild bad})  'm' P(y{well/mild}) @ 0.75  'b' P(y{well/bad}) @ 0.25")
    typings = (
        ModelMorphism(first, kinds, {"P.x.s": "well", "P.x.r": "well", "P.x.i": "ill"}),
        ModelMorphism(second, kinds, {"P.y": "x", "P.y.mild": "ill", "P.y.bad": "ill"}),
    )
    model = typed_product(*typings).model
    assert str(model.signature) == "P(x{s r i_mild i_bad})"
    assert means(model)["I"].iloc[1] == pytest.approx(9 * (1 - math.exp(-5)))
    assert laws.check_typed_product(*typings)


def test_a_cone_factors_through_the_product():
    typings = theory.shared_type(sir(), travel(), MEETINGS)
    apex = compose.parse("%agent: Host(h{s i r} town{n s} hat{on off})  Host(h{s/i} town{s}), Host(h{i} town{s}) @ 1")
    to_first = ModelMorphism(apex, typings[0].domain, {"Host": "P", "Host.h": "x", "Host.town": None, "Host.hat": None})
    names = {"Host": "P", "Host.h": None, "Host.town": "at", "Host.hat": None}
    cone = (to_first, ModelMorphism(apex, typings[1].domain, names, [("meet_s", (1, 0))]))
    product = typed_product(*typings)
    assert product.model.rules[product.mediating(*cone).rules[0].rule].name == "infect[meet_s]"
    assert laws.check_typed_product(*typings, [cone]) == 3
    with pytest.raises(compose.ComposeError, match="no cone"):
        product.mediating(to_first, ModelMorphism(apex, typings[1].domain, names, [("meet_s", (0, 1))]))


def outline(rule):
    left, right = (theory.SiteGraph(theory.Agent(agent.type) for agent in side) for side in (rule.left, rule.right))
    return theory.Rule.between(left, right, rule.span.kept)


@settings(max_examples=30, phases=[Phase.generate])
@given(laws.open_models())
def test_a_random_model_times_itself_is_a_pullback(model):
    # The second factor can have no event.
    rules = tuple(attrs.evolve(rule, events=(), roles=()) for rule in model.rules)
    model = attrs.evolve(model, rules=rules, riders=(), events={}, ports={}, inputs=(), outputs=())
    binary = tuple(attrs.evolve(rule, unary=None, horizon=None) for rule in model.rules)
    # The columns of two sites with the same states would clash, and a morphism says nothing of them.
    model = attrs.evolve(model, rules=binary, inits=(), observables=())
    kinds = list(dict.fromkeys(map(outline, model.rules)))
    common = compose.Model("type", theory.Signature(dict.fromkeys(model.signature.agents, {})), tuple(kinds))
    private = [key for key in model.keys() if key[0] in ("site", "token")]  # noqa: SIM118
    typing = ModelMorphism(model, common, dict.fromkeys(private), [kinds.index(outline(rule)) for rule in model.rules])
    assert laws.check_typed_product(typing, typing)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda pullback: (pullback.rules.pop(), pullback.pairs.pop()),
        lambda pullback: (pullback.rules.append(pullback.rules[0]), pullback.pairs.append(pullback.pairs[0])),
        lambda pullback: pullback.rules.insert(0, pullback.rules.pop(1)),
    ],
    ids=["dropped", "doubled", "swapped"],
)
def test_the_law_fails_on_a_wrong_product(monkeypatch, spoil):
    build = products._product_model
    monkeypatch.setattr(products, "_product_model", lambda pullback: (spoil(pullback), build(pullback))[1])
    with pytest.raises(laws.LawViolation):
        laws.check_typed_product(*theory.shared_type(sir(), travel(), MEETINGS))


def test_rules_that_are_lost_and_newcomers_that_are_not_placed_get_a_warning():
    first, second = petri_typings()
    lonely = ModelMorphism(
        attrs.evolve(second.domain, rules=second.domain.rules[:4]), second.codomain, second.names, second.rules[:4]
    )
    with pytest.warns(compose.ModelWarning, match="rule '[si]' is left out"):
        means(typed_product(first, lonely).model)
    with pytest.warns(compose.ModelWarning, match="every P that rule 'birth' creates has at{n}"):
        means(sir("'birth' P()+ @ 1").stratify_by(travel(), MEETINGS))
    with pytest.warns(compose.ModelWarning, match="every P that rule 'renew' creates has x{s}"):
        means(sir().stratify_by(travel("'renew' P()-, P()+ @ 1"), MEETINGS))


def explicit(first, second, kinds, *names):
    kinds = compose.parse(kinds)
    return typed_product(
        *(ModelMorphism(compose.parse(t), kinds, n) for t, n in zip((first, second), names, strict=True))
    )


@pytest.mark.parametrize(
    "action, message",
    [
        (lambda: sir().stratify_by("travel"), "compose.load"),
        (lambda: sir().stratify_by(compose.load("sir")), "an agent in common"),
        (lambda: sir().stratify_by(travel(), ["infect"]), "table of the names"),
        (lambda: sir().stratify_by(travel(), {"infect": []}), "a rule's name"),
        (lambda: sir().stratify_by(travel(), {"infect": "meet"}), "no rule or module 'meet'"),
        (lambda: sir().stratify_by(travel(), {"infect": "leave"}), r"in this order: P\(\), P\(\)"),
        (lambda: sir().stratify_by(compose.parse("%agent: P(x{s i})")), "make them agree"),
        (
            lambda: sir().stratify_by(compose.parse("%agent: P(x{s i r}) 'a' P(x{s}) @ 1"), {"recover": "a"}),
            "only what",
        ),
        (lambda: sir().stratify_by(travel("%init: 1 P(), P()")), "must be one agent"),
        (
            lambda: compose.parse("%agent: P(x) 'a' P(), P() @ 1 {2}").stratify_by(
                compose.parse("%agent: P(y) 'b' P(y[1]), P(y[1]) @ 1"), {"a": "b"}
            ),
            "unary rate",
        ),
        (lambda: sir().stratify_by(compose.parse("%agent: P(a{u v}) %init: 0 P()")), "all zero"),
        (lambda: sir().stratify_by(travel("%init: -1 P()")), "not negative"),
        (lambda: means(sir().stratify_by(travel("%init: w P(at{s})")).fill(w=-9)), "no share is negative"),
        (lambda: sir("%mod: alarm 1 do $APPLY 1 P()-, P()+;").stratify_by(travel()), "replaces one agent"),
        (lambda: sir("%token: v %port: p v").stratify_by(travel("%token: v %port: p v")), "shares no tokens"),
        (
            lambda: compose.glue({"a": sir("%port: p P()"), "b": sir("%port: p P()")}).stratify_by(
                compose.parse("%agent: P(x{s i r})")
            ),
            "site P.x of 'model' is ambiguous",
        ),
        (lambda: theory.legs(compose.glue([sir()]).stratify_by(travel())), "stratified after gluing"),
        (lambda: typed_product(petri_typings()[0], ModelMorphism.identity(sir())), "must end at one model"),
        (lambda: explicit("%agent: A(x)", "%agent: A()", "%agent: A(x)", {}, {}), "site A.x .* no partner"),
        (lambda: explicit("'r' A(x{u/p}) @ 1", "%agent: A()", "%agent: A()", {"A.x": None}, {}), "'r' .* has no type"),
        (
            lambda: explicit("%init: 1 A()", "%agent: B() %agent: C()", "%agent: A()", {}, {"B": "A", "C": "A"}),
            "splits A into A_B and A_C",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(action, message):
    with pytest.raises(compose.ComposeError, match=message):
        action()
