"""Gluing: the colimit of a whole wiring diagram, in one pass.

    module ←── wire ──→ module
          ╲            ╱
           → composite ←

Names are glued first, as sets: what a wire joins becomes one thing, and all else stays apart. That gives one leg for
each module, along which its rules, initial state, observables and interventions are carried.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TypeVar

import attrs

from compose.base.collections import distinct, partition
from compose.base.errors import GluingError, ModelError, UsageError, suggestion
from compose.model.events import Event, merged_events
from compose.model.interventions.order import in_testing_order
from compose.model.model import Model, Wiring
from compose.model.parts import Origin, Variable
from compose.model.port_agreement import check_wire
from compose.model.ports import Port
from compose.model.validity import BY_CONSTRUCTION
from compose.model.warnings.gluing import gluing_notes
from compose.signatures.renaming import Key, Renaming
from compose.signatures.signature import Signature, SiteType

T = TypeVar("T")
Member = tuple[str, Key]


@attrs.frozen
class Gluing:
    """A composite, with the leg from each module into it."""

    model: Model
    legs: Mapping[str, Renaming]


def glue(
    modules: Mapping[str, Model] | Sequence[Model],
    wires: Mapping[str, Sequence[str]] | None = None,
    expose: Sequence[str] = (),
    name: str = "composite",
    *,
    partial: Sequence[str] = (),
) -> Model:
    """Glue modules along wires, each a list of "module.port". Without `wires`, ports of the same name are wired.

    The wires in `expose` are the composite's ports. A port in `partial` may have less than the others on its wire.
    """
    given = modules.values() if isinstance(modules, Mapping) else modules
    if not isinstance(given, Collection) or not all(isinstance(model, Model) for model in given):
        raise UsageError("glue takes a list or a dict of models; read each with compose.load")
    if not isinstance(wires, Mapping | None):
        raise UsageError('wires must be a dict that names each wire, as in {"host": ["a.host", "b.host"]}')
    if not isinstance(modules, Mapping):
        modules = dict(zip(distinct(model.name or "module" for model in modules), modules, strict=True))
    ends: dict[str, list[tuple[str, str]]] = {}
    if wires is None:
        for module, model in modules.items():
            for port in model.ports:
                ends.setdefault(port, []).append((module, port))
    else:
        for wire, ports in wires.items():
            ends[wire] = [_end(port, f"wire '{wire}'") for port in _listed(ports, f"wire '{wire}'", "module.port")]
    lesser = tuple(_end(port, "partial") for port in _listed(partial, "partial", "module.port"))
    wired = {wire: tuple(dict.fromkeys(ports)) for wire, ports in ends.items()}
    return colimit(Wiring(dict(modules), wired, _listed(expose, "expose", "wire"), lesser), name).model


def _listed(names: Sequence[str], owner: str, example: str) -> tuple[str, ...]:
    listed = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    if not all(isinstance(name, str) for name in listed):
        raise UsageError(f'{owner} must be a list of names, as in ["{example}"], but got {names!r}')
    return tuple(map(str, listed))


def _end(text: str, owner: str) -> tuple[str, str]:
    module, _, port = text.partition(".")
    if not (module and port):
        raise GluingError(f"{owner} lists '{text}', but a port is written MODULE.PORT")
    return module, port


def colimit(wiring: Wiring, name: str = "composite", unnamed: Collection[str] = ()) -> Gluing:
    """`unnamed` modules are groupings that add nothing to the paths of what they hold."""
    wiring = attrs.evolve(wiring, unnamed=wiring.unnamed | frozenset(unnamed))
    _check_diagram(wiring)
    notes = [note for wire in wiring.wires for note in check_wire(wiring, wire)]
    prefix = {module: () if module in wiring.unnamed else (module,) for module in wiring.modules}
    legs, origins = _legs(wiring, prefix)
    parts = {module: _prefixed(model.carried(legs[module]), prefix[module]) for module, model in wiring.modules.items()}
    signature = _union_signature(wiring, legs)
    model = Model(
        name,
        signature,
        rules=tuple(rule for part in parts.values() for rule in part.rules),
        variables=_union_variables(wiring, legs),
        inits=tuple(init for part in parts.values() for init in part.inits),
        observables=tuple(seen for part in parts.values() for seen in part.observables),
        interventions=in_testing_order(step for part in parts.values() for step in part.interventions),
        ports={wire: _outer_port([parts[m].ports[port] for m, port in wiring.wires[wire]]) for wire in wiring.expose},
        options=union_options(parts.values()),
        posteriors=tuple(posterior for part in parts.values() for posterior in part.posteriors),
        events=_union_events(parts.values()),
        riders=tuple(rider for part in parts.values() for rider in part.riders),
        tallies=tuple(tally for part in parts.values() for tally in part.tallies),
        axes=_merged(*(part.axes for part in parts.values())),
        origins=origins,
        wiring=attrs.evolve(wiring, legs=legs),
        notes=_merged(*(part.notes for part in parts.values()), notes, gluing_notes(parts, signature)),
    )
    return Gluing(model, legs)


def _check_diagram(wiring: Wiring) -> None:
    for module in wiring.modules:
        if not module or set(module) & set(".'\n"):
            raise GluingError(f"{module!r} cannot be a module's name: it is empty, or holds a dot or a quotation mark")
    wired: dict[tuple[str, str], str] = {}
    for wire, ends in wiring.wires.items():
        if not ends:
            raise GluingError(f"wire '{wire}' joins no port")
        for module, port in ends:
            if module not in wiring.modules:
                raise GluingError(f"wire '{wire}' names no module '{module}'{suggestion(module, wiring.modules)}")
            try:
                attrs.evolve(wiring.modules[module], name=module).port(port)
            except ModelError as error:
                raise GluingError(f"wire '{wire}': {error.message}") from None
            if wired.setdefault((module, port), wire) != wire:
                raise GluingError(f"port {module}.{port} is on two wires, '{wired[module, port]}' and '{wire}'")
    for module, port in wiring.partial:
        if (module, port) not in wired:
            hint = suggestion(f"{module}.{port}", map(".".join, wired))
            raise GluingError(f"partial lists {module}.{port}, which is on no wire{hint}")
    for wire in wiring.expose:
        if wire not in wiring.wires:
            raise GluingError(f"there is no wire '{wire}' to expose{suggestion(wire, wiring.wires)}")


def _identifications(wiring: Wiring) -> Iterable[tuple[Member, Member]]:
    for ends in wiring.wires.values():
        first: dict[Key, Member] = {}
        for module, port in ends:
            for key, image in wiring.modules[module].ports[port].leg.items():
                yield first.setdefault(key, (module, image)), (module, image)


def _legs(
    wiring: Wiring, prefix: Mapping[str, tuple[str, ...]]
) -> tuple[dict[str, Renaming], dict[Key, tuple[Origin, ...]]]:
    members = [(module, key) for module, model in wiring.modules.items() for key in model.keys()]  # noqa: SIM118
    classes = partition(members, _identifications(wiring))
    origins = [_origins(wiring, prefix, found) for found in classes]
    tables: dict[str, dict[Key, str]] = {module: {} for module in wiring.modules}
    for numbers in _namespaces(classes):
        names = _names([origins[number][0] for number in numbers])
        for number, name in zip(numbers, names, strict=True):
            _check_sites_stay_apart(classes[number])
            for module, key in classes[number]:
                tables[module][key] = name
    legs = {module: Renaming(table) for module, table in tables.items()}
    origins_by_key = {}
    for found, own in zip(classes, origins, strict=True):
        module, key = found[0]
        origins_by_key[legs[module].key(key)] = own
    return legs, origins_by_key


def _origins(wiring: Wiring, prefix: Mapping[str, tuple[str, ...]], members: list[Member]) -> tuple[Origin, ...]:
    return _merged(
        Origin(prefix[module] + origin.path, origin.name)
        for module, key in members
        for origin in wiring.modules[module].origins_of(key)
    )


def _namespaces(classes: list[list[Member]]) -> list[list[int]]:
    """The groups of classes within which names must differ: the sites of one agent, or all else of one kind."""
    class_of = {member: number for number, members in enumerate(classes) for member in members}
    spaces: dict[int | str, list[int]] = {}
    for number, members in enumerate(classes):
        module, key = members[0]
        space = class_of[module, ("agent", key[1])] if key[0] == "site" else key[0]
        spaces.setdefault(space, []).append(number)
    return list(spaces.values())


def _check_sites_stay_apart(found: list[Member]) -> None:
    for (module, agent), count in Counter((module, key[1]) for module, key in found if key[0] == "site").items():
        if count > 1:
            raise GluingError(f"these wires would make one site of two sites of agent {agent} in '{module}'")


def _names(origins: list[Origin]) -> list[str]:
    """Bare names where they are unambiguous, and otherwise as much of the path as tells them apart."""
    names = [origin.name for origin in origins]
    for depth in range(1, max(len(origin.path) for origin in origins) + 1):
        frequency = Counter(names)
        if len(frequency) == len(names):
            break
        names = [
            name if frequency[name] == 1 else ".".join((*origin.path[-depth:], origin.name))
            for name, origin in zip(names, origins, strict=True)
        ]
    return distinct(names)


def _prefixed(model: Model, prefix: tuple[str, ...]) -> Model:
    return attrs.evolve(
        model,
        rules=tuple(attrs.evolve(rule, path=prefix + rule.path) for rule in model.rules),
        riders=tuple(attrs.evolve(rider, path=prefix + rider.path) for rider in model.riders),
        inits=tuple(attrs.evolve(init, path=prefix + init.path) for init in model.inits),
        interventions=tuple(attrs.evolve(step, path=prefix + step.path) for step in model.interventions),
        typed=BY_CONSTRUCTION,
    )


def _merged(*groups: Iterable[T]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(item for group in groups for item in group))


def _union_signature(wiring: Wiring, legs: Mapping[str, Renaming]) -> Signature:
    agents: dict[str, dict[str, SiteType]] = {}
    wired_ports: dict[Member, str] = {}
    for ends in wiring.wires.values():
        for module, port in ends:
            for image in wiring.modules[module].ports[port].leg.values():
                wired_ports[module, image] = port
    for module, model in wiring.modules.items():
        leg = legs[module]
        for agent, kinds in model.signature.agents.items():
            sites = agents.setdefault(leg.name("agent", agent), {})
            for site, kind in kinds.items():
                new = leg.site_type(agent, site, kind)
                wired = wired_ports.get((module, ("site", agent, site)))
                owner = f"{module}.{wired}" if wired else module
                ranges = (attrs.evolve(extent, owner=extent.owner or owner) for extent in new.ranges)
                name = leg.name("site", agent, site)
                old = sites.get(name, SiteType(new.states, defaults=()))
                sites[name] = SiteType(old.states, _merged(old.ranges, ranges), _merged(old.defaults, new.defaults))
    signatures = [(legs[module], model.signature) for module, model in wiring.modules.items()]
    bonds = frozenset(leg.bond_type(bond) for leg, signature in signatures for bond in signature.bonds)
    tokens = _merged(leg.name("token", token) for leg, signature in signatures for token in signature.tokens)
    return Signature(agents, bonds, tokens)


def _union_variables(wiring: Wiring, legs: Mapping[str, Renaming]) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for module, model in wiring.modules.items():
        for own, variable in model.variables.items():
            name = legs[module].name("variable", own)
            new = variable.with_formulas(legs[module].expression)
            definitions = (attrs.evolve(given, owner=given.owner or module) for given in new.definitions)
            old = variables.get(name, attrs.evolve(new, definitions=()))
            if old.arguments != new.arguments:
                raise GluingError(
                    f"the shared name {name} takes ({', '.join(new.arguments)}) in '{module}', "
                    f"but ({', '.join(old.arguments)}) elsewhere",
                    new.place,
                )
            merged = _merged(old.definitions, definitions)
            variables[name] = Variable(
                merged, old.arguments, old.declared or new.declared, old.fixed or new.fixed, old.place
            )
    return variables


def _union_events(parts: Iterable[Model]) -> dict[str, Event]:
    """The order of roles says who acts on whom, so it is that of a module with rules, whatever the order of gluing."""
    declared = []
    for part in parts:
        with_rules = {name for rule in part.rules for name in rule.events}
        declared += [(name not in with_rules, list(event.roles), name, event) for name, event in part.events.items()]
    return merged_events((name, event) for _, _, name, event in sorted(declared, key=lambda entry: entry[:3]))


def union_options(parts: Iterable[Model]) -> dict[str, tuple[float, ...]]:
    options: dict[str, tuple[float, ...]] = {}
    for part in parts:
        options |= {key: _merged(options.get(key, ()), values) for key, values in part.options.items()}
    return options


def _outer_port(ports: Sequence[Port]) -> Port:
    leg = {key: image for port in ports for key, image in port.leg.items()}
    listed = {key for port in ports for key in port.leg if key not in port.implicit}
    return Port(leg, frozenset(leg) - listed, ports[0].place, all(port.is_partial for port in ports))
