"""The state into which an infection is introduced: the model's population, with no one infected, at rest."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from compose.analysis.r0.onset import Onset
from compose.analysis.r0.reachability import distances, reached
from compose.base.errors import ModelError
from compose.meanfield import solvers

_SETTLED = 1e-7
_HORIZONS = (1e2, 1e3, 1e4, 1e5)
_MOST_STEPS = 20_000


class InfectionFree:
    """`free` marks the coordinates that can be positive with no infection, and `state` is where they come to rest.

    `initial` is the population before it does, with its cases counted back; `state` is the same if it never `settles`.
    Only the `relevant` coordinates, those that can affect the infected, need to come to rest.
    """

    def __init__(self, onset: Onset, infected: np.ndarray) -> None:
        self._onset = onset
        self._infected = infected
        self.relevant = self._affecting_the_infected()
        self._conversions = self._converting()
        self.free = self._free_coordinates()
        self.initial = self._counted_back()
        rest = self._relaxed()
        self.settles = rest is not None
        self.state = self.initial if rest is None else rest
        if not self.state[onset.species].any():
            raise _no_such_state()

    def _affecting_the_infected(self) -> np.ndarray:
        """A row depends on its reactants, and on a node for its table: the other tables, and what the rate reads."""
        onset = self._onset
        direct = sparse.csr_array((onset.size, onset.size))
        changed = []
        read = []
        for reaction in onset.reactions:
            by_rate = np.flatnonzero(onset.read_by(reaction.rate))
            for table in reaction.tables:
                direct += abs(table.change) @ table.taken.T
                changed.append(table.change.indices)
                others = [other.reactants.ravel() for other in reaction.tables if other is not table]
                read.append(np.concatenate([by_rate, *others]))
        edges = sparse.block_array([[direct, _marks(changed, onset.size).T], [_marks(read, onset.size), None]])
        return reached(edges.T, self._infected)

    def _converting(self) -> sparse.csr_array:
        """An entry in row i and column j says that some rule turns species j into i."""
        size = self._onset.size
        tables = (table for reaction in self._onset.reactions for table in reaction.tables)
        return sparse.csr_array(sum((table.made @ table.used.T for table in tables), sparse.csr_array((size, size))))

    def _closure(self, seeds: np.ndarray) -> np.ndarray | None:
        """All that arises from these initial amounts, or `None` if infection does."""
        onset = self._onset
        present = seeds.copy()
        while not (present & self._infected).any():
            probe = np.where(seeds, onset.state, present * 1e-3)
            fresh = (onset.derivative(probe) != 0) & ~present & onset.amounts
            if not fresh.any():
                return present
            present |= fresh
        return None

    def _free_coordinates(self) -> np.ndarray:
        """Latent cases may be among the seeds. Those that infection could have made, and rare ones, are suspected."""
        onset, state = self._onset, self._onset.state
        seeds = (state != 0) & ~self._infected & onset.amounts
        free = self._closure(seeds)
        if free is not None:
            return free
        innocent = np.zeros(onset.size, bool)
        free = self._closure(innocent)
        if free is None:
            raise _no_such_state()
        downstream = reached(onset.promotions(), self._infected)
        for seed in sorted(np.flatnonzero(seeds), key=lambda index: (downstream[index], -state[index])):
            innocent[seed] = True
            larger = self._closure(innocent)
            if larger is None:
                innocent[seed] = False
            else:
                free = larger
        if self._are_imports(seeds & ~free & onset.species, free, downstream):
            raise _no_such_state()
        return free

    def _are_imports(self, suspects: np.ndarray, free: np.ndarray, downstream: np.ndarray) -> bool:
        """Whether some of these, which fall ill on their own, are healthy hosts and no stage of the infection.

        The healthy can catch it. So may those who relapse, but they have been ill, and are taken to be a minority.
        """
        state, conversions = self._onset.state, self._conversions
        latent = reached(conversions @ sparse.diags_array(1.0 - self._infected), free)
        # With its hosts all under suspicion, an infected vector has no one to infect, and so passes for free.
        doubtful = suspects & ~latent & self._catching(~free | downstream)
        hosts = reached(conversions + conversions.T, doubtful) & self._onset.species
        never_ill = doubtful & ~reached(conversions, self._infected)
        return bool(never_ill.any() or state[doubtful].sum() > state[hosts].sum() / 2)

    def _catching(self, ill: np.ndarray) -> np.ndarray:
        """Those of the ill whose state a rule changes by way of another of them."""
        catching = np.zeros(len(ill), bool)
        for reaction in self._onset.reactions:
            taking_part = sum(ill[table.reactants].any(axis=0).sum() for table in reaction.tables)
            if taking_part > 1 or ill[self._onset.read_by(reaction.rate)].any():
                for table in reaction.tables:
                    catching |= table.used @ (ill @ table.made) > 0
        return catching

    def _counted_back(self) -> np.ndarray:
        """Each initial case becomes the nearest uninfected species that could have turned into it."""
        start, species = self._onset.state, self._onset.species
        state = np.where(self.free, start, 0.0)
        for case in np.flatnonzero((start > 0) & ~self.free & species):
            distance = self._distances_back(np.arange(len(start)) == case)
            if math.isinf(distance.min()) and self._onset.model.source.riders:
                # A rider may mark every case that infection makes, and the first cases have no such mark.
                distance = self._distances_back(self._onset.alike_but_for_riders(int(case)) & ~self.free)
            if math.isfinite(distance.min()):
                nearest = distance == distance.min()
                shares = np.where(nearest, start if start[nearest].any() else 1.0, 0.0)
                state += start[case] * shares / shares.sum()
        return state

    def _distances_back(self, cases: np.ndarray) -> np.ndarray:
        """The steps from each uninfected species to the nearest of these."""
        distance = distances(self._conversions.T, cases)
        distance[~(self.free & self._onset.species)] = math.inf
        return distance

    def _relaxed(self) -> np.ndarray | None:
        """What the relevant turn into moves too, to tell a population that dies out from one that is all vaccinated."""
        onset = self._onset
        state = self.initial.copy()
        watched = self.free & self.relevant
        if not onset.derivative(state)[watched].any():
            return state
        moving = np.flatnonzero(self.free & reached(self._conversions, watched) & (watched | onset.species))
        rest = _equilibrium(onset.problem(state, moving), state[moving], watched[moving])
        if rest is None:
            return None
        is_species = onset.species[moving]
        before = state[moving][is_species].sum()
        after = rest[is_species].sum()
        if after < 1e-6 * min(before, 1):
            return None
        state[moving] = rest
        return state


def _marks(rows: list[np.ndarray], size: int) -> sparse.csr_array:
    columns = np.concatenate([np.zeros(0, int), *rows])
    return sparse.csr_array((np.ones(len(columns)), columns, np.cumsum([0, *map(len, rows)])), (len(rows), size))


def _no_such_state() -> ModelError:
    return ModelError(
        "there is no infection-free state: the initial agents are infected, or become so with no one to "
        "catch it from. Start with some uninfected ones, and set any rate of imported cases to 0."
    )


def _equilibrium(problem: solvers.InitialValueProblem, state: np.ndarray, watched: np.ndarray) -> np.ndarray | None:
    """Solve over longer and longer times, in units of the slowest rate, until none of the `watched` changes."""
    rates = np.abs(problem.jacobian(0, state).whole().data)
    slowest = rates[rates > 1e-9 * rates.max(initial=0)].min(initial=math.inf)
    if not math.isfinite(slowest):
        slowest = 1
    ceiling = 1e12 * max(np.abs(state).max(), 1)
    steps_left = _MOST_STEPS
    for horizon in _HORIZONS:
        before = state
        try:
            for solver in solvers.steps(problem, 0, horizon / slowest, state):
                state = solver.y.copy()
                steps_left -= 1
                is_bounded = np.abs(state[watched]).max() < ceiling
                if steps_left == 0 or not is_bounded:
                    return None
        except ModelError:
            return None
        scale = max(np.abs(state[watched]).max(), 1)
        if np.abs(state - before)[watched].max() <= _SETTLED * scale:
            return np.where(np.abs(state) > 1e-11 * scale, state, 0.0)
    return None
