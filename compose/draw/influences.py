"""The influence map: arrows within a ring of rules or, where arrows would be too many to follow, a table."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence

import networkx as nx

from compose.analysis.influence import influence_map
from compose.draw.layout import spread
from compose.draw.rendering import check_count
from compose.draw.scene import (
    FAINT,
    GAIN,
    INK,
    LOSS,
    MUTED,
    PANEL,
    PAPER,
    Box,
    Scene,
    Shape,
    curve,
    dot,
    legend,
    straight,
    text,
    titled,
)
from compose.model.model import Model

MOST_RULES = 120

_RING_RULES, _RING_ARROWS = 12, 20
_COLOURS = {"enables": GAIN, "disables": LOSS, "rate": "#5a67b8"}
_MEANINGS = {"enables": "enables", "disables": "disables", "rate": "changes the rate of"}
_CLEARANCE = 17
_HALF_FAN = 1.3
_CELL = 17
_OFFSETS_IN_A_CELL = {"enables": -3.7 - 3j, "disables": 4.5j, "rate": 3.7 - 3j}

Arrow = tuple[str, str, str]


def influence_scene(model: Model) -> Scene:
    check_count(len(model.rules), MOST_RULES, "rules")
    graph = influence_map(model)
    effects = [effect for effect in _COLOURS if any(key == effect for _, _, key in graph.edges)]
    loops = nx.number_of_selfloops(graph)
    if not graph:
        body = text("no rules", colour=MUTED)
        key = []
    elif len(graph) <= _RING_RULES and graph.number_of_edges() - loops <= _RING_ARROWS:
        body = _ring(graph)
        key = [([_arrow(straight(0, 19), effect)], _MEANINGS[effect]) for effect in effects]
        if loops:
            key.append(([dot(12, "none", MUTED, 5.5), dot(12, INK)], "on itself"))
    else:
        body = _table(graph)
        key = [([_mark(12, effect)], f"row {_MEANINGS[effect]} column") for effect in effects]
    return titled(model.name, "influence map", body, legend(key, body.width))


def _ring(graph: nx.MultiDiGraph) -> Scene:
    """The rules run clockwise from the top. Their names lie outside the ring, and all arrows within it."""
    radius = 38 + 12 * len(graph)
    centres = {rule: cmath.rect(radius, math.pi * ((2 * n + 1) / len(graph) - 0.5)) for n, rule in enumerate(graph)}
    arrows = [arrow for arrow in graph.edges if arrow[0] != arrow[1]]
    fans = {rule: _fan(rule, arrows, centres) for rule in graph}
    shapes: list[Shape] = []
    corners = []
    for rule, centre in centres.items():
        name = text(rule)
        corner = _outside(centre, name.size)
        own = [effect for effect in _COLOURS if graph.has_edge(rule, rule, effect)]
        shapes += [dot(centre, "none", _COLOURS[effect], 5.5 + 2.4 * ring) for ring, effect in enumerate(own)]
        shapes += [dot(centre, INK), *name.placed(corner)]
        corners += [corner, corner + name.size, centre - 22 - 22j, centre + 22 + 22j]
    for arrow in arrows:
        start, end = centres[arrow[0]], centres[arrow[1]]
        out, back = fans[arrow[0]][arrow], fans[arrow[1]][arrow]
        reach = _CLEARANCE + abs(end - start) / 6
        route = [start + _CLEARANCE * out, start + reach * out, end + reach * back, end + _CLEARANCE * back]
        shapes.append(_arrow(route, arrow[2]))
    low = complex(min(corner.real for corner in corners), min(corner.imag for corner in corners))
    high = complex(max(corner.real for corner in corners), max(corner.imag for corner in corners))
    return Scene(Scene(tuple(shapes)).placed(-low), high - low)


def _outside(centre: complex, size: complex) -> complex:
    """The corner of a name of this size that stands just outside the ring at `centre`."""
    outward = centre / abs(centre)
    across = 0 if abs(outward.real) < 1e-9 else math.copysign(1, outward.real)
    return centre + 15 * outward + complex((across - 1) * size.real, (outward.imag - 1) * size.imag) / 2


def _fan(rule: str, arrows: Sequence[Arrow], centres: Mapping[str, complex]) -> dict[Arrow, complex]:
    """The direction from `rule` of each arrow that starts or ends there, spread so that no head lies on another."""
    inward = -centres[rule] / abs(centres[rule])
    bearings = {}
    for index, arrow in enumerate(arrows):
        if rule in arrow[:2]:
            other = arrow[1] if arrow[0] == rule else arrow[0]
            lane = index if rule < other else -index  # opposite orders at the two ends keep parallel arrows apart
            bearings[arrow] = (cmath.phase((centres[other] - centres[rule]) / inward), lane)
    order = sorted(bearings, key=bearings.__getitem__)
    if not order:
        return {}
    gaps = [min(0.5, 2 * _HALF_FAN / len(order))] * (len(order) - 1)
    angles = spread([bearings[arrow][0] for arrow in order], gaps, _HALF_FAN)
    return {arrow: inward * cmath.rect(1, angle) for arrow, angle in zip(order, angles, strict=True)}


def _arrow(route: list[complex], effect: str) -> Shape:
    return curve(route, _COLOURS[effect], "bar" if effect == "disables" else "arrow", 1.2, effect == "rate")


def _table(graph: nx.MultiDiGraph) -> Scene:
    """A row for each rule that acts, and a column for each rule that is acted on."""
    rows, columns = [text(rule, 9) for rule in graph], [text(rule, 9, turned=True) for rule in graph]
    origin = complex(max(row.width for row in rows), max(column.height for column in columns)) + 6 + 6j
    side = _CELL * len(graph)
    shapes: list[Shape] = []
    for index, (row, column) in enumerate(zip(rows, columns, strict=True)):
        middle = (index + 0.5) * _CELL
        shapes += row.placed(origin + complex(-6 - row.width, middle - row.height / 2))
        shapes += column.placed(origin + complex(middle - column.width / 2, -6 - column.height))
        shapes.append(Box(origin + index * _CELL * 1j, complex(side, _CELL), PANEL if index % 2 else PAPER))
    for offset in range(0, side + 1, _CELL):
        shapes.append(curve(straight(origin + offset, origin + offset + side * 1j), FAINT, weight=0.4))
        shapes.append(curve(straight(origin + offset * 1j, origin + offset * 1j + side), FAINT, weight=0.4))
    return Scene((*shapes, *_marks(graph, origin)), origin + complex(side, side))


def _marks(graph: nx.MultiDiGraph, origin: complex) -> Iterator[Shape]:
    position = {rule: index + 0.5 for index, rule in enumerate(graph)}
    for source, target, effect in graph.edges:
        centre = origin + _CELL * complex(position[target], position[source])
        if graph.number_of_edges(source, target) > 1:
            centre += _OFFSETS_IN_A_CELL[effect]
        yield _mark(centre, effect)


def _mark(centre: complex, effect: str) -> Shape:
    """Marks differ in shape as well as in colour."""
    if effect == "disables":
        return Box(centre - 5 - 1.6j, 10 + 3.2j, LOSS, radii=(1, 1))
    return dot(centre, GAIN, radius=2.8) if effect == "enables" else dot(centre, "none", _COLOURS[effect], 2.6)
