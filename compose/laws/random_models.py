"""Random open models whose ports fit each other, and what they hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from compose.graphs.expressions import Count, Number
from compose.graphs.signature import Signature
from compose.graphs.sitegraph import Agent, Bond, SiteGraph
from compose.laws.random_rules import random_rule, random_signature
from compose.laws.sampling import Pick, one_in, random_pattern, some
from compose.rules.refinement import refinements
from compose.systems.gluing import glue
from compose.systems.model import Model
from compose.systems.parts import Init, Observable, Variable
from compose.systems.ports import Port

_PARAMETERS = ("k", "r")


class _Foot(NamedTuple):
    sites: Mapping[str, Sequence[str]]
    others: Sequence[str]


def random_chain(pick: Pick, length: int) -> list[Model]:
    """Models with the ports "left" and "right", each of which can be glued to the next by `>>`."""
    world = random_signature(pick)
    feet = [_random_foot(pick, world) for _ in range(length + 1)]
    return [
        _random_module(pick, f"m{i}", world, {"left": feet[i], "right": feet[i + 1]}, i == 0).orient("left", "right")
        for i in range(length)
    ]


def random_assembly(pick: Pick) -> Model:
    """Two to four modules on one or two wires, some exposed. One module may be used twice."""
    world = random_signature(pick)
    feet = {wire: _random_foot(pick, world) for wire in ("p", "q")[: pick([1, 2])]}
    modules: dict[str, Model] = {}
    for number in range(pick([2, 3, 4])):
        name, ports = f"m{number}", {wire: feet[wire] for wire in some(pick, list(feet), 1, 2)}
        reused = number > 1 and one_in(pick, 3)
        modules[name] = modules["m1"] if reused else _random_module(pick, name, world, ports, number == 0)
    wires = list(dict.fromkeys(port for module in modules.values() for port in module.ports))
    return glue(modules, expose=some(pick, wires, 0, 2))


def _random_foot(pick: Pick, world: Signature) -> _Foot:
    sites = {agent: some(pick, list(world.agents[agent]), 1, 2) for agent in some(pick, list(world.agents), 1, 2)}
    return _Foot(sites, some(pick, [*_PARAMETERS, *world.tokens], 0, 2))


def _random_module(pick: Pick, name: str, world: Signature, feet: Mapping[str, _Foot], initialises: bool) -> Model:
    """Shared parameters are open or 3, and only one module initialises shared agents, so nothing is disputed."""
    shared = {other for foot in feet.values() for other in foot.others}
    agents: dict[str, dict] = {}
    for foot in feet.values():
        for agent, sites in foot.sites.items():
            agents.setdefault(agent, {}).update({site: world.agents[agent][site] for site in sites})
    signature = random_signature(pick, Signature(agents, tokens=tuple(t for t in world.tokens if t in shared)))
    variables = {
        parameter: Variable()
        if one_in(pick, 3)
        else Variable.of(Number(3 if parameter in shared else pick([2, 5, 0.5])))
        for parameter in _PARAMETERS
    }
    functions = ["f"] * one_in(pick, 3)
    variables |= {function: Variable(arguments=("n",)) for function in functions}
    rules = [random_rule(pick, signature, _PARAMETERS, functions) for _ in range(pick([1, 2, 3]))]
    own = [agent for agent in signature.agents if initialises or agent not in agents]
    return Model(
        name,
        signature,
        tuple(attrs.evolve(rule, name=f"rule{number}") for number, rule in enumerate(rules)),
        variables,
        tuple(Init(Number(pick([1, 2, 5])), SiteGraph([Agent(agent)])) for agent in some(pick, own, 0, 1)),
        tuple(Observable(seen, Count(random_pattern(pick, signature, most=2))) for seen in some(pick, "XY", 0, 1)),
        ports={port: Port.over(signature, foot.sites, foot.others) for port, foot in feet.items()},
    )


def features(modules: Sequence[Model]) -> set[str]:
    """Which of the things that make composition hard these modules hold."""
    found = {feature for module in modules for feature in _own_features(module)}
    names = Counter(key for module in modules for key in module.keys())  # noqa: SIM118
    if any(names[key] > 1 and key[0] != "observable" for module in modules for key in _private(module)):
        found.add("name clash")
    if any(names[key] > 1 and key[0] in ("agent", "site") for module in modules for key in _private(module)):
        found.add("clash of agents or sites")
    return found


def _private(module: Model) -> set[tuple[str, ...]]:
    return set(module.keys()) - {image for port in module.ports.values() for image in port.leg.values()}


def _own_features(module: Model) -> Iterator[str]:
    private = _private(module)
    for rule in module.rules:
        sites = [(agent.type, site) for graph in (rule.left, rule.right) for agent in graph for site in agent.sites]
        tests = {
            "bond": any(isinstance(site.link, Bond) for _, site in sites),
            "counter": rule.steps or rule.reads or any(site.counter for _, site in sites),
            "deletion": rule.span.deleted,
            "creation": rule.span.created,
            "side effect": next(refinements(rule, module.signature), None) != rule,
            "shared site": any(("site", agent, site.name) not in private for agent, site in sites),
            "private site of a shared agent": any(
                ("site", agent, site.name) in private and ("agent", agent) not in private for agent, site in sites
            ),
        }
        yield from (feature for feature, holds in tests.items() if holds)
    yield from ["open name"] * bool(module.open_names)
