"""The shapes and species found so far, within an allowance of work."""

from __future__ import annotations

from collections import Counter

import attrs
import numpy as np

from compose.base.errors import Declined
from compose.graphs.canonical import canonical_order
from compose.graphs.sitegraph import SiteGraph
from compose.network.shapes import Shape, bare
from compose.signatures.signature import Signature


@attrs.frozen
class Allowance:
    """How far to search. It counts work and not seconds, so a model gets the same engine on every machine."""

    species: int
    shapes: int
    agents_in_a_complex: int
    rewrites: int
    table_rows: int
    steps: int


_NOUNS = {
    "species": "species",
    "shapes": "shapes of complex",
    "rewrites": "ways to rewrite its complexes",
    "table_rows": "transitions between species",
    "steps": "steps in the search for its species",
}


class Catalogue:
    def __init__(self, signature: Signature, allowance: Allowance) -> None:
        self.signature, self.allowance = signature, allowance
        self.shapes: dict[SiteGraph, Shape] = {}
        self.species: list[tuple[Shape, int]] = []
        self._spent: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self.species)

    def spend(self, resource: str, amount: int = 1) -> None:
        self._spent[resource] += amount
        limit = getattr(self.allowance, resource)
        if self._spent[resource] > limit:
            raise Declined(f"it has more than {limit:,} {_NOUNS[resource]}")

    def shape_of(self, graph: SiteGraph, component: list[int]) -> tuple[Shape, list[int]]:
        """The shape of a component of a bare graph, and the position in `graph` of each of its agents."""
        limit = self.allowance.agents_in_a_complex
        if len(component) > limit:
            raise Declined(f"its complexes can grow past {limit} agents")
        positions = [component[index] for index in canonical_order(graph.restricted(component))]
        form = graph.restricted(positions)
        if form not in self.shapes:
            self.spend("shapes")
            self.shapes[form] = Shape(form, self.signature)
        return self.shapes[form], positions

    def numbers(self, shape: Shape, coordinates: np.ndarray) -> np.ndarray:
        """The number of the species in each row, which is new if it has not been seen."""
        codes = shape.codes(coordinates).tolist()
        known = shape.species
        fresh = [code for code in dict.fromkeys(codes) if code not in known]
        self.spend("species", len(fresh))
        known.update(zip(fresh, range(len(self), len(self) + len(fresh)), strict=True))
        self.species += [(shape, code) for code in fresh]
        return np.array([known[code] for code in codes], np.int64)

    def numbers_in(self, mixture: SiteGraph) -> list[int]:
        """The species of each component of a mixture."""
        found = []
        skeleton = bare(mixture)
        for component in mixture.components():
            shape, positions = self.shape_of(skeleton, component)
            # A complex of a mixture fixes every coordinate, so the least are the greatest.
            coordinates, _ = shape.box(mixture.restricted(positions), range(len(positions)))
            (number,) = self.numbers(shape, coordinates[np.newaxis])
            found.append(int(number))
        return found

    def graph(self, number: int) -> SiteGraph:
        shape, code = self.species[number]
        return shape.decorated(code)
