"""Set linked boxes in columns, by their distance from a central box.

Linked boxes then stand in the same column or in neighbouring ones, so every link runs within the gutter between two
columns and none can cross a box.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

from compose.draw.scene import rows_of

LEFT, RIGHT = -1, 1
MARGIN = 15

_GAP, _GUTTER, _LOOP = 14, 34, 30


class Node(NamedTuple):
    """A box, and the depths below its top at which links may end."""

    size: complex
    anchors: tuple[float, ...]


class End(NamedTuple):
    node: int
    anchor: int


Edge = tuple[End, End]


@attrs.frozen
class Arrangement:
    """Each of `nodes` is as wide as its column. `outward` is the side of each box that faces away from the centre."""

    nodes: Mapping[int, Node]
    edges: Sequence[Edge]
    corners: Mapping[int, complex]
    columns: Mapping[int, int]
    outward: Mapping[int, int]
    size: complex

    def point(self, end: End, side: int) -> complex:
        node = self.nodes[end.node]
        across = node.size.real if side == RIGHT else 0.0
        return self.corners[end.node] + complex(across, node.anchors[end.anchor])

    def side(self, end: End, other: End) -> int:
        """Where the link to `other` leaves."""
        if self.columns[other.node] == self.columns[end.node]:
            return self.outward[end.node]
        return self.columns[other.node] - self.columns[end.node]

    def usual_side(self, end: End) -> int:
        """Where a mark on this anchor goes: where its first link leaves, or else outward."""
        others = (other for edge in self.edges for one, other in (edge, edge[::-1]) if one == end)
        return next((self.side(end, other) for other in others), self.outward[end.node])

    def route(self, one: End, other: End) -> list[complex]:
        """The end and control points of a link."""
        out, back = self.side(one, other), self.side(other, one)
        start, end = self.point(one, out), self.point(other, back)
        if one == other:
            return [start, start + out * _LOOP - 15j, start + out * _LOOP + 15j, end]
        reach = _bulge(abs((end - start).imag)) if out == back else abs((end - start).real) / 2
        return [start, start + out * reach, end + back * reach, end]


def _bulge(span: float) -> float:
    return min(18 + span / 5, 60)


def arrange(nodes: Sequence[Node], edges: Sequence[Edge], room: float = 520) -> Arrangement:
    """Connected parts follow one another in rows about `room` wide."""
    graph = nx.Graph()
    graph.add_nodes_from(range(len(nodes)))
    graph.add_edges_from((one.node, other.node) for one, other in edges)
    parts = [
        _connected(nodes, [edge for edge in edges if edge[0].node in part], _columns(graph.subgraph(part)))
        for part in sorted(nx.connected_components(graph), key=min)
    ]
    corners: dict[int, complex] = {}
    width = top = 0.0
    for row in rows_of([part.size.real for part in parts], room):
        left = 0.0
        for part in (parts[position] for position in row):
            corners |= {node: corner + complex(left, top) for node, corner in part.corners.items()}
            left += part.size.real + _GAP
        width = max(width, left - _GAP)
        top = top + max(parts[position].size.imag for position in row) + _GAP
    columns = {node: column for part in parts for node, column in part.columns.items()}
    outward = {node: side for part in parts for node, side in part.outward.items()}
    widened = {node: part.nodes[node] for part in parts for node in part.nodes}
    return Arrangement(widened, edges, corners, columns, outward, complex(width, max(top - _GAP, 0)))


def _columns(graph: nx.Graph) -> dict[int, int]:
    """The centre is in column 0. The earlier half of its branches goes to the left, and the rest to the right."""
    eccentricity = nx.eccentricity(graph)
    centre = min(graph, key=lambda node: (eccentricity[node], node))
    distance = nx.single_source_shortest_path_length(graph, centre)
    columns = {centre: 0}
    for branch in sorted(nx.connected_components(graph.subgraph(set(graph) - {centre})), key=min):
        side = LEFT if 2 * (len(columns) - 1) + len(branch) < len(graph) - 1 else RIGHT
        columns |= {node: side * distance[node] for node in sorted(branch)}
    return columns


def _connected(given: Sequence[Node], edges: Sequence[Edge], columns: Mapping[int, int]) -> Arrangement:
    members = {
        column: [node for node in columns if columns[node] == column] for column in sorted(set(columns.values()))
    }
    widths = {column: max(given[node].size.real for node in members[column]) for column in members}
    nodes = {n: given[n]._replace(size=complex(widths[columns[n]], given[n].size.imag)) for n in columns}
    tops: dict[int, float] = {}
    for column in sorted(members, key=abs):
        tops |= _stacked(nodes, {node: _level_top(nodes, edges, tops, node) for node in members[column]})
    last_on_left = 0 if min(members) == 0 < max(members) else -1
    outward = {node: LEFT if column <= last_on_left else RIGHT for node, column in columns.items()}
    highest = min(tops.values())
    draft = Arrangement(nodes, edges, {node: (top - highest) * 1j for node, top in tops.items()}, columns, outward, 0)
    gutters = _gutters(draft)
    lefts = {}
    right = 0.0
    for column in members:
        lefts[column] = right + gutters.get(column, MARGIN)
        right = lefts[column] + widths[column]
    corners = {node: corner + lefts[columns[node]] for node, corner in draft.corners.items()}
    height = max((corner + nodes[node].size).imag for node, corner in corners.items())
    return attrs.evolve(draft, corners=corners, size=complex(right + gutters.get(max(members) + 1, MARGIN), height))


def _level_top(nodes: Mapping[int, Node], edges: Sequence[Edge], tops: Mapping[int, float], node: int) -> float:
    """The top at which the links from `node` to the boxes already set are level, on average."""
    level = [
        tops[other.node] + nodes[other.node].anchors[other.anchor] - nodes[node].anchors[own.anchor]
        for edge in edges
        for own, other in (edge, edge[::-1])
        if own.node == node and other.node in tops
    ]
    return statistics.fmean(level or [0.0])


def _stacked(nodes: Mapping[int, Node], wanted: Mapping[int, float]) -> dict[int, float]:
    """The tops nearest to those wanted at which the boxes of one column keep apart."""
    order = sorted(wanted, key=lambda node: wanted[node] + nodes[node].anchors[0])
    tops = spread([wanted[node] for node in order], [nodes[node].size.imag + _GAP for node in order[:-1]])
    return dict(zip(order, tops, strict=True))


def spread(wanted: Sequence[float], gaps: Sequence[float], limit: float = math.inf) -> list[float]:
    """The positions nearest to those wanted, in their order, that are at least `gaps` apart and within ±`limit`.

    >>> spread([0, 0, 9], [4, 4])
    [-2.0, 2.0, 9.0]
    """
    packed = np.cumsum([0.0, *gaps])
    return (packed + isotonic_regression(wanted - packed).x.clip(-limit, limit - packed[-1])).tolist()


def _gutters(draft: Arrangement) -> dict[int, float]:
    """The room that links need to the left of each column."""
    gutters: dict[int, float] = {}
    for column, width in _link_widths(draft):
        gutters[column] = max(gutters.get(column, 0.0), width)
    return gutters


def _link_widths(draft: Arrangement) -> Iterator[tuple[int, float]]:
    for one, other in draft.edges:
        side = draft.side(one, other)
        span = abs((draft.point(one, side) - draft.point(other, side)).imag)
        arc = _LOOP if one == other else _bulge(span)
        width = arc + 6 if side == draft.side(other, one) else _GUTTER + 3 * math.sqrt(span)
        column = draft.columns[one.node]
        if side == RIGHT:
            column += 1
        yield column, width
