"""The laws of gluing. Two models are the same if an isomorphism that keeps their ports is found and checked."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Mapping
from typing import Any

import attrs
import networkx as nx

from compose.base.errors import UsageError
from compose.graphs.renaming import Renaming
from compose.laws.standins import stand_in
from compose.laws.violation import require
from compose.systems import gluing
from compose.systems.filling import is_measurement
from compose.systems.isomorphism import isomorphism
from compose.systems.model import Model, Wiring
from compose.systems.naming import resolve
from compose.systems.operators import identity, swap


def wiring_of(model: Model) -> Wiring:
    if model.wiring is None:
        raise UsageError(f"this law is about a composite, but '{model.name}' is one module; glue it to another first")
    return model.wiring


def _require_isomorphic(one: Model, other: Model, equation: str) -> None:
    require(isomorphism(one, other, ports="exact"), f"{equation} fails: no renaming turns {one!r} into {other!r}")


def check_associativity(a: Model, b: Model, c: Model) -> int:
    """Brackets do not matter, to `>>` or to `@`. Each model's outputs must fit the next one's inputs."""
    _require_isomorphic((a >> b) >> c, a >> (b >> c), "(a >> b) >> c = a >> (b >> c)")
    _require_isomorphic((a @ b) @ c, a @ (b @ c), "(a @ b) @ c = a @ (b @ c)")
    return 2


def check_identity(a: Model) -> int:
    """Gluing to bare wires, or setting beside nothing, changes nothing."""
    a = a.hide(*(port for port in a.ports if port not in (*a.inputs, *a.outputs)))
    _require_isomorphic(identity(a, a.inputs) >> a, a, "identity >> a = a")
    _require_isomorphic(a >> identity(a), a, "a >> identity = a")
    _require_isomorphic(a @ Model(), a, "a @ nothing = a")
    _require_isomorphic(Model() @ a, a, "nothing @ a = a")
    return 4


def check_symmetry(a: Model, b: Model) -> int:
    """The order of two models side by side matters only to the order of their ports."""
    inputs_swapped = swap(a.orient(outputs=a.inputs), b.orient(outputs=b.inputs))
    _require_isomorphic((a @ b) >> swap(a, b), inputs_swapped >> (b @ a), "(a @ b) >> swap = swap >> (b @ a)")
    _require_isomorphic(swap(a, b) >> swap(b, a), identity(a) @ identity(b), "swap >> swap = identity")
    return 2


def check_interchange(a: Model, b: Model, c: Model, d: Model) -> int:
    """Gluing in series and then side by side is gluing side by side and then in series."""
    _require_isomorphic((a >> b) @ (c >> d), (a @ c) >> (b @ d), "(a >> b) @ (c >> d) = (a @ c) >> (b @ d)")
    return 1


def check_colimit(model: Model) -> int:
    """A composite is the colimit of its diagram, whatever the order of its modules.

    Two names become one exactly if wires join them, and the composite declares all that its modules do and no more.
    """
    wiring = wiring_of(model)
    glued = gluing.colimit(wiring)
    images: dict[tuple[str, ...], str] = {}
    for members in _joined_by_wires(wiring):
        own = {glued.legs[module].key(key) for module, key in members}
        names = ", ".join(sorted(".".join((module, *key[1:])) for module, key in members))
        require(len(own) == 1, f"wires join {names}, but they stay apart")
        earlier = images.setdefault(own.pop(), names)
        require(earlier is names, f"no wire joins {earlier} to {names}, but they become one")
    require(set(images) == set(glued.model.keys()), "the composite's names are not those of its modules")
    expected = {item for module, part in wiring.modules.items() for item in _declared(part, glued.legs[module])}
    for item in expected ^ set(_declared(glued.model, Renaming())):
        require(False, f"the composite {'loses' if item in expected else 'invents'} {' '.join(map(str, item))}")
    for part in ("rules", "inits", "observables", "interventions"):
        found, total = len(getattr(glued.model, part)), sum(len(getattr(m, part)) for m in wiring.modules.values())
        require(found == total, f"the composite has {found} {part}, but its modules have {total}")
    backwards = attrs.evolve(
        wiring,
        modules=dict(reversed(list(wiring.modules.items()))),
        wires={wire: ends[::-1] for wire, ends in wiring.wires.items()},
    )
    _require_isomorphic(gluing.colimit(backwards).model, glued.model, "gluing in reverse order = gluing in order")
    return len(images)


def _joined_by_wires(wiring: Wiring) -> Iterator[list[Any]]:
    graph = nx.Graph()
    members = {(module, key) for module, part in wiring.modules.items() for key in part.keys()}  # noqa: SIM118
    graph.add_nodes_from(sorted(members))
    for wire, ends in wiring.wires.items():
        for module, port in ends:
            leg = wiring.modules[module].ports[port].leg
            graph.add_edges_from((("wire", wire, own), (module, image)) for own, image in leg.items())
    return (list(component & members) for component in nx.connected_components(graph))


def _declared(model: Model, leg: Renaming) -> Iterator[tuple[Hashable, ...]]:
    for name, variable in model.variables.items():
        yield from (("the value", leg.name("variable", name), "=", leg.expression(f)) for f in variable.formulas())
    for agent, site, kind in model.signature.sites():
        where, carried = ".".join(leg.key(("site", agent, site))[1:]), leg.site_type(agent, site, kind)
        yield from (("the state", state, "of", where) for state in carried.states)
        yield from (("the default", state, "of", where) for state in carried.defaults)
        yield from (("the range", extent, "of", where) for extent in carried.ranges)
    yield from (("the bond", *sorted(map(".".join, leg.bond_type(bond)))) for bond in model.signature.bonds)


def check_flattening(model: Model, inner: Collection[str] | None = None) -> int:
    """Gluing the modules named in `inner` first, and the result to the rest, is gluing all at once.

    By default, this is tried with the first half of the modules and with the second.
    """
    wiring = wiring_of(model)
    names = list(wiring.modules)
    if unknown := set(inner or ()) - set(names):
        raise UsageError(f"'{model.name}' has no module '{min(unknown)}' (it has {', '.join(names)})")
    groups = [names[: len(names) // 2 + 1], names[len(names) // 2 :]] if inner is None else [list(inner)]
    flat = gluing.colimit(wiring).model
    for group in groups:
        nested = gluing.colimit(_nested(wiring, set(group))).model
        _require_isomorphic(nested, flat, f"gluing {', '.join(group)} first = gluing all at once")
    return len(groups)


def _nested(wiring: Wiring, group: set[str]) -> Wiring:
    (name,) = gluing.distinct(["inner"], wiring.modules)
    inner_wires: dict[str, tuple[tuple[str, str], ...]] = {}
    inner_partial, outer_partial = [], [end for end in wiring.partial if end[0] not in group]
    outer_wires = {wire: tuple(end for end in ends if end[0] not in group) for wire, ends in wiring.wires.items()}
    for wire, ends in wiring.wires.items():
        inside = tuple(end for end in ends if end[0] in group)
        partial = [end for end in inside if end in wiring.partial]
        # Partial ports need not fit each other, so without a whole one each leaves the group on a wire of its own.
        whole = len(partial) < len(inside)
        for bundle in [inside] if whole else [(end,) for end in inside]:
            inner_wires[port := f"port{len(inner_wires)}"] = bundle
            outer_wires[wire] += ((name, port),)
            outer_partial += [] if whole else [(name, port)]
        inner_partial += partial if whole else []
    inside_modules = {module: part for module, part in wiring.modules.items() if module in group}
    others = {module: part for module, part in wiring.modules.items() if module not in group}
    composite = gluing.colimit(Wiring(inside_modules, inner_wires, tuple(inner_wires), tuple(inner_partial))).model
    return Wiring({**others, name: composite}, outer_wires, wiring.expose, tuple(outer_partial))


def check_filling(model: Model, values: Mapping[str, float] | None = None) -> int:
    """Giving the composite these values is giving them to each module that has them, and then gluing.

    By default, every parameter and rate function gets a value of its own.
    """
    wiring = wiring_of(model)
    glued = gluing.colimit(wiring)
    free = {name: v for name, v in glued.model.variables.items() if not (v.fixed or is_measurement(glued.model, name))}
    chosen: dict[str, Any] = {name: stand_in(v, 2 + i) for i, (name, v) in enumerate(free.items())}
    if values is not None:
        chosen = {resolve(glued.model, "variable", name): value for name, value in values.items()}
    modules = {}
    for module, part in wiring.modules.items():
        images = {own: glued.legs[module].name("variable", own) for own in part.variables}
        modules[module] = part.fill({own: chosen[image] for own, image in images.items() if image in chosen})
    filled_first = gluing.colimit(attrs.evolve(wiring, modules=modules)).model
    _require_isomorphic(glued.model.fill(chosen), filled_first, "gluing and then filling = filling and then gluing")
    return len(chosen)
