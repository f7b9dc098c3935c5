"""The reaction network of a model, in factorised form. The `species` and `ode` engines both run on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from compose.base.errors import Declined
from compose.expressions.evaluation import evaluate_with
from compose.expressions.trees import ONE
from compose.graphs.embeddings import embeddings
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.network.catalogue import Allowance, Catalogue
from compose.network.reactions import Placement, Reaction, Side, SideEntries
from compose.network.shapes import Shape, bare
from compose.network.variants import Locality, Pool, Variant, pool_of, variants

THOROUGH = Allowance(
    species=1_000_000, shapes=1_500, agents_in_a_complex=40, rewrites=6_000, table_rows=10_000_000, steps=100_000
)
_MOST_COMPONENTS = 5
_CELLS_AT_ONCE = 10_000_000


def quick_allowance(model: ClosedModel) -> Allowance:
    """A search that gives up within about a second, and later only in proportion to the model's size."""
    rules = len(model.rules)
    types = len(model.signature.agents)
    return Allowance(
        species=100_000,
        shapes=60 + 3 * types,
        agents_in_a_complex=16,
        rewrites=400 + 3 * rules,
        table_rows=1_000_000,
        steps=10_000 + 20 * rules,
    )


class Network:
    """All species that can arise, and the reactions among them, whatever the amounts and rate constants.

    A reaction's propensity is its variant's `scalar` times, for each side, the sum over entries of `weights` × the
    count of the entry's species; less the draws that take one complex twice, or whose row of products is `NO_EVENT`.
    Rules of interventions have reactions too, which are those whose `origin` is past the model's rules.
    """

    def __init__(self, model: ClosedModel, allowance: Allowance = THOROUGH) -> None:
        self.variants = variants(model)
        self.catalogue = Catalogue(model.signature, allowance)
        self._sides: dict[Pool, Side] = {}
        self._horizons = _horizons(model, self.variants)
        reactions = [
            self._reaction(variant, grouping, horizon)
            for variant, horizon in zip(self.variants, self._horizons, strict=True)
            for grouping in _groupings(variant, horizon)
        ]
        self._seeds = [self.catalogue.numbers_in(init.graph) for init in model.inits]
        self._explore(model, reactions)
        self.reactions = [reaction for reaction in reactions if all(side.size for side in reaction.sides)]
        self._counters = {side: side.counters(side.entry_groups) for side in self._sides.values() if side.pool.reads}
        self._weightless = {side: np.flatnonzero(self.weights(side, model) == 0) for side in self._counters}

    def __len__(self) -> int:
        return len(self.catalogue)

    def serves(self, model: ClosedModel) -> bool:
        """Whether this is also the network of `model`, which has the same rules and other parameter values."""
        return (
            variants(model) == self.variants
            and _horizons(model, self.variants) == self._horizons
            and not any(self.weights(side, model)[entries].any() for side, entries in self._weightless.items())
        )

    def initial_counts(self, model: ClosedModel) -> np.ndarray:
        counts = np.zeros(len(self))
        for species, amount in zip(self._seeds, model.amounts, strict=True):
            np.add.at(counts, np.array(species, int), amount)
        return counts

    def weights(self, side: Side, model: ClosedModel) -> np.ndarray:
        """The weight of each entry of a side, at the model's parameter values."""
        if side.pool.weight == ONE:
            return np.ones(side.size)
        weights = evaluate_with(side.pool.weight, model.constants, self._counters[side])
        if not np.all((weights >= 0) & (weights < math.inf)):
            raise Declined("a rate is infinite, negative or undefined at some value of a counter with a large range")
        return weights

    def side_of(self, pattern: SiteGraph) -> Side:
        """The embeddings of any pattern in single species."""
        pool = Pool(pattern)
        if pool not in self._sides:
            side = Side(pool)
            self._sides[pool] = side
            for shape in self.catalogue.shapes.values():
                if not shape.species:
                    continue
                matcher = _Matcher(shape, [side])
                if matcher.placements:
                    matcher.enter(list(shape.species), None)
        return self._sides[pool]

    def _reaction(self, variant: Variant, grouping: list[list[int]], horizon: float) -> Reaction:
        pools = [pool_of(variant, components) for components in grouping]
        sides = [self._sides.setdefault(pool, Side(pool)) for pool, _ in pools]
        return Reaction(variant, sides, [positions for _, positions in pools], horizon)

    def _explore(self, model: ClosedModel, reactions: list[Reaction]) -> None:
        matchers: dict[Shape, _Matcher] = {}
        rewritten: dict = {}
        users: dict[Side, list[int]] = {side: [] for side in self._sides.values()}
        for index, reaction in enumerate(reactions):
            for side in reaction.sides:
                users[side].append(index)
        seen = 0
        stale = set(range(len(reactions)))
        while stale or seen < len(self):
            fresh: dict[Shape, list[int]] = {}
            for shape, code in self.catalogue.species[seen:]:
                fresh.setdefault(shape, []).append(code)
            seen = len(self)
            for shape, codes in fresh.items():
                if shape not in matchers:
                    matchers[shape] = _Matcher(shape, list(users))
                stale.update(index for side in matchers[shape].enter(codes, model) for index in users[side])
            for index in sorted(stale):
                reaction = reactions[index]
                if all(side.size for side in reaction.sides):
                    for block in reaction.blocks:
                        block.catch_up(self.catalogue, rewritten)
            stale.clear()


