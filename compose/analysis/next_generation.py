"""The next-generation operator F V⁻¹, where F − V is the Jacobian of the infected part at the infection-free state."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs

from compose.analysis.infection_free import InfectionFree, reached
from compose.base.errors import ModelError
from compose.engines.ode.channels import Channel, Table
from compose.engines.ode.course import Course
from compose.engines.ode.engine import OdeEngine
from compose.engines.ode.instants import diagonal
from compose.engines.ode.linear import factorised, quiet_arithmetic
from compose.graphs.sitegraph import SiteGraph

_DENSE_TYPES = 300


def spectral_radius(engine: OdeEngine, patterns: Sequence[SiteGraph]) -> float:
    with quiet_arithmetic():
        invasion = _Invasion(engine, patterns)
        return invasion.radius(invasion.rest.state)


def settled_and_initial_radius(engine: OdeEngine, patterns: Sequence[SiteGraph]) -> tuple[float, float]:
    """R0, and what it would be in the population as it starts. With no one there at first, the two are the same."""
    with quiet_arithmetic():
        invasion = _Invasion(engine, patterns)
        rest = invasion.rest
        settled = invasion.radius(rest.state)
        moved = rest.initial[: engine.system.coordinates.species].any() and not np.array_equal(rest.initial, rest.state)
        return settled, invasion.radius(rest.initial) if moved else settled


class _Invasion:
    def __init__(self, engine: OdeEngine, patterns: Sequence[SiteGraph]) -> None:
        self.system, self.model = system, model = engine.system, engine.model
        self.course = course = Course(system, model, model.start_time, math.inf)
        fast = course.fast_meetings(system.recurring_meetings(course.state), 1.0)
        self.flow = system.flow([*system.finite, *fast], model) if fast else engine.flow
        self.declared = np.zeros(self.flow.size)
        for pattern in patterns:
            if not (side := system.network.side_of(pattern)).size:
                raise ModelError(f"no complex that can arise matches {pattern}; give the model an initial case")
            self.declared = np.maximum(self.declared, np.bincount(side.species, minlength=self.flow.size))
        self.rest = InfectionFree(self.flow, course, self.declared > 0)

    def _jacobian(self, state: np.ndarray, channels: Sequence[Channel] | None = None) -> sparse.csr_array:
        flow = self.flow if channels is None else self.system.flow(channels, self.model)
        return flow.jacobian(self.course.time, state, self.course.context, soft=False).whole()

    def radius(self, state: np.ndarray) -> float:
        outside = diagonal(~self.rest.free & self.rest.relevant)
        jacobian = outside @ self._jacobian(state) @ outside
        declared = self.declared > 0
        carriers = reached(jacobian, declared) & reached(jacobian.T, declared)
        cases = np.where(declared, self.declared, carriers & self._were_uninfected())
        gains = (self._new_infections(state, channel, cases) for channel in self.flow.channels)
        new = sum(gains, sparse.csr_array(jacobian.shape))
        new = diagonal(carriers) @ new @ diagonal(carriers)
        kept = np.flatnonzero(reached(jacobian + new, new.sum(axis=1) > 0) & reached(jacobian.T, new.sum(axis=0) > 0))
        return _radius(new[kept][:, kept], (new - jacobian)[kept][:, kept]) if kept.size else 0.0

    def _were_uninfected(self) -> np.ndarray:
        """A latent stage is a case. What cases shed, such as virus in water, only carries the infection on."""
        becomes = self.rest.conversions @ diagonal(self.declared == 0)
        return reached(becomes, self.rest.free) & (np.arange(self.flow.size) < self.system.coordinates.species)

    def _new_infections(self, state: np.ndarray, channel: Channel, cases: np.ndarray) -> sparse.csr_array:
        tables = tuple(_gains(table, cases) for table in channel.tables)
        if not any(table.change.nnz for table in tables):
            return sparse.csr_array((self.flow.size, self.flow.size))
        gains = self._jacobian(state, [attrs.evolve(channel, tables=tables)]).maximum(0)
        rule = channel.variant.rule
        if len(rule.span.kept) < len(rule.left):
            # A rule that deletes the infector and creates it again has not infected it.
            return gains.minimum(self._jacobian(state, [channel]).maximum(0))
        return gains


def _gains(table: Table, cases: np.ndarray) -> Table:
    """Of each row's products, the share that stands for a rise in the number of cases."""
    made, rise = diagonal(cases > 0) @ table.change.maximum(0), cases @ table.change
    return table.changing(made @ diagonal(np.where(rise > 1e-12, rise / np.maximum(cases @ made, 1e-12), 0)))


def _radius(new: sparse.csr_array, leaving: sparse.csr_array) -> float:
    """Infinite if a case can stay infectious for ever. Only the types that infection makes directly need a column."""
    size = new.shape[0]
    try:
        solve = factorised(leaving)
    except RuntimeError:
        return math.inf
    stays = solve(np.ones(size))
    if not (stays.min() > 0 and stays.max() * np.abs(leaving.diagonal()).min() < 1e13):
        return math.inf
    types = np.flatnonzero(new.sum(axis=1) > 0)
    if len(types) > _DENSE_TYPES:
        operator = LinearOperator((size, size), lambda cases: new @ solve(cases), dtype=float)
        return float(abs(eigs(operator, 1, which="LR", v0=np.ones(size), return_eigenvectors=False)[0]))
    first = np.zeros((size, len(types)))
    first[types, np.arange(len(types))] = 1
    return float(np.abs(np.linalg.eigvals(new[types] @ solve(first))).max())
