"""A composite is the colimit of its diagram, with all that was done to it since, and is nothing else."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import attrs
import networkx as nx

from compose.algebra import gluing
from compose.algebra.compare.isomorphism import isomorphism
from compose.algebra.substitution import redone
from compose.base.errors import UsageError
from compose.laws.violation import LawViolation, require
from compose.model.edits import Renamed
from compose.model.model import Model, Wiring
from compose.signatures.renaming import Renaming

PARTS = ("rules", "riders", "tallies", "inits", "observables", "interventions")


def wiring_of(model: Model) -> Wiring:
    if model.wiring is None:
        raise UsageError(f"this law is about a composite, but '{model.name}' is one module; glue it to another first")
    return model.wiring


def require_isomorphic(one: Model, other: Model, equation: str) -> None:
    require(isomorphism(one, other, ports="exact"), f"{equation} fails: no renaming turns {one!r} into {other!r}")


def check_colimit(model: Model) -> int:
    """A composite is the colimit of its diagram, whatever the order of its modules, and so is each composite in it.

    Two names become one exactly if wires join them, and the composite holds all that its modules do and no more, but
    for what was filled, renamed or stratified since.
    """
    wiring = wiring_of(model)
    glued = checked_gluing(model)
    for inner in _inner_composites(model):
        checked_gluing(inner)
    backwards = attrs.evolve(
        wiring,
        modules=dict(reversed(list(wiring.modules.items()))),
        wires={wire: ends[::-1] for wire, ends in wiring.wires.items()},
    )
    require_isomorphic(gluing.colimit(backwards).model, glued.model, "gluing in reverse order = gluing in order")
    return len(set(glued.model.keys()))


def _inner_composites(model: Model) -> list[Model]:
    composites = [model]
    seen = set()
    for composite in composites:
        for module in wiring_of(composite).modules.values():
            if module.wiring is not None and id(module) not in seen:
                seen.add(id(module))
                composites.append(module)
    return composites[1:]


def checked_gluing(model: Model) -> gluing.Gluing:
    """The model as it was glued, once that is seen to be a colimit from which its edits lead to the model given."""
    wiring = wiring_of(model)
    glued = gluing.colimit(wiring, model.name)
    _check_names(wiring, glued)
    _check_declarations(wiring, glued)
    _check_parts(wiring, glued)
    _check_ports(wiring, glued)
    _require_same(model, with_edits_of(model, glued.model))
    return glued


def with_edits_of(model: Model, glued: Model) -> Model:
    """`glued`, with all done to it that was done to `model` after gluing."""
    for edit in model.edits:
        before = glued
        glued = redone(before, edit)
        if isinstance(edit, Renamed):
            require(isomorphism(before, glued), f"renaming {', '.join(edit.names)} changes more than names")
    return glued


def _require_same(given: Model, made: Model) -> None:
    subject = f"'{given.name}' is not what its modules make"
    for part in PARTS:
        _require_same_items(getattr(given, part), getattr(made, part), subject, part)
    for name in {**made.variables, **given.variables}:
        require(given.variables.get(name) == made.variables.get(name), f"{subject}: it differs in the value of {name}")
    for field in ("interventions", "signature", "events", "options", "ports", "inputs", "outputs"):
        require(getattr(given, field) == getattr(made, field), f"{subject}: it differs in its {field}")
    # A calibration adds draws to a composite, and is no edit.
    lost = [posterior for posterior in made.posteriors if posterior.draws and posterior not in given.posteriors]
    require(not lost, f"{subject}: it lacks the draws of a calibration")


def _require_same_items(found: Iterable[Hashable], expected: Iterable[Hashable], subject: str, part: str) -> None:
    has, should_have = Counter(found), Counter(expected)
    for verb, items in (("lose", should_have - has), ("gain", has - should_have)):
        if items:
            raise LawViolation(f"{subject}: its {part} {verb} {_text(next(iter(items)))}")


def _text(part: Any) -> str:
    name = getattr(part, "label", None) or getattr(part, "name", None)
    if name:
        return f"'{name}'"
    place = getattr(part, "place", None)
    return f"the one at {place}" if place else "one"


def _check_names(wiring: Wiring, glued: gluing.Gluing) -> None:
    images: dict[tuple[str, ...], str] = {}
    for members in _joined_by_wires(wiring):
        own = {glued.legs[module].key(key) for module, key in members}
        names = ", ".join(sorted(".".join((module, *key[1:])) for module, key in members))
        require(len(own) == 1, f"wires join {names}, but they stay apart")
        earlier = images.setdefault(own.pop(), names)
        require(earlier is names, f"no wire joins {earlier} to {names}, but they become one")
    require(set(images) == set(glued.model.keys()), "the composite's names are not those of its modules")


def _joined_by_wires(wiring: Wiring) -> Iterator[list[Any]]:
    graph = nx.Graph()
    members = {(module, key) for module, part in wiring.modules.items() for key in part.keys()}  # noqa: SIM118
    graph.add_nodes_from(sorted(members))
    for wire, ends in wiring.wires.items():
        for module, port in ends:
            leg = wiring.modules[module].ports[port].leg
            graph.add_edges_from((("wire", wire, own), (module, image)) for own, image in leg.items())
    return (list(component & members) for component in nx.connected_components(graph))


def _check_declarations(wiring: Wiring, glued: gluing.Gluing) -> None:
    expected = {item for module, part in wiring.modules.items() for item in _declared(part, glued.legs[module])}
    differing = expected ^ set(_declared(glued.model, Renaming()))
    if differing:
        item = differing.pop()
        verb = "loses" if item in expected else "invents"
        raise LawViolation(f"the composite {verb} {' '.join(map(str, item))}")


def _declared(model: Model, leg: Renaming) -> Iterator[tuple[Hashable, ...]]:
    for own, variable in model.variables.items():
        name = leg.name("variable", own)
        yield from (("the value", name, "=", leg.expression(formula)) for formula in variable.formulas())
        yield "the arguments", variable.arguments, "of", name
        if variable.fixed:
            yield "that a template has read", name
    for agent, site, kind in model.signature.sites():
        where = ".".join(leg.key(("site", agent, site))[1:])
        carried = leg.site_type(agent, site, kind)
        yield from (("the state", state, "of", where) for state in carried.states)
        yield from (("the default", state, "of", where) for state in carried.defaults)
        yield from (("the range", extent, "of", where) for extent in carried.ranges)
    yield from (("the bond", *sorted(map(".".join, leg.bond_type(bond)))) for bond in model.signature.bonds)
    yield from (("the option", key, "=", value) for key, values in model.options.items() for value in values)
    for posterior in model.posteriors:
        yield from (("the draws of", leg.name("variable", name)) for name in posterior.draws)
    yield from _casting(model, leg)


def _casting(model: Model, leg: Renaming) -> Iterator[tuple[Hashable, ...]]:
    for own, event in model.events.items():
        for name, kind in event.roles.items():
            yield "the role", name, "of", leg.name("event", own), "for a", leg.name("agent", kind.agent)
    for rule in (*model.rules, *model.riders):
        where = f"'{rule.name}'" if rule.name else rule.place or "a rule"
        yield from (("the event", leg.name("event", own), "of", where) for own in rule.events)
        for role in rule.roles:
            yield (
                "the role",
                role.name,
                "of",
                leg.name("event", role.event),
                "on agent",
                rule.place_of(role),
                "of",
                where,
            )


def _check_parts(wiring: Wiring, glued: gluing.Gluing) -> None:
    """The composite has each module's parts, in the composite's names, and its interventions in the module's order."""
    for part in PARTS:
        found = len(getattr(glued.model, part))
        total = sum(len(getattr(module, part)) for module in wiring.modules.values())
        require(found == total, f"the composite has {found} {part}, but its modules have {total}")
    expected: dict[str, list[Any]] = {part: [] for part in PARTS}
    for name, module in wiring.modules.items():
        leg = glued.legs[name]
        prefix = () if name in wiring.unnamed else (name,)
        for part in ("rules", "riders", "inits", "interventions"):
            expected[part] += [attrs.evolve(own.renamed(leg), path=prefix + own.path) for own in getattr(module, part)]
        expected["tallies"] += [tally.renamed(leg) for tally in module.tallies]
        expected["observables"] += [
            attrs.evolve(seen, name=leg.name("observable", seen.name), formula=leg.expression(seen.formula))
            for seen in module.observables
        ]
    for part in PARTS:
        _require_same_items(getattr(glued.model, part), expected[part], "the composite is not its modules' sum", part)
    orders = [sorted(steps, key=lambda s: s.path) for steps in (glued.model.interventions, expected["interventions"])]
    require(orders[0] == orders[1], "the composite has a module's interventions in another order")


def _check_ports(wiring: Wiring, glued: gluing.Gluing) -> None:
    require(set(glued.model.ports) == set(wiring.expose), "the composite's ports are not its exposed wires")
    for wire in wiring.expose:
        expected = {
            own: glued.legs[module].key(image)
            for module, port in wiring.wires[wire]
            for own, image in wiring.modules[module].ports[port].leg.items()
        }
        require(glued.model.ports[wire].leg == expected, f"port {wire} does not share what its wire does")