class _Matcher:
    """Every placement of some sides on one shape, to test many species against all of them at once."""

    def __init__(self, shape: Shape, sides: Sequence[Side]) -> None:
        self.shape = shape
        self.placements: list[tuple[Side, Placement]] = []
        found: dict[SiteGraph, list[tuple[int, ...]]] = {}
        types = {agent.type for agent in shape.graph}
        for side in sides:
            if side.types <= types:
                skeleton = bare(side.pool.pattern)
                if skeleton not in found:
                    found[skeleton] = [match.images for match in embeddings(skeleton, shape.graph)]
                self.placements += [(side, Placement(shape, images)) for images in found[skeleton]]
        boxes = [shape.box(side.pool.pattern, placement.images) for side, placement in self.placements]
        self.boxes = np.array(boxes, np.int64).reshape(len(boxes), 2, 1, len(shape.kinds))

    def enter(self, codes: list[int], model: ClosedModel | None) -> list[Side]:
        """Give these species their entries, and return the sides that grew."""
        coordinates = self.shape.coordinates(codes)
        species = np.array([self.shape.species[code] for code in codes])
        grown = []
        stride = max(1, _CELLS_AT_ONCE // max(coordinates.size, 1))
        for start in range(0, len(self.placements), stride):
            boxes = self.boxes[start : start + stride]
            passing: np.ndarray = np.logical_and.reduce((coordinates >= boxes[:, 0]) & (coordinates <= boxes[:, 1]), 2)
            for index in np.flatnonzero(passing.any(axis=1)):
                side, placement = self.placements[start + index]
                _extend(side, placement, species[passing[index]], coordinates[passing[index]], model)
                grown.append(side)
        return grown


def _extend(side: Side, at: Placement, species: np.ndarray, coordinates: np.ndarray, model: ClosedModel | None) -> None:
    group = SideEntries(at, side.size, species, coordinates, np.zeros(len(species), bool))
    if model is not None and side.pool.reads:
        group.weightless[:] = evaluate_with(side.pool.weight, model.constants, side.counters([group])) == 0
    side.entry_groups.append(group)
    side.size += len(species)


def _horizons(model: ClosedModel, found: list[Variant]) -> list[float]:
    horizons = []
    for variant in found:
        rule = variant.rule
        horizon = math.inf if rule.horizon is None else model.value(rule.horizon)
        if horizon is None:
            raise Declined(f"the horizon of rule '{rule.label}' changes during a run", rule.place)
        horizons.append(horizon)
    return horizons


def _groupings(variant: Variant, horizon: float) -> list[list[list[int]]]:
    """The ways in which the components of a left side can fall into complexes."""
    if len(variant.weights) > _MOST_COMPONENTS:
        raise Declined(f"rule '{variant.rule.label}' has more than {_MOST_COMPONENTS} components", variant.rule.place)
    if variant.locality is Locality.TOGETHER:
        return [[[0, 1]]]
    if variant.locality is Locality.APART and horizon == math.inf:
        return [[[0], [1]]]
    return list(_set_partitions(len(variant.weights)))


def _set_partitions(size: int) -> Iterator[list[list[int]]]:
    if size == 0:
        yield []
        return
    for smaller in _set_partitions(size - 1):
        yield [*smaller, [size - 1]]
        for index, part in enumerate(smaller):
            yield [*smaller[:index], [*part, size - 1], *smaller[index + 1 :]]
