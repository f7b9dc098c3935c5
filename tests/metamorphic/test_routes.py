"""Random models reached by two routes, which must agree: values set early or late, steps in any order, bystanders."""

import functools
import itertools
import random
import warnings
from collections import Counter

import attrs
import numpy as np
import pytest

import compose
from compose.laws.features import assembly_features
from compose.laws.random_models import random_chain_texts
from compose.laws.standins import with_stand_ins
from compose.model.closing.closing import close

pytestmark = pytest.mark.filterwarnings("ignore::compose.ModelWarning")

SEEDS = range(12)
WIRES = {"middle": ["m0.right", "m1.left"]}
# Some random models grow without bound.
BRAKE = compose.parse("%mod: [E] > 25 do $STOP;", name="brake")
CLOCKWORK = compose.parse(
    "%agent: Tick(s{u p})  %event: tick(new:Tick)  'tick' new:Tick()+ @ 20  Tick()- @ 1\n"
    "%on: tick new:Tick(s{u/p}) @ 2",
    name="clockwork",
)
CROWD = compose.parse("%agent: Z(c{=0 / += 250})  %init: 1 Z()  Z(c{<=249 / += 1}) @ 0.001", name="crowd")


def texts(seed):
    """For an odd seed, they are drawn until a rider of one rides on a rule of the other."""
    pick = random.Random(seed).choice
    while True:
        drawn = random_chain_texts(pick, 2)
        if seed % 2 == 0:
            return drawn
        model = compose.glue({text.name: text.read() for text in drawn}, WIRES)
        if "rider on another module's rule" in assembly_features(model):
            return drawn


@functools.cache
def modules(seed):
    """Two modules that observe all their agents, tokens and parameters, with a value for everything."""
    found = {}
    for text in texts(seed):
        signature = text.read().signature
        columns = [f"%obs: all{agent} |{agent}()|" for agent in signature.agents]
        columns += [f"%obs: amount_{token} |{token}|" for token in signature.tokens]
        columns += ["%obs: seen_k k", "%obs: seen_r r"]
        plain = text._replace(text=text.text + "\n".join(columns)).read()
        found[text.name] = plain.fill({name: 3 for name in ("k", "r") if name in plain.open_names})
    return found


def glued(parts, *bystanders):
    whole = {**parts, **{model.name: model for model in bystanders}}
    return with_stand_ins(compose.glue(whole, WIRES))


def outcome(action):
    """The columns of a run, or the first line of its refusal."""
    try:
        result = action()
    except compose.ComposeError as error:
        return {"refusal": str(error).partition("\n")[0]}
    return {name: np.nan_to_num(result[name], nan=-1).tolist() for name in result.names}


