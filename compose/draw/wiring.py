"""An undirected wiring diagram: modules with their ports, the wires that join them, and the outer ports."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from compose.base.wording import counted
from compose.draw.cards import Card, CardRow, node_for
from compose.draw.layout import Arrangement, End, arrange
from compose.draw.rendering import check_count
from compose.draw.scene import (
    FAINT,
    INK,
    PANEL,
    PAPER,
    TINTS,
    Box,
    Scene,
    Shape,
    above,
    curve,
    dot,
    legend,
    paragraph,
    straight,
    swatch,
    titled,
)
from compose.draw.sitegraphs import MOST_SITES, bond_shapes, card_shapes
from compose.expressions.trees import name_text
from compose.model.model import Model, Wiring

MOST_MODULES = 60

_MODULE_TINT, _WIRE_TINT = TINTS[:2]
_BORDER = 10 + 26j
_COLUMNS = 30


def wiring_scene(model: Model) -> Scene:
    """The outermost gluing of `model`. A model that was not glued is one module, with its ports exposed."""
    wiring = model.wiring or Wiring({model.name: model}, {p: ((model.name, p),) for p in model.ports}, (*model.ports,))
    check_count(len(wiring.modules), MOST_MODULES, "modules")
    check_count(sum(len(module.ports) for module in wiring.modules.values()), MOST_SITES // 3, "ports")
    cards = [_module_card(name, module) for name, module in wiring.modules.items()]
    cards += [_wire_card(wiring, wire) for wire in wiring.wires]
    ports = {
        (name, port): End(node, row)
        for node, (name, module) in enumerate(wiring.modules.items())
        for row, port in enumerate(module.ports)
    }
    junctions = {wire: End(node, 0) for node, wire in enumerate(wiring.wires, len(wiring.modules))}
    edges = [(ports[end], junctions[wire]) for wire, ends in wiring.wires.items() for end in ends]
    layout = arrange([node_for([card]) for card in cards], edges, room=600)
    unwired = sorted(set(ports.values()) - {port for port, _ in edges})
    # Hiding a port takes it from the model, but leaves the model's wiring as it was.
    exposed = [wire for wire in wiring.expose if wire in model.ports or len(model.ports) == len(wiring.expose)]
    size = layout.size + 2 * _BORDER
    shapes = (
        Box(-_BORDER, size, PANEL, FAINT, (10, 10)),
        *card_shapes(layout, dict(enumerate(cards))),
        *bond_shapes(layout, dict.fromkeys(edges, INK)),
        *(dot(layout.point(end, layout.usual_side(end)), PAPER, INK) for end in unwired),
        *(shape for wire in exposed for shape in _outlet(layout, junctions[wire].node)),
    )
    diagram = Scene(Scene(shapes).placed(_BORDER + 4j), size + 8j)
    key = legend(_key(bool(wiring.wires), bool(exposed), bool(unwired)), diagram.width)
    return titled(model.name, "wiring", diagram, key)


def _module_card(name: str, module: Model) -> Card:
    facts = []
    if module.name not in ("", name):
        facts.append(f"from {module.name}")
    if module.wiring:
        facts.append(f"glues {', '.join(module.wiring.modules)}")
    facts.append(counted(len(module.rules), "rule"))
    if offered := [event for event in declared_events(module) if any(event in rule.events for rule in module.rules)]:
        facts.append(_events_text(offered))
    if module.riders:
        ridden = dict.fromkeys(rider.event for rider in module.riders)
        facts.append(f"{counted(len(module.riders), 'rider')} on {', '.join(ridden)}")
    if module.open_names:
        facts.append(f"takes {', '.join(module.open_names)}")
    note = above([paragraph(fact, _COLUMNS, 8.5, lines=3) for fact in facts])
    return Card(name, _MODULE_TINT, tuple(map(CardRow, module.ports)), note)


def declared_events(model: Model) -> list[str]:
    """Counting a rule marks it with an event that no one wrote, and which so has no place."""
    tallied = {tally.event for tally in model.tallies}
    return [name for name, event in model.events.items() if event.place or name not in tallied]


def _events_text(events: Collection[str]) -> str:
    return f"{'event' if len(events) == 1 else 'events'} {', '.join(events)}"


def _wire_card(wiring: Wiring, wire: str) -> Card:
    """A wire is labelled with all that its ports name, since a partial port may lack some of it."""
    agents: dict[str, dict[str, None]] = {}
    others: dict[str, None] = {}
    events: dict[str, None] = {}
    for name, port_name in wiring.wires[wire]:
        module = wiring.modules[name]
        port = module.ports[port_name]
        for agent, sites in port.foot(module.signature).agents.items():
            agents.setdefault(agent, {}).update(dict.fromkeys(sites))
        listed = [key[1] for key in port.leg if key[0] in ("token", "variable") and key not in port.implicit]
        others |= dict.fromkeys(map(name_text, listed))
        events |= dict.fromkeys(port.names("event"))
    lines = [*(f"{agent}({' '.join(sites)})" for agent, sites in agents.items()), ", ".join(others)]
    if len(agents) > 6:
        lines[5:-1] = [f"and {len(agents) - 5:,} more agents"]
    if events:
        lines.append(_events_text(events))
    return Card(wire, _WIRE_TINT, note=above([paragraph(line, _COLUMNS, 8.5, INK, 3) for line in lines]))


def _outlet(layout: Arrangement, node: int) -> list[Shape]:
    """A line from a wire up or down to the frame; a short one, if there are boxes in the way of both."""
    size = layout.nodes[node].size
    top = layout.corners[node] + size.real / 2
    in_line = [at.imag for n, at in layout.corners.items() if -6 < top.real - at.real < layout.nodes[n].size.real + 6]
    if top.imag == min(in_line):
        route = straight(top, complex(top.real, -_BORDER.imag))
    elif top.imag == max(in_line):
        route = straight(top + size.imag * 1j, complex(top.real, (layout.size + _BORDER).imag))
    else:
        route = straight(top, top - 8j)
    return [curve(route), _outer_port(route[-1])]


def _outer_port(centre: complex) -> Box:
    return Box(centre - 4 - 4j, 8 + 8j, INK, radii=(1.5, 1.5))


def _key(wires: bool, exposed: bool, unwired: bool) -> Iterator[tuple[list[Shape], str]]:
    yield [swatch(_MODULE_TINT)], "module"
    if wires:
        yield [swatch(_WIRE_TINT)], "wire, and what it shares"
    if exposed:
        yield [_outer_port(14)], "exposed"
    if unwired:
        yield [dot(14, PAPER, INK)], "port on no wire"
