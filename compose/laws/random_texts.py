"""Random modules as Kappa text, so that they reach the laws by the way that a user's do."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from compose.expressions.trees import Count
from compose.formats.loading import parse
from compose.graphs.sitegraph import BoundTo
from compose.laws.random_events import Cast, random_event_rule, random_events, random_rider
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
    """What a port shares: sites by agent, parameters and tokens, and events. One that `is_open` ends in `...`."""

    sites: Mapping[str, Sequence[str]]
    others: Sequence[str]
    events: Sequence[str] = ()
    is_open: bool = False


class World(NamedTuple):
    """What modules that are to be glued agree on."""

    signature: Signature
    options: Mapping[str, str]
    events: Mapping[str, Cast]


class ModuleText(NamedTuple):
    """A module's Kappa, and the values with which to read it: for its template, and for its rate functions.

    `riders` are lines that follow the text. `refused` counts those that were drawn, but that closing would not take.
    """

    name: str
    text: str
    settings: Mapping[str, Any]
    riders: tuple[str, ...] = ()
    refused: int = 0

    def read(self, **values: Any) -> Model:
        return parse("\n".join([self.text, *self.riders]), self.name, {**self.settings, **values})


def random_world(pick: Pick) -> World:
    signature = random_signature(pick)
    options = {key: pick(values) for key, values in _OPTIONS.items()}
    return World(signature, options, random_events(pick, signature))


def random_foot(pick: Pick, world: World) -> Foot:
    agents = world.signature.agents
    sites = {agent: some(pick, list(agents[agent]), 1, 2) for agent in some(pick, list(agents), 1, 2)}
    others = [*some(pick, PARAMETERS, 0, 2), *some(pick, world.signature.tokens, 0, 1)]
    events = [name for name, cast in world.events.items() if set(cast.values()) <= set(sites)]
    return Foot(sites, others, events)


def random_text(pick: Pick, number: int, world: World, feet: Mapping[str, Foot]) -> ModuleText:
    """Shared parameters are open or 3, and only module 0 initialises what is shared, so nothing is disputed."""
    shared = {other for foot in feet.values() for other in foot.others}
    base = _shared_signature(world.signature, feet, shared)
    signature = random_signature(pick, base)
    functions = {name: _FUNCTIONS[name] for name in some(pick, list(_FUNCTIONS), 0, 2)}
    settings: dict[str, Any] = {name: _BODIES[name] for name in functions if one_in(pick, 2)}
    events = _own_events(pick, world, feet, signature)
    ports = (_port(name, foot, [event for event in foot.events if event in events]) for name, foot in feet.items())
    lines = [
        *ports,
        *_declarations(signature),
        *(_parameter(pick, name, name in shared) for name in PARAMETERS),
        *(f"%open: {name}({', '.join(arguments)})" for name, arguments in functions.items()),
        *(f"'rule{i}' {random_rule(pick, signature, PARAMETERS, functions)}" for i in range(pick([1, 2]))),
        *_events(pick, world, events, signature),
        *_inits(pick, signature, Signature() if number == 0 else base),
        *_observables(pick, signature),
        *random_interventions(pick, signature, PARAMETERS, number),
        *(f'%def: "{key}" "{world.options[key]}"' for key in some(pick, list(world.options), 0, 2)),
    ]
    if one_in(pick, 3):
        lines += _template(pick, signature)
        settings["stages"] = pick([1, 2])
    riders = [
        str(random_rider(pick, signature, base, event, cast, PARAMETERS))
        for event, cast in events.items()
        for _ in range(pick([0, 1, 1, 2]))
    ]
    return ModuleText(f"m{number}", "\n".join([*lines, ""]), settings, tuple(riders))


def _own_events(pick: Pick, world: World, feet: Mapping[str, Foot], signature: Signature) -> dict[str, Cast]:
    """The module may lack an event of its wires, and declares only roles whose agents it shares along with it."""
    events: dict[str, Cast] = {}
    for name, cast in world.events.items():
        sharing = [foot for foot in feet.values() if name in foot.events]
        if one_in(pick, 6) if sharing else not one_in(pick, 3):
            continue
        known = set(signature.agents).intersection(*(foot.sites for foot in sharing))
        events[name] = {role: agent for role, agent in cast.items() if agent in known}
    return events


def _events(pick: Pick, world: World, events: Mapping[str, Cast], signature: Signature) -> Iterator[str]:
    """Only a module that knows all the roles of an event can have rules for it."""
    for name, cast in events.items():
        number = pick([1, 0, 1, 2]) if cast == world.events[name] else 0
        labels = [name] if number == 1 else [f"{name}{i}" for i in range(number)]
        roles = " ".join(f"{role}:{agent}" for role, agent in cast.items())
        listed = f" = {', '.join(map(repr, labels))}" if number > 1 else ""
        yield f"%event: {name}({roles}){listed}"
        for label in labels:
            rule = random_event_rule(pick, signature, name, cast, PARAMETERS)
            yield f"'{label}' {str(rule).replace(rule.edit_text(), rule.edit_text(with_roles=True), 1)}"


def _shared_signature(world: Signature, feet: Mapping[str, Foot], shared: set[str]) -> Signature:
    agents: dict[str, dict] = {}
    for foot in feet.values():
        for agent, sites in foot.sites.items():
            agents.setdefault(agent, {}).update({site: world.agents[agent][site] for site in sites})
    return Signature(agents, tokens=tuple(token for token in world.tokens if token in shared))


def _port(name: str, foot: Foot, events: Sequence[str]) -> str:
    agents = [f"{agent}({' '.join(sites)})" for agent, sites in foot.sites.items()]
    rest = ["..."] if foot.is_open else []
    return f"%port: {name} {', '.join([*agents, *foot.others, *events, *rest])}"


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