@pytest.mark.parametrize("engine", ["species", "graph", "reference"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_prepared_simulator_runs_as_a_fresh_one(seed, engine):
    model, pick = glued(modules(seed), BRAKE), random.Random(seed).choice
    model = model.fill({"m1.r": pick([3, "1 + [T]"])})
    values = {"m0.k": pick([0, 1, 4]), "m1.r": pick([0.25, 2])}
    fresh = outcome(lambda: compose.run(model, 1.5, 0.25, seed=1, engine=engine, set=values))
    late = outcome(lambda: compose.prepare(model, engine).run(1.5, 0.25, seed=1, set=values))
    assert late == fresh


def without_rules(parts):
    return {name: attrs.evolve(model, rules=()) for name, model in parts.items()}


def totals(model, engine):
    """What the interventions alone decide, whichever agents they pick."""
    found = outcome(lambda: compose.run(model, 1.5, 0.3, seed=1, engine=engine))
    return {name: rows for name, rows in found.items() if "seen_" in name or "amount_" in name}


@pytest.mark.parametrize("engine", ["species", "graph", "reference"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_events_of_a_bystander_do_not_move_interventions(seed, engine):
    parts = without_rules(modules(seed))
    alone = totals(glued(parts), engine)
    assert alone and totals(glued(parts, CLOCKWORK), engine) == alone


@pytest.mark.parametrize("seed", SEEDS)
def test_the_equations_of_a_bystander_change_no_amount_however_small(seed):
    pick = random.Random(seed).choice
    size, fall = pick([1e-12, 1e-6, 1]), pick([1, 30, 50])
    text = f"%token: c  %var: g -{fall}  %init: {size} c  | (g * |c|) c @ 1  %mod: [T] > 1 do $UPDATE g {fall};"
    token = compose.parse(f"{text}  %obs: level |c| / {size}", name="token")
    for others in ([], [CROWD]):
        model = compose.glue([token, *others], {})
        assert compose.run(model, 2, 2, engine="ode")["level"][0, -1] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS[1::2])
def test_counting_events_changes_no_other_column(seed):
    model = glued(modules(seed), BRAKE)
    plain, counted = (
        outcome(lambda own=own: compose.run(own, 1.5, 0.25, seed=1, engine="reference"))
        for own in (model, model.counting(*model.events))
    )
    assert {name: counted[name] for name in plain} == plain


def without_creating_riders(parts):
    """Stratifying refuses them."""
    return {
        name: attrs.evolve(model, riders=tuple(rider for rider in model.riders if not rider.span.created))
        for name, model in parts.items()
    }


def shared_agent(parts):
    return next(key[1] for key in parts["m0"].ports["right"].leg.values() if key[0] == "agent")


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_set_stratify_and_glue_does_not_matter(seed):
    parts, pick = without_creating_riders(modules(seed)), random.Random(seed).choice
    agent = shared_agent(parts)
    derived = (
        f"%port: p {agent}()  %agent: {agent}()  %var: all |{agent}()|  %obs: mean |{agent}()| / all  %var: fast 1"
    )
    parts["view"] = compose.parse(f"{derived}  'leave' {agent}()- @ fast  'race' {agent}()- @ fast / 2")
    values = {"all": pick([10, "2 * fast"]), "fast": pick([2, float("inf")])}

    def closed(order, when):
        own = {name: parts[name].fill(values if name == "view" and when == "first" else {}) for name in order}
        model = compose.glue(own, {"middle": [*WIRES["middle"], "view.p"]}, partial=["view.p"])
        model = with_stand_ins(model).fill(values if when == "glued" else {})
        model = model.stratify(f"view.{agent}", "age", ["y", "m", "o"], only="view", observe="mean")
        model = close(model.fill(values if when == "last" else {}))
        first = compose.run(model.source, model.start_time, 1, seed=1, engine="reference").mean().iloc[0]
        columns = {name: first[name] for name in model.columns if name.startswith("mean")}
        return sorted(rule.label for rule in model.rules), sorted(model.amounts), repr(columns)

    orders = [("m0", "m1", "view"), ("m0", "view", "m1")]
    found = [closed(order, when) for order, when in itertools.product(orders, ["first", "glued", "last"])]
    assert all(other == found[0] for other in found)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_modules_matters_only_with_a_warning(seed):
    pick = random.Random(seed).choice
    effects = ["$ADD 10 P();", "$DEL inf P();", "$UPDATE k k + 1;", "$UPDATE k 2 * k;", "$ADD k P();"]
    head = "%port: p P(), k  %agent: P()  %var: k 1"
    one, other = (compose.parse(f"{head}  %mod: {pick(['alarm 1', '[T] > 1'])} do {pick(effects)}") for _ in "ab")
    view = compose.parse(f"{head}  %obs: n |P()|  %obs: seen k")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        orders = ({"a": one, "b": other, "view": view}, {"b": other, "a": one, "view": view})
        ends = [outcome(lambda order=order: compose.run(compose.glue(order), 2, 2, seed=1)) for order in orders]
    assert ends[0] == ends[1] or any("order" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_two_splits_leaves_each_total_within_a_copy(seed):
    pick = random.Random(seed).choice
    copies = pick([6, 16, 21, 40])
    splits = {site: [f"{site}{i}" for i in range(pick(sizes))] for site, sizes in (("a", [8, 16]), ("b", [2, 3]))}
    for order in itertools.permutations(splits):
        model = compose.parse(f"%agent: P()  %init: {copies} P()")
        for site in order:
            model = model.stratify("P", site, splits[site])
        closed, counts = close(model), Counter()
        for init, amount in zip(closed.inits, closed.amounts, strict=True):
            counts.update({site.state: amount for site in init.graph[0].sites})
        assert all(abs(counts[name] - copies / len(own)) < 1 for own in splits.values() for name in own)
