"""Match the nodes of two labelled graphs, by colour refinement and backtracking."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

Cell = frozenset[int]


class GraphPair:
    """Two graphs as one: build the first, call `start_second`, and build the other."""

    def __init__(self) -> None:
        self.labels: list[Hashable] = []
        self.neighbours: list[list[tuple[int, int]]] = []
        self.first_size = 0
        self._roles: dict[Hashable, int] = {}

    def add(self, label: Hashable) -> int:
        self.labels.append(label)
        self.neighbours.append([])
        return len(self.labels) - 1

    def link(self, source: int, role: Hashable, target: int) -> None:
        number = self._roles.setdefault(role, len(self._roles) + 1)
        self.neighbours[source].append((target, number))
        self.neighbours[target].append((source, -number))

    def start_second(self) -> None:
        self.first_size = len(self.labels)

    def is_balanced(self, cell: Iterable[int]) -> bool:
        return sum(1 if node < self.first_size else -1 for node in cell) == 0


class _Colouring:
    """Cells of nodes that nothing has yet told apart. An isomorphism keeps each node in its cell."""

    def __init__(self, pair: GraphPair, cells: list[Cell], colours: list[int]) -> None:
        self.pair = pair
        self.cells = cells
        self.colours = colours

    def paired(self, one: int, other: int) -> _Colouring | None:
        copy = _Colouring(self.pair, list(self.cells), list(self.colours))
        new_colours = copy._split(self.colours[one], [[one, other]])
        return copy if copy.refine(new_colours) else None

    def refine(self, pending: list[int]) -> bool:
        """Split cells until their nodes have like neighbours. False if one then lies unevenly in the two graphs."""
        while pending:
            for colour, groups in self._groups(self.cells[pending.pop()]).items():
                if not all(map(self.pair.is_balanced, groups)):
                    return False
                pending += self._split(colour, groups)
        return True

    def _groups(self, splitter: Cell) -> dict[int, list[list[int]]]:
        roles: dict[int, list[int]] = defaultdict(list)
        for node in splitter:
            for neighbour, role in self.pair.neighbours[node]:
                roles[neighbour].append(role)
        groups: dict[int, dict[tuple[int, ...], list[int]]] = defaultdict(dict)
        for node, found in roles.items():
            groups[self.colours[node]].setdefault(tuple(sorted(found)), []).append(node)
        return {colour: list(found.values()) for colour, found in groups.items()}

    def _split(self, colour: int, groups: list[list[int]]) -> list[int]:
        """The largest piece keeps the colour, and need not be looked at again; return the others' colours."""
        pieces = [*map(frozenset, groups), self.cells[colour].difference(*groups)]
        self.cells[colour], *others = sorted(filter(None, pieces), key=len, reverse=True)
        start = len(self.cells)
        for new, piece in enumerate(others, start):
            self.cells.append(piece)
            for node in piece:
                self.colours[node] = new
        return list(range(start, len(self.cells)))


def _first_colouring(pair: GraphPair) -> _Colouring | None:
    by_label: dict[Hashable, list[int]] = defaultdict(list)
    for node, label in enumerate(pair.labels):
        by_label[label].append(node)
    number = {label: colour for colour, label in enumerate(by_label)}
    colouring = _Colouring(pair, list(map(frozenset, by_label.values())), [number[own] for own in pair.labels])
    balanced = all(map(pair.is_balanced, colouring.cells))
    return colouring if balanced and colouring.refine(list(number.values())) else None


def matchings(
    pair: GraphPair, nodes: Sequence[int], preferred: Callable[[int, int], bool]
) -> Iterator[dict[int, int] | None]:
    """Images in the second graph for these nodes of the first, and `None` for each dead end of the search.

    Every isomorphism agrees with one of them, but not each extends to an isomorphism, so the caller must check.
    """

    def branches(colouring: _Colouring, node: int) -> Iterator[_Colouring | None]:
        options = [other for other in colouring.cells[colouring.colours[node]] if other >= pair.first_size]
        options.sort(key=lambda other: (not preferred(node, other), other))
        return (colouring.paired(node, other) for other in options)

    stack: list[Iterator[_Colouring | None]] = [iter([_first_colouring(pair)])]
    while stack:
        for colouring in stack[-1]:
            if colouring is None:
                yield None
                continue
            cells = {node: colouring.cells[colouring.colours[node]] for node in nodes}
            if undecided := [node for node in nodes if len(cells[node]) > 2]:
                # Well-connected nodes first: a wrong choice then fails before interchangeable ones multiply it.
                stack.append(branches(colouring, max(undecided, key=lambda node: len(pair.neighbours[node]))))
                break
            yield {node: max(cell) for node, cell in cells.items()}
        else:
            stack.pop()
