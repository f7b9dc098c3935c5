"""Random modules as Kappa text, so that they reach the laws by the way that a user's do."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from compose.expressions.trees import Count
from compose.formats.loading import parse
from compose.graphs.sitegraph import BoundTo
from compose.laws.random_interventions import random_interventions
from compose.laws.random_rules import random_rule, random_signature
from compose.laws.sampling import Pick, one_in, random_pattern, some
from compose.model.model import Model
from compose.signatures.signature import Signature

PARAMETERS = ("k", "r")
_FUNCTIONS = {"f": ("n",), "g": ("n", "m")}
_BODIES = {"f": "1 + n * n", "g": "(1 + n * n) / (2 + m * m)"}
_OPTIONS = {"seed": ("1", "7"), "plotPeriod": ("0.5", "1"), "T0": ("0", "0.125")}


class Foot(NamedTuple):
    """What a port shares: sites by agent, and parameters and tokens."""

    sites: Mapping[str, Sequence[str]]
    others: Sequence[str]


class World(NamedTuple):
    """What modules that are to be glued agree on."""

    signature: Signature
    options: Mapping[str, str]


class ModuleText(NamedTuple):
    """A module's Kappa, and the values with which to read it: for its template, and for its rate functions."""

    name: str
    text: str
    settings: Mapping[str, Any]

    def read(self, **values: Any) -> Model:
        return parse(self.text, self.name, {**self.settings, **values})


def random_world(pick: Pick) -> World:
    return World(random_signature(pick), {key: pick(values) for key, values in _OPTIONS.items()})


def random_foot(pick: Pick, world: World) -> Foot:
    agents = world.signature.agents
    sites = {agent: some(pick, list(agents[agent]), 1, 2) for agent in some(pick, list(agents), 1, 2)}
    return Foot(sites, [*some(pick, PARAMETERS, 0, 2), *some(pick, world.signature.tokens, 0, 1)])


def random_text(pick: Pick, number: int, world: World, feet: Mapping[str, Foot]) -> ModuleText:
    """Shared parameters are open or 3, and only module 0 initialises what is shared, so nothing is disputed."""
    shared = {other for foot in feet.values() for other in foot.others}
    base = _shared_signature(world.signature, feet, shared)
    signature = random_signature(pick, base)
    functions = {name: _FUNCTIONS[name] for name in some(pick, list(_FUNCTIONS), 0, 2)}
    settings: dict[str, Any] = {name: _BODIES[name] for name in functions if one_in(pick, 2)}
    lines = [
        *(_port(name, foot) for name, foot in feet.items()),
        *_declarations(signature),
        *(_parameter(pick, name, name in shared) for name in PARAMETERS),
        *(f"%open: {name}({', '.join(arguments)})" for name, arguments in functions.items()),
        *(f"'rule{i}' {random_rule(pick, signature, PARAMETERS, functions)}" for i in range(pick([1, 2, 3]))),
        *_inits(pick, signature, Signature() if number == 0 else base),
        *_observables(pick, signature),
        *random_interventions(pick, signature, PARAMETERS, number),
        *(f'%def: "{key}" "{world.options[key]}"' for key in some(pick, list(world.options), 0, 2)),
    ]
    if one_in(pick, 3):
        lines += _template(pick, signature)
        settings["stages"] = pick([1, 2])
    return ModuleText(f"m{number}", "\n".join([*lines, ""]), settings)


def _shared_signature(world: Signature, feet: Mapping[str, Foot], shared: set[str]) -> Signature:
    agents: dict[str, dict] = {}
    for foot in feet.values():
        for agent, sites in foot.sites.items():
            agents.setdefault(agent, {}).update({site: world.agents[agent][site] for site in sites})
    return Signature(agents, tokens=tuple(token for token in world.tokens if token in shared))


def _port(name: str, foot: Foot) -> str:
    agents = [f"{agent}({' '.join(sites)})" for agent, sites in foot.sites.items()]
    return f"%port: {name} {', '.join([*agents, *foot.others])}"


def _declarations(signature: Signature) -> Iterator[str]:
    partners = signature.partners()
    for agent, kinds in signature.agents.items():
        sites = []
        for site, kind in kinds.items():
            links = " ".join(f"{end.site}.{end.type}" for end in partners.get(BoundTo(agent, site), ()))
            sites.append(f"{kind.text(site)}[{links}]" if links else kind.text(site))
        yield f"%agent: {agent}({' '.join(sites)})"
    yield from (f"%token: {token}" for token in signature.tokens)


def _parameter(pick: Pick, name: str, is_shared: bool) -> str:
    if one_in(pick, 3):
        return f"%open: {name}"
    return f"%var: {name} {3 if is_shared else pick([2, 5, 0.5])}"


def _inits(pick: Pick, signature: Signature, others_own: Signature) -> Iterator[str]:
    agents = [f"{agent}()" for agent in signature.agents if agent not in others_own.agents]
    tokens = [token for token in signature.tokens if token not in others_own.tokens]
    for thing in (*some(pick, agents, 0, 2), *some(pick, tokens, 0, 1)):
        yield f"%init: {pick(['1', '2', '5', '2 * k'])} {thing}"


def _observables(pick: Pick, signature: Signature) -> Iterator[str]:
    for name in some(pick, "XY", 0, 2):
        count = Count(random_pattern(pick, signature, most=2))
        others = [f"r * {count}", *(f"|{token}|" for token in signature.tokens)]
        yield f"%obs: {name} {pick([count, count, *others])}"


def _template(pick: Pick, signature: Signature) -> list[str]:
    """`stages` decides how many rules there are, and is in their rates both as a number and as a parameter."""
    return [
        "// iterate for stage in range(stages):",
        f"'stage$stage$' {pick(list(signature.agents))}()- @ $stage + 1$ / stages",
        "// end iterate",
    ]
