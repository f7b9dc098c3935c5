"""The state into which an infection is introduced: the model's population, with no one infected, at rest."""

from __future__ import annotations

import math
import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from compose.base.errors import ModelError, ModelWarning
from compose.engines.ode import stepping
from compose.engines.ode.course import Course
from compose.engines.ode.flow import Flow

_SETTLED = 1e-7
_HORIZONS = (1e2, 1e3, 1e4, 1e5)


def reached(edges: sparse.sparray, sources: np.ndarray) -> np.ndarray:
    """The sources and all that they lead to, where an entry in row i and column j leads from j to i."""
    return np.isfinite(_distances(edges.T, sources))


def _distances(arcs: sparse.sparray, sources: np.ndarray) -> np.ndarray:
    if not sources.any():
        return np.full(len(sources), math.inf)
    return dijkstra(sparse.csr_matrix(arcs != 0), indices=np.flatnonzero(sources), unweighted=True, min_only=True)


class InfectionFree:
    """`free` marks the coordinates that can be positive with no infection, and `state` is where they come to rest.

    `initial` is the population before it does, with its cases counted back.
    """

    def __init__(self, flow: Flow, course: Course, infected: np.ndarray) -> None:
        self._flow, self._course, self._infected = flow, course, infected
        self._species = np.arange(flow.size) < course.system.coordinates.species
        read = course.system.readings.matrix[: course.system.readings.for_rates]
        self.relevant = self._species | (read.sum(axis=0) > 0)
        self.conversions = self._converting()
        self.free = self._free_coordinates()
        self.initial = self._counted_back()
        self.state = self._relaxed(self.initial)
        if not self.state[self._species].any():
            raise ModelError(
                "there is no infection-free state: the initial agents are infected, or become so with no one to "
                "catch it from. Start with some uninfected ones, and set any rate of imported cases to 0."
            )

    def _converting(self) -> sparse.csr_array:
        """An entry in row i and column j says that some rule turns species j into i."""
        size, tables = self._flow.size, (table for channel in self._flow.channels for table in channel.tables)
        edges = (table.change.maximum(0) @ (-table.change).maximum(0).T for table in tables)
        return sparse.csr_array(sum(edges, sparse.csr_array((size, size))))

    def _closure(self, seeds: np.ndarray) -> np.ndarray | None:
        """All that arises from these initial amounts, or `None` if infection does."""
        course, present = self._course, seeds.copy()
        while not (present & self._infected).any():
            probe = np.where(seeds, course.state, present * 1e-3)
            fresh = (self._flow.derivative(course.time, probe, course.context) != 0) & ~present & self.relevant
            if not fresh.any():
                return present
            present |= fresh
        return None

    def _free_coordinates(self) -> np.ndarray:
        """Latent cases may be among the seeds. Those that infection could have made, and rare ones, are suspected."""
        state = self._course.state
        seeds = (state != 0) & ~self._infected & self.relevant
        if (free := self._closure(seeds)) is not None:
            return free
        innocent = np.zeros(len(seeds), bool)
        majority = seeds & self._species & (state > state[self._species].sum() / 2)
        if self._closure(majority) is None:
            return innocent
        free, downstream = self._closure(innocent), self._downstream()
        for seed in sorted(np.flatnonzero(seeds), key=lambda index: (downstream[index], -state[index])):
            innocent[seed] = True
            larger = self._closure(innocent)
            innocent[seed], free = larger is not None, free if larger is None else larger
        return np.zeros(len(seeds), bool) if free is None else free

    def _downstream(self) -> np.ndarray:
        """What infection can make more of, directly or not. The sums that rates read are nodes of the same graph."""
        course, size = self._course, self._flow.size
        direct, left, right = self._flow.jacobian(course.time, course.state + 1, course.context)
        edges = sparse.block_array([[direct > 0, left > 0], [right > 0, None]], format="csr")
        return reached(edges, np.pad(self._infected, (0, right.shape[0])))[:size]

    def _counted_back(self) -> np.ndarray:
        """Each initial case becomes the nearest uninfected species that could have turned into it."""
        start = self._course.state
        state = np.where(self.free, start, 0.0)
        for case in np.flatnonzero((start > 0) & ~self.free & self._species):
            distance = np.where(self.free, _distances(self.conversions, np.arange(len(start)) == case), math.inf)
            if math.isfinite(distance.min()):
                nearest = distance == distance.min()
                shares = nearest * start if start[nearest].any() else nearest * 1.0
                state += start[case] * shares / shares.sum()
        return state

    def _relaxed(self, state: np.ndarray) -> np.ndarray:
        course, flow, kept = self._course, self._flow, np.flatnonzero(self.free)

        def whole(part: np.ndarray) -> np.ndarray:
            return np.bincount(kept, part, len(state))

        problem = stepping.Problem(
            lambda _, part: flow.derivative(course.time, whole(part), course.context)[kept],
            lambda _, part: flow.jacobian(course.time, whole(part), course.context).restricted(kept),
            course.system.units(state)[kept],
        )
        if not kept.size or not problem.derivative(0, state[kept]).any():
            return state
        if (rest := _equilibrium(problem, state[kept])) is not None and rest[self._species[kept]].sum() > 1e-6:
            return whole(rest)
        warnings.warn(
            "without infection the population grows, cycles or dies out, so R0 is taken at its initial size",
            ModelWarning,
            stacklevel=2,
        )
        return state


def _equilibrium(problem: stepping.Problem, state: np.ndarray) -> np.ndarray | None:
    """Solve over longer and longer times, in units of the slowest rate, until nothing changes."""
    rates = np.abs(problem.jacobian(0, state).whole().data)
    slowest = rates[rates > 1e-9 * rates.max(initial=0)].min(initial=math.inf)
    ceiling, budget = 1e12 * max(np.abs(state).max(), 1), 20_000
    for horizon in _HORIZONS:
        before = state
        try:
            for solver in stepping.steps(problem, 0, horizon / (slowest if math.isfinite(slowest) else 1), state):
                state, budget = solver.y.copy(), budget - 1
                if not (np.abs(state).max() < ceiling and budget):
                    return None
        except ModelError:
            return None
        if np.abs(state - before).max() <= _SETTLED * max(np.abs(state).max(), 1):
            return np.where(np.abs(state) > 1e-11 * np.abs(state).max(), state, 0.0)
    return None
